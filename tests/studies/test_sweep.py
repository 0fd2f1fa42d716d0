import json
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, agree, close, reference

import kcub_num as kc
from kcub_num import studies
from kcub_num.studies import _sweep

ROWS = reference("tent_lattice_wce")["rows"]
KERNEL = kc.SobolevKernel(1, [1, 0.5])


def test_figure_2_has_the_certified_values(kcub):
    result = kcub.json("reproduce wce --n-max 64 --digits 30 --out f.csv --plot f.png")
    names = {"optimal_in_H4": "H2_optimal_in_H4"}
    for name, errors in result["errors"].items():
        assert all(
            agree(e, row[names.get(name, name)], 29)
            for e, row in zip(errors, ROWS[:5], strict=True)
        )
    table = np.genfromtxt("f.csv", delimiter=",", names=True)
    slope = np.polyfit(np.log(table["n"]), np.log(table["optimal_in_H4"]), 1)[0]
    assert table["rate_optimal_in_H4"][0] == close(slope, 1e-4)
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in Path().iterdir()) == ["f.csv", "f.png"]


def test_shifts_are_averaged_in_the_square_and_spaces_are_separate():
    shifts, other = [[0.1, 0.2], [F(1, 3), 0.7]], kc.SobolevKernel(1, [2, 2])
    study = studies.wce_study(
        KERNEL, [8], [1, 3], shifts=shifts, measure=[1, other], normalize=True
    )
    rules = [kc.optimal_rule(KERNEL, kc.Lattice([1, 3], 8, shift), True) for shift in shifts]
    squares = [kc.worst_case_error(other, rule.nodes, rule.weights) ** 2 for rule in rules]
    assert float(study.errors["sum_to_one_in_H1_2"][0]) == close(np.mean(squares) ** 0.5, 1e-7)
    assert study.rates["equal_in_H1"] is None


def test_an_interrupted_sweep_resumes(kcub, monkeypatch):
    line, errors, calls = "study --z 1,7 --n 8..64 --shifts 2 --out s.json", _sweep._errors, []

    def counted(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 4:
            raise KeyboardInterrupt
        return errors(*arguments)

    monkeypatch.setattr(_sweep, "_errors", counted)
    assert "resume" in kcub(line, status=130).stderr
    assert "other settings (tent)" in kcub(f"{line} --tent", status=2).stderr
    kcub(line)
    assert len(calls) == 9
    assert json.loads(Path("s.json").read_text()) == kcub.json("study --z 1,7 --n 8..64 --shifts 2")


def test_a_study_of_version_1_opens_and_extends(tmp_path):
    stored = studies.load_study(DATA / "study-v1.json")
    assert agree(stored.errors["optimal_in_H4"][1], ROWS[1]["H2_optimal_in_H4"], 12)
    stored.save(tmp_path / "s.json")
    longer = studies.reproduce_wce(16, digits=12, checkpoint=tmp_path / "s.json")
    assert longer.runs[:2] == stored.runs
    assert studies.load_study(tmp_path / "s.json") == longer


def test_a_foreign_file_is_not_overwritten(tmp_path):
    (tmp_path / "notes").write_text("[1]")
    with pytest.raises(kc.FileFormatError, match="not a kcub study"):
        studies.wce_study(KERNEL, [8], [1, 3], checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "[1]"


def test_latex_and_zero_errors(kcub):
    assert r"$4$ & $1.44338 \cdot 10^{-1}$" in kcub("study --z 1 --n 4,8 --latex").stdout
    result = kcub.json("study --z 1 --n 4,8 --gamma 0 --plot zero.svg")
    assert result["rates"] == {"equal_in_H1": None, "optimal_in_H1": None}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--n 64..8", "smaller"),
        ("--digits 0", "digits"),
        ("--shifts 0", "shifts"),
        ("--plot a.gif", ".png"),
    ],
)
def test_bad_input(kcub, flags, cause):
    kcub.refuses(f"study --z 1,3 {flags}", cause)


def test_rule_with_digits(kcub):
    line = "rule --z 1,182667 --n 16 --alpha 2 --tent --shift 3141/10000,2718/10007 --digits 30"
    result = json.loads(kcub(f"{line} --enclose --json").stdout, parse_float=F)
    assert agree(result["wce"], ROWS[2]["optimal_in_H2"], 29)
    assert agree(result["text"]["equal_weight_wce"], ROWS[2]["equal_in_H2"], 29)
    lower, upper = map(F, result["enclosure"])
    assert lower <= F(ROWS[2]["optimal_in_H2"]) <= upper
