"""The closed table of functions that a kernel's formula may use, with each one's four back ends.

A formula runs in NumPy, in Arb's balls, in mpmath and compiled. A function that is not in this
table is refused in all four, so no back end has to guess what a name means. Where a function has
no real value, every back end gives NaN or an infinity.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from scipy import special

_FAR = 2**10  # from here the asymptotic series of erfc has any number of digits


class Function(NamedTuple):
    """One function of `arguments` real numbers.

    `in_floats` takes arrays and `in_balls` single balls. `in_mpmath` is a name in an mpmath
    context, or a function of the context and the numbers. `compiled` names a function of the C
    library, or after "scipy." one of `scipy.special.cython_special`; it is None where the compiler
    writes the instructions itself.
    """

    in_floats: Callable[..., Any]
    in_balls: Callable[..., Any]
    in_mpmath: str | Callable[..., Any]
    compiled: str | None
    arguments: int = 1


def _erfcx_in_balls(z: Any) -> Any:
    if z > _FAR:
        return (z * z).hypgeom_u(0.5, 0.5) / arb.const_sqrt_pi()
    return (z * z).exp() * (2 - (-z).erfc() if z < 0 else z.erfc())


def _erfcx_in_mpmath(context: Any, z: Any) -> Any:
    return context.exp(z * z) * context.erfc(z)


# By sympy's names. Sums and products are the number types' own.
FUNCTIONS = {
    "divide": Function(np.divide, arb.__truediv__, "fdiv", None, 2),
    "power": Function(np.power, arb.__pow__, "power", "pow", 2),
    "sqrt": Function(np.sqrt, arb.sqrt, "sqrt", None),
    "Abs": Function(np.abs, abs, "fabs", None),
    "Max": Function(np.maximum, arb.max, lambda context, a, b: max(a, b), None, 2),
    "Min": Function(np.minimum, arb.min, lambda context, a, b: min(a, b), None, 2),
    "floor": Function(np.floor, arb.floor, "floor", None),
    "sign": Function(np.sign, arb.sgn, "sign", None),
    "exp": Function(np.exp, arb.exp, "exp", None),
    "log": Function(np.log, arb.log, "ln", "log"),
    "sin": Function(np.sin, arb.sin, "sin", "sin"),
    "cos": Function(np.cos, arb.cos, "cos", "cos"),
    "tan": Function(np.tan, arb.tan, "tan", "tan"),
    "asin": Function(np.arcsin, arb.asin, "asin", "asin"),
    "acos": Function(np.arccos, arb.acos, "acos", "acos"),
    "atan": Function(np.arctan, arb.atan, "atan", "atan"),
    "sinh": Function(np.sinh, arb.sinh, "sinh", "sinh"),
    "cosh": Function(np.cosh, arb.cosh, "cosh", "cosh"),
    "tanh": Function(np.tanh, arb.tanh, "tanh", "tanh"),
    "asinh": Function(np.arcsinh, arb.asinh, "asinh", "asinh"),
    "acosh": Function(np.arccosh, arb.acosh, "acosh", "acosh"),
    "atanh": Function(np.arctanh, arb.atanh, "atanh", "atanh"),
    "erf": Function(special.erf, arb.erf, "erf", "erf"),
    "erfc": Function(special.erfc, arb.erfc, "erfc", "erfc"),
    "erfi": Function(special.erfi, arb.erfi, "erfi", "scipy.erfi"),
    "Erfcx": Function(special.erfcx, _erfcx_in_balls, _erfcx_in_mpmath, "scipy.erfcx"),
    "gamma": Function(special.gamma, arb.gamma, "gamma", "tgamma"),
    "zeta": Function(special.zeta, arb.zeta, "zeta", "scipy.zetac"),
    "Ei": Function(special.expi, arb.ei, "ei", "scipy.expi"),
    "Si": Function(lambda x: special.sici(x)[0], arb.si, "si", "scipy.sici"),
    "Ci": Function(lambda x: special.sici(x)[1], arb.ci, "ci", "scipy.sici"),
    "Shi": Function(lambda x: special.shichi(x)[0], arb.shi, "shi", "scipy.shichi"),
    "Chi": Function(lambda x: special.shichi(x)[1], arb.chi, "chi", "scipy.shichi"),
    "besseli": Function(special.iv, lambda order, z: z.bessel_i(order), "besseli", "scipy.iv", 2),
}
