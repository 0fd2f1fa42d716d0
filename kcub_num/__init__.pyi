# The public names. Type checkers and editors read them here, and so does `__init__.py`.

from . import mp as mp
from . import studies as studies
from .construction._cbc import cbc as cbc
from .construction._criterion import shift_averaged_error as shift_averaged_error
from .integration._engine import LatticeEngine as LatticeEngine
from .integration._integrate import integrate as integrate
from .integration._result import IntegrationResult as IntegrationResult
from .integration._samples import fit as fit
from .integration._samples import integrate_samples as integrate_samples
from .integration.models._kernel import FittedKernel as FittedKernel
from .integration.surrogates._surrogate import Surrogate as Surrogate
from .integration.surrogates._surrogate import load_surrogate as load_surrogate
from .integration.tables._inputs_file import read_inputs as read_inputs
from .kernels._custom import CustomKernel as CustomKernel
from .kernels._gamma import POD as POD
from .kernels._gamma import SPOD as SPOD
from .kernels._gamma import SubsetWeights as SubsetWeights
from .kernels._gamma_files import read_gamma as read_gamma
from .kernels.families._anchored import AnchoredKernel as AnchoredKernel
from .kernels.families._cosine import CosineKernel as CosineKernel
from .kernels.families._discrepancy import DiscrepancyKernel as DiscrepancyKernel
from .kernels.families._formula import FormulaKernel as FormulaKernel
from .kernels.families._gaussian import GaussianKernel as GaussianKernel
from .kernels.families._korobov import KorobovKernel as KorobovKernel
from .kernels.families._matern import MaternKernel as MaternKernel
from .kernels.families._sobolev import SobolevKernel as SobolevKernel
from .lattices._lattice import Lattice as Lattice
from .lattices._sequences import sobol_net as sobol_net
from .lattices._vector import GeneratingVector as GeneratingVector
from .lattices._vector_files import read_generating_vector as read_generating_vector
from .rules._error import worst_case_error as worst_case_error
from .rules._interpolant import Interpolant as Interpolant
from .rules._interpolant import interpolate as interpolate
from .rules._optimal import optimal_rule as optimal_rule
from .rules._power import power_function as power_function
from .rules._rule import Rule as Rule
from .rules._rule import load_rule as load_rule
from .rules._sparse import sparse_grid as sparse_grid
from .rules.design._design import design_nodes as design_nodes
from .support._errors import ConvergenceError as ConvergenceError
from .support._errors import FileFormatError as FileFormatError
from .support._errors import PrecisionError as PrecisionError
from .support._errors import TooLargeError as TooLargeError
from .support._progress import report_progress as report_progress

__version__: str
