"""CBC against SciPy's, and its growth in time and memory."""

from functools import partial

from common import heading, in_new_process, peak_bytes, report, seconds
from scipy.stats._qmvnt import _cbc_lattice

import kcub_num as kc
from kcub_num.studies import pde_gammas

GAMMAS = [0.8**j for j in range(100)]


def pod_at_a_million() -> tuple[float, float]:
    return seconds(partial(kc.cbc, 2**20, pde_gammas(100)), 1), peak_bytes()


def main() -> None:
    heading("Case, s = 100", "kcub", "Peer", "Result")
    for n in 65521, 65537, 65543:
        ours, peer = seconds(partial(kc.cbc, n, GAMMAS)), seconds(partial(_cbc_lattice, 100, n))
        times = f"{ours:.3f} s", f"SciPy, {peer:.3f} s"
        report(f"Prime n = {n}", *times, f"{ours / peer:.2f} of its time")
    for names, sizes in (
        (("2^20", "2^16"), (2**20, 2**16)),
        (("1048573", "65521"), (1048573, 65521)),
    ):
        large, small = (seconds(partial(kc.cbc, n, GAMMAS), 3) for n in sizes)
        times = f"{large:.2f} s", f"n = {names[1]}, {small:.3f} s"
        report(f"n = {names[0]}", *times, f"{large / small:.0f}-fold")
    time, peak = in_new_process(pod_at_a_million)
    report("POD, n = 2^20", f"{time:.1f} s", "", f"{peak / 1e9:.2f} GB")
    report("n = 10^6", f"{seconds(partial(kc.cbc, 10**6, GAMMAS), 1):.1f} s", "", "")


if __name__ == "__main__":
    main()
