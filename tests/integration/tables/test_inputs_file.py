import numpy as np
import pytest
from scipy import stats

import kcub_num as kc

U = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "inputs.toml").write_bytes(text.replace("; ", "\r\n").encode(encoding))
    return kc.read_inputs(tmp_path / "inputs.toml")


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ("lower = 2; upper = 3", stats.uniform(2, 1)),
        ('distribution = "uniform"; loc = 2; scale = 3', stats.uniform(2, 3)),
        ('distribution = "norm"; loc = 500; scale = 40', stats.norm(500, 40)),
        ('distribution = "Normal"; mean = 500; sd = 40', stats.norm(500, 40)),
        ('distribution = "weibull_min"; c = 1.5; scale = 2', stats.weibull_min(1.5, 0, 2)),
        ('distribution = "triangular"; lower = 1; mode = 2; upper = 5', stats.triang(0.25, 1, 4)),
        (
            'distribution = "normal"; mean = 1; sd = 2; lower = -1; upper = 5',
            stats.truncnorm(-1, 2, 1, 2),
        ),
        ('distribution = "norm"; lower = 6', stats.truncnorm(6, np.inf)),
        ('distribution = "expon"; lower = -inf; upper = 2', stats.truncexpon(2)),
    ],
)
def test_spellings(tmp_path, keys, law):
    found = read(tmp_path, f"[x]; {keys}")["x"]
    assert found.ppf(U) == pytest.approx(law.ppf(U), rel=1e-8)
    assert found.cdf(law.ppf(U)) == pytest.approx(U, rel=1e-6)
    assert found.support() == law.support()


def test_a_lognormal_has_the_mean_and_deviation_that_it_was_given(tmp_path):
    law = read(tmp_path, '[x]; distribution = "lognormal"; mean = 2e11; sd = 1e11')["x"]
    assert (law.mean(), law.std()) == pytest.approx((2e11, 1e11))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_keep_their_order_in_any_encoding(tmp_path, encoding):
    text = '["Länge"]; lower = 0; upper = 1; [a]; distribution = "norm"; lower = 0'
    laws = read(tmp_path, text, encoding)
    assert list(laws) == ["Länge", "a"]
    mean = kc.integrate(lambda x: x.prod(1), measure=list(laws.values()), n=128, rng=0)
    assert mean.estimate == pytest.approx((2 * np.pi) ** -0.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('distribution = "nromal"', "distribution 'nromal'.*Did you mean normal"),
        ('distribution = "poisson"; mu = 2', "distribution 'poisson' is discrete"),
        ("distribution = \"__import__('os')\"", "distribution .* is no continuous law"),
        ('distribution = "describe"', "distribution .* is no continuous law"),
        ("distribution = 3", "distribution must be a name"),
        ('distribution = "normal"; mean = 1', "key sd is missing"),
        ('distribution = "normal"; mean = 1; std = 2', "key std does not belong.*mean sd\\?"),
        ('distribution = "normal"; mean = 1; scale = 2', "key mean does not belong"),
        ('distribution = "normal"; mean = 1; sd = 0', "sd must be positive"),
        ('distribution = "normal"; mean = "2*3"; sd = 1', "mean must be a plain number"),
        ('distribution = "normal"; mean = nan; sd = 1', "mean must be finite"),
        ('distribution = "normal"; mean = 1; sd = 1e-30', "cannot resolve"),
        ('distribution = "lognormal"; mean = -1; sd = 1', "mean must be positive"),
        ('distribution = "gamma"; scale = 2', "key a is missing"),
        ('distribution = "gamma"; a = -2', "a = -2: outside"),
        ('distribution = "expon"; upper = -1', "upper = -1 would cut off all"),
        ('distribution = "triangular"; lower = 0; mode = 2; upper = 1', "mode = 2"),
        ("lower = 3; upper = 2", "lower = 3 must be below upper"),
        ("lower = true; upper = 2", "lower must be a plain number"),
        ("lower = 0; upper = inf", "upper must be finite"),
        ("lower = 0", "key upper is missing"),
        ("mean = 1; sd = 2", "key mean does not belong.*Without a distribution"),
        ("lower = 0; upper = 2*3", "upper: not valid TOML"),
        ("lower = 0,5; upper = 2", "lower: not valid TOML"),
    ],
)
def test_a_mistake_names_the_table_and_the_key(tmp_path, keys, cause):
    with pytest.raises(kc.FileFormatError, match=rf"inputs.toml, \[load\].*{cause}"):
        read(tmp_path, f"[first]; lower = 0; upper = 1; [load]; {keys}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "0 inputs"),
        ("lower = 0", "lower is no table"),
        ("[[a]]; lower = 0", "a is no table"),
        ("[a]; lower = 0; upper = 1; [A]; lower = 0; upper = 1", "letter case"),
        ("[12]; lower = 0; upper = 1", "cannot head a column"),
    ],
)
def test_a_file_of_another_shape(tmp_path, text, cause):
    with pytest.raises(kc.FileFormatError, match=cause):
        read(tmp_path, text)
