import pytest
from helpers import DATA

import kcub_num as kc
from kcub_num.kernels import _gamma_files


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"kind": "POD", "order": [1, 1', "cut short"),
        ('{"kind": "POD", "product": [1]}', "keys"),
        ('{"product": [1]}', "kind"),
        ('{"kind": "subsets", "dim": 2, "subsets": [1]}', "pairs"),
        ("[1, NaN]", "finite"),
        ("1,0\n0,5\n", "decimal point"),
    ],
)
def test_bad_gamma_files(tmp_path, text, cause):
    (tmp_path / "g").write_text(text)
    with pytest.raises(kc.FileFormatError, match=cause):
        kc.read_gamma(tmp_path / "g")


@pytest.mark.parametrize(
    "text", ["1 0,5 0,25", "1;0,5", '"1","0,5"', "1, 0,5", "0,25", "1,0,5,0,25", "1.0\t2,5e-3"]
)
def test_a_comma_that_may_be_a_decimal_mark_is_refused(tmp_path, text):
    (tmp_path / "g").write_text(text)
    for path in tmp_path / "g", DATA / "inputs" / "gammas-decimal-comma.txt":
        with pytest.raises(kc.FileFormatError, match="ambiguous"):
            kc.read_gamma(path)


@pytest.mark.parametrize("text", ["1,0,0.5", "1, 0, 1/2", "1\t0\t0.5", '"1","0","0.5"', "1,0,1/2"])
def test_commas_that_can_only_separate(tmp_path, text):
    (tmp_path / "g").write_text(text)
    assert kc.read_gamma(tmp_path / "g").product == (1, 0, 0.5)


@pytest.mark.parametrize(
    "text",
    ["1\n" * 10_001, "1 " * 10_001, str([1] * 10_001), '{"kind": "POD", "order": [' + "1," * 10**7],
    ids=["lines", "row", "list", "order"],
)
def test_too_many_gammas_are_refused_before_they_are_converted(tmp_path, monkeypatch, text):
    (tmp_path / "g").write_text(text)
    monkeypatch.delattr(_gamma_files, "from_text")
    with pytest.raises(kc.FileFormatError, match="too many .* at most 10000"):
        kc.read_gamma(tmp_path / "g")


def test_a_first_gamma_that_could_be_pandas_heading_is_named(tmp_path):
    (tmp_path / "g.csv").write_text("0\n1.0\n0.25\n")
    with pytest.warns(UserWarning, match="pandas' heading"):
        assert kc.read_gamma(tmp_path / "g.csv").product == (0, 1, 0.25)
