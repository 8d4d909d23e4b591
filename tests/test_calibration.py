"""Calibration, against closed forms and against quadrature on the true model."""

import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import inverse
import numpy as np
import pandas as pd
import pytest
from calibration import covered, linear_problem
from matplotlib import pyplot
from scipy import optimize, special, stats
from studies import Spy, finish, never
from toolchain import TESTS

import aspdd
from aspdd._inputs.reduce import reduce_inputs
from aspdd._sampling.tempering import Gaussians, Sizes, tempered

N, U = stats.norm(), stats.uniform()
TIMES = np.linspace(0.2, 3, 6)
PRIOR = {"size": stats.lognorm(0.6, scale=2), "rate": stats.uniform(0.1, 2)}
DATA = 3 * np.exp(-0.8 * TIMES) + 0.2 * np.array([0.5, -1.2, 0.3, 1.1, -0.6, 0.2])
HOSTILE = "<script>$x$ & y"


def decay(x):
    return x[:, :1] * np.exp(-x[:, 1:] * TIMES)


def on_grid(log_likelihood, laws, cells=500):
    """Points at even steps of the priors' probabilities, their weights, and the log evidence."""
    shares = (np.arange(cells) + 0.5) / cells
    x = np.reshape(np.meshgrid(*(law.ppf(shares) for law in laws)), (len(laws), -1)).T
    logs = log_likelihood(x)
    return x, special.softmax(logs), special.logsumexp(logs) - np.log(len(x))


def assert_near(found, x, weights, within=0.1):
    ours = inverse.summary(found.samples, np.ones(len(found.samples)))
    assert inverse.distance(ours, inverse.summary(x, weights)) < within


def decay_logs(x):
    return stats.norm.logpdf(DATA, decay(x), 0.2).sum(axis=1)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    journal = tmp_path_factory.mktemp("calibration") / "runs.jsonl"
    result = aspdd.calibrate(decay, PRIOR, DATA, noise=0.2, journal=journal)
    result.journal = journal
    return result


@pytest.fixture(scope="module")
def plane():
    """An exact fit, on which calibrations cost no runs. Its last input has no effect."""

    def model(a, b, c, idle):
        series = c[:, None] * np.linspace(1, 2, 30)
        return {"sum": a + b, "twice": 2 * c, "series": series + 0 * idle[:, None]}

    return aspdd.fit(model, dict.fromkeys(["a", "b", "c", "idle"], N))


def test_the_sampler_weighs_two_narrow_modes_and_finds_the_evidence():
    centres, shares, width = np.array([[1.5, 1, 0], [-1, -2, 0.5]]), np.array([0.2, 0.8]), 0.02

    def log_likelihood(z):
        return special.logsumexp(stats.norm.logpdf(z[:, None], centres, width).sum(2), 1, shares)

    masses = shares * stats.norm.pdf(centres, 0, np.hypot(1, width)).prod(axis=1)
    peaks = Gaussians(np.full(2, 0.5), centres, 2 * width * np.array([np.eye(3)] * 2))
    sample = tempered(log_likelihood, peaks, Sizes(500, 4000), np.random.default_rng(0))
    assert sample.has_mixed
    assert np.mean(sample.z[:, 0] > 0) == pytest.approx(masses[0] / masses.sum(), abs=0.04)
    assert sample.log_evidence == pytest.approx(np.log(masses.sum()), abs=0.1)


def test_a_posterior_its_evidence_and_its_mode(found):
    x, weights, evidence = on_grid(decay_logs, PRIOR.values())
    assert found.converged and found.n_evals < 50 and not found.notes
    assert found.samples.shape == (4000, 2) and found.names == ("size", "rate")
    assert_near(found, x, weights)
    assert found.log_evidence == pytest.approx(evidence, abs=0.1) and found.noise == 0.2
    ends = np.quantile(x, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf")
    assert (np.abs(found.intervals(0.8) - ends) < 0.15 * found.std).all()
    mode = optimize.fmin(
        lambda v: -decay_logs(v[None])[0] - PRIOR["size"].logpdf(v[0]), [3, 1], disp=False
    )
    assert (np.abs(found.best - mode) < 0.03 * found.std).all()


def test_predictions_under_the_posterior_have_the_error_that_the_fit_has_there(found, tmp_path):
    found.pdd.under(found.inputs).save(tmp_path / "under.npz")
    predicted, y = aspdd.load(tmp_path / "under.npz"), decay(found.samples)
    assert predicted.mean == pytest.approx(y.mean(axis=0), abs=0.01)
    assert predicted.std == pytest.approx(y.std(axis=0), rel=0.05)
    assert (predicted.posterior.std(found.samples).mean(axis=0) < 0.05 * y.std(axis=0)).all()


def test_a_linear_problem_with_gaps_and_correlated_errors():
    model, prior, observed, noise, (mean, std, evidence) = linear_problem(0)
    found = aspdd.calibrate(model, prior, observed, noise=noise)
    assert found.converged and found.noise is noise
    assert np.abs((found.mean - mean) / std).max() < 0.1
    assert np.abs((found.best - mean) / std).max() < 0.03
    assert found.std == pytest.approx(std, rel=0.08)
    assert found.log_evidence == pytest.approx(evidence, abs=0.2)


def test_each_named_output_has_its_own_unknown_noise(plane):
    rng, slopes = np.random.default_rng(1), np.linspace(1, 2, 30)
    twice, series = rng.normal(1, 0.5, 8), rng.normal(slopes / 2, 0.05)
    found = plane.calibrate({"twice": twice, "series": series})

    def squares(c):
        return ((twice - 2 * c) ** 2).sum(axis=1), ((series - slopes * c) ** 2).sum(axis=1)

    c, weights, _ = on_grid(lambda c: np.array([-4, -15]) @ np.log(squares(c)), [N], 50_000)
    mean = weights @ c[:, 0]
    assert found.mean[2] == pytest.approx(mean, abs=0.1 * found.std[2])
    assert found.std[2] == pytest.approx(np.sqrt(weights @ (c[:, 0] - mean) ** 2), rel=0.06)
    for name, own, count in zip(["twice", "series"], squares(c), [8, 30], strict=True):
        sigma = weights @ np.sqrt(own / 2) * stats.invgamma(count / 2).expect(np.sqrt)
        assert found.noise[name] == pytest.approx(sigma, rel=0.01)
    assert np.isnan(found.log_evidence) and "The noise is about" in repr(found)


def test_the_summary_names_what_is_unlearnt_and_what_is_known_in_combination(plane):
    found = plane.calibrate(
        pd.Series({"sum": 1.0, "twice": 1.0}), noise={"sum": 0.02, "twice": 0.1}
    )
    text = " ".join(repr(found).split())
    assert text.startswith("a = ") and not found.notes
    assert "say nothing about 'idle'." in text and "'a', 'b' are known only in combination" in text
    # Predictions keep that combination.
    assert plane.under(found.inputs).output("sum").std == pytest.approx(0.02, rel=0.15)


def test_two_modes_with_the_priors_mean_and_std_are_something_learnt():
    found = aspdd.fit(lambda x: x[:, 0] ** 2, [N]).calibrate(1, noise=0.02)
    assert np.mean(found.samples > 0) == pytest.approx(0.5, abs=0.04)
    assert np.abs(found.samples).std() == pytest.approx(0.01, rel=0.08)
    assert "say nothing" not in repr(found)


def test_a_model_that_cannot_match_is_noted(plane):
    with pytest.warns(aspdd.FitWarning, match="cannot match the measurements of 'twice' .* narrow"):
        plane.calibrate({"sum": 1, "twice": 1.6, "series": np.linspace(0.5, 1, 30)}, noise=0.1)
    with pytest.warns(aspdd.FitWarning, match="cannot match the measurements of 'sum' to"):
        plane.calibrate({"sum": [1, 2], "twice": 1}, noise={"sum": 0.1, "twice": 0.1})
    wave = 0.1 * np.sin(np.arange(30) / 2)
    for noise in 0.07, None:
        with pytest.warns(aspdd.FitWarning, match="along 'series' are correlated"):
            plane.calibrate({"series": wave}, noise=noise)
    lags = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    remedy = stats.multivariate_normal(cov=0.1**2 * 0.8**lags)
    assert not plane.calibrate({"series": wave}, noise={"series": remedy}).notes


def test_repeats_show_a_lack_of_fit_under_an_unknown_noise(plane):
    zigzag = (-1.0) ** np.arange(30) + np.random.default_rng(0).normal(0, 0.1, (3, 30))
    with pytest.warns(aspdd.FitWarning, match="cannot match the measurements of 'series'"):
        plane.calibrate({"series": zigzag})


def test_a_poor_fit_widens_the_posterior_and_has_not_converged():
    def wiggle(x):
        return x[:, 0] + 0.3 * np.sin(9 * x[:, 1]) + 0.3 * np.cos(7 * x[:, 2])

    x = np.random.default_rng(0).random((10, 3))
    with warnings.catch_warnings(action="ignore"):
        pdd = aspdd.fit_data(x, wiggle(x), [U] * 3)
    with pytest.warns(aspdd.FitWarning, match="Not converged after 10 runs"):
        found = pdd.calibrate(0.5, noise=1e-3)
    assert not found.converged and pdd.posterior(found.samples).std() > 0.02


def test_a_spent_budget_warns_once():
    with pytest.warns(aspdd.FitWarning, match="may yet move") as caught:
        found = aspdd.calibrate(decay, PRIOR, DATA, noise=0.2, max_evals=8)
    assert (found.converged, found.n_evals, len(caught)) == (False, 8, 1)


def test_a_journal_and_a_file_keep_a_calibration(found, tmp_path):
    again = aspdd.calibrate(never, PRIOR, DATA, noise=0.2, journal=found.journal)
    np.testing.assert_array_equal(again.samples, found.samples)
    found.pdd.save(tmp_path / "fit.npz")
    loaded = aspdd.load(tmp_path / "fit.npz").calibrate()
    assert loaded.converged and loaded.noise == 0.2
    assert_near(loaded, found.samples, np.ones(4000))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)).best, found.best)


def test_a_saved_calibration_still_answers():
    found = aspdd.load(TESTS / "formats/calibrated-expansion-3.npz").calibrate()
    # Of standard normals, a + b = 1 was measured with a noise of 0.5, and a - b = 2 with one of 1.
    assert found.mean @ [1, 1] == pytest.approx(2 / 2.25, abs=0.05)
    assert found.mean @ [1, -1] == pytest.approx(2 * 2 / 3, abs=0.08)
    assert found.converged and found.noise["sum"] == 0.5 and found.noise["pair"].dim == 2


def test_the_samples_go_to_pandas_and_arviz(found):
    with warnings.catch_warnings(action="ignore"):  # it announces its next version
        import arviz
    np.testing.assert_array_equal(found.pdd(found.to_frame()), found.pdd(found.samples))
    table = arviz.summary(found.to_arviz(), kind="stats", round_to=6)
    assert list(table.index) == ["size", "rate"]
    assert table["mean"].to_numpy() == pytest.approx(found.mean, rel=1e-4)


def test_a_choice_a_count_a_vector_and_a_fixed_input(tmp_path):
    def model(shape, count, k, fixed, **_):
        assert count.dtype.kind == "i" and k.shape[1:] == (2,)
        bent = np.array([function(value) for function, value in zip(shape, k[:, 0], strict=True)])
        return {HOSTILE: bent + fixed * count, "other": k[:, 1]}

    inputs = {
        "shape": aspdd.Choice([np.sin, np.cos, np.tanh], p=[0.5, 0.3, 0.2]),
        "count": stats.randint(0, 3),
        "k": [U, N],
        "fixed": 0.5,
    }
    found = aspdd.calibrate(model, inputs, {HOSTILE: 1.4}, noise=0.1)
    k = (np.arange(2000) + 0.5) / 2000
    values = np.array([np.sin(k), np.cos(k), np.tanh(k)])[:, None] + np.arange(3)[:, None] / 2
    masses = stats.norm.pdf(1.4, values, 0.1).mean(axis=2) * np.c_[[0.5, 0.3, 0.2]] / 3
    assert found.converged and found.log_evidence == pytest.approx(np.log(masses.sum()), abs=0.1)
    masses /= masses.sum()
    frame = found.to_frame()
    shares = [np.mean(frame["shape"] == label) for label in ("sin", "cos", "tanh")]
    assert shares == pytest.approx(masses.sum(axis=1), abs=0.04)
    assert found.mean[1] == pytest.approx(masses.sum(axis=0) @ np.arange(3), abs=0.05)
    assert np.isnan([found.mean[0], found.std[0], *np.array(found.intervals())[:, 0]]).all()
    assert tuple(found.best[:2]) == np.unravel_index(masses.argmax(), masses.shape)
    assert (found.mean[4], found.std[4]) == (0.5, 0) and f"sin {shares[0]:.0%}" in repr(found)
    with warnings.catch_warnings(action="ignore"):
        assert found.to_arviz().posterior["k"].shape == (1, 4000, 2)
    # The model takes the posterior just as it took the prior.
    assert aspdd.fit(model, found.inputs, tol=0, max_evals=16).names == found.names
    found.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and page.count("<figure>") == 4 + 6 + 1
    assert [tick.get_text() for tick in drawn("marginals", found)[0].get_xticklabels()] == [
        "sin",
        "cos",
        "tanh",
    ]
    assert len(drawn("predictive", found)) == 1


def drawn(name, *arguments):
    pyplot.switch_backend("Agg")
    axes = getattr(aspdd.plot, name)(*arguments)
    axes[0].figure.canvas.draw()
    pyplot.close("all")
    return axes


def test_the_figures_show_the_samples_and_the_measurements(found):
    (ax,) = drawn("marginals", found, "rate")
    (x, posterior), (_, prior) = (line.get_data() for line in ax.lines[:2])
    assert np.average(x, weights=posterior) == pytest.approx(found.mean[1], rel=0.01)
    assert prior == pytest.approx(1, abs=0.01)
    (ax,) = drawn("pairs", found)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), found.samples[:600])
    ax, residuals = drawn("predictive", found)
    misses = DATA - decay(found.samples).mean(axis=0)
    assert residuals.lines[1].get_ydata() == pytest.approx(misses, abs=0.01)
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), DATA)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    widths = 2 * 1.96 * np.hypot(0.2, decay(found.samples).std(axis=0))
    assert [np.ptp(y[x == k]) for k in range(6)] == pytest.approx(widths, rel=0.08)
    with pytest.raises(TypeError, match="result of calibrate, got Expansion"):
        aspdd.plot.pairs(found.pdd)


def named(x):
    return {"curve": decay(x), "peak": x[:, 0]}


@pytest.mark.parametrize(
    ("model", "observed", "noise", "runs", "message"),
    [
        (decay, DATA[:5], 0.1, 1, r"shape of one run's output, \(6,\).* got shape \(5,\)"),
        (decay, np.ones((6, 2)), 0.1, 1, r"got shape \(6, 2\)"),
        (decay, {"curve": DATA}, 0.1, 1, "observed names 'curve'.* have no names"),
        (named, {"curev": DATA}, 0.1, 1, "names 'curev'.* outputs are 'curve', 'peak'"),
        (named, {"curve": DATA[:2]}, 0.1, 1, r"observed\['curve'\] must have the shape"),
        (named, {"peak": 1}, {"top": 1}, 1, "noise names 'top'"),
        (named, {"peak": 1}, {"curve": 1}, 1, "noise has no entry for 'peak'"),
        (named, {"peak": 1}, None, 1, r"noise\['peak'\] cannot be inferred from a single"),
        (decay, DATA, [1, 2], 1, r"noise must be a number or .* got shape \(2,\)"),
        (decay, DATA, [1, 1, 1, 1, 1, np.nan], 1, "positive wherever there is a measurement"),
        (decay, DATA, stats.multivariate_normal([0, 0]), 1, "2 dimensions, but a run has 6"),
        (decay, DATA, stats.multivariate_normal(None, np.ones((6, 6)), True), 0, "singular"),
        (decay, np.nan * DATA, 0.1, 0, "nothing is measured"),
        (named, {}, 0.1, 0, "nothing is measured"),
        (decay, np.inf * DATA, 0.1, 0, "must be finite"),
        (decay, DATA, 0, 0, "must be positive, got 0"),
        (decay, DATA, np.nan, 0, "must be positive"),
        (named, {"peak": 1}, {"peak": -1}, 0, r"noise\['peak'\] is a standard deviation"),
    ],
)
def test_bad_measurements_cost_at_most_one_run(model, observed, noise, runs, message):
    spy = Spy(model)
    with pytest.raises(ValueError, match=message) as caught:
        aspdd.calibrate(spy, PRIOR, observed, noise=noise)
    assert sum(map(len, spy.calls)) == len(getattr(caught.value, "x", ())) == runs


def test_what_a_calibration_refuses(plane):
    for option in {"tol": 0.1}, {"goal": None}:
        with pytest.raises(TypeError, match="calibrate takes no"):
            aspdd.calibrate(never, PRIOR, DATA, **option)
    with pytest.raises(ValueError, match="cannot aim at a goal"):
        aspdd.calibrate(never, PRIOR, DATA, method=aspdd.FullGrid())
    with pytest.raises(TypeError, match="needs `observed`"):
        plane.calibrate()


@pytest.mark.slow
@pytest.mark.parametrize("name", inverse.PROBLEMS)
def test_the_benchmark_under_another_seed(name):
    model, prior, observed, noise = inverse.PROBLEMS[name]
    found = aspdd.calibrate(model, prior, observed, noise=noise, max_evals=300, rng=11)
    assert found.converged and inverse.score(name, found.samples) < 0.15


@pytest.mark.slow
def test_the_manual_agrees_with_nist(execute):
    page = (TESTS.parent / "docs/calibration.md").read_text()
    found = execute([page.split("```python\n")[1].split("```")[0]])["found"]
    certified, errors = [238.94212918, 5.5015643181e-4], np.array([2.7070075, 7.2668688e-6])
    assert (np.abs(found.best - certified) < 0.02 * errors).all()
    assert found.std == pytest.approx(errors * stats.t(12).std(), rel=0.06)
    assert found.noise == pytest.approx(
        0.10187876 * stats.invgamma(6, scale=6).expect(np.sqrt), rel=0.01
    )


@pytest.mark.slow
def test_intervals_cover_truths_from_the_prior():
    assert 0.78 < covered(20).mean() < 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_both_orders_of_two_rates_are_found_and_carried_into_predictions(seed):
    def model(x):
        t = np.geomspace(0.05, 10, 14)
        return x[:, :1] * np.exp(-x[:, 1:2] * t) + x[:, 2:3] * np.exp(-x[:, 3:] * t)

    prior, data = [stats.lognorm(0.5), stats.lognorm(1.2)] * 2, model(np.c_[1.2, 5, 0.8, 0.4])[0]
    found = aspdd.calibrate(model, prior, data, noise=0.01, rng=seed)
    assert found.converged
    assert np.mean(found.samples[:, 1] > 2) == pytest.approx(0.5, abs=0.07)  # by symmetry
    x = reduce_inputs(found.inputs).from_normal(np.random.default_rng(0).normal(size=(10_000, 4)))
    assert np.mean(x[:, 1] > 2) == pytest.approx(0.5, abs=0.07)
    assert model(x).std(axis=0) == pytest.approx(model(found.samples).std(axis=0), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["study", "executor", "runs", "skip", "one by one", "program"])
def test_every_way_of_running(way, found, tmp_path):
    model, options = Spy(decay), {}
    if way == "executor":
        options = {"executor": ThreadPoolExecutor(2), "method": aspdd.Bayesian(6)}
    elif way == "one by one":
        options = {"method": aspdd.Bayesian(1)}
    elif way == "runs":
        x = np.column_stack([law.rvs(10, random_state=k) for k, law in enumerate(PRIOR.values())])
        options = {"runs": (x, decay(x))}
    elif way == "skip":
        model = Spy(lambda x: np.where(x[:, 1:] > 1.6, np.nan, decay(x)))
        options = {"on_failure": "skip"}
    elif way == "program":
        code = "from math import exp; print(*({{size}} * exp(-{{rate}} * t) for t in TIMES))"
        code = code.replace("TIMES", str(TIMES.tolist()))
        model = aspdd.Program(
            [sys.executable, "-S", "-c", code],
            read=lambda folder: np.loadtxt(folder / "stdout.txt"),
            folder=tmp_path,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*law is extrapolated")
        if way == "study":
            study = aspdd.Study(PRIOR, goal=aspdd.Observed(DATA, noise=0.2))
            own = finish(study, decay).calibrate()
            np.testing.assert_array_equal(own.samples, found.samples)
        else:
            own = aspdd.calibrate(model, PRIOR, DATA, noise=0.2, **options)
    assert own.converged and own.n_evals < 60
    assert_near(own, *on_grid(decay_logs, PRIOR.values())[:2])
    if way == "runs":
        assert sum(map(len, model.calls)) == own.n_evals - 10


@pytest.mark.slow
def test_a_fit_by_a_grid_or_under_another_prior_can_be_calibrated():
    pdd = aspdd.fit(decay, PRIOR, method=aspdd.TensorGrid(8), tol=0)
    assert_near(pdd.calibrate(DATA, noise=0.2), *on_grid(decay_logs, PRIOR.values())[:2])
    prior = PRIOR | {"rate": stats.uniform(0.8, 0.5)}
    found = pdd.under(prior).calibrate(DATA, noise=0.2)
    assert_near(found, *on_grid(decay_logs, prior.values())[:2])


@pytest.mark.slow
def test_a_field_and_its_predictions():
    field = aspdd.Field(np.linspace(0, 1, 30), N, length=0.25)
    sensors, shapes = [2, 9, 15, 27], field(np.eye(field.n_modes))
    observed = np.array([1, -0.5, 0.3, 1.2])
    found = aspdd.calibrate(lambda k: k[:, sensors], {"k": field}, observed, noise=0.05)
    seen = shapes[:, sensors]
    covariance = np.linalg.inv(np.eye(field.n_modes) + seen @ seen.T / 0.05**2)
    mean = covariance @ seen @ observed / 0.05**2
    assert found.converged and (np.abs(found.mean - mean) < 0.1 * found.std).all()
    predicted = aspdd.fit(lambda k: k[:, [9, 21]], found.inputs)
    std = np.sqrt(np.diag(shapes.T @ covariance @ shapes))[[9, 21]]
    assert predicted.std == pytest.approx(std, rel=0.1)
    assert (np.abs(predicted.mean - mean @ shapes[:, [9, 21]]) < 0.15 * std).all()
    assert found.pdd.under(found.inputs).std[1] == pytest.approx(std[0], rel=0.1)


@pytest.mark.slow
def test_discrete_inputs_alone():
    def model(x):
        return np.sqrt(x + x[:, ::-1] / 3)

    found = aspdd.calibrate(model, [stats.randint(0, 40)] * 2, model(np.c_[9, 22])[0], noise=0.01)
    assert found.converged and found.n_evals < 100
    assert (found.samples == [9, 22]).all() and tuple(found.best) == (9, 22)


@pytest.mark.slow
def test_a_noisy_model_adds_its_noise_to_the_measurements():
    rng = np.random.default_rng(0)
    found = aspdd.calibrate(lambda x: x[:, 0] + rng.normal(0, 0.2, len(x)), [N], 1, noise=0.1)
    variance = 1 / (1 + 1 / (0.1**2 + 0.2**2))
    assert found.converged
    assert found.mean == pytest.approx(1 - variance, abs=0.25 * variance**0.5)
    assert found.std == pytest.approx(variance**0.5, rel=0.25)


@pytest.mark.slow
def test_outputs_that_span_many_decades():
    def growth(x):
        return x[:, :1] * np.exp(x[:, 1:] * np.linspace(0, 8, 14))

    prior, data = [stats.loguniform(0.1, 50), stats.uniform(0, 2)], growth(np.c_[3, 0.3])[0]
    found = aspdd.calibrate(growth, prior, data, noise=3)
    truth = on_grid(lambda x: -(((growth(x) - data) / 3) ** 2).sum(axis=1) / 2, prior, 1000)
    assert found.converged
    assert_near(found, *truth[:2])
