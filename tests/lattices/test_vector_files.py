import numpy as np
import pytest
from helpers import DATA, published

import kcub_num as kc

Z = [1, 433, 229, 433, 81]
LAYOUTS = {
    "lddata": ("# lattice\n5 # dimensions\n1024 # 2^10\n# z:\n1\n433\n229\n433\n81\n", 1024),
    "latnet": (
        "# Parameters for a lattice rule\n5  # 5 dimensions\n1024\n1\n433\n229\n433\n81",
        1024,
    ),
    "stripped": ("5\n1024\n1\n433\n229\n433\n81\n", 1024),
    "indexed": ("  1    1\n  2  433\n  3  229\n  4  433\n  5   81\n", None),
    "headed": ("j,z\n1,1\n2,433\n3,229\n4,433\n5,81\n", None),
    "column": ("1\n433\n229\n433\n81\n", None),
    "row": ("[1, 433, 229, 433, 81]\n", None),
    "savetxt": ("".join(f"{z:.18e}\n" for z in Z), None),
}
SAVED = {
    "clean": str.encode,
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.encode("utf-16"),
    "utf16be": lambda t: t.encode("utf-16-be"),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "blank": lambda t: ("\n" + t.replace("\n", " \n\n")).encode(),
    "commas": lambda t: t.replace("\n", ",\n").encode(),
    "cp1252": lambda t: ("# Zürich\n" + t).encode("cp1252"),
}


def read(tmp_path, data, name="z.txt"):
    (tmp_path / name).write_bytes(data)
    return kc.read_generating_vector(tmp_path / name)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_however_it_was_saved(tmp_path, layout, saved):
    text, n_max = LAYOUTS[layout]
    assert read(tmp_path, SAVED[saved](text)) == kc.GeneratingVector(Z, n_max)


@pytest.mark.parametrize(
    ("name", "dim", "n_max", "start"),
    [
        ("kuo.lattice-33002-1024-1048576.9125.txt", 9125, 2**20, [1, 182667, 213731]),
        ("mps.exod2_base2_m20_CKN.txt", 250, 2**20, [1, 182667, 469891]),
        ("mps.exew_base2_m20_a3_HKKN.txt", 10, 2**20, [1, 364981, 245389]),
        ("lattice-39101-1024-1048576.3600", 3600, 2**20, [1, 182667, 279195]),
        ("CKN_250_20.txt", 250, None, [1, 182667, 469891]),
        ("latnet_ordinary.txt", 100, 65536, [1, 19463, 17213]),
        ("latnet_embedded.txt", 100, 65536, [1, 25811, 23909]),
    ],
)
def test_published_files(name, dim, n_max, start):
    vector = kc.read_generating_vector(published(name))
    assert (vector.dim, vector.n_max, vector.z[:3].tolist()) == (dim, n_max, start)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no numbers"),
        (b"# lattice\n5\n1024\n1\n433\n", "cut short"),
        (b"# lattice\n5\n", "cut short"),
        (b"5\n1024\n1\n433\n", "cut short"),
        (b"# lattice\n1\n1024\n1\n433\n", "2 follow"),
        (b"1 1\n2 433\n3", "cut short"),
        (b"1 1\n2 433\n4 81\n", "index 3"),
        (b"1\n43.5\n", "line 2"),
        (b"1\n182.000\n", "line 2"),
        (b"1\n1.83E+05\n", "lost digits"),
        (b"1\n182,667\n469,891\n", "thousands"),
        (b"1\n-3\n", "line 2"),
        (b"1\nabc\n", "line 2"),
        (b"1\n1e999999999\n", "within"),
        (b"# Parameters for a polynomial lattice rule\n2\n3\n11\n1\n5", "polynomial lattice"),
        (b"2\n3\n11\n1\n5", "polynomial lattice"),
        (b"# dnet\n2\n3\n8\n", "digital net"),
        ("1\n433\n".encode("utf-16")[:-1], "cut short"),
        (bytes(range(256)), "text"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, data, cause):
    with pytest.raises(kc.FileFormatError, match=f"z.txt.*{cause}"):
        read(tmp_path, data)


def test_the_name_gives_n_max_and_reveals_a_cut(tmp_path):
    data = LAYOUTS["indexed"][0].encode()
    assert read(tmp_path, data, "lattice-1-2-1024.5").n_max == 1024
    with pytest.raises(kc.FileFormatError, match="cut short"):
        read(tmp_path, data, "lattice-1-2-1024.6")


def test_size_limit(tmp_path):
    with pytest.raises(kc.FileFormatError, match="16 MiB"):
        read(tmp_path, b"1\n" * (2**23 + 1))


def test_npy(tmp_path):
    path = tmp_path / "z.npy"
    np.save(path, np.array(Z, np.uint64))
    assert kc.read_generating_vector(path) == kc.GeneratingVector(Z)
    for end in 20, -3:
        with pytest.raises(kc.FileFormatError, match="cut short"):
            read(tmp_path, path.read_bytes()[:end], "cut.npy")
    for array, cause in [(np.eye(2), "one-dim"), ([0.5], "integers"), ([None], "pickled")]:
        np.save(path, array)
        with pytest.raises(kc.FileFormatError, match=cause):
            kc.read_generating_vector(path)


def test_written_vector_reads_back(tmp_path):
    vector = kc.GeneratingVector(Z, 1024)
    vector.save(tmp_path / "z.txt", comment="two\nlines")
    assert (tmp_path / "z.txt").read_text().startswith("# lattice\n")
    assert kc.read_generating_vector(tmp_path / "z.txt") == vector


def test_limits_of_a_vector():
    vector = kc.GeneratingVector(Z, 1024)
    with pytest.raises(ValueError, match="only 5"):
        vector.lattice(8, 6)
    with pytest.warns(UserWarning, match="n_max = 1024"):
        assert vector.lattice(2048, 2).z == (1, 433)


def test_lddata_asks_only_that_the_first_line_start_with_lattice(tmp_path):
    text = (DATA / "inputs" / "vector-long-first-line.txt").read_text()
    expected = kc.GeneratingVector([1, 182667, 469891], 1024)
    for same in text, text.partition("\n")[2], text + "# not a polynomial lattice\n":
        assert read(tmp_path, same.encode()) == expected
    with pytest.raises(kc.FileFormatError, match="cut short"):
        read(tmp_path, text.removesuffix("469891\n").encode())
    assert read(tmp_path, b"# lattice vector\n1\n19\n27\n").z.tolist() == [1, 19, 27]


def test_the_number_of_components_is_limited_while_reading(tmp_path):
    with pytest.raises(kc.FileFormatError, match="at most 100000 components"):
        read(tmp_path, b"1\n" * 10**6)


def test_a_vector_from_pandas_or_with_a_spoilt_first_line(tmp_path):
    def read(text):
        (tmp_path / "z.csv").write_text(text)
        return list(kc.read_generating_vector(tmp_path / "z.csv").z)

    assert read(",0\n0,1\n1,1571\n") == read("```\n1\n1571\n```\n") == [1, 1571]
    for text, cause in [
        ("0\n1\n1571\n", "pandas' heading"),
        ("j,z\nN/A,1\n2,1571\n3,1397\n", "line 2: 'N/A'"),
        ("j,z\n#REF!,1\n2,1571\n3,1397\n", "line 3: the index j starts at 2"),
    ]:
        with pytest.raises(kc.FileFormatError, match=cause):
            read(text)
    with pytest.warns(UserWarning, match="line 1 .* a title"):
        assert read("about 1\n1571\n") == [1571]


@pytest.mark.parametrize(
    ("data", "z", "warning"),
    [
        (b"2\n7\n3\n5\n", [3, 5], "2 and 7 are read as s and n"),
        (b"[2, 7, 1, 5]\n", [1, 5], "2 and 7 are read as s and n"),
        (b"1\n433\n1\n", [1], "1 and 433 are read as s and n"),
        (b"z: 1 433 229\n81\n", [81], "line 1 .* a title"),
    ],
)
def test_numbers_that_may_be_components_are_not_passed_over_in_silence(tmp_path, data, z, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(tmp_path, data).z.tolist() == z


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("comment", ["", "polynomial lattice\nsobol\n3 4", "σ = 1"])
def test_any_saved_vector_reads_back(tmp_path, comment):
    rng = np.random.default_rng(0)
    for dim, n_max in rng.integers(1, 6, (40, 2)):
        vector = kc.GeneratingVector(rng.choice([0, 1, 2, 3, 11, 2**63 - 1], dim), n_max)
        vector.save(tmp_path / "z.txt", comment=comment)
        assert kc.read_generating_vector(tmp_path / "z.txt") == vector
