"""Every kind of kernel by its name, for files and commands."""

import importlib
import pkgutil
from fractions import Fraction
from typing import Any

from kcub_num.kernels import families
from kcub_num.kernels._gamma import Gamma
from kcub_num.kernels._gamma_files import from_text, gamma_from_json, gamma_to_json, to_text
from kcub_num.kernels._kernel import KINDS, Kernel
from kcub_num.kernels.families._sobolev import SobolevKernel


def kinds() -> dict[str, type[Kernel]]:
    """All of them. Most need sympy, which is slow to import, so they wait until now."""
    for module in pkgutil.iter_modules(families.__path__):
        importlib.import_module(f"{families.__name__}.{module.name}")
    return KINDS


def kind_named(name: str) -> type[Kernel]:
    """The class with that among its `names`."""
    if name not in KINDS and name not in kinds():
        raise ValueError(
            f"{name!r} is no kernel: the names are {', '.join(sorted(KINDS, key=str.lower))}"
        )
    return KINDS[name]


def _encoded(value: Any) -> Any:
    if isinstance(value, Gamma):
        return gamma_to_json(value)
    return {"exact": to_text(value)} if isinstance(value, Fraction | tuple) else value


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return from_text(value["exact"]) if "exact" in value else gamma_from_json(value)


def kernel_to_json(kernel: Kernel) -> dict[str, Any]:
    """A kernel as a JSON object that loses nothing. One without a name is the Sobolev kernel."""
    name = {} if isinstance(kernel, SobolevKernel) else {"name": kernel.names[0]}
    return name | {key: _encoded(value) for key, value in kernel.arguments.items()}


def kernel_from_json(data: dict[str, Any]) -> Kernel:
    """The inverse of `kernel_to_json`."""
    arguments = {key: _decoded(value) for key, value in data.items() if key != "name"}
    return kind_named(data.get("name", "sobolev")).from_arguments(**arguments)
