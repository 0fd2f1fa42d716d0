"""Each line of a table is blank, the heading or a run; or else a message names it."""

import io
import itertools
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc
from kcub_num.files._layout import Aside
from kcub_num.files._samples import read_samples
from kcub_num.files._table import parse_table
from kcub_num.integration.tables._named import finished_outputs, input_columns

RUNS = pd.read_csv(DATA / "inputs" / "runs.csv")
INPUTS = ["load", "length", "modulus"]
PLAIN = RUNS[[*INPUTS, "deflection"]]
LABELLED = RUNS[["note", *INPUTS, "deflection"]]
AS_R = RUNS.iloc[:, 1:].set_axis(map(str, range(1, 17)))
TWO = PLAIN.assign(stress=(2 * PLAIN.deflection).round(4))


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def parse(data):
    return parse_table(data if isinstance(data, bytes) else data.encode(), "t", None)


def read(data, values=None, drop_failed=False):
    """The numbers that ``kcub integrate --inputs`` would use, and the lines that it names."""
    table = parse(data)
    with warnings.catch_warnings(action="ignore"):
        inputs = input_columns(table, INPUTS)
        runs = read_samples(table, inputs, finished_outputs(table, inputs, values), drop_failed)
    named = {kind: [line for line, _ in lines] for kind, lines in table.asides.items()}
    return np.column_stack([runs.nodes, runs.values]).tolist(), named


def inserted(text, line, new):
    lines = text.splitlines()
    lines.insert(line - 1, new)
    return "\n".join(lines) + "\n"


def workbook(frame, **cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(frame), *frame.to_numpy(object).tolist()]:
        book.active.append(row)
    for reference, value in cells.items():
        book.active[reference] = value
    book.save(file)
    return file.getvalue()


CLEAN = PLAIN.to_numpy().tolist()


@pytest.mark.parametrize("statistic", ["mean", "sum", "std", "min", "max", "median", "var"])
@pytest.mark.parametrize("line", [2, 18])
def test_a_summary_needs_its_label(statistic, line):
    for spec in "{!r}", "{:.6g}", "{:.2f}":
        cells = ",".join(map(spec.format, PLAIN.agg(statistic).tolist()))
        for frame in RUNS, LABELLED:
            text = inserted(csv(frame), line, f"{statistic.title()}:,{cells}")
            assert read(text) == (CLEAN, {Aside.SUMMARY: [line]})
        for text in (
            inserted(csv(PLAIN), line, cells),
            inserted(csv(LABELLED), line, f"over all of them,{cells}"),
            inserted(csv(RUNS), line, f",{cells}"),
        ):
            numbers, named = read(text)
            assert numbers.pop(line - 2) == list(map(float, cells.split(",")))
            assert (numbers, named) == (CLEAN, {})


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize(("line", "count"), [(2, 16), (10, 8), (18, 16)])
def test_a_mean_without_a_label_stays_with_a_warning(statistic, line, count):
    cells = ",".join(map("{:.6g}".format, PLAIN[:count].agg(statistic)))
    with pytest.warns(UserWarning, match=f"line {line}: read as a run, though"):
        runs = read_samples(parse(inserted(csv(PLAIN), line, cells)), [0, 1, 2], [3], False)
    assert len(runs.nodes) == 17


@pytest.mark.parametrize(
    ("frame", "line", "row"),
    [
        (PLAIN, 18, "Total,,,102751"),
        (PLAIN, 18, ",,Average,6421.94"),
        (PLAIN, 5, "Mean deflection,6421.94"),
        (RUNS, 18, "16," + ",".join(map(str, PLAIN.mean())) + ",average"),
        (RUNS, 18, "Mittelwert,1500,2.75,2.1e11,6000"),
        (LABELLED, 18, "AVERAGE,1500,2.75,2.1e11,6000"),
        (LABELLED, 9, "Average of all,1500,2.75,2.1e11,6400"),
        (LABELLED, 18, "Summary,1500,2.75,2.1e11,102751"),
        (LABELLED, 7, "Std. dev.,,,,3000"),
        (LABELLED, 10, "Subtotal," + ",".join(map(str, PLAIN[:8].sum()))),
        (LABELLED, 18, "Elapsed,12.5,s"),
        (LABELLED, 18, "Runs:,16"),
        (RUNS, 18, "Exported on 2026-01-05 by v2.1"),
        (RUNS, 18, "2026-01-05"),
        (RUNS, 6, "the licence ran out here"),
        (RUNS, 2, "(first batch)"),
        (RUNS, 2, "first batch"),
        (RUNS, 2, "# measured, not simulated"),
        (RUNS, 6, "#5,1470.4,2.05,2.07e11,2473.1,bad"),
        (RUNS, 6, "% 5,1470.4,2.05,2.07e11,2473.1,bad"),
        (RUNS, 6, '"a quote that stays open'),
        (RUNS, 1, "mesh,10,20,30,40,50"),
        (RUNS, 1, "Mean," + ",".join(map(str, PLAIN.mean()))),
        (LABELLED, 6, "# seed, 42"),
        (LABELLED, 9, csv(LABELLED).split()[0].upper()),
    ],
)
def test_a_line_that_is_no_run_is_named(frame, line, row):
    numbers, named = read(inserted(csv(frame), line, row))
    assert (numbers, list(named.values())) == (CLEAN, [[line]])


def test_a_result_without_any_input_is_no_run():
    table = parse(csv(PLAIN) + ",,,5000\n")
    with pytest.warns(UserWarning, match="line 18: left out, since no input"):
        assert len(read_samples(table, [0, 1, 2], [3], False).nodes) == 16


def test_blocks_of_summaries():
    described = pd.concat([PLAIN, PLAIN.describe()])
    for text in described.to_csv(), described.to_csv(sep=" "):
        assert read(text) == (CLEAN, {Aside.SUMMARY: list(range(18, 26))})
    numbers, named = read(PLAIN.to_csv() + "\n" + PLAIN.describe().to_csv())
    assert (numbers, sorted(itertools.chain(*named.values()))) == (CLEAN, list(range(19, 28)))
    above = pd.concat([PLAIN.agg(["mean", "std"]), PLAIN])
    assert read(above.to_csv()) == (CLEAN, {Aside.SUMMARY: [2, 3]})


@pytest.mark.parametrize(
    "label", ["max", "Mean", "Total failure", "#2 attempt", "% check", "#7", "// again"]
)
@pytest.mark.parametrize("row", [0, 7])
def test_a_run_stays_whatever_its_label(label, row):
    frame = LABELLED.copy()
    frame.loc[row, "note"] = label
    numbers, named = read(csv(frame))
    assert (numbers, list(named.values())) == (CLEAN, [[row + 2]])


def test_a_run_with_a_telling_label_counts_towards_the_mean():
    text = csv(pd.concat([PLAIN.agg(["mean"]).assign(note="mean"), LABELLED]))
    text = text.replace("looks fine", "max load", 1)
    assert read(text) == (CLEAN, {Aside.SUMMARY: [2], Aside.LABELLED: [5]})


def test_labels_that_all_look_like_comments_or_summaries():
    assert read(csv(LABELLED.assign(note=[f"#{k}" for k in range(16)]))) == (CLEAN, {})
    assert read(csv(LABELLED.assign(note=["min", "nominal", "mean", "max"] * 4)))[0] == CLEAN


def designs():
    yield np.linspace(0, 1, 9)[:, None]
    yield np.array(list(itertools.product(np.linspace(0, 1, 3), repeat=2)))
    yield np.array(list(itertools.product([0, 1], np.linspace(0, 1, 7))))
    yield np.array([*itertools.product([0, 1], repeat=3), (0.5, 0.5, 0.5)])
    yield np.array(list(itertools.product(np.linspace(1, np.pi, 5), repeat=2)))
    yield kc.Lattice([1, 8], 13).points
    yield kc.Lattice([1, 5], 16, tent=True).points
    yield (np.polynomial.legendre.leggauss(7)[0][:, None] + 1) / 2
    for seed, n in itertools.product(range(5), (6, 30, 300)):
        yield np.random.default_rng(seed).random((n, 1 + seed % 2)).round(3)


@pytest.mark.slow
def test_no_run_of_a_design_is_taken_for_a_summary():
    for x in designs():
        for y in x.sum(1), x.prod(1), np.exp(x.sum(1)), np.ones(len(x)), x.max(1):
            for order in slice(None), np.argsort(y), np.argsort(abs(y - y.mean())):
                frame = pd.DataFrame(x).assign(y=y).add_prefix("x").iloc[order]
                table = parse(csv(frame, sep=" "))
                assert (len(table.rows), table.asides) == (len(x), {})


@pytest.mark.parametrize(
    "notes",
    [
        {8: '"coarse mesh'},
        {15: '"coarse mesh'},
        {2: '"coarse', 3: '"fine'},
        {2: '"coarse', 9: '5" pipe'},
        {2: '"coarse', 9: '"fine, really"'},
        {2: '"two\nlines, 3, and ""more"""', 5: "it's 5\""},
        {4: "coarse, then fine", 6: "2nd try", 7: "levels 1, 2"},
    ],
)
@pytest.mark.parametrize("first", [False, True])
def test_quotes_swallow_no_run(notes, first):
    if first and 4 in notes:
        with pytest.raises(kc.FileFormatError, match="line 6: 6 cells under 5 headings"):
            read(csv(LABELLED).replace("\nmesh refined,147", "\ncoarse, then fine,147"))
        return
    lines = csv(PLAIN).split()
    cells = ["note", *(notes.get(k, "fine") for k in range(16))]
    rows = zip(cells, lines, strict=True) if first else zip(lines, cells, strict=True)
    assert read("\n".join(map(",".join, rows)))[0] == CLEAN


def gap(column, row=5):
    frame = TWO.copy()
    frame.loc[row, column] = np.nan
    return frame


def aligned(frame, spec):
    rows = [list(frame), *frame.astype(object).fillna("").to_numpy().tolist()]
    return "".join(" ".join(format(str(cell), spec) for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "write",
    [
        lambda t: csv(t, sep=" "),
        lambda t: aligned(t, ">16"),
        lambda t: aligned(t, "<16"),
        lambda t: aligned(t.assign(note=RUNS.note), "<16"),
        lambda t: t.to_string(na_rep="", float_format=lambda x: f"{x:.5f}"),
    ],
)
def test_the_place_of_a_gap_among_spaces(write):
    text = write(gap("deflection"))
    assert read(text, "stress")[0] == TWO.drop(columns="deflection").to_numpy().tolist()
    assert read(text, "deflection", drop_failed=True)[0] == CLEAN[:5] + CLEAN[6:]
    with pytest.raises(kc.FileFormatError, match="line 7, deflection: the value is empty"):
        read(text, "deflection")


@pytest.mark.parametrize("note", ["", " fine"])
@pytest.mark.parametrize("column", ["length", "deflection"])
def test_a_gap_that_spaces_do_not_show(column, note):
    lines = csv(gap(column), sep=" ").splitlines()
    text = "".join(" ".join(line.split()) + note + "\n" for line in lines)
    assert read(text, "deflection", drop_failed=True)[0] == CLEAN[:5] + CLEAN[6:]
    with pytest.raises(kc.FileFormatError, match="line 7: a cell is empty, and spaces"):
        read(text, "deflection")


@pytest.mark.parametrize(
    "text",
    [
        csv(RUNS).replace(",", " "),
        csv(LABELLED).replace(",", " "),
        csv(RUNS).replace(",", " ").replace(" looks fine", ""),
        csv(RUNS).replace(",", " ").replace("looks fine", "on 4 cores"),
        csv(PLAIN).replace(",", " ").replace("3936.829", "3936.829  # 2 tries"),
        csv(PLAIN).replace("3936.829", "3936.829  # slow"),
        csv(PLAIN, sep=" ").replace("load", "load [N]").replace("length", "length (m)"),
        csv(PLAIN.assign(day="2026-01-05 12:00:00")).replace(",", " "),
        aligned(LABELLED.assign(note=[f"run {k}" for k in range(16)]), "<16"),
        aligned(PLAIN.rename(columns={"deflection": "tip deflection"}), ">18"),
        AS_R.to_csv(sep=" ", index_label=False, quoting=2),
        AS_R.to_csv(index_label=False, quoting=2),
        aligned(RUNS, ">16").replace("\n", "\n" + "  -----" * 6 + "\n", 1),
        "".join(f"setting{k} {k}\n" for k in range(30)) + aligned(PLAIN, ">16"),
        csv(LABELLED.assign(note=["run 7", ""] * 8), sep="\t") + "Made by sim 2.1 (beta)\n",
        csv(PLAIN[:1].assign(note="a")) + csv(PLAIN[1:].assign(note="b")),
        csv(RUNS, sep=" ").replace("run ", "# ", 1),
        csv(RUNS).replace("run,", "%,", 1),
        csv(RUNS).replace("run,", "# run,", 1),
    ],
    ids=itertools.count(),
)
def test_labels_and_headings_among_spaces_and_marks(text):
    assert read(text)[0] == CLEAN


@pytest.mark.parametrize(
    "cells",
    [
        {"F2": "checked"},
        {"E3": 7},
        {"G1": "mean", "H1": 6400},
        {"G1": "mean", "H1": 6400, "I1": 14},
        {"F1": "Figure", "G1": "Value", "F2": "mean", "G2": 6400, "F3": "sd", "G3": 3000},
        {"G17": "mean", "H17": 6400, "G18": "sd", "H18": 3000},
        {"A19": "Notes", "A20": "E", "B20": 210, "C20": "GPa"},
        {"C19": "mean", "D19": 6400},
        {f"G{k}": k / 7 for k in range(2, 18)},
    ],
)
def test_notes_beside_and_below(cells):
    data = workbook(PLAIN, **cells)
    numbers, named = read(data)
    assert numbers == CLEAN
    assert set(itertools.chain(*named.values())) == {int(reference[1:]) for reference in cells}
    if "E3" not in cells:  # in text, a decimal comma would look the same
        rows = openpyxl.load_workbook(io.BytesIO(data)).active.values
        assert read(csv(pd.DataFrame(rows), header=False))[0] == CLEAN


def test_results_beyond_an_empty_column_are_no_note():
    frame = PLAIN.copy()
    frame.insert(3, "", None)
    assert read(workbook(frame)) == (CLEAN, {})
    frame.loc[4:, "deflection"] = None
    assert read(workbook(frame), drop_failed=True) == (CLEAN[:4], {})


@pytest.mark.parametrize(
    "heading",
    ["LOAD", "ｌｏａｄ", "load\xa0[N]", "lo\u200bad", "load\r\n(N)", "Load（Ｎ）", " lo ad"],
)
def test_headings_in_any_spelling(heading):
    frame = PLAIN.rename(columns={"load": heading})
    assert read(csv(frame)) == read(workbook(frame)) == (CLEAN, {})


def test_composed_and_decomposed_letters():
    table = parse("La\u0308nge,\u00b5,tip  load,\u2126\n0.5,1,2,3\n")
    names = "LÄNGE", "\u03bc", "tip load", "\u03a9"
    assert [table.columns_named(name) for name in names] == [[0], [1], [2], [3]]


def test_results_without_a_heading_shift_no_names():
    with pytest.raises(kc.FileFormatError, match="line 2: 5 cells under 4 headings"):
        read(csv(RUNS.iloc[:, :5]).replace(",deflection", ""))


def test_runs_that_failed_or_wait_stay_rows_in_any_column_order():
    table = parse("y,z,a\nfailed,,0.1\n,timeout,0.3\n1.5,2.5,0.2\n,,0.7\n2.5,3.75,0.4\n")
    assert (table.lines, table.asides) == ([2, 3, 4, 5, 6], {})


def test_cells_that_form_no_pattern():
    assert parse(";7;\n;7;7\n7;;").lines[:2] == [1, 2]


def test_exponents_beyond_float64_end_no_search_for_summaries():
    text = ",a,y\nmax,1e999,7.25\nb,0.3,1e99999999999999999999\nc,0.4,2e-999\nd,0.5,3\n"
    assert len(parse(text).rows) == 4


@pytest.mark.parametrize("second", [PLAIN.iloc[:, ::-1], PLAIN.add_prefix("other ")])
def test_runs_under_other_headings_are_refused(second):
    text = csv(PLAIN[:8]) + csv(second[8:])
    with pytest.raises(kc.FileFormatError, match="line 10: these headings differ"):
        read(text)


@pytest.mark.parametrize(
    ("thousands", "decimal", "delimiter"),
    [(",", ".", ","), (",", ".", "\t"), (".", ",", ";"), (" ", ",", ";"), ("'", ".", ";")],
)
def test_thousands_separators(thousands, decimal, delimiter):
    marks = str.maketrans(",.", thousands + decimal)
    frame = PLAIN.map(lambda x: f"{x:,}".removesuffix(".0").translate(marks))
    assert read(csv(frame, sep=delimiter)) == (CLEAN, {})


def test_thousands_separators_that_split_a_number_are_named():
    with pytest.raises(kc.FileFormatError, match="line 2: .* thousands separators"):
        read(csv(PLAIN.map("{:,}".format)).replace('"', ""))


def test_a_lone_mark_follows_the_other_cells():
    assert parse("a;b\n1.234;1.234.567\n5;6\n").numbers([0]).tolist() == [[1234], [5]]
    assert parse("a;b\n1,234;1.234,5\n5;6\n").numbers([0]).tolist() == [[1.234], [5]]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("run", np.arange(1.0, 17)),
        ("Trial No.", np.arange(16) ** 2),
        ("k", np.arange(16)),
        ("iteration", np.arange(100, 260, 10)),
        ("Versuch", np.random.default_rng(0).permutation(16)),
        ("n", np.delete(np.arange(18.0), [3, 9])),
        ("i", np.arange(16) % 8),
        ("slurm_id", np.arange(16) ** 2 + 40000),
        ("seed", np.random.default_rng(0).integers(2**31, size=16)),
        ("t", 1.77e9 + np.arange(16) ** 2.5),
        ("finished at", 1.77e12 + np.random.default_rng(0).integers(10**7, size=16)),
        ("clock", np.arange(16) / 10),
        ("Date", 46000 + np.arange(16) / 7),
        ("day", ["2026-01-05 12:00"] * 16),
        ("of", [f"{k}/16" for k in range(1, 17)]),
    ],
)
def test_counters_and_clocks_are_no_results(name, column):
    assert read(csv(PLAIN.assign(**{name: column})))[0] == CLEAN
    with pytest.raises(ValueError, match="only inputs here"):
        read(csv(PLAIN[INPUTS].assign(**{name: column})))


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("iterations", [12, 15, 11, 12, 19, 14, 13, 12, 16, 17, 11, 12, 20, 15, 13, 14]),
        ("cycles", np.sort(PLAIN.deflection.round())),
        ("time", np.sort(PLAIN.deflection)),
        ("stiffness", np.sort(PLAIN.deflection) * 1e5 + 1e9),
        ("NO", PLAIN.deflection.round()),
        ("failures", [0, 1] * 8),
    ],
)
def test_results_that_are_whole_or_sorted_stay(name, column):
    frame = PLAIN[INPUTS].assign(**{name: column})
    assert read(csv(frame))[0] == frame.to_numpy().tolist()


CELLS = [
    "",
    "0.5",
    "7",
    "nan",
    "Mean",
    "#",
    "#2",
    "% a",
    '"',
    '"b',
    "a b",
    "1/3",
    "1,5",
    "x:",
    "[m]",
]


@given(
    st.lists(
        st.tuples(st.integers(1, 18), st.lists(st.sampled_from(CELLS), max_size=7)), max_size=4
    ),
    st.sampled_from(",; \t"),
)
def test_no_line_vanishes(additions, delimiter):
    text = csv(LABELLED, sep=delimiter)
    for line, cells in additions:
        text = inserted(text, line, delimiter.join(cells))
    try:
        table = parse(text)
    except kc.FileFormatError as error:
        assert "line" in str(error)
        return
    named = {line for lines in table.asides.values() for line, _ in lines}
    with_digits = {k for k, line in enumerate(text.split("\n"), 1) if "000000" in line}
    assert len(with_digits) == 16 and with_digits <= {*table.lines, *named}
