"""Designed nodes against a randomly shifted tent lattice, both with optimal weights."""

import time

import numpy as np
from common import cholesky_seconds, heading, report, rms
from integrands import SMOOTH, integrand

import kcub_num as kc

CASES = ((256, 3, 3), (256, 6, 3), (1024, 6, 1))  # n, s, and the seeds of the design
SHIFTS, MEMBERS = 32, 20
FAMILIES = (*SMOOTH, "continuous")


def error_on(family: str, rules: list[kc.Rule]) -> float:
    """Over the family's members, whose coordinates matter in the order that the gammas expect."""
    dim = rules[0].nodes.shape[1]
    members = (integrand(family, dim, seed, decay=1, shuffle=False) for seed in range(MEMBERS))
    return rms([rule.apply(f(rule.nodes)) - exact for f, exact in members for rule in rules])


def main() -> None:
    kc.design_nodes(kc.SobolevKernel(2, [1, 1]), 8, rng=0)  # loads the compiled code
    units = {order: cholesky_seconds(order, 20) for order in (256, 1024)}
    heading("n", "s", "Gain in wce", "Time", "In cho_factors of order n", *FAMILIES)
    for n, dim, seeds in CASES:
        kernel = kc.SobolevKernel(2, 1 / np.arange(1, dim + 1))
        lattice = kc.cbc(n, kernel.gamma, tent=True).lattice(n, tent=True)
        peers = [kc.optimal_rule(kernel, lattice.shifted(rng=k), True) for k in range(SHIFTS)]
        start = time.perf_counter()
        designs = [kc.design_nodes(kernel, n, rng=seed) for seed in range(seeds)]
        each = (time.perf_counter() - start) / seeds
        ours = [kc.optimal_rule(kernel, nodes, normalize=True) for nodes in designs]
        gain = rms([rule.wce for rule in peers]) / max(rule.wce for rule in ours)
        gains = (f"{error_on(family, peers) / error_on(family, ours):.2g}" for family in FAMILIES)
        report(n, dim, f"{gain:.2f}", f"{each:.1f} s", f"{each / units[n]:,.0f}", *gains)


if __name__ == "__main__":
    main()
