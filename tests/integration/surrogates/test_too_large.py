import numpy as np
import pytest
from helpers import DATA

import kcub_num as kc


@pytest.mark.parametrize("copies", [50, 20_000], ids=["to solve", "to read"])
def test_a_surrogate_that_is_too_large_is_not_called_damaged(tmp_path, monkeypatch, copies):
    with np.load(DATA / "surrogate-v1.npz") as file:
        arrays = {name: file[name] for name in file}
    for name in "nodes", "values", "is_random":
        arrays[name] = arrays[name].repeat(copies, axis=0)
    np.savez(tmp_path / "large.npz", **arrays)
    monkeypatch.setenv("KCUB_MEMORY_GB", "0.001")
    with pytest.raises(kc.TooLargeError, match="large.npz.* GB of memory"):
        kc.load_surrogate(tmp_path / "large.npz")
