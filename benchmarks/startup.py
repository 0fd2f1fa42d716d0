"""How long a new process takes, in units of one that only imports scipy.linalg."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from common import heading, report, seconds

UNIT = ["-c", "import scipy.linalg"]
INTEGRATE = (
    "import numpy as np, kcub_num as kc; "
    "kc.integrate(lambda x: np.exp(-(x**2).sum(1)), [0, 0, 0], [1, 1, 1], rng=0)"
)
CASES = {
    "`import kcub_num`": ["-c", "import kcub_num"],
    "`kcub -h`": ["-m", "kcub_num", "-h"],
    "`kcub rule --n 64 --dim 2`": ["-m", "kcub_num", "rule", "--n", "64", "--dim", "2"],
    "The README's `integrate`": ["-c", INTEGRATE],
}


def main(folder: str) -> None:
    settings = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

    def run(arguments: list[str], cache: str) -> None:
        own = settings | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, *arguments], env=own, check=True, capture_output=True)

    def best(arguments: list[str]) -> tuple[float, float]:
        """Its seconds and the unit's, taken in turns, since the machine's speed drifts."""
        commands = [partial(run, own, folder) for own in (arguments, UNIT)]
        times = [[seconds(command, 1) for command in commands] for _ in range(9)]
        return tuple(map(min, zip(*times, strict=True)))

    def cold(arguments: list[str]) -> float:
        return seconds(lambda: run(arguments, tempfile.mkdtemp(dir=folder)), 3)

    heading("Case", "Time", "In units", "Before anything is compiled")
    for name, arguments in CASES.items():
        time, unit = best(arguments)
        report(name, f"{time:.2f} s", f"{time / unit:.2g}", f"{cold(arguments):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary)
