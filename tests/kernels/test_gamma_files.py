import pytest

import kcub_num as kc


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
