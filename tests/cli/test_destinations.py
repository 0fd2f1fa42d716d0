from pathlib import Path

import pytest

WRITERS = [
    "points --n 8 --dim 2",
    "rule --n 8 --dim 2",
    "study --n 4,8 --dim 2",
    "cbc --n 8 --dim 2",
]
RESULTS = {
    "named": "x1,x2,y\n0.5,0.25,7\n0.1,0.2,\n",
    "no heading": "x1,x2\n0.5,0.25,7\n0.1,0.2,8\n",
    "after a weight": "x1,x2,weight,y\n0.5,0.25,0.5,7\n",
    "saved by a spreadsheet": "x1;x2;y\r\n0,5;0,25;7\r\n",
}


@pytest.mark.parametrize("command", WRITERS)
def test_a_command_replaces_its_own_output_but_no_results(kcub, command):
    line, path = f"{command} --out runs.csv", Path("runs.csv")
    kcub(line)
    own = path.read_bytes()
    kcub(line)
    for text in RESULTS.values():
        path.write_bytes(text.encode())
        kcub.refuses(line, "holds results")
        assert path.read_bytes() == text.encode()
    kcub(f"{line} --force")
    assert path.read_bytes() == own


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("z.txt", "1\n3\n", "points --n 8 --dim 2 --vector z.txt"),
        ("z.csv", "1\n3\n", "rule --n 8 --dim 2 --vector z.csv"),
        ("g.json", "[1, 0.5]", "study --n 4,8 --dim 2 --measure 2:g.json"),
        ("g.txt", "1\n2\n", "cbc --n 8 --gamma-file g.txt"),
        ("t.csv", "x,y\n0.2,1\n0.7,3\n", "integrate t.csv"),
    ],
)
def test_a_command_keeps_its_own_input(kcub, name, text, line):
    Path(name).write_text(text)
    Path(f"link-{name}").symlink_to(name)
    for out in name, f"link-{name}":
        kcub.refuses(f"{line} --out {out}", "is an input of this command")
    assert Path(name).read_text() == text
    kcub(f"{line} --out {name} --force")
    assert Path(name).read_text() != text
