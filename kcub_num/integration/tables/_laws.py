"""The law that one table of an inputs file describes."""

import difflib
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kcub_num.integration.domains._truncated import Truncated
from kcub_num.integration.tables._circular import CIRCULAR, on_arc

_ALIASES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "triangular": "triang",
    "exponential": "expon",
    "gumbel": "gumbel_r",
    "weibull": "weibull_min",
}
_CUT = ("lower", "upper")
_MIN_MASS = 1e-12  # between the cuts; less is a slip, such as of the units
_FAR = 6  # standard deviations, beyond which nobody means to start a truncated normal law
_LEVELS = np.array([0.1, 0.5, 0.9])  # at which a cut law's cdf must undo its quantiles
_LEVEL_ERROR = 1e-3  # a sound law does far better, and one that SciPy gets wrong far worse

Keys = dict[str, float]


def _stats() -> Any:
    from scipy import stats  # it is slow to import

    return stats


def _check_positive(keys: Keys, key: str) -> None:
    if key in keys and not keys[key] > 0:
        raise ValueError(f"{key} must be positive, not {keys[key]:g}")


def _uniform(keys: Keys) -> Any:
    return _stats().uniform(keys["lower"], keys["upper"] - keys["lower"])


def _normal(keys: Keys) -> Any:
    return _stats().norm(keys["mean"], keys["sd"])


def _lognormal(keys: Keys) -> Any:
    """The mean and the deviation are those of the input, not of its logarithm."""
    _check_positive(keys, "mean")
    variation = keys["sd"] / keys["mean"]
    sigma = math.sqrt(math.log1p(variation * variation))
    return _stats().lognorm(sigma, scale=keys["mean"] / math.hypot(1, variation))


def _triangular(keys: Keys) -> Any:
    lower, mode, upper = keys["lower"], keys["mode"], keys["upper"]
    if not lower <= mode <= upper:
        raise ValueError(f"mode = {mode:g} must lie between lower and upper")
    return _stats().triang((mode - lower) / (upper - lower), lower, upper - lower)


# For some of SciPy's families, the keys that engineers use in place of its own.
_SPELLINGS: dict[str, tuple[tuple[str, ...], Callable[[Keys], Any]]] = {
    "uniform": (_CUT, _uniform),
    "norm": (("mean", "sd"), _normal),
    "lognorm": (("mean", "sd"), _lognormal),
    "triang": (("lower", "mode", "upper"), _triangular),
}


def _suggestion(word: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, 1)
    return f" Did you mean {close[0]}?" if close else ""


def _family(name: Any) -> Any:
    stats = _stats()
    families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if not isinstance(name, str):
        raise ValueError(f'distribution must be a name in quotes, such as "normal", not {name!r}')
    plain = name.strip().lower()
    if family := families.get(_ALIASES.get(plain, plain)):
        return family
    if isinstance(vars(stats).get(plain), stats.rv_discrete):
        raise ValueError(f"distribution {name!r} is discrete; the inputs must be continuous")
    hint = _suggestion(name, [*_ALIASES, *families])
    raise ValueError(f"distribution {name!r} is no continuous law of scipy.stats.{hint}")


def _number(key: str, value: Any, may_be_infinite: bool) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(
            f"{key} must be a plain number, without quotes or units, not {value!r:.40}"
        )
    number = float(str(value))  # a huge integer becomes infinite
    if math.isnan(number) or (math.isinf(number) and not may_be_infinite):
        raise ValueError(f"{key} must be finite, not {number}")
    return number


def _by_scipy(family: Any, keys: Keys) -> Any:
    own = {key: value for key, value in keys.items() if key not in _CUT}
    law = family(**own)
    if math.isnan(law.support()[0]):
        given = ", ".join(f"{k} = {v:g}" for k, v in own.items() if k not in ("loc", "scale"))
        raise ValueError(f"{given}: outside what scipy.stats.{family.name} allows")
    return law


def _cut_text(keys: Keys) -> str:
    return " and ".join(f"{key} = {keys[key]:g}" for key in _CUT if key in keys)


def _rescaling_doubt(law: Any, keys: Keys) -> str:
    """Other tools take the range of a beta law, say, as lower and upper.

    Ends outside the law's own can hardly mean anything else, and are refused.
    """
    (start, stop), ends = law.support(), [keys.get(key, math.nan) for key in _CUT]
    if not math.isfinite(stop - start):
        return ""
    lower, upper = (
        x if math.isfinite(x) else end for x, end in zip(ends, (start, stop), strict=True)
    )
    slack = 1e-3 * (stop - start)  # ends such as π are rounded
    is_outside = lower < start - slack or upper > stop + slack
    is_whole = not is_outside and lower <= start + slack and upper >= stop - slack
    is_placed = "loc" in keys or "scale" in keys
    if is_whole or lower >= upper or (not is_outside and (is_placed or np.isnan(ends).any())):
        return ""
    stretch = (upper - lower) / (stop - start)
    loc = lower + stretch * (keys.get("loc", 0) - start)
    doubt = (
        f"{_cut_text(keys)} would only cut the law, which lies between {start:g} and {stop:g}: a "
        f"cut does not rescale. To stretch it to that range, give loc = {loc:.10g} and "
        f"scale = {stretch * keys.get('scale', 1):.10g} instead"
    )
    if is_outside and not is_placed and np.isfinite(ends).all():
        raise ValueError(doubt)
    return doubt if is_outside else f"{doubt}; if a cut is meant, add scale = 1"


def _doubt(law: Any, keys: Keys, is_cut: bool) -> str:
    """What the keys were probably meant to say, if that is not what they do."""
    name = law.dist.name
    if name == "truncnorm" and keys["a"] > _FAR and ("loc" in keys or "scale" in keys):
        return (
            "truncnorm's a and b count standard deviations from loc. To cut in the input's own "
            'units, give "normal" with mean, sd, lower and upper'
        )
    if name == "lognorm" and "s" in keys and keys.get("loc") and "scale" not in keys:
        return (
            "lognorm's loc shifts the input. If it is the mean of the logarithm, give its "
            "exponential as scale instead; and otherwise add scale = 1"
        )
    return _rescaling_doubt(law, keys) if is_cut and name not in CIRCULAR else ""


def _cut_off(law: Any, keys: Keys) -> Any:
    cut: Any
    if law.dist.name in CIRCULAR:
        cut = on_arc(law, keys)
    else:
        cut = Truncated(law, keys.get("lower", -math.inf), keys.get("upper", math.inf))
    if not cut.mass > _MIN_MASS:
        raise ValueError(
            f"{_cut_text(keys)} would cut off all of the law, whose median is {law.median():g}. "
            "A cut does not move or rescale a law; its other keys do"
        )
    if not np.abs(cut.cdf(cut.ppf(_LEVELS)) - _LEVELS).max() < _LEVEL_ERROR:
        raise ValueError(f"SciPy cannot resolve what {_cut_text(keys)} would leave of this law")
    return cut


class _Form(NamedTuple):
    """One way to give a law: the keys that it needs and may have, and how it is made from them."""

    needed: Sequence[str]
    optional: Sequence[str]
    make: Callable[[Keys], Any]
    help: str


def _form(table: dict[str, Any]) -> _Form:
    if "distribution" not in table:
        text = "Without a distribution the input is uniform, and takes lower and upper"
        return _Form(_CUT, (), _uniform, text)
    name, family = table["distribution"], _family(table["distribution"])
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    own = [*shapes, "loc", "scale"]
    text = f"{name} takes {', '.join(own)}"
    if family.name in _SPELLINGS:
        spelling, make = _SPELLINGS[family.name]
        text = f"{name} takes {', '.join(spelling)}; or else SciPy's {', '.join(own)}"
        is_meant = name != family.name or any(key in table for key in spelling)
        if is_meant and not any(key in table for key in own):
            return _Form(spelling, _CUT, make, text)
    return _Form(shapes, ["loc", "scale", *_CUT], partial(_by_scipy, family), text)


def _keys(table: dict[str, Any], form: _Form) -> Keys:
    keys, known = {}, ["distribution", *form.needed, *form.optional]
    for key, value in table.items():
        if key not in known:
            hint = _suggestion(key, known)
            raise ValueError(f"the key {key} does not belong here. {form.help}.{hint}")
        if key != "distribution":
            keys[key] = _number(key, value, key in _CUT and key not in form.needed)
    for key in form.needed:
        if key not in keys:
            raise ValueError(f"the key {key} is missing. {form.help}")
    for key in "sd", "scale":
        _check_positive(keys, key)
    if "lower" in keys and "upper" in keys and not keys["lower"] < keys["upper"]:
        raise ValueError(f"lower = {keys['lower']:g} must be below upper = {keys['upper']:g}")
    return keys


def law_from(table: dict[str, Any], place: str) -> Any:
    """A ValueError names the key that is wrong. A warning starts with the `place`."""
    form = _form(table)
    keys = _keys(table, form)
    law = form.make(keys)
    is_cut = any(key in keys and key not in form.needed for key in _CUT)
    if doubt := _doubt(law, keys, is_cut):
        warnings.warn(f"{place}: {doubt}", stacklevel=3)
    if is_cut:
        law = _cut_off(law, keys)
    quartiles = law.ppf([0.25, 0.75])
    if not -math.inf < quartiles[0] < quartiles[1] < math.inf:
        raise ValueError(f"float64 cannot resolve a law with this {' and '.join(keys)}")
    return law
