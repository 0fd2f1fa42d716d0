"""Options that several commands share, and the kernels and lattices that they describe."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import mpmath
from typer import Option

import kcub_num as kc
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.kernels._gamma import MAX_DIM, Gamma, Product
from kcub_num.support._checks import finite_array, integer, parse_exact

_LATTICE, _SPACE = "Lattice", "Space"
_POWER_DIGITS = 120  # of a power such as j^-1.5, which has no exact value


def _option(panel: str | None, metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def flag(name: str, text: str, panel: str | None = None) -> Any:
    """An option that takes no value."""
    return _option(panel, None, text, name)


N = Annotated[str, _option(_LATTICE, "N", "Number of nodes, such as 4096 or 2^12.", "--n")]
Dim = Annotated[int | None, _option(_LATTICE, "S", "Dimension, if --z or the gammas do not say.")]
Z = Annotated[
    str | None, _option(_LATTICE, "1,182667", "Generating vector. Default: one is built.", "--z")
]
Vector = Annotated[Path | None, _option(_LATTICE, "FILE", "File with a generating vector.")]
Tent = Annotated[bool, flag("--tent", "Fold each coordinate to 1 − |2x − 1|.", _LATTICE)]
Seed = Annotated[int | None, _option(_LATTICE, "K", "Seed of a random shift. Default: no shift.")]
Shift = Annotated[str | None, _option(_LATTICE, "1/7,0.25", "An exact shift, in place of --seed.")]
KernelName = Annotated[
    str | None,
    _option(
        _SPACE,
        "NAME",
        "sobolev (the default), korobov, cosine, anchored, matern, gaussian; or a discrepancy: CD, "
        "WD, MD, L2-star.",
        "--kernel",
    ),
]
KernelFormula = Annotated[
    str | None, _option(_SPACE, "ETA", "A factor of your own, such as 'Min(x, y) - x*y'.")
]
Alpha = Annotated[int, _option(_SPACE, "A", "Smoothness, for sobolev, korobov and cosine.")]
Nu = Annotated[
    str | None, _option(_SPACE, "3/2", "Smoothness for matern: 1/2, 3/2 (the default), ...")
]
Lengths = Annotated[
    str | None, _option(_SPACE, "1,2", "For matern and gaussian, one or all. Default: 1.")
]
Anchor = Annotated[str | None, _option(_SPACE, "C", "For anchored. Default: 0.")]
Law = Annotated[
    str | None, _option(_SPACE, "normal", "The measure for matern and gaussian. Default: uniform.")
]
Gammas = Annotated[
    str | None, _option(_SPACE, "1,0.5", "How much each coordinate matters. Default: all 1.")
]
Decay = Annotated[str | None, _option(_SPACE, "P", "Coordinate j has the gamma j^-P.")]
Order = Annotated[
    str | None,
    _option(
        _SPACE,
        "1,1,2",
        "Weigh sets of coordinates by size too (POD): Γ_0..Γ_s, or factorial[^P].",
    ),
]
GammaFile = Annotated[
    Path | None, _option(_SPACE, "FILE", "Product, POD, SPOD or per-subset gammas, as JSON.")
]
Shifts = Annotated[
    int | None, _option(_LATTICE, "R", "Average over R randomisations, from --seed or 0.")
]
Lower = Annotated[str, _option(None, "0,0", "Lower bounds, or one for all coordinates.")]
Upper = Annotated[str, _option(None, "1,1", "Upper bounds, or one for all coordinates.")]
Inputs = Annotated[
    Path | None, _option(None, "FILE", "TOML with each input's name and law, in place of bounds.")
]
Values = Annotated[
    str | None, _option(None, "COLUMNS", "The results, by name or by number, such as 7-9.")
]
Coordinates = Annotated[
    str | None, _option(None, "COLUMNS", "Default: x1, x2, ..., or else all but the last.")
]
WeightColumn = Annotated[
    str | None,
    _option(
        "Other nodes",
        "COLUMN",
        "Where a file of nodes has weights: first, last, none, a heading or a number. Default: "
        "under a heading such as weight, wt or w.",
    ),
]
Sheet = Annotated[str | None, _option(None, "NAME", "The sheet of a workbook.")]
Plot = Annotated[Path | None, _option(None, "FILE", "Draw the figure: .png, .pdf or .svg.")]
Workers = Annotated[int | None, _option(None, "W", "Work on W processes; -1 is one a core.")]
Normalize = Annotated[bool, flag("--normalize", "The best weights that sum to one.")]
Force = Annotated[bool, flag("--force", "Replace a file that holds results, or an input.")]
Json = Annotated[bool, flag("--json", "Print only JSON.")]


def numbers(text: str, flag: str) -> list[Fraction]:
    """A comma-separated list, at its exact values."""
    return [parse_exact(item, flag) for item in text.strip().rstrip(",").split(",")]


def count(text: str, flag: str) -> int:
    """A positive integer, which may be written as a power of two."""
    power = text.replace("**", "^").removeprefix("2^")
    value = parse_exact(power, flag)
    if value.denominator != 1:
        raise ValueError(f"{flag} must be a whole number, not {text}")
    if power != text:
        return 2 ** integer(int(value), f"the power in {flag}", 0, 1000)
    return integer(int(value), flag, 1)


def at_most_one(**flags: object) -> None:
    """Refuse options that contradict each other."""
    given = [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give only one of {' and '.join(given)}")


def _powers(bases: list[int], power: Fraction, flag: str) -> list[Any]:
    if abs(power) > 100:
        raise ValueError(f"the power in {flag} must lie between -100 and 100")
    if power.denominator == 1:
        return [Fraction(base) ** power for base in bases]
    context = mpmath.mp.clone()
    context.dps = _POWER_DIGITS
    return [context.power(b, context.mpf(power.numerator) / power.denominator) for b in bases]


def _orders(text: str, dim: int) -> list[Any]:
    name, _, power = text.partition("^")
    if name != "factorial":
        return numbers(text, "--order")
    factorials = [math.factorial(level) for level in range(dim + 1)]
    return _powers(factorials, parse_exact(power or "1", "--order"), "--order")


def gammas(
    dim: int | None,
    z: str | None,
    gamma: str | None,
    decay: str | None,
    order: str | None,
    gamma_file: Path | None,
) -> Gamma:
    """The gammas that the options describe. They also settle the dimension."""
    at_most_one(gamma=gamma, decay=decay, gamma_file=gamma_file)
    at_most_one(order=order, gamma_file=gamma_file)
    if gamma_file is not None:
        result = kc.read_gamma(gamma_file)
        if dim not in (None, result.dim):
            raise ValueError(f"{gamma_file} has gammas for s = {result.dim}, but --dim is {dim}")
        return result
    product = numbers("1" if gamma is None else gamma, "--gamma")
    if dim is None and z is None and len(product) == 1:
        raise ValueError("give the dimension with --dim")
    if dim is None:
        dim = len(numbers(z, "--z")) if z is not None and len(product) == 1 else len(product)
    integer(dim, "--dim", 1, MAX_DIM)
    if decay is not None:
        product = _powers(list(range(1, dim + 1)), -parse_exact(decay, "--decay"), "--decay")
    elif len(product) == 1:
        product *= dim
    elif len(product) != dim:
        raise ValueError(f"--gamma has {len(product)} values, but --dim is {dim}")
    return Product(product) if order is None else kc.POD(_orders(order, dim), product)


def generating_vector(z: str | None, vector: Path | None) -> kc.GeneratingVector | None:
    """The vector that the options name, if they name one."""
    at_most_one(z=z, vector=vector)
    if vector is not None:
        return kc.read_generating_vector(vector)
    if z is None:
        return None
    components = numbers(z, "--z")
    if any(component.denominator != 1 for component in components):
        raise ValueError(f"--z must hold whole numbers, not {z}")
    return kc.GeneratingVector([int(component) for component in components])


def lattice(
    vector: kc.GeneratingVector, n: int, dim: int, seed: int | None, shift: str | None, tent: bool
) -> kc.Lattice:
    """The lattice that the options describe."""
    at_most_one(seed=seed, shift=shift)
    given = None if shift is None else numbers(shift, "--shift")
    plain = vector.lattice(n, dim, shift=given, tent=tent)
    return plain if seed is None else plain.shifted(rng=integer(seed, "--seed", 0))


def bounds(lower: str, upper: str) -> tuple[list[float], list[float]]:
    """The numbers in --lower and in --upper."""
    low, high = numbers(lower, "--lower"), numbers(upper, "--upper")
    return finite_array(low, "--lower").tolist(), finite_array(high, "--upper").tolist()


def box(lower: str, upper: str, dim: int | None) -> Box:
    """The box that the options describe."""
    low, high = bounds(lower, upper)
    return Box(low if len(low) > 1 else low[0], high if len(high) > 1 else high[0], dim)


def laws(
    inputs: Path, lower: str, upper: str, coordinates: str | None
) -> tuple[Measure, list[str]]:
    """The measure in --inputs, and the inputs' names."""
    if (lower, upper) != ("0", "1") or coordinates is not None:
        raise ValueError(
            "--inputs names the inputs and gives their ranges, so leave out --lower, --upper and "
            "--coordinates"
        )
    found = kc.read_inputs(inputs)
    return Measure(found.values()), list(found)
