"""The posterior that a result keeps, and the answers and intervals that rest on it."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from methods import Recorded, draw, every_method, fit
from scipy import stats
from studies import extrapolates
from threadpoolctl import threadpool_limits

import aspdd
from aspdd._base import limits
from aspdd._files.archive import write_archive
from aspdd._posterior import priors, settings
from aspdd._posterior.priors.stationary.prior import StationaryPrior

UNIT, NORMAL = stats.uniform(), stats.norm()
LAWS = {"a": UNIT, "b": stats.lognorm(0.3), "fixed": 2.0, "c": stats.gumbel_r(), "d": stats.t(3)}


def two_outputs(x):
    a, b, fixed, c, d = x.T
    return np.column_stack([1 / (1 + (a * b - c / 3) ** 2), fixed * a * b * np.arctan(d) + 1e3])


def series(x):
    return np.exp(-np.outer(x[:, 0] * x[:, 1], np.linspace(0, 3, 30))).reshape(-1, 5, 6)


def points(n, seed=1):
    return draw([[2.0] if law == 2.0 else law for law in LAWS.values()], n, seed)


@pytest.fixture(scope="module", params=[two_outputs, series])
def fitted(request):
    return request.param, aspdd.fit(request.param, LAWS, tol=0, max_evals=70)


def test_the_posterior_follows_the_model_as_closely_as_it_says(fitted):
    model, pdd = fitted
    x, posterior, varies = points(20_000), pdd.posterior, pdd.std > 0
    y = model(x)
    assert posterior(x).shape == posterior.std(x).shape == y.shape
    missed = np.mean((posterior(x) - y) ** 2, axis=0)[varies] / pdd.variance[varies]
    assert (missed < 10 * posterior.error[varies] + 1e-7).all()
    assert (posterior.error <= pdd.error).all()
    promised = np.mean(posterior.std(x) ** 2, axis=0)[varies] / pdd.variance[varies]
    # The rest of the error lies further out than any sample.
    assert 0.05 < np.median(promised / posterior.error[varies]) < 3
    assert np.mean(np.abs(posterior(x) - y) <= 3 * posterior.std(x) + 1e-12) > 0.85


def test_the_gradient_agrees_with_differences(fitted):
    posterior, x = fitted[1].posterior, points(20)
    x[:, 0] = x[:, 0].clip(0.01, 0.99)
    gradient = posterior.gradient(x)
    assert not gradient[:, 2].any()
    for i in 0, 1, 3, 4:
        step = 1e-3 * np.eye(5)[i]
        slope = (posterior(x + step) - posterior(x - step)) / 2e-3
        assert gradient[:, i] == pytest.approx(slope, abs=1e-3)


def test_it_takes_points_as_the_polynomial_does(fitted):
    pdd, x = fitted[1], points(3)
    for function in pdd.posterior, pdd.posterior.std, pdd.posterior.gradient:
        np.testing.assert_array_equal(function(dict(zip(LAWS, x.T, strict=True))), function(x))
        assert len(function(x[:0])) == 0
        with pytest.warns(UserWarning, match="extrapolates.*a = 1.5") as caught:
            function([[1.5, 1, 2, 0, 0]])
        assert len(caught) == 1
        with pytest.raises(ValueError, match="must be finite"):
            function([[np.nan, 1, 2, 0, 0]])
        with pytest.raises(ValueError, match=r"shape \(n, 5\)"):
            function(x[0])


def test_it_survives_a_file_and_a_pickle_and_may_be_shared(fitted, tmp_path):
    pdd, x = fitted[1], points(3000)
    pdd.save(tmp_path / "fit")
    with threadpool_limits(1):
        expected = pdd.posterior(x), pdd.posterior.std(x)
        for copy in aspdd.load(tmp_path / "fit"), pickle.loads(pickle.dumps(pdd)):
            with ThreadPoolExecutor(4) as pool:
                calls = pool.map(lambda f: f(x), [copy.posterior, copy.posterior.std] * 4)
                for found, wanted in zip(calls, expected * 4, strict=True):
                    np.testing.assert_array_equal(found, wanted)
            np.testing.assert_array_equal(copy.runs.y, pdd.runs.y)
            np.testing.assert_array_equal(copy.intervals().shapley, pdd.intervals().shapley)
    with threadpool_limits(2, "openmp"):
        np.testing.assert_array_equal(pdd.posterior(x), expected[0])


def test_a_file_grows_with_the_runs_and_not_with_their_square(tmp_path):
    sizes = []
    for n in 100, 400:
        x = np.random.default_rng(0).normal(size=(n, 2))
        aspdd.fit_data(x, x[:, 0] * x[:, 1], [NORMAL] * 2).save(tmp_path / "fit")
        sizes.append((tmp_path / "fit").stat().st_size)
    assert 0 < (sizes[1] - sizes[0]) / 300 < 20 * 8


def test_a_damaged_posterior_is_refused(tmp_path):
    path = tmp_path / "fit"
    aspdd.fit(two_outputs, LAWS, tol=0, max_evals=24).save(path)
    with np.load(path) as file:
        good = dict(file)
    own = [key for key in good if key.startswith("posterior")]
    indices = [key for key in own if key.endswith(("orders", "leaders", "varying", "blocks"))]
    changes = [{key: np.zeros((1, 2, 3, 4))} for key in own]
    changes += [{key: good[key] + step} for key in indices if good[key].size for step in (-9, 200)]
    for change in changes:
        write_archive(str(path), good | change)
        with pytest.raises(ValueError, match="not a valid"):
            aspdd.load(path)


@pytest.mark.parametrize("laws", [[UNIT] * 2, [1.0, 2.0], [stats.randint(0, 3)] * 2])
def test_a_constant_or_exhausted_model_has_an_exact_posterior(laws):
    def model(x):
        return x[:, 0] * x[:, 1] * (laws[0] is not UNIT) + 7

    pdd = aspdd.fit(model, laws)
    x = pdd.runs.x
    assert pdd.posterior(x) == pytest.approx(model(x))
    assert pdd.posterior.std(x) == pytest.approx(0, abs=1e-9)
    assert pdd.posterior.gradient(x) == pytest.approx(pdd.gradient(x))


def test_rows_beyond_those_held_reach_the_posterior(monkeypatch):
    monkeypatch.setattr(settings, "MOST_HELD", 40)
    monkeypatch.setattr(settings, "MOST_LEARNT", 40)
    rng = np.random.default_rng(0)
    x = rng.random((5000, 2))
    clean = np.sin(5 * x[:, 0]) + x[:, 1]
    pdd = aspdd.fit_data(x, clean + rng.normal(0, 0.2, 5000), [UNIT] * 2, tol=0)
    assert np.mean((pdd.posterior(x) - clean) ** 2) < 0.04 / 25
    assert pdd.posterior.std(x).mean() == pytest.approx(0.2, rel=0.15)
    assert np.diff(pdd.intervals().mean) < 0.03


@every_method
def test_runs_are_kept_in_the_order_asked(method):
    model = Recorded(lambda x: x[:, :1] ** [1, 2])
    pdd = fit(model, [NORMAL] * 2, method, points=3)
    np.testing.assert_array_equal(pdd.runs.x, model.points)
    np.testing.assert_array_equal(pdd.runs.y, model.model(model.points))
    assert not pdd.runs.x.flags.writeable
    assert pdd.notes == ()
    assert (pdd.posterior is None) == (method != "bayesian")


def test_given_runs_are_copied_and_too_many_are_not_kept(monkeypatch):
    x = np.random.default_rng(0).random((20, 2))
    pdd, first = aspdd.fit_data(x, x[:, 0]), x[0, 0]
    x[0, 0] = 0.5
    assert pdd.runs.x[0, 0] == pdd.runs.y[0] == first
    monkeypatch.setattr(limits, "MAX_KEPT_NUMBERS", 59)
    assert aspdd.fit_data(x, x[:, 0]).runs is None


def test_a_doubt_is_warned_of_once_and_then_printed_and_saved(tmp_path):
    x = np.random.default_rng(0).random((60, 3))
    x[:, 1] = (x[:, 0] + x[:, 1] / 3) / 2
    with pytest.warns(aspdd.FitWarning) as caught:
        pdd = aspdd.fit_data(x, np.random.default_rng(1).normal(size=60))
    assert len(caught) == len(pdd.notes) == 2
    assert "correlated" in pdd.notes[0] and "not converged" in pdd.notes[1]
    pdd.save(tmp_path / "fit")
    assert aspdd.load(tmp_path / "fit").notes == pdd.notes
    assert all(" ".join(str(pdd).split()).count(note) == 1 for note in pdd.notes)


@extrapolates
def test_skipped_runs_are_noted_and_left_out():
    def model(x):
        return np.where(x[:, 0] > 0.9, np.nan, x.sum(axis=1))

    pdd = aspdd.fit(model, [UNIT] * 2, on_failure="skip")
    assert 0 < len(pdd.runs.x) < pdd.n_evals
    assert (pdd.runs.x[:, 0] <= 0.9).all()
    assert "skipped" in pdd.notes[0]
    assert " ".join(str(pdd).split()).count("skipped") == 1


WEIGHTS = np.array([1.0, 0.8, 0.6, 0.4])
PARTS = WEIGHTS**2 / 3  # the variance of each factor


def product(x):
    return np.prod(1 + WEIGHTS * x, axis=1)


def assert_the_products_answers(pdd):
    variance = np.prod(1 + PARTS) - 1
    assert pdd.mean == pdd.coefficients[0] == pytest.approx(1, abs=0.02)
    assert (pdd.variance, pdd.covariance()) == pytest.approx((variance, variance), rel=5e-3)
    assert pdd.sobol.first == pytest.approx(PARTS / variance, abs=3e-3)
    assert pdd.sobol.total == pytest.approx(PARTS / (1 + PARTS) * (1 + 1 / variance), abs=3e-3)
    assert pdd.sobol[0, 1] == pytest.approx(PARTS[0] * PARTS[1] / variance, abs=3e-3)
    # Integrating over the share s of the others that come before an input gives Shapley's weights.
    s = (np.arange(1000)[:, None] + 0.5) / 1000
    before = np.prod(1 + s * PARTS, axis=1, keepdims=True) / (1 + s * PARTS)
    assert pdd.sobol.shapley == pytest.approx(PARTS * before.mean(axis=0) / variance, abs=5e-3)
    assert pdd.sobol.shapley.sum() == pytest.approx(1)


def test_answers_come_from_the_posterior_where_the_terms_cannot_hold_it(monkeypatch, tmp_path):
    monkeypatch.setattr(settings, "FIRST_TERMS", 1)
    monkeypatch.setattr(settings, "DROPPED_SHARE", np.inf)
    laws = [stats.uniform(-1, 2)] * 4
    aspdd.fit(product, laws, tol=0, max_evals=60).save(tmp_path / "fit")
    pdd = aspdd.load(tmp_path / "fit")
    assert pdd.n_terms == 1
    assert pdd.posterior.error < 1e-4 < pdd.error
    assert "samples" in str(pdd)
    assert_the_products_answers(pdd)
    y = product(draw(laws, 200_000))
    assert pdd.quantile([0.1, 0.9], n=50_000) == pytest.approx(np.quantile(y, [0.1, 0.9]), 0.03)
    low, high = pdd.intervals().total
    assert (high - low < 0.02).all()


def test_a_truncation_is_what_answers():
    pdd = aspdd.fit(product, [stats.uniform(-1, 2)] * 4, truncation=aspdd.Fixed(1, 1), tol=0.9)
    assert pdd.variance == pytest.approx((pdd.coefficients[1:] ** 2).sum())
    assert pdd.sobol.first == pytest.approx(pdd.sobol.total)
    x = draw([stats.uniform(-1, 2)] * 4, 200_000)
    with pytest.warns(UserWarning, match="wide interval"):
        low, high = pdd.probability(above=3).interval
    assert low < np.mean(product(x) > 3) < high


class Unprojectable(StationaryPrior):
    """A prior of the tests' own, whose terms have no closed form."""

    name = "unprojectable"

    def _process(self, evidence, t):
        return replace(super()._process(evidence, t), spectrum=None)


def test_a_prior_needs_one_line_in_the_list_and_no_projection(monkeypatch, tmp_path):
    monkeypatch.setattr(priors, "PRIORS", [Unprojectable])
    aspdd.fit(lambda x: np.sin(x[:, 0]), [NORMAL], tol=0, max_evals=30).save(tmp_path / "fit")
    pdd = aspdd.load(tmp_path / "fit")
    assert pdd.variance == pytest.approx((1 - np.exp(-2)) / 2, rel=0.01)
    assert pdd.posterior([[1.0]]) == pytest.approx(np.sin(1), abs=1e-3)


def rugged(x):
    return x.sum(axis=1) + np.abs(x[:, 0] * x[:, 1]) ** 0.5 + np.sin(3 * x[:, 2]) / 3


@pytest.mark.filterwarnings("ignore:.*wide interval")
@pytest.mark.slow
def test_intervals_count_the_surrogates_error():
    y, shares = rugged(draw([NORMAL] * 3, 2_000_000)), np.array([0.3, 1e-2, 1e-3])
    levels, covered, beyond_sampling = np.quantile(y, 1 - shares), [], []
    for seed in range(3):
        pdd = aspdd.fit(rugged, [NORMAL] * 3, tol=0, max_evals=36, rng=seed)
        found = pdd.probability(above=levels)
        (estimate, error), (low, high) = found, found.interval
        assert (low < estimate).all() and (estimate < high).all() and high[0] - low[0] < 0.25
        beyond_sampling.append((high - low)[0] > 3 * 4 * error[0])
        least, most = pdd.intervals().quantile(1 - shares)
        covered += [(low < shares) & (shares < high), (least < levels) & (levels < most)]
        assert most[0] - least[0] < 1.2
    assert np.mean(covered) > 0.7
    assert all(beyond_sampling)


@every_method
def test_an_exact_fit_leaves_only_the_samplings_error(method):
    pdd = fit(
        lambda x: np.c_[x.sum(axis=1), 0 * x[:, 0]], [NORMAL] * 2, method, points=2, tol=1e-12
    )
    with pytest.warns(UserWarning, match="never occurred"):
        found = pdd.probability(above=1)
    low, high = found.interval
    assert high[0] - low[0] == pytest.approx(2 * 1.96 * found.standard_error[0], rel=0.1)
    assert low[1] == 0 < high[1] < 1e-5
    assert pickle.loads(pickle.dumps(found)).interval[0][0] == low[0]
    _, _, _, _ = bounds = pdd.intervals(0.9999)
    low, high = bounds.quantile([[0.1], [1]])
    assert low.shape == (2, 1, 2)
    assert low[0, 0, 0] < 2**0.5 * NORMAL.ppf(0.1) < high[0, 0, 0] < low[0, 0, 0] + 0.03
    assert (high[1, 0].tolist(), low[1, 0, 1]) == ([np.inf, 0], 0)


@pytest.mark.parametrize("copies", [1, pytest.param(300, marks=pytest.mark.slow)])
def test_without_a_posterior_the_error_is_put_where_it_does_most_harm(copies):
    """Near the median of a Gaussian, moving all within d of it costs density * d^3 / 3."""
    plan = {"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(1, 1), "tol": 0}
    pdd = aspdd.fit(lambda x: x[:, 0] + x[:, 0] * x[:, 1] / 50, [NORMAL] * 2, **plan)
    reach = (3 * (1.96 / 1.5) ** 2 * pdd.error / NORMAL.pdf(0)) ** (1 / 3)
    low, high = pdd.probability(above=np.zeros(copies)).interval
    assert (high - low) / 2 == pytest.approx(NORMAL.pdf(0) * reach, rel=0.2)
    low, high = pdd.intervals().quantile(np.full(copies, 0.5))
    assert (high - low) / 2 == pytest.approx(reach, rel=0.2)
