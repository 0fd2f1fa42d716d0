"""Kernel cubature on lattice points, fast: ``import kcub_num as kc``.

After "Lattice Rules Meet Kernel Cubature" by Kaarnioja, Klebanov, Schillings and Suzuki.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import lazy_loader

__version__ = "0.1.0"

# Each name in `__init__.pyi` is imported when it is first used.
_public, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name not in __all__ and name.endswith("Kernel"):  # a family that is not yet published
        for kind in import_module("kcub_num.kernels._catalogue").kinds().values():
            if kind.__name__ == name:
                return kind
    return _public(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _Moved(ModuleType):
    """A pickle names the module of each class. Where a class has moved, that name must still lead
    to it: by an import in the old module, as of IntegrationResult in _integrate, or else by this.
    """

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools ask every module for these
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


_MOVED = {
    "kcub_num._errors": "kcub_num.support._errors",
    "kcub_num.integration._model": "kcub_num.integration.models._kernel",
    "kcub_num.kernels._sobolev": "kcub_num.kernels.families._sobolev",
}
sys.modules.update({name: _Moved(name) for name in _MOVED})
