import numpy as np
import pytest
from helpers import DATA
from scipy import stats
from scipy.integrate import quad
from scipy.special import i0, i1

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


@pytest.mark.parametrize(
    ("keys", "density", "ends"),
    [
        ("kappa = 1; lower = 0; upper = 6.2832", lambda x: np.exp(np.cos(x)), (0, 6.2832)),
        ("kappa = 2; loc = 5; lower = -1; upper = 3", lambda x: np.exp(2 * np.cos(x - 5)), (-1, 3)),
        ("kappa = 1; lower = 0", lambda x: np.exp(np.cos(x)), (0, np.pi)),
        (
            "kappa = 3; loc = 350; scale = 57.29577951; lower = 0; upper = 360",
            lambda x: np.exp(3 * np.cos(np.radians(x - 350))),
            (0, 360),
        ),
        ("c = 0.5; lower = -3; upper = 3", lambda x: 1 / (1.25 - np.cos(x)), (-3, 3)),
    ],
)
def test_an_angle_on_any_arc(tmp_path, keys, density, ends):
    name = "vonmises" if "kappa" in keys else "wrapcauchy"
    law = read(tmp_path, f'[x]; distribution = "{name}"; {keys}')["x"]
    mass, x = quad(density, *ends)[0], law.ppf(U)
    assert [quad(density, ends[0], end)[0] / mass for end in x] == pytest.approx(U, abs=1e-8)
    assert law.cdf(x) == pytest.approx(U, abs=1e-9)
    assert law.pdf(x) == pytest.approx(density(x) / mass)
    assert law.support() == pytest.approx(ends)


def test_the_files_with_a_circular_and_a_stretched_law(kcub):
    wind = np.array(kcub.json(f"points --inputs {DATA}/inputs/vonmises.toml --n 32")["nodes"])
    assert len(np.unique(wind)) == 32
    assert np.cos(wind).mean() == pytest.approx(i1(1) / i0(1), abs=1e-3)
    kcub.refuses(f"points --inputs {DATA}/inputs/beta.toml", "give loc = 0 and scale = 10")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('"beta"; a = 2; b = 5; lower = 2; upper = 10', "not rescale.*loc = 2 and scale = 8"),
        ('"triang"; c = 0.5; lower = -1; upper = 1', "not rescale.*loc = -1 and scale = 2"),
        ('"semicircular"; lower = 0; upper = 4', "not rescale.*loc = 2 and scale = 2"),
        ('"gamma"; a = 2; lower = 100; upper = 200', "does not move or rescale"),
        ('"vonmises"; kappa = 1; lower = 0; upper = 360', "for degrees, give scale = 57.2957"),
        ('"vonmises"; kappa = 1; lower = 4', "would cut off all"),
    ],
)
def test_a_cut_that_was_meant_as_something_else_is_refused(tmp_path, keys, cause):
    with pytest.raises(kc.FileFormatError, match=cause):
        read(tmp_path, f"[x]; distribution = {keys}")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('"beta"; a = 2; b = 5; upper = 10', "does not rescale"),
        ('"beta"; a = 2; b = 5; scale = 2; lower = 0; upper = 10', "scale = 10 instead"),
        ('"beta"; a = 2; b = 5; lower = 0.2; upper = 0.4', "if a cut is meant"),
        ('"truncnorm"; a = 8; b = 12; loc = 10; scale = 1', "count standard deviations"),
        ('"lognorm"; s = 0.2; loc = 3', "mean of the logarithm"),
    ],
)
def test_keys_that_may_be_misread_get_a_warning(tmp_path, keys, cause):
    with pytest.warns(UserWarning, match=rf"\[x\]: .*{cause}"):
        read(tmp_path, f"[x]; distribution = {keys}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("keys", "ends"),
    [
        ("lower = 0; upper = 1", (0, 1)),
        ("upper = 0.5", (0, 0.5)),
        ("scale = 1; lower = 0.2; upper = 0.4", (0.2, 0.4)),
    ],
)
def test_a_plain_cut_of_a_bounded_law_gets_none(tmp_path, keys, ends):
    law = read(tmp_path, f'[x]; distribution = "beta"; a = 2; b = 5; {keys}')["x"]
    assert law.support() == ends
