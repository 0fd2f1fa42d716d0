"""A damaged ``.npz`` raises FileFormatError, and nothing else."""

import copy
import io
import json

import numpy as np
import pytest
from helpers import DATA
from scipy import stats

import kcub_num as kc

WRONG_JSON = [None, True, -1, 0.5, float("nan"), "x", [], [[1], 2], {}, {"a": 1}]
WRONG_ARRAYS = {
    "text": lambda a: a.astype(str),
    "objects": lambda a: a.astype(object),
    "dates": lambda a: np.zeros(a.shape, "M8[s]"),
    "records": lambda a: np.zeros(a.shape, "f8,f8"),
    "truth values": lambda a: a.astype(float) if a.dtype == bool else a.astype(bool),
    "a number": lambda a: np.array(0.5),
    "empty": lambda a: a[:0],
    "shorter": lambda a: a[1:],
    "NaN": lambda a: a * np.nan,
}
MEASURES = {
    "normal": stats.multivariate_normal(cov=np.diag([1, 2])),
    "correlated": stats.multivariate_normal(cov=[[2, 1], [1, 2]]),
    "marginals": [stats.uniform(), stats.gamma(2)],
}
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in MEASURES]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module", params=["rule", *SLOW])
def stored(request, tmp_path_factory):
    """A whole file's bytes, and a function that loads such bytes and gives all that they hold."""
    path = tmp_path_factory.mktemp("npz") / "f.npz"
    x = np.random.default_rng(0).random((9, 2))
    if request.param == "rule":
        path.write_bytes((DATA / "rule-v1.npz").read_bytes())
    else:
        kc.fit(x, np.c_[x.sum(1), x.prod(1)], measure=MEASURES[request.param]).save(path)

    def load(data):
        path.write_bytes(data)
        if request.param == "rule":
            rule = kc.load_rule(path)
            return rule.nodes.tolist(), rule.weights.tolist(), rule.kernel, rule.lattice, repr(rule)
        model = kc.load_surrogate(path)
        return model.nodes.tolist(), model.values.tolist(), model(x / 2).tolist()

    return path.read_bytes(), load


def members(data):
    with np.load(io.BytesIO(data)) as file:
        return dict(file)


def packed(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


@pytest.mark.parametrize("step", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_cuts_and_flipped_bits(stored, step):
    whole, load = stored
    expected, rng = load(whole), np.random.default_rng(0)
    sampled = range(0, len(whole), step * (1 + len(whole) // 4000))
    for k in sampled:
        with pytest.raises(kc.FileFormatError, match="f.npz"):
            load(whole[:k])
    directory = range(whole.index(b"PK\x01\x02"), len(whole))  # which no checksum covers
    for k in *sampled, *directory:
        changed = bytearray(whole)
        changed[k] ^= 1 << rng.integers(8)
        try:
            assert load(changed) == expected  # as where only a date has changed
        except kc.FileFormatError as error:
            assert "f.npz" in str(error)


def test_missing_and_mistyped_arrays(stored):
    whole, load = stored
    arrays = members(whole)
    for name, array in arrays.items():
        others = {key: value for key, value in arrays.items() if key != name}
        wrong = [np.array(1), np.array("[]"), np.array("{"), np.array(["{}", "{}"])]
        if name != "about":
            wrong = [change(array) for change in WRONG_ARRAYS.values()]
        for changed in others, *(others | {name: value} for value in wrong):
            with pytest.raises(kc.FileFormatError):
                load(packed(changed))


def places(value, keys=()):
    """The keys that lead to each part of some JSON. A list gives only its ends."""
    if keys:
        yield keys, value
    if isinstance(value, dict | list) and value:
        for key in value if isinstance(value, dict) else {0, len(value) - 1}:
            yield from places(value[key], (*keys, key))


def is_valid(keys, old, new):
    """Whether a whole file may have the new value too."""
    if new is None:
        return keys[-1] in ("wce", "kernel", "lattice", "shift", "standard") or old is None
    if isinstance(old, str) and keys[0] in ("kernel", "lattice") and isinstance(keys[-1], int):
        return type(new) in (int, float, bool) and new == new  # a gamma or a shift
    if isinstance(keys[-1], int) and type(old) in (int, float):
        return type(new) in (int, float, bool) and new == new  # one entry of an array
    return (type(new) is type(old) and type(new) in (bool, str, float) and new == new) or new == old


def test_missing_and_mistyped_json(stored):
    whole, load = stored
    arrays = members(whole)
    about = json.loads(arrays["about"].item())
    for keys, old in places(about):
        for new in *WRONG_JSON, KeyError:
            changed = parent = copy.deepcopy(about)
            for key in keys[:-1]:
                parent = parent[key]
            parent[keys[-1]] = new
            if new is KeyError:
                del parent[keys[-1]]
            try:
                load(packed(arrays | {"about": json.dumps(changed)}))
            except kc.FileFormatError:
                continue
            is_shared_kernel = new is KeyError and keys[:-1] == ("kernels",)
            assert is_shared_kernel or is_valid(keys, old, new), (keys, new)


@pytest.mark.parametrize("load", [kc.load_rule, kc.load_surrogate])
def test_a_missing_file_is_not_a_damaged_one(tmp_path, load):
    with pytest.raises(FileNotFoundError, match="none.npz"):
        load(tmp_path / "none.npz")
