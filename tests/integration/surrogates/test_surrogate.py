import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, slowly
from scipy import stats
from scipy.stats import qmc

import kcub_num as kc

PI = np.pi
LAWS = [stats.norm(3, 0.5), stats.uniform(1, 2), stats.lognorm(0.2), stats.gamma(9)]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def two_outputs(x):
    return np.column_stack([x[:, 0] * x[:, 1] + x[:, 2], 1e9 * x[:, 3] ** 2])


def sample(laws, n, seed=0):
    u = qmc.Sobol(len(laws), rng=seed).random(n)
    return np.column_stack([law.ppf(column) for law, column in zip(laws, u.T, strict=True)])


@pytest.fixture(scope="module")
def model():
    x = sample(LAWS, 128)
    return kc.fit(x, two_outputs(x), measure=LAWS)


@pytest.mark.parametrize(("n", "seed"), [(512, 0), *slowly((512, 1), (1024, 1))])
def test_ishigamis_indices(n, seed):
    """Its fit has coefficients so large that their squares lose every digit."""
    first, second, joint = (1 + PI**4 / 50) ** 2 / 2, 49 / 8, 0.08 * PI**8 / 225
    whole = first + second + joint
    model = kc.integrate(ishigami, [-PI] * 3, PI, n, seed).surrogate
    assert (model.mean, model.variance) == pytest.approx((3.5, whole), rel=2e-3)
    assert model.first_order == pytest.approx(np.array([first, second, 0]) / whole, abs=2e-3)
    assert model.total_order == pytest.approx(
        np.array([first + joint, second, joint]) / whole, abs=2e-3
    )


def test_the_indices_of_sobols_g():
    a, x = np.array([0, 1, 4.5, 9, 99]), qmc.Sobol(5, rng=0).random(512)
    own = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + own) - 1
    model = kc.fit(x, ((abs(4 * x - 2) + a) / (1 + a)).prod(1))
    assert model.first_order == pytest.approx(own / whole, abs=5e-3)
    assert model.total_order == pytest.approx(own / (1 + own) * (1 + whole) / whole, abs=5e-3)


def test_moments_and_indices_under_a_measure(model):
    parts = np.array([0.25 * 4, 9 / 3, LAWS[2].var(), 0])
    joint = np.array([1, 1, 0, 0]) * 0.25 / 3
    whole, power = parts.sum() + joint[0], LAWS[3].moment(4) - 90**2
    assert model.mean == pytest.approx([6 + LAWS[2].mean(), 90e9], rel=1e-5)
    assert model.variance == pytest.approx([whole, 1e18 * power], rel=1e-3)
    assert pytest.approx(np.array([parts / whole, [0, 0, 0, 1]]), abs=1e-4) == model.first_order.T
    assert model.total_order[:, 0] == pytest.approx((parts + joint) / whole, abs=1e-4)


def test_the_left_out_error_is_what_a_new_point_has():
    x, new = np.split(np.random.default_rng(0).random((1200, 3)), [200])
    noisy = np.sin(5 * x.sum(1)) + 0.05 * np.random.default_rng(1).normal(size=200)
    model = kc.fit(x, noisy)
    expected = np.hypot(np.std(model(new) - np.sin(5 * new.sum(1))), 0.05)
    assert model.left_out_error == pytest.approx(expected, rel=0.3)
    assert np.std(model.left_out - model.values) == pytest.approx(model.left_out_error, rel=0.02)


@pytest.mark.parametrize(("n", "dim"), [(100, 3), (24, 8), (40, 14)])
def test_a_fit_to_noise_says_so(n, dim):
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="explains only"):
        assert kc.fit(rng.random((n, dim)), rng.normal(size=n)).explained < 0.2


def test_integrals_over_a_part(model):
    x = 2 * qmc.Sobol(2, rng=0).random(64)
    part = kc.fit(x, np.exp(x[:, 0]) * x[:, 1], 0, 2).integrate([0.5, 1], [1, 2])
    assert abs(part.estimate - 1.5 * (np.e - np.e**0.5)) < part.error < 1e-3
    tail = model.integrate([-np.inf, 2, 0, 12], np.inf)
    assert abs(tail.estimate[1] - 45e9 * stats.gamma(11).sf(12)) < tail.error[1] < 1e8
    assert model.integrate(-np.inf, np.inf).estimate == pytest.approx(model.mean, rel=1e-6)


def test_correlated_inputs_have_moments_but_no_indices():
    law = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]])
    model = kc.integrate(lambda x: x.sum(1), measure=law, n=128, rng=0).surrogate
    assert (model.mean, model.variance, *model([[0, 1]])) == pytest.approx((3, 3, 1), rel=1e-4)
    with pytest.raises(ValueError, match="independent"):
        _ = model.first_order


def test_complex_values_and_one_input():
    model = kc.integrate(lambda x: np.exp(2j * PI * x[:, 0]), 0, 1, 64, rng=0).surrogate
    assert (model.variance, *model(0.25)) == pytest.approx((1, 1j), abs=1e-4)


def test_a_constant_has_no_variance():
    model = kc.fit(qmc.Sobol(2, rng=0).random(16), np.full(16, 7.0))
    assert (model.mean, model.variance, *model.total_order) == (7, 0, 0, 0)


def test_rounding_has_no_indices_and_a_small_signal_has():
    x = qmc.Sobol(2, rng=0).random(64)
    t = x[:, 0]
    one = np.sin(5 * t) ** 2 + np.cos(5 * t) ** 2
    constants = [one, 1e-30 * one, 1e100 * one, one - 1, (t + 1e3) - t - 999]
    with warnings.catch_warnings(action="error"):
        model = kc.fit(x, np.column_stack([*constants, 1e-30 * t, 1 + 1e-11 * t]))
    assert not (model.total_order[:, :5].any() or model.variance[:5].any())
    assert model.first_order[0] == pytest.approx([0] * 5 + [1, 1], abs=1e-4)
    assert not kc.fit(x, np.exp(1j * t) * np.exp(-1j * t)).total_order.any()


@pytest.mark.filterwarnings("ignore:.*(explains only|extrapolates)")
@pytest.mark.parametrize(
    ("counts", "jitter"),
    [(5, 0), (5, 1e-3), *slowly((2, 0), (1 + np.arange(20) % 9, 0), (5, 0.01))],
)
def test_replicates_are_left_out_together(counts, jitter):
    def f(x):
        return np.sin(6 * x.sum(1)) + 3 * x[:, 0] * x[:, 1]

    rng = np.random.default_rng(0)
    x, new = np.repeat(rng.random((20, 3)), counts, axis=0), rng.random((2000, 3))
    x = np.clip(x + jitter * rng.normal(size=x.shape), 0, 1)
    model = kc.fit(x, f(x) + 0.02 * rng.normal(size=len(x)))
    assert 0.5 < model.left_out_error / np.sqrt(np.mean((model(new) - f(new)) ** 2)) < 2


@pytest.fixture(scope="module")
def named():
    table = pd.DataFrame(qmc.Sobol(2, rng=0).random(32) * [1, 2], columns=["a", "b"])
    return kc.fit(table, table.a + 2 * table.b, 0, {"b": 2, "a": 1})


@pytest.mark.parametrize(
    "x",
    [
        pd.Series({"b": 0.5, "a": 0.25}),
        {"b": [0.5], "a": 0.25, "note": "x"},
        np.array([(0.5, 0.25)], dtype=[("b", float), ("a", float)]),
        pd.DataFrame([[0.25, 0.5]]),
    ],
)
def test_whatever_has_names_goes_by_them(named, x):
    assert named(x) == pytest.approx([1.25], abs=1e-5)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (pd.DataFrame({"B": [0.5], "a": [0.25]}), r"has no 'b': it has \['B', 'a'\]"),
        (pd.Series({"a": 0.5, "c": 0.25}), "has no 'b'"),
        ({"b": [0.5]}, "has no 'a'"),
        (pd.DataFrame([[0, 0, 1]], columns=["a", "b", "a"]), "'a' more than once"),
        ({"a": [0, 1], "b": [0, 1, 1]}, "differ in shape"),
    ],
)
def test_a_wrong_name_is_refused(named, x, cause):
    with pytest.raises(ValueError, match=cause):
        named(x)


def test_limits_and_a_single_column_go_by_name(named):
    assert float(named.integrate(0, pd.Series({"b": 1, "a": 0.5}))) == pytest.approx(0.625, 1e-4)
    t = pd.Series(np.linspace(0, 1, 12), index=list("ABCDEFGHIJKL"), name="t")
    line = kc.fit(t.to_frame(), 2 * t)
    assert line(t) == pytest.approx(2 * t.to_numpy(), abs=1e-5)
    with pytest.raises(ValueError, match="has no 't'"):
        line(t.rename("u"))


def test_a_tables_columns_are_found_by_name(tmp_path):
    table = pd.DataFrame(qmc.Sobol(2, rng=0).random(32), columns=["a", "b"])
    kc.fit(table, table.a + 2 * table.b).save(tmp_path / "f.npz")
    other = pd.DataFrame({"note": ["x"], "b": [0.5], "a": [0.25]})
    assert kc.load_surrogate(tmp_path / "f.npz")(other) == pytest.approx([1.25], abs=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m([[3, 4, 1, 9]]), r"x\[0, 1\] = 4.0 is outside"),
        (lambda m: m([[3, 2, 1]]), r"shape \(m, 4\)"),
        (lambda m: m.integrate([0, 2, 0, 0], [1, 1, 1, 1]), "cannot run from 2"),
        (lambda m: kc.fit(m.nodes, m.values), "give the box"),
        (lambda m: kc.fit(m.nodes[:4], m.values[:4], measure=LAWS), "at least 8"),
        (lambda m: kc.fit(m.nodes, m.values, measure=LAWS[:3]), "s = 3"),
        (lambda m: kc.fit(m.nodes[:, 0], m.values, measure=[stats.poisson(3)]), "continuous"),
    ],
)
def test_bad_input(model, call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call(model)


def test_a_file_and_a_pickle_give_the_same_model(model, tmp_path):
    model.save(tmp_path / "f.npz")
    new = sample(LAWS, 8, seed=1)
    for copy in kc.load_surrogate(tmp_path / "f.npz"), pickle.loads(pickle.dumps(model)):
        assert np.array_equal(copy(new), model(new))
        assert np.array_equal(copy.total_order, model.total_order)
    with np.load(tmp_path / "f.npz", allow_pickle=False) as arrays:
        assert json.loads(dict(arrays)["about"].item())["version"] == 1


def test_version_1_opens():
    model, new = kc.load_surrogate(DATA / "surrogate-v1.npz"), sample(LAWS, 8, seed=1)
    assert model(new) == pytest.approx(two_outputs(new), rel=1e-3)
    assert model.first_order[3] == pytest.approx([0, 1], abs=1e-4)


def test_other_files_are_refused(tmp_path):
    whole, path = (DATA / "surrogate-v1.npz").read_bytes(), tmp_path / "f.npz"
    for data in b"", whole[:999], (DATA / "rule-v1.npz").read_bytes():
        path.write_bytes(data)
        with pytest.raises(kc.FileFormatError, match="not a whole kcub surrogate"):
            kc.load_surrogate(path)
    np.savez(path, about=b'{"format": "kcub-surrogate", "version": 2}')
    with pytest.raises(kc.FileFormatError, match="newer kcub"):
        kc.load_surrogate(path)
