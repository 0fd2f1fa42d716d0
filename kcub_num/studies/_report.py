"""One page on a simulator's outputs, for a colleague who has not seen the runs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kcub_num.files._atomic import PathLike
from kcub_num.integration._result import IntegrationResult
from kcub_num.integration._samples import Given
from kcub_num.integration.domains._domain import times_volume
from kcub_num.integration.surrogates._surrogate import TRUSTED, Surrogate
from kcub_num.studies._plots import new_figure, save_figure
from kcub_num.support._checks import Floats

MAX_OUTPUTS = 24  # a row each; more would not be one page
_MAX_INPUTS = 10  # in one ranking
_MAX_LABEL = 24  # characters of an input's name, or three times that of an output's
_DRAWS = 20_000  # from the surrogate, which give a percentile to about 2 % of the deviation
_CLOSE_FIT = 0.99  # of the variance; a looser fit would draw values that the output never takes
_BLUE, _PALE, _RED = "#0072B2", "#A6CEE3", "#D55E00"


def to_its_error(value: float, error: float) -> str:
    """`value`, with the digits that its error leaves, and two more."""
    if math.isinf(error):
        return f"{value:.2g}"
    if not (value and error):
        return f"{value:.15g}"
    digits = math.log10(abs(value) / error) + 3
    return f"{value:#.{min(max(int(digits), 2), 16)}g}".rstrip(".")


def explained_text(share: float) -> str:
    """Rounded down, so that only a perfect fit has 100 %."""
    return f"{math.floor(1e4 * max(share, 0)) / 100:g} %"


def deviations(model: Surrogate) -> Floats:
    """The outputs' standard deviations: the fit's where that is close, and else the runs' own."""
    fitted = np.hypot(np.sqrt(model.variance), model.left_out_error)
    return np.where(model.explained >= _CLOSE_FIT, fitted, model.values.std(0, ddof=1))


def check_size(outputs: int) -> None:
    """Refuse more outputs than a page can show."""
    if outputs > MAX_OUTPUTS:
        raise ValueError(
            f"a report holds {MAX_OUTPUTS} outputs, not {outputs}; choose some with --values"
        )


def _label(name: str, length: int) -> str:
    """Text that Matplotlib takes as it is."""
    name = "".join(filter(str.isprintable, name))
    return (name if len(name) <= length else name[: length - 1] + "…").replace("$", r"\$")


def _draw_spread(axes: Any, draws: Floats, mean: float, error: float, deviation: float) -> None:
    start, low, high, stop = np.quantile(draws, [0.001, 0.05, 0.95, 0.999])
    if start < stop:
        axes.hist(
            draws, np.linspace(start, stop, min(math.isqrt(4 * len(draws)), 40) + 1), color=_PALE
        )
    for end in low, high:
        axes.axvline(end, color="0.3", linestyle=":", linewidth=1)
    axes.axvline(mean, color=_RED, label="mean")
    if math.isfinite(error):
        axes.axvspan(mean - error, mean + error, color=_RED, alpha=0.25, linewidth=0)
    ends = " to ".join(to_its_error(end, deviation) for end in (low, high))
    axes.set_title(f"Standard deviation {deviation:.3g}\n9 cases in 10: {ends}", fontsize=10)
    axes.set_yticks([])
    axes.legend(fontsize=8, frameon=False)


def _draw_influence(axes: Any, names: list[str], alone: Floats, total: Floats) -> None:
    order = np.argsort(-total, kind="stable")[:_MAX_INPUTS]
    places = np.arange(len(order))
    bars = axes.barh(places, 100 * total[order], color=_PALE, label="with other inputs")
    axes.barh(places, 100 * alone[order], color=_BLUE, label="alone")
    axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.set_yticks(places, [_label(names[j], _MAX_LABEL) for j in order])
    axes.set(xlim=(0, 115), xticks=range(0, 101, 25), xlabel="share of the variance, %")
    axes.invert_yaxis()
    shown = f": the first {len(order)} of {len(names)}" if len(order) < len(names) else ""
    axes.set_title(f"Inputs by influence{shown}", fontsize=10)
    axes.legend(loc="lower right", fontsize=8, frameon=False, reverse=True)


def _draw_check(axes: Any, truth: Floats, predicted: Floats, explained: float) -> None:
    ends = [truth.min(), truth.max()]
    axes.plot(ends, ends, color="0.6", linewidth=1)
    axes.plot(truth, predicted, ".", color=_BLUE, markersize=4)
    axes.set(xlabel="simulated", ylabel="predicted from the other runs")
    share = explained_text(explained)
    if explained < TRUSTED:
        text = f"The fit explains only {share}:\ndo not trust the ranking"
        axes.set_title(text, fontsize=10, color=_RED)
    else:
        axes.set_title(f"The fit explains {share}", fontsize=10)


@dataclass(frozen=True)
class Report:
    """`source` is the table's name. The `result` and the `model` are for the `given` runs."""

    source: str
    given: Given
    outputs: list[str]
    result: IntegrationResult
    model: Surrogate

    def _draws(self) -> Floats:
        """Predictions at random inputs."""
        domain = self.given.domain
        return self.model(domain(np.random.default_rng(0).random((_DRAWS, domain.dim))))

    def save(self, path: PathLike) -> None:
        """Draw a row for each output."""
        model, domain, count = self.model, self.given.domain, len(self.outputs)
        means, errors = (
            times_volume(x, 1 / domain.volume)
            for x in (self.result.estimate, np.nan_to_num(self.result.error, posinf=0))
        )
        errors[np.isinf(self.result.error)] = math.inf
        draws, left_out, spreads = self._draws(), model.left_out, deviations(model)
        figure = new_figure(11, 0.5 + 3.4 * count)
        figure.get_layout_engine().set(w_pad=0.12, h_pad=0.08)
        source = _label(self.source, 3 * _MAX_LABEL)
        figure.suptitle(f"{source}: {self.result.n_evals} runs of {domain.dim} inputs", color="0.3")
        for k, row in enumerate(figure.subfigures(count, squeeze=False)[:, 0]):
            name = _label(self.outputs[k], 3 * _MAX_LABEL)
            mean = f"{to_its_error(means[k], errors[k])} ± {errors[k]:.2g}"
            row.suptitle(f"{name}: mean {mean} (95 %)", x=0.01, ha="left", fontweight="bold")
            if spreads[k] == 0:
                text = "The same in every run, but for rounding: no input has any influence"
                row.text(0.5, 0.5, text, ha="center")
                continue
            spread, influence, check = row.subplots(1, 3)
            is_close = model.explained[k] >= _CLOSE_FIT
            spread.set_xlabel("spread, from the fit" if is_close else "spread of the runs")
            cases = (draws if is_close else model.values)[:, k]
            _draw_spread(spread, cases, means[k], errors[k], spreads[k])
            _draw_influence(
                influence, self.given.names, model.first_order[:, k], model.total_order[:, k]
            )
            _draw_check(check, model.values[:, k], left_out[:, k], model.explained[k])
        save_figure(figure, path)
