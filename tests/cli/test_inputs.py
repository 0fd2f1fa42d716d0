import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy import stats

import kcub_num as kc

INPUTS = '[load]\ndistribution = "norm"\nloc = 500\nscale = 40\n[length]\nlower = 2\nupper = 3\n'
LINE = "integrate t.csv --inputs i.toml"


@pytest.fixture
def runs(kcub):
    Path("i.toml").write_text(INPUTS)
    kcub("points --inputs i.toml --n 32 --out t.csv")
    table = pd.read_csv("t.csv")
    return table.assign(moment=table.load * table.length, cost=table.length**2)


def words(text):
    return re.sub(r"[\d.]+(e[-+]\d+)?|─+", " ", text).split()


def test_the_manuals_example(kcub):
    page = (ROOT / "docs" / "simulators.md").read_text("utf-8")
    for name, language in ("inputs.toml", "toml"), ("beam.py", "python"):
        Path(name).write_text(re.search(rf"(?s)```{language}\n(.*?)```", page)[1])
    depth, variation = stats.truncnorm(-2.5, 2.5, 0.05, 0.002), 1 / 21
    means = {
        "deflection": 4e3
        * 500
        * 65
        / 4
        * (1 + variation**2)
        / 2.1e11
        * depth.expect(lambda d: d**-4),
        "stress": 6e-6 * 500 * 2.5 * depth.expect(lambda d: d**-3),
    }
    checked = 0
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$`].*\n|\n)*)", page):
        if command.startswith("python"):
            runpy.run_path(command.split()[1])
            continue
        printed = kcub(command.removeprefix("kcub "))
        assert printed.stderr == ""
        assert not shown or words(printed.stdout) == words(shown)
        for name, mean, bar in re.findall(
            r"(?m)^(deflection|stress) +(\S+) +(\S+)$", printed.stdout + shown
        ):
            assert abs(float(mean) - means[name]) < float(bar) < 0.01 * means[name]
            checked += 1
    assert checked == 8
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")
    assert kc.load_surrogate("beam.npz")([[500, 2, 2e11, 0.05]])[0] == pytest.approx(
        [12.8, 48], rel=0.01
    )


def test_columns_are_found_by_name(kcub, runs):
    runs.to_csv("t.csv", index=False)
    plain = kcub.json(LINE)
    assert plain["estimate"] == pytest.approx([1250, 19 / 3], rel=1e-5)
    assert (plain["quantity"], plain["lower"], plain["warnings"]) == ("mean", [None, 2], [])
    mixed = runs.rename(columns={"load": "LOAD [kN]", "length": "Length"}).assign(day="2026-01-05")
    mixed[["moment", "Length", "day", "cost", "LOAD [kN]"]].to_csv("t.csv")
    result = kcub.json(LINE)
    assert (result["estimate"], result["columns"]) == (plain["estimate"], ["moment", "cost"])
    assert "day: ignored" in result["warnings"][0]


def test_a_range_of_values_and_the_mean_of_a_box(kcub, runs):
    runs.assign(third=runs.cost * 3).drop(columns="load").to_csv("t.csv", index=False)
    line = "integrate t.csv --coordinates length --lower 2 --upper 3.001 --values"
    integral, mean = kcub.json(f"{line} 3-4"), kcub.json(f"{line} cost,4 --mean")
    assert integral["columns"] == ["cost", "third"]
    assert integral["estimate"] == pytest.approx(1.001 * np.array(mean["estimate"]), rel=1e-12)
    kcub.refuses(f"{line} 3-5", "'3-5' is not one of its columns, 1 to 4")


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda t: t[["load", "length"]], "", "only inputs"),
        (lambda t: t.drop(columns="load"), "", "the input load has no columns"),
        (lambda t: t.rename(columns={"load": "Load", "cost": "LOAD"}), "", "has 2 columns"),
        (lambda t: t.assign(length=1000 * t.length), "", "line 2, length"),
        (lambda t: t, "--lower 2", "leave out --lower"),
        (lambda t: t, "--values load", "columns of their own"),
        (lambda t: t, "--report r.txt", ".png or .pdf or .svg"),
        (lambda t: t[:5], "--report r.png", "at least 8"),
        (lambda t: t, "--method kernel", "Ask for 'auto'"),
    ],
)
def test_bad_input(kcub, runs, change, flags, cause):
    change(runs).to_csv("t.csv", index=False)
    kcub.refuses(f"{LINE} {flags}", cause)


def test_the_wrong_unit_for_an_unbounded_input_gets_a_warning(kcub, runs):
    runs.assign(load=runs.load * 0.8).to_csv("t.csv", index=False)
    assert "no node has load between" in kcub.json(LINE)["warnings"][0]


def test_points_keeps_results_but_replaces_bare_nodes(kcub, runs):
    assert kcub("points --inputs i.toml --n 32").stdout == Path("t.csv").read_text()
    kcub("points --inputs i.toml --n 16 --out t.csv")
    runs.to_csv("t.csv", index=False)
    kcub.refuses("points --inputs i.toml --out t.csv", "holds results")


def test_a_report_has_every_output_and_warns_of_a_poor_fit(kcub, runs):
    noise = np.random.default_rng(0).normal(size=32)
    runs.drop(columns="cost").assign(**{"$x^$": noise, "fixed": 2}).to_csv("t.csv", index=False)
    result = kcub.json(f"{LINE} --report r.svg")
    assert result["sd"] == pytest.approx([175.98, noise.std(ddof=1), 0], rel=1e-3)
    assert result["total_order"][0] == pytest.approx([0.327, 0.677], abs=1e-3)
    assert "variance of $x^$" in result["warnings"][-1]
    drawing = Path("r.svg").read_text("utf-8")
    assert all(text in drawing for text in ("moment: mean 1250", "fixed: mean 2", "do not trust"))


def test_a_report_ranks_no_inputs_by_rounding(kcub, runs):
    balance = 1e6 * (np.sin(runs.load) ** 2 + np.cos(runs.load) ** 2)
    runs.drop(columns="cost").assign(balance=balance).to_csv("t.csv", index=False)
    result = kcub.json(f"{LINE} --report r.svg")
    assert balance.nunique() > 1 and (result["sd"][1], result["total_order"][1]) == (0, [0, 0])
    assert not any("explains only" in text for text in result["warnings"])
    assert "no input has any influence" in Path("r.svg").read_text("utf-8")


def test_a_noisy_column_spoils_no_other(kcub, runs):
    runs.assign(seconds=np.random.default_rng(0).normal(60, 5, 32)).to_csv("t.csv", index=False)
    assert kcub.json(LINE)["error"][0] == kcub.json(f"{LINE} --values moment")["error"] < 0.01
