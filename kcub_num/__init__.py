"""Kernel cubature on lattice points, fast: ``import kcub_num as kc``.

After "Lattice Rules Meet Kernel Cubature" by Kaarnioja, Klebanov, Schillings and Suzuki.
"""

import sys
from typing import TYPE_CHECKING, Any

from kcub_num import mp, studies
from kcub_num.construction._cbc import cbc
from kcub_num.construction._criterion import shift_averaged_error
from kcub_num.integration._integrate import integrate
from kcub_num.integration._result import IntegrationResult
from kcub_num.integration._samples import fit, integrate_samples
from kcub_num.integration.models import _kernel
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.surrogates._surrogate import Surrogate, load_surrogate
from kcub_num.integration.tables._inputs_file import read_inputs
from kcub_num.kernels import _catalogue
from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import POD, SPOD, SubsetWeights
from kcub_num.kernels._gamma_files import read_gamma
from kcub_num.kernels.families import _sobolev
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._sequences import sobol_net
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.lattices._vector_files import read_generating_vector
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._interpolant import Interpolant, interpolate
from kcub_num.rules._optimal import optimal_rule
from kcub_num.rules._power import power_function
from kcub_num.rules._rule import Rule, load_rule
from kcub_num.rules._sparse import sparse_grid
from kcub_num.rules.design._design import design_nodes
from kcub_num.support import _errors
from kcub_num.support._errors import (
    ConvergenceError,
    FileFormatError,
    PrecisionError,
    TooLargeError,
)
from kcub_num.support._progress import report_progress

if TYPE_CHECKING:
    from kcub_num.integration._engine import LatticeEngine
    from kcub_num.kernels.families._anchored import AnchoredKernel
    from kcub_num.kernels.families._cosine import CosineKernel
    from kcub_num.kernels.families._discrepancy import DiscrepancyKernel
    from kcub_num.kernels.families._formula import FormulaKernel
    from kcub_num.kernels.families._gaussian import GaussianKernel
    from kcub_num.kernels.families._korobov import KorobovKernel
    from kcub_num.kernels.families._matern import MaternKernel

__version__ = "0.1.0"

# A pickle names the module of each class. Where a class has moved, that name must still lead to it:
# by an import in the old module, as of IntegrationResult in _integrate, or else from here.
sys.modules["kcub_num._errors"] = _errors
sys.modules["kcub_num.integration._model"] = _kernel
sys.modules["kcub_num.kernels._sobolev"] = _sobolev

__all__ = [
    "POD",
    "SPOD",
    "AnchoredKernel",
    "ConvergenceError",
    "CosineKernel",
    "CustomKernel",
    "DiscrepancyKernel",
    "FileFormatError",
    "FittedKernel",
    "FormulaKernel",
    "GaussianKernel",
    "GeneratingVector",
    "IntegrationResult",
    "Interpolant",
    "KorobovKernel",
    "Lattice",
    "LatticeEngine",
    "MaternKernel",
    "PrecisionError",
    "Rule",
    "SobolevKernel",
    "SubsetWeights",
    "Surrogate",
    "TooLargeError",
    "cbc",
    "design_nodes",
    "fit",
    "integrate",
    "integrate_samples",
    "interpolate",
    "load_rule",
    "load_surrogate",
    "mp",
    "optimal_rule",
    "power_function",
    "read_gamma",
    "read_generating_vector",
    "read_inputs",
    "report_progress",
    "shift_averaged_error",
    "sobol_net",
    "sparse_grid",
    "studies",
    "worst_case_error",
]


def __getattr__(name: str) -> Any:
    if name == "LatticeEngine":  # on demand, since scipy.stats is slow to import
        from kcub_num.integration._engine import LatticeEngine

        return LatticeEngine
    if name.endswith("Kernel"):
        for kind in _catalogue.kinds().values():
            if kind.__name__ == name:
                return kind
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
