"""The law that one table of an inputs file describes."""

import difflib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from kcub_num.integration.domains._truncated import Truncated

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


def _cut_off(law: Any, keys: Keys) -> Any:
    cut = Truncated(law, keys.get("lower", -math.inf), keys.get("upper", math.inf))
    if not cut.mass > _MIN_MASS:
        given = " and ".join(f"{key} = {keys[key]:g}" for key in _CUT if key in keys)
        raise ValueError(f"{given} would cut off all of the law, whose median is {law.median():g}")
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


def law_from(table: dict[str, Any]) -> Any:
    """A ValueError names the key that is wrong."""
    form = _form(table)
    keys = _keys(table, form)
    law = form.make(keys)
    if any(key in keys and key not in form.needed for key in _CUT):
        law = _cut_off(law, keys)
    quartiles = law.ppf([0.25, 0.75])
    if not -math.inf < quartiles[0] < quartiles[1] < math.inf:
        raise ValueError(f"float64 cannot resolve a law with this {' and '.join(keys)}")
    return law
