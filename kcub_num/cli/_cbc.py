"""``kcub cbc``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import kcub_num as kc
from kcub_num.cli import _options as opt
from kcub_num.cli._destinations import check_output
from kcub_num.cli._output import print_json, print_table, working
from kcub_num.cli._spaces import Spaces, describe


def cbc(
    n: opt.N,
    dim: opt.Dim = None,
    n_min: Annotated[
        str | None, Option(metavar="N", help="Embed: serve every power of two from here to --n.")
    ] = None,
    kernel: Annotated[
        str | None, Option(metavar="NAME", help="Build for korobov, or with --tent for cosine.")
    ] = None,
    alpha: Annotated[int | None, Option(metavar="A", help="The smoothness of that kernel.")] = None,
    gamma: opt.Gammas = None,
    decay: opt.Decay = None,
    order: opt.Order = None,
    gamma_file: opt.GammaFile = None,
    tent: Annotated[bool, opt.flag("--tent", "Build for a tent lattice and α = 2.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save in the LDData layout.")] = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
) -> None:
    """Build a generating vector, component by component."""
    with working() as warned:
        check_output(out, (), force, [gamma_file])
        gammas = opt.gammas(dim, None, gamma, decay, order, gamma_file)
        space: Any = gammas
        if kernel is not None or alpha is not None:
            given = 1 if alpha is None else alpha
            space = Spaces(
                kernel, None, given, None, None, None, None, gamma, decay, order, gamma_file
            ).main(dim, None)
        size, smallest = opt.count(n, "--n"), None if n_min is None else opt.count(n_min, "--n-min")
        vector = kc.cbc(size, space, smallest, tent=tent)
        if out is not None:
            kind = f"{type(gammas).__name__} gammas, {'tent, α = 2' if tent else 'α = 1'}"
            if space is not gammas:
                kind = describe(space) + ", tent" * tent
            embedded = f", embedded from n = {smallest}" if smallest else ""
            vector.save(
                out, comment=f"Built by kcub cbc for {kind.replace('α', 'alpha')}{embedded}"
            )
        error = kc.shift_averaged_error(vector, size, space, tent=tent)
    if as_json:
        about = {"n": size, "n_min": smallest, "dim": vector.dim, "tent": tent}
        print_json(
            about | {"z": vector.z.tolist(), "shift_averaged_error": error, "warnings": warned}
        )
        return
    embedded = f", embedded from {smallest}" if smallest else ""
    rows = [
        ("Nodes", f"n = {size}, s = {vector.dim}{embedded}"),
        ("Shift-averaged error", f"{error:.6g}"),
        ("z", ", ".join(map(str, vector.z))),
        ("Saved to", out or "nothing; add --out z.txt"),
    ]
    print_table(None, rows)
