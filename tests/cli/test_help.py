import re
from pathlib import Path

import numpy as np
import pytest

from kcub_num.cli import _output
from kcub_num.support._progress import stage

COMMANDS = ["", "rule", "verify", "study", "cbc", "points", "integrate", "reproduce"]


@pytest.mark.parametrize("command", [*COMMANDS, "reproduce wce", "reproduce pde"])
def test_help_is_plain_and_ends_with_an_example_that_runs(kcub, command):
    text = kcub(f"{command} -h").stdout
    assert text == kcub(f"{command} --help").stdout
    assert not re.search(r"<\w+>|[{}]|None", text.replace("nodes-{n}.csv", ""))
    assert max(map(len, text.splitlines())) <= 80
    *_, heading, example = text.splitlines()
    assert heading == "Example:" and example.startswith(f"  kcub {command}")
    Path("inputs.toml").write_text("[a]\nlower = 0\nupper = 1")
    if command == "integrate":
        x = np.linspace(0, 1, 10)
        np.savetxt("runs.csv", np.c_[x, x**2], delimiter=",", header="a,y")
    if command != "reproduce pde":  # a slow test in tests/studies runs that one
        assert kcub(example.removeprefix("  kcub")).stdout


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_gets_progress(capsys, monkeypatch, terminal):
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with _output.working(), stage("Sweeping", 10) as report:
        report(5)
    assert ("Sweeping" in capsys.readouterr().err) == terminal
