"""One PDE evaluation against assembling and solving with scikit-fem each time."""

from functools import partial

import numpy as np
import skfem
from common import heading, report, seconds
from skfem.helpers import dot, grad

from kcub_num.studies import EllipticPDE, reproduce_pde

BASIS = skfem.Basis(skfem.MeshTri().refined(5), skfem.ElementTriP1())
X = BASIS.global_coordinates().value
LOAD = skfem.LinearForm(lambda v, w: w.x[0] * v).assemble(BASIS)
INTEGRAL = skfem.LinearForm(lambda v, w: v).assemble(BASIS)
FORM, EDGE = skfem.BilinearForm(lambda u, v, w: w.a * dot(grad(u), grad(v))), BASIS.get_dofs()


def plain(modes: np.ndarray, y: np.ndarray) -> float:
    """The mesh, the load and the sines are made once, in the peer's favour."""
    matrix = FORM.assemble(BASIS, a=0.5 + modes @ y)
    return INTEGRAL @ skfem.solve(*skfem.condense(matrix, LOAD, D=EDGE))


def main() -> None:
    heading("Case", "kcub, in a batch of 1024", "scikit-fem", "Result")
    for dim in 1, 100:
        pde, y = EllipticPDE(dim), np.random.default_rng(0).random((1024, dim)) - 0.5
        j = np.arange(1, dim + 1)
        modes = np.prod(np.sin(np.pi * j * X[..., None]), 0) / (2 * j * j)
        np.testing.assert_allclose(pde(y[0]), plain(modes, y[0]), rtol=1e-12)
        ours, peer = seconds(partial(pde, y)) / len(y), seconds(partial(plain, modes, y[0]), 30)
        alone = seconds(partial(pde, y[0]), 30)
        times = f"{ours * 1e3:.3f} ms (alone, {alone * 1e3:.2f} ms)", f"{peer * 1e3:.1f} ms"
        report(f"One evaluation, s = {dim}", *times, f"{peer / ours:.0f}× faster")
    whole = seconds(partial(reproduce_pde, rng=0), 1)
    report("All of Figure 1", f"{whole:.0f} s", "", "")


if __name__ == "__main__":
    main()
