"""The precision of a fit's answers, the goal of reaching one, and forecasts of the runs."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aspdd
from aspdd._answers.forecast import likely_growth

U, N = stats.uniform(), stats.norm()
CAPS = np.linspace(0.6, 2.4, 24)
WEIGHTS = np.random.default_rng(0).dirichlet(np.ones(5), len(CAPS)) * 3


def rough(x):
    """Two dozen oblique kinks, which no fit of some hundred runs resolves."""
    return np.abs(x @ WEIGHTS.T - CAPS).sum(axis=1) + 0.1 * np.sin(40 * x @ WEIGHTS[0])


@cache
def truth():
    a, b = np.hsplit(stats.qmc.Sobol(10, rng=0).random(2**15), 2)
    y = rough(a)
    steps = np.array([rough(np.where(np.arange(5) == i, b, a)) - y for i in range(5)])
    first = ((rough(b) - y.mean()) * steps).mean(axis=1) / y.var()
    return y.mean(), y.std(), first, (steps**2).mean(axis=1) / 2 / y.var()


def worst_error(pdd):
    mean, std, first, total = truth()
    moments = (pdd.mean - mean) / std, pdd.std / std - 1
    return np.abs([*moments, *pdd.sobol.first - first, *pdd.sobol.total - total]).max()


@cache
def pilot():
    return aspdd.fit(rough, [U] * 5, goal=aspdd.Statistics(0.05))


def half_width(ends):
    return np.max(np.subtract(ends[1], ends[0])) / 2


def test_precision_is_the_widest_interval():
    pdd, bounds = pilot(), pilot().intervals()
    moments = [half_width(bounds.mean), half_width(np.sqrt(bounds.variance))]
    widths = [*np.divide(moments, pdd.std), half_width(bounds.first), half_width(bounds.total)]
    assert pdd.precision == pytest.approx(max(widths))


def test_under_dependence_it_goes_by_shapley_effects():
    pdd = aspdd.fit(rough, aspdd.Joint([U] * 5, spearman=0.3), goal=aspdd.Statistics(0.08))
    bounds = pdd.intervals()
    moments = [half_width(bounds.mean), half_width(np.sqrt(bounds.variance))]
    widest = max(*np.divide(moments, pdd.std), half_width(bounds.shapley))
    assert pdd.converged and pdd.precision == pytest.approx(widest)


@pytest.mark.parametrize("method", [None, aspdd.SparseGrid()])
def test_it_is_shaped_like_an_output_and_zero_for_a_constant(method):
    pdd = aspdd.fit(lambda x: np.c_[np.exp(x.sum(1)), 0 * x[:, 0] + 3], [U] * 2, method=method)
    assert pdd.precision.shape == (2,) and 0 < pdd.precision[0] < 0.05 and pdd.precision[1] == 0


def test_the_goal_is_met_and_its_answers_are_that_good():
    pdd = pilot()
    assert pdd.converged and pdd.precision <= 0.05 and worst_error(pdd) <= 0.05
    assert pdd.n_evals < 150 and pdd.error > 1e-4 and not pdd.notes
    assert "Converged. The mean, the std and the indices are known" in repr(pdd)


def test_a_goal_that_the_budget_cuts_short_warns():
    with pytest.warns(aspdd.FitWarning, match="where 0.001 was asked for"):
        pdd = aspdd.fit(rough, [U] * 5, goal=aspdd.Statistics(0.001), max_evals=40)
    assert not pdd.converged and pdd.n_evals == 40


def test_values_that_hardly_vary_hold_up_only_an_output_of_their_own():
    def parts(x):
        return x.sum(axis=1), 1e-4 * np.sin(300 * x.sum(axis=1))

    goal = aspdd.Statistics(0.02)
    series = aspdd.fit(lambda x: np.column_stack(parts(x)), [U] * 3, goal=goal, max_evals=50)
    assert series.converged and series.n_evals < 50 and series.precision[1] > 0.02
    with pytest.warns(aspdd.FitWarning, match="precision"):
        named = aspdd.fit(
            lambda x: dict(zip("ab", parts(x), strict=True)), [U] * 3, goal=goal, max_evals=50
        )
    assert not named.converged and named.output("a").converged and not named.output("b").converged


def test_a_region_of_failed_runs_counts_against_the_goal():
    def model(x):
        return np.where(x[:, 0] > 0.8, np.nan, x.sum(axis=1))

    with pytest.warns(aspdd.FitWarning):
        pdd = aspdd.fit(model, [U] * 2, goal=aspdd.Statistics(), on_failure="skip")
    assert not pdd.converged and pdd.n_evals < 150
    assert pdd.runs_needed(precision=0.02)[1] == np.inf


def test_the_goal_and_the_forecast_are_saved(tmp_path):
    pilot().save(tmp_path / "pilot.npz")
    loaded = aspdd.load(tmp_path / "pilot.npz")
    assert loaded.converged and loaded.precision == pilot().precision
    assert loaded.runs_needed(precision=0.004) == pilot().runs_needed(precision=0.004)


def test_an_old_file_cannot_forecast():
    pdd = aspdd.load(Path(__file__).parent / "formats" / "expansion-2.npz")
    assert pdd.runs_needed(tol=1e-30) == (pdd.n_evals, np.inf)
    assert pdd.runs_needed(precision=1e-12) == (pdd.n_evals, np.inf)


def test_forecasts_rise_with_what_is_asked():
    pdd = pilot()
    assert pdd.runs_needed(precision=0.06) == pdd.runs_needed(tol=0.5) == (pdd.n_evals,) * 2
    near, far = (pdd.runs_needed(precision=pdd.precision / k) for k in (2, 6))
    assert pdd.n_evals <= near[0] < far[0] and near[1] < far[1] < np.inf


@pytest.mark.parametrize("power", [0.7, 1.5, 3])
def test_a_forecast_holds_a_power_law_s_own_count(power):
    runs = 20 * 1.3 ** np.arange(9)
    curve = np.c_[runs, runs**-power]
    low, high = likely_growth(curve, 0.01, lambda error, _: error <= 0.01 / 3**power)
    assert 1 <= low < 3 < high < np.inf


def test_the_progress_bar_shows_the_precision(capsys):
    aspdd.fit(lambda x: x.sum(axis=1), [U] * 2, progress=True)
    assert "precision" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "kind", "text"),
    [
        (lambda: aspdd.Statistics(0), ValueError, "above 0"),
        (lambda: aspdd.Statistics(5), ValueError, "precision"),
        (lambda: pilot().runs_needed(), TypeError, "either"),
        (lambda: pilot().runs_needed(precision=0.1, tol=0.1), TypeError, "either"),
        (
            lambda: aspdd.Study([N], goal=aspdd.Statistics(), method=aspdd.FullGrid()),
            ValueError,
            "goal",
        ),
    ],
)
def test_bad_arguments(call, kind, text):
    with pytest.raises(kind, match=text):
        call()


@pytest.mark.slow
def test_a_default_fit_ends_early_and_quietly_but_not_before_its_journal_does(tmp_path):
    path = tmp_path / "runs.jsonl"
    pdd = aspdd.fit(rough, [U] * 5, journal=path)
    assert 200 <= pdd.n_evals <= 500 and not pdd.converged and not pdd.notes
    assert pdd.precision <= 0.02 and pdd.error <= 0.01 and worst_error(pdd) <= 0.02
    assert "max_evals" in repr(pdd)
    assert aspdd.fit(pytest.fail, [U] * 5, journal=path).mean == pdd.mean
    longer = aspdd.fit(rough, [U] * 5, journal=path, tol=0, max_evals=pdd.n_evals + 60)
    assert aspdd.fit(pytest.fail, [U] * 5, journal=path).n_evals == longer.n_evals


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"tol": 1e-4}, {"max_evals": 1000}])
def test_an_argument_turns_the_early_end_off(options):
    with warnings.catch_warnings(action="ignore", category=aspdd.FitWarning):
        assert "out of reach" not in aspdd.fit(rough, [U] * 5, **options).message


@pytest.mark.slow
def test_forecasts_hold_the_runs_that_a_goal_then_takes():
    held = 0
    for seed in range(5):
        pdd = aspdd.fit(rough, [U] * 5, tol=0, max_evals=60, rng=seed)
        low, high = pdd.runs_needed(precision=(wanted := pdd.precision / 2.5))
        held += (
            low
            <= aspdd.fit(rough, [U] * 5, goal=aspdd.Statistics(wanted), rng=seed).n_evals
            <= high
        )
    assert held >= 3


@pytest.mark.slow
def test_the_polynomial_follows_a_steep_ridge_further_with_more_runs():
    def model(x):
        return np.tanh(4 * (x @ [1, 0.8, -0.6, 0.5] - 0.9))

    x = np.random.default_rng(1).random((20_000, 4))
    fits = (aspdd.fit(model, [U] * 4, tol=0, max_evals=n) for n in (80, 300))
    few, many = (np.mean((pdd(x) - model(x)) ** 2) / model(x).var() for pdd in fits)
    assert many < min(few, 2e-5)
