"""Rules, interpolants and power functions on structured nodes, against a dense factorisation.

With ``--peers``, periodic kernels beside NumPy's FFT and fastgps (if it is installed, which takes
PyTorch), and grids beside Tasmanian.
"""

import importlib.util
import itertools
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, rms, seconds

import kcub_num as kc

Z, POINTS, REPEATS = (1, 182667, 213731, 255351), 1000, 3
SMOOTH = kc.SobolevKernel(2, [1, 1, 1])


def f(x: np.ndarray) -> np.ndarray:
    return np.exp(np.sin(2 * np.pi * x).sum(1) / 2)


def shuffled(nodes: Any) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.array(nodes))


def points_of(nodes: Any) -> np.ndarray:
    return nodes.points if isinstance(nodes, kc.Lattice) else nodes


def random_points(dim: int, count: int = POINTS) -> np.ndarray:
    return np.random.default_rng(1).random((count, dim))


def interpolant(kernel: Any, nodes: Any) -> np.ndarray:
    return kc.interpolate(kernel, nodes, f(points_of(nodes)))(random_points(kernel.dim))


def power(kernel: Any, nodes: Any, count: int = POINTS) -> np.ndarray:
    return kc.power_function(kernel, nodes, random_points(kernel.dim, count))


def all_three(kernel: Any, nodes: Any) -> None:
    kc.optimal_rule(kernel, nodes)
    interpolant(kernel, nodes)
    power(kernel, nodes)


# Each makes the work, and its kernel and nodes.
CASES: dict[str, Callable[[], tuple]] = {
    "Korobov, α = 2, s = 4, a lattice of 2^16: the interpolant": lambda: (
        interpolant,
        kc.KorobovKernel(2, [1] * 4),
        kc.Lattice(Z, 2**16),
    ),
    "Korobov, α = 1, s = 2, a lattice of 28657: the power function": lambda: (
        power,
        kc.KorobovKernel(1, [1, 1]),
        kc.Lattice([1, 17711], 28657),
    ),
    "Sobolev, α = 2, s = 1, 2^15 random nodes: the power function": lambda: (
        power,
        kc.SobolevKernel(2, [1]),
        np.random.default_rng(0).random((2**15, 1)),
    ),
    "Matérn 3/2, a shuffled 32³ grid: all three": lambda: (
        all_three,
        kc.MaternKernel(1.5, [0.5] * 3),
        shuffled(list(itertools.product(np.linspace(0, 1, 32), repeat=3))),
    ),
    "Sobolev, α = 2, s = 3, a shuffled sparse grid of 2^16: all three": lambda: (
        all_three,
        SMOOTH,
        shuffled(kc.sparse_grid(SMOOTH, 2**16).nodes),
    ),
    "The same with γ = (1, 1/2, 1/4), so that no two axes share their solves": lambda: (
        all_three,
        kernel := kc.SobolevKernel(2, [1, 0.5, 0.25]),
        shuffled(kc.sparse_grid(kernel, 2**16).nodes),
    ),
    "Sobolev, α = 1, s = 2, a lattice of 2^16: the power function at 16 points": lambda: (
        partial(power, count=16),
        kc.SobolevKernel(1, [1, 1]),
        kc.Lattice(Z[:2], 2**16),
    ),
}


def measure(name: str) -> tuple[float, float]:
    """The median seconds after a run that loads the loops, and the process's peak in GB."""
    work, kernel, nodes = CASES[name]()
    work(kernel, nodes)
    times = [seconds(partial(work, kernel, nodes), 1) for _ in range(REPEATS)]
    return statistics.median(times), peak_bytes() / 1e9


def main() -> None:
    unit = cholesky_seconds(8192)
    print(f"One unit, cho_factor of order 8192, is {unit:.2f} s.")
    heading("Case", "Time", "In units", "Memory")
    for name in CASES:
        taken, memory = in_new_process(measure, name)
        report(name, f"{taken:.2f} s", f"{taken / unit:.2g}", f"{memory:.2f} GB")
    heading("`mp.worst_case_error`, centred discrepancy of 256 random nodes", "Time")
    for dim in 100, 1000:
        work = partial(kc.mp.worst_case_error, kc.DiscrepancyKernel("CD", dim))
        report(f"s = {dim}", f"{seconds(partial(work, random_points(dim, 256)), 2):.2f} s")
    nodes, start = random_points(3, 10**7), time.perf_counter()
    try:
        power(SMOOTH, nodes)
    except kc.TooLargeError:
        print(f"\n10^7 random nodes are refused after {time.perf_counter() - start:.1f} s.")


def korobov_entries(alpha: int, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    entries = np.ones((len(x), len(nodes)))
    for own, other in zip(x.T, nodes.T, strict=True):
        t = np.abs(own[:, None] - other)
        q = t * (1 - t)
        entries *= 1 + (
            np.pi**2 * (1 / 3 - 2 * q) if alpha == 1 else np.pi**4 * (1 / 45 - 2 * q * q / 3)
        )
    return entries


def with_numpy(work: Callable, alpha: int, lattice: kc.Lattice) -> np.ndarray:
    nodes, n, x = lattice.points, lattice.n, random_points(lattice.dim)
    (row,) = korobov_entries(alpha, nodes[:1], nodes)
    eigenvalues = np.fft.rfft(row).real
    blocks = (korobov_entries(alpha, part, nodes) for part in np.array_split(x, 250))
    if work is interpolant:
        c = np.fft.irfft(np.fft.rfft(f(nodes)) / eigenvalues, n)
        return np.concatenate([block @ c for block in blocks])
    shares = 1 / (n * eigenvalues)
    shares[1 : (n + 1) // 2] *= 2
    return np.sqrt(
        row[0] - np.concatenate([abs(np.fft.rfft(block)) ** 2 @ shares for block in blocks])
    )


def with_fastgps(work: Callable, alpha: int, lattice: kc.Lattice) -> np.ndarray:
    import fastgps
    import qmcpy
    import torch

    torch.set_default_dtype(torch.float64)
    dim, vector = lattice.dim, np.array(lattice.z, dtype=np.uint64)
    kernel = qmcpy.KernelShiftInvar(dim, lengthscales=1.0, alpha=alpha, torchify=True)
    nodes = qmcpy.Lattice(dim, generating_vector=vector, m_max=20, randomize="FALSE")
    process = fastgps.FastGPLattice(kernel, nodes)
    process.add_y_next(torch.from_numpy(f(process.get_x_next(lattice.n).numpy())))
    parts = torch.from_numpy(random_points(dim)).split(8)  # all at once is slower, and takes 10 GB
    if work is interpolant:
        return torch.cat([process.post_mean(part) for part in parts]).numpy()
    return torch.cat([process.post_var(part) for part in parts]).sqrt().numpy()


def periodic_peers() -> None:
    heading("Korobov kernel", "kcub", "NumPy's FFT", "fastgps", "Largest difference")
    for work, alpha, lattice in [
        (interpolant, 2, kc.Lattice(Z, 2**16)),
        (power, 1, kc.Lattice([1, 17711], 28657)),
        (power, 1, kc.Lattice(Z[:2], 2**15)),
    ]:
        runs = [partial(work, kc.KorobovKernel(alpha, [1] * lattice.dim), lattice)]
        runs.append(partial(with_numpy, work, alpha, lattice))
        if importlib.util.find_spec("fastgps") and lattice.n.bit_count() == 1:
            runs.append(partial(with_fastgps, work, alpha, lattice))
        ours, *others = (run() for run in runs)
        times = [f"{seconds(run, 2):.2f} s" for run in runs]
        name = f"α = {alpha}, s = {lattice.dim}, n = {lattice.n}: {work.__name__}"
        report(name, *[*times, ""][:3], f"{max(abs(ours - other).max() for other in others):.0e}")


def grid_peers() -> None:
    """On Clenshaw–Curtis grids, for a function whose third derivative is singular."""
    import Tasmanian

    def g(x: np.ndarray) -> np.ndarray:
        return np.prod(1 + abs(x - 0.3) ** 2.5, axis=1)

    def grid_of(dim: int, depth: int) -> Any:
        grid = Tasmanian.makeGlobalGrid(dim, 1, depth, "level", "clenshaw-curtis")
        grid.setDomainTransform(np.array([[0.0, 1.0]] * dim))
        return grid

    def own_weights(dim: int, depth: int) -> np.ndarray:
        """With the making of the grid, which does most of the work for them."""
        return grid_of(dim, depth).getQuadratureWeights()

    def surrogate(grid: Any, nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
        grid.loadNeededPoints(g(nodes)[:, None])
        return grid.evaluateBatch(x)[:, 0]

    heading("Grid", "Tool", "Weights", "Their wce in H²", "Surrogate", "Its RMS error")
    for dim, depth in (3, 9), (8, 6):
        grid, kernel, x = grid_of(dim, depth), kc.SobolevKernel(2, [1] * dim), random_points(dim)
        nodes = grid.getPoints()
        tools = {
            "kcub": (
                lambda kernel=kernel, nodes=nodes: kc.optimal_rule(kernel, nodes).weights,
                lambda kernel=kernel, nodes=nodes, x=x: kc.interpolate(kernel, nodes, g(nodes))(x),
            ),
            "Tasmanian": (partial(own_weights, dim, depth), partial(surrogate, grid, nodes, x)),
        }
        for tool, (weights, values) in tools.items():
            wce, error = kc.worst_case_error(kernel, nodes, weights()), rms(values() - g(x))
            times = [f"{seconds(run, 2):.2f} s" for run in (weights, values)]
            report(
                f"s = {dim}, n = {len(nodes)}",
                tool,
                times[0],
                f"{wce:.2e}",
                times[1],
                f"{error:.1e}",
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["--peers"]:
        periodic_peers()
        grid_peers()
    else:
        main()
