"""Outputs that are simpler on another scale."""

import numpy as np
import pytest
from methods import draw, true_error
from scipy import integrate, stats

import aspdd
from aspdd._posterior.link import Column, Transformed
from aspdd._posterior.transforms import Family, transforms_for

NORMAL = stats.norm()
SHARES = np.random.default_rng(0).beta(2, 3, 40)


@pytest.mark.parametrize("y", [SHARES, -1e200 * SHARES, SHARES - 0.4], ids=["+", "-", "both"])
def test_each_transform_is_undone_and_has_its_jacobian(y):
    offered, step = transforms_for(y), 1e-7 * np.ptp(y)
    families = {transform.family for transform in offered}
    assert (Family.POWER in families) == (np.ptp(np.sign(y)) == 0)
    assert (Family.LOGIT in families) == (y.min() > 0)
    for transform in offered:
        scale = Transformed.of(Column(y, y[0], np.ptp(y)), transform)
        link, (z,) = scale.link(1e-3), scale.z
        assert link(z) == pytest.approx((y - y[0]) / np.ptp(y), abs=1e-9)
        slopes = (transform.forward(y + step) - transform.forward(y - step)) / (2 * step)
        found = link.transform.slope(y) * link.scale / link.size
        assert found == pytest.approx(np.ravel(scale.scale / slopes / np.ptp(y)), rel=1e-4)
        assert np.isfinite(link(np.array([-1e9, 1e9]))).all()


def test_noise_on_the_other_scale_keeps_the_mean():
    y = np.exp(np.linspace(-3, 3, 30))
    logarithm = next(each for each in transforms_for(y) if each.is_natural)
    scale = Transformed.of(Column(y, 0.0, 1.0), logarithm)
    link, spread = scale.link(0.3, 0.3), 0.3 * scale.scale
    assert link(np.zeros(1)) == pytest.approx(np.exp(spread**2 / 2), rel=1e-3)
    runs = link.with_noise(
        np.full(100_000, 2.0), 0.3 * NORMAL.ppf(np.linspace(5e-6, 1 - 5e-6, 100_000))
    )
    assert (runs.mean(), np.log(runs).std()) == pytest.approx((2, spread), rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_that_spans_decades_keeps_its_sign(sign, tmp_path):
    def model(x):
        return sign * x[:, 0] * np.exp(-8 * x[:, 1])

    laws = [stats.uniform(1, 1), aspdd.lognormal(mean=0.5, cov=0.6)]
    aspdd.fit(model, laws).save(tmp_path / "fit")
    pdd, q = aspdd.load(tmp_path / "fit"), np.array([0.01, 0.15, 0.5, 0.85, 0.99])
    assert pdd.n_evals < 70 and true_error(pdd.posterior, model, laws) < 3e-4
    assert (sign * pdd.sample(100_000) > 0).all()
    truth = np.quantile(model(draw(laws, 400_000)), q)
    assert pdd.quantile(q, n=200_000) == pytest.approx(truth, rel=0.25)
    assert pdd.mean == pytest.approx(
        sign * 1.5 * integrate.quad(lambda k: np.exp(-8 * k) * laws[1].pdf(k), 0, 9)[0], rel=0.01
    )
    x = draw(laws, 5)
    slopes = np.c_[model(x) / x[:, 0], -8 * model(x)]
    assert pdd.posterior.gradient(x) == pytest.approx(slopes, abs=0.05)


def test_noise_that_grows_with_the_output():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, 1))
    pdd = aspdd.fit_data(x, np.exp(x[:, 0] + rng.normal(0, 0.4, 120)), [NORMAL], tol=0)
    assert pdd.notes == ()
    logs = np.log(pdd.sample(50_000))
    assert logs.std() == pytest.approx(1.16**0.5, rel=0.15)
    assert pdd.mean == pytest.approx(np.exp(1.16 / 2), rel=0.2)
    assert pdd.posterior.std([[1.0]]) > 4 * pdd.posterior.std([[-1.0]])


@pytest.mark.slow
def test_a_rough_series_is_learnt_by_its_leading_outputs():
    def model(x):
        """The share of a town that is ill, on each of eighty days."""
        contact, latency, illness, caught = x.T
        well, ill, days = 1 - caught, 0 * caught, []
        for _ in range(80):
            new, fallen = well * -np.expm1(-contact * ill), caught / latency
            well, caught, ill = well - new, caught + new - fallen, ill + fallen - ill / illness
            days.append(ill)
        return np.transpose(days)

    laws = [stats.uniform(0.3, 0.9), stats.uniform(2, 4), stats.uniform(3, 5)]
    laws.append(aspdd.lognormal(mean=1e-4, cov=1))
    pdd = aspdd.fit(model, laws, tol=0, max_evals=120)
    missed = true_error(pdd.posterior, model, laws)
    assert pdd._outcome.posterior.is_transformed
    assert missed.mean() < min(5e-3, 10 * pdd.posterior.error.mean())
    assert (pdd.sample(10_000) >= 0).all()


@pytest.mark.filterwarnings("ignore:No row has")
@pytest.mark.parametrize("count", [2, pytest.param(12, marks=pytest.mark.slow)])
def test_noise_in_proportion_keeps_the_upper_tail(count):
    level, ratios = np.exp(stats.norm.isf(0.01) * np.linalg.norm([0.6, 0.3, 0.3])), []
    for seed in range(count):
        z = np.random.default_rng(seed).normal(size=(200, 4))
        pdd = aspdd.fit_data(z[:, :3], np.exp(z @ [0.6, 0.3, 0, 0.3]), [NORMAL] * 3, tol=0)
        ratios.append(np.mean(pdd.sample(100_000) > level) / 0.01)
    # Least squares on the logarithm, which knows the form, scatters by a quarter.
    assert abs(np.mean(np.log(ratios))) < 3 * 0.25 / np.sqrt(count)


@pytest.mark.parametrize("seed", [4, *(pytest.param(k, marks=pytest.mark.slow) for k in range(4))])
def test_a_variance_that_lives_in_a_corner_of_five_inputs(seed):
    """Much of it lies where one sample in a million falls."""
    slopes = np.array([3.0, 2.0, 2.0, 1.0, 1.0])
    pdd = aspdd.fit(lambda x: (1 + x @ slopes) ** -6, [stats.uniform()] * 5, rng=seed)
    u = stats.qmc.Sobol(5, rng=0).random(2**15)
    x, weights = u**3, np.prod(3 * u**2, axis=1) / len(u)
    y = (1 + x @ slopes) ** -6
    variance = weights @ y**2 - (weights @ y) ** 2
    assert pdd.variance == pytest.approx(variance, rel=0.015)
    assert weights @ (pdd(x) - y) ** 2 / variance < 6 * pdd.error
