"""``kcub study``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from kcub_num.cli import _options as opt
from kcub_num.cli import _sweeps
from kcub_num.cli._output import working
from kcub_num.cli._spaces import Spaces
from kcub_num.studies import Study, wce_study
from kcub_num.studies._families import LATTICES, NAMES, name_for, paths_for
from kcub_num.support._checks import integer


def _sizes(text: str) -> list[int]:
    """``16,32,100``, or ``2^4..2^10``, which doubles."""
    sizes = []
    for item in text.split(","):
        first, _, last = item.partition("..")
        low, high = opt.count(first, "--n"), opt.count(last or first, "--n")
        if high < low:
            raise ValueError(f"--n {item}: a range goes from the smaller n to the larger")
        sizes += [low << step for step in range((high // low).bit_length())]
    return sizes


def _families(text: str) -> dict[str, str]:
    """``tent,sobol,mine=nodes.csv``, by name."""
    families = {}
    for place, item in enumerate(text.strip().rstrip(",").split(","), 1):
        name, named, source = (part.strip() for part in item.partition("="))
        if not named or Path(item).is_file():
            name, source = name_for(item.strip(), place), item.strip()
        if name in families:
            raise ValueError(f"--nodes has two families named {name}; name them, as in a={source}")
        families[name] = source
    return families


def _files_of(families: dict[str, str], sizes: list[int]) -> list[Path]:
    """Every file that the families may read."""
    paths = []
    for source in families.values():
        kind, _, vector = source.partition(":")
        paths += [Path(vector)] if kind in LATTICES and vector else paths_for(source, sizes)
    return paths


def study(
    n: Annotated[
        str,
        Option("--n", metavar="LIST", help="Numbers of nodes: 16,32,100, or 16..1024 to double."),
    ] = "16..1024",
    nodes: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help=f"Families to compare: {', '.join(NAMES)}; tent:FILE or lattice:FILE for a "
            "vector; a table of nodes, or one for each n as in nodes-{n}.csv. NAME=… names one.",
            rich_help_panel="Other nodes",
        ),
    ] = None,
    weight_column: opt.WeightColumn = None,
    dim: opt.Dim = None,
    z: opt.Z = None,
    vector: opt.Vector = None,
    tent: opt.Tent = False,
    seed: opt.Seed = None,
    shift: opt.Shift = None,
    shifts: opt.Shifts = None,
    kernel_name: opt.KernelName = None,
    kernel_formula: opt.KernelFormula = None,
    alpha: opt.Alpha = 1,
    nu: opt.Nu = None,
    lengths: opt.Lengths = None,
    anchor: opt.Anchor = None,
    law: opt.Law = None,
    gamma: opt.Gammas = None,
    decay: opt.Decay = None,
    order: opt.Order = None,
    gamma_file: opt.GammaFile = None,
    measure: Annotated[
        str | None,
        Option(
            metavar="2,4",
            help="The spaces to measure in: each an α, or a kernel such as CD, H2, korobov2 or "
            "matern2.5. A:FILE has other gammas.",
        ),
    ] = None,
    normalize: opt.Normalize = False,
    digits: _sweeps.Digits = 6,
    out: _sweeps.Out = None,
    plot: opt.Plot = None,
    checkpoint: _sweeps.Checkpoint = None,
    workers: opt.Workers = None,
    scheduler: _sweeps.Scheduler = None,
    latex: _sweeps.Latex = False,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Worst-case errors against n, with fitted rates."""
    spaces = Spaces.among(locals())
    with working():
        sizes, families = _sizes(n), None if nodes is None else _families(nodes)

    def sweep(**options: Any) -> Study:
        opt.at_most_one(shift=shift, seed=seed)
        opt.at_most_one(shift=shift, shifts=shifts)
        kernel = spaces.main(dim, z)
        others = [spaces.other(item, kernel) for item in measure.split(",")] if measure else None
        spaces.refuse_unused(kernel)
        drawn = shifts if shifts is not None or seed is None else 1
        return wce_study(
            kernel,
            sizes,
            opt.generating_vector(z, vector),
            nodes=families,
            weight_column=weight_column,
            shifts=drawn if shift is None else [opt.numbers(shift, "--shift")],
            tent=tent,
            measure=others,
            normalize=normalize,
            digits=digits,
            rng=integer(seed or 0, "--seed", 0),
            workers=workers,
            **options,
        )

    gamma_files = [
        Path(item.partition(":")[2]) for item in (measure or "").split(",") if ":" in item
    ]
    inputs = [vector, gamma_file, *gamma_files, *_files_of(families or {}, sizes)]
    _sweeps.run_sweep(sweep, out, plot, checkpoint, scheduler, latex, as_json, force, inputs)
