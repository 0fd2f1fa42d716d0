"""How much memory is at hand, so that work too large is refused before it starts."""

import os
import sys

import psutil

from kcub_num.support import _cgroup
from kcub_num.support._errors import TooLargeError

_NEGLIGIBLE = 2**22  # bytes that are not worth asking the system about


def available() -> float:
    """Bytes that may be allocated: free memory, within process, container and user limits."""
    limits = [float(psutil.virtual_memory().available)]
    usage = psutil.Process().memory_info()
    if sys.platform == "linux":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space - usage.vms)
        limits.append(_cgroup.free_memory(usage.rss))
    if setting := os.environ.get("KCUB_MEMORY_GB"):
        try:
            limits.append(float(setting) * 1e9)
        except ValueError:
            raise ValueError(f"KCUB_MEMORY_GB must be a number, not {setting!r}") from None
    return max(min(limits), 0.0)


def fits(size: float) -> bool:
    """Whether `size` bytes can be allocated with a margin to spare."""
    return size < _NEGLIGIBLE or size <= 0.9 * available()


def require(size: float, what: str, remedy: str = "Use fewer nodes.") -> None:
    """Refuse `what` unless its `size` bytes fit."""
    if not fits(size):
        raise TooLargeError(
            f"{what} needs {min(size, 1e300) / 1e9:.3g} GB of memory, and "
            f"{available() / 1e9:.3g} GB is available. {remedy}"
        )
