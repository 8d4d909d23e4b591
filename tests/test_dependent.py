"""Dependence that is declared, against closed forms and nested quadrature."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from studies import extrapolates

import aspdd
from aspdd._answers.effects import main_effect
from aspdd._inputs.reduce import reduce_inputs

NORMAL, ANGLE = stats.norm(), stats.uniform(-np.pi, 2 * np.pi)
slow = pytest.mark.slow


def total(x):
    return x.sum(axis=1)


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def draws(laws, n=200_000):
    inputs = reduce_inputs(laws)
    return inputs.from_normal(np.random.default_rng(0).standard_normal((n, len(inputs))))


def linear_indices(slopes, covariance):
    """First, Shapley and total of a plane in Gaussian inputs, over all subsets."""
    d, ahead = len(slopes), covariance @ slopes

    def closed(subset):
        own = list(subset)
        return ahead[own] @ np.linalg.solve(covariance[np.ix_(own, own)], ahead[own])

    indices = np.zeros((3, d))
    for i in range(d):
        others = [k for k in range(d) if k != i]
        indices[::2, i] = closed([i]), closed(range(d)) - closed(others)
        for size in range(d):
            for own in itertools.combinations(others, size):
                indices[1, i] += (closed([*own, i]) - closed(own)) / d / math.comb(d - 1, size)
    return indices / (slopes @ ahead)


@pytest.fixture(scope="module")
def pdd():
    """a + b + 2 c, and c times a b, with corr(a, b) = 0.5."""
    inputs = {("a", "b"): aspdd.Joint([NORMAL, NORMAL], pearson=0.5), "c": NORMAL}
    return aspdd.fit(lambda a, b, c: {"sum": a + b + 2 * c, "product": a * b * c}, inputs)


SUM, THREE = (total, [NORMAL, NORMAL, stats.norm(0, 2)], (1, 2)), (ishigami, [ANGLE] * 3, (0, 2))
REFERENCES = [
    (*SUM, 0.5, 8, [0.125, 0.5, 0.78125,
        0.125, 0.09375, 0.375, 0.125, 0.296875, 0.578125]),
    (*THREE, 0.5, 12.97202, [0.29925, 0.47217, 0.15938,
        0.36845, 0.47217, 0.22858, 0.33385, 0.47217, 0.19398]),
    (*SUM, 0.9, 9.6, [0.10417, 0.81667, 0.87604,
        0.10417, 0.01979, 0.07917, 0.10417, 0.41823, 0.4776]),
    (*THREE, 0.9, 10.60752, [0.30736, 0.57742, 0.31993,
        0.10265, 0.57742, 0.11522, 0.20501, 0.57742, 0.21757]),
]  # fmt: skip


@pytest.mark.parametrize(
    "model, laws, pair, rho, variance, indices",
    [REFERENCES[1], *(pytest.param(*REFERENCES[k], marks=slow) for k in (0, 2, 3))],
)
def test_reference_values(model, laws, pair, rho, variance, indices):
    pdd = aspdd.fit(model, aspdd.Joint(laws, gaussian={pair: rho}))
    assert pdd.converged and pdd.variance == pytest.approx(variance, rel=3e-3)
    sobol = pdd.sobol
    assert np.r_[sobol.first, sobol.total, sobol.shapley] == pytest.approx(indices, abs=5e-3)


@slow
def test_a_heavy_tailed_output():
    pdd = aspdd.fit(lambda x: np.exp(x @ [1, 0.5]), aspdd.Joint([NORMAL] * 2, gaussian=0.6))
    assert pdd.variance == pytest.approx(np.exp(1.85) * np.expm1(1.85), rel=3e-3)
    assert pdd.sobol.shapley == pytest.approx([0.69273, 0.30727], abs=5e-3)


def test_more_inputs_than_subsets_are_listed_for():
    slopes, covariance = np.r_[1 / np.arange(1, 8), 0], np.eye(8)
    covariance[:7, :7] = (-0.7) ** np.abs(np.subtract.outer(range(7), range(7)))
    pdd = aspdd.fit(lambda x: x @ slopes, stats.multivariate_normal(cov=covariance))
    first, shapley, total = linear_indices(slopes, covariance)
    found = np.r_[pdd.sobol.first, pdd.sobol.shapley, pdd.sobol.total]
    assert found == pytest.approx(np.r_[first, shapley, total], abs=0.01)
    low, high = pdd.intervals(0.999).shapley
    assert ((low <= shapley) & (shapley <= high))[:7].all() and pdd.sobol.shapley[7] == 0


def test_moments_and_distribution(pdd):
    assert pdd.mean == pytest.approx([0, 0], abs=2e-3)
    assert pdd.covariance() == pytest.approx(np.array([[7, 1], [1, 1.5]]), abs=0.02)
    own = pdd.output("sum")
    assert own.quantile(0.9, n=100_000) == pytest.approx(7**0.5 * special.ndtri(0.9), rel=0.02)
    assert own.probability(above=12).estimate == pytest.approx(special.ndtr(-12 / 7**0.5), rel=0.2)


def test_an_input_that_no_term_has_still_counts_in_the_law():
    inputs = aspdd.Joint([NORMAL, NORMAL, stats.uniform()], gaussian={(0, 1): 0.8})
    pdd = aspdd.fit(lambda x: x[:, 1], inputs, truncation=aspdd.Adaptive())
    assert pdd.sample(20_000).std() == pytest.approx(1, rel=0.03)
    assert pdd.sobol.shapley == pytest.approx([0.32, 0.68, 0], abs=2e-3)


def test_a_block_counts_as_one_input(pdd):
    groups = pdd.output("sum").sobol.groups()
    assert groups.names == ("a, b", "c")
    assert groups.first == pytest.approx([3 / 7, 4 / 7], abs=2e-3)
    low, high = groups.intervals(0.999).shapley
    assert low[0] <= 3 / 7 <= high[0] < low[0] + 0.01


def test_what_dependence_leaves_undefined_is_refused(pdd):
    for ask in lambda: pdd.sobol["a", "b"], lambda: pdd.sobol["a", "c"], lambda: pdd.component("a"):
        with pytest.raises(ValueError, match=r"'a', 'b' depend on each other.*shapley"):
            ask()
    assert pdd.component("c")([1.0])[0] == pytest.approx([2, 0.5], abs=5e-3)  # E[a b] = 0.5


def test_the_summary_leads_with_shapley_effects(pdd):
    text = " ".join(repr(pdd.output("sum")).split())
    assert "input shapley" in text and "Shapley effects lead, since" in text
    assert repr(pdd).index("shapley index") < repr(pdd).index("first index")


@slow
def test_the_report_names_the_dependence(pdd, tmp_path):
    pdd.output("sum").report(tmp_path / "report.html")
    assert "depend on each other" in (tmp_path / "report.html").read_text()


def test_a_main_effect_is_the_conditional_mean(pdd):
    x, values, _ = main_effect(pdd.output("sum")._outcome, 0)
    assert values == pytest.approx(1.5 * x, abs=0.05)


def test_files_and_pickles_keep_the_law(pdd, tmp_path):
    pdd.save(tmp_path / "fit.npz")
    for copy in aspdd.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(pdd)):
        assert repr(copy) == repr(pdd)
        assert np.array_equal(copy.sample(50), pdd.sample(50))


def test_a_journal_notices_a_changed_dependence(tmp_path):
    def ask(inputs):
        with aspdd.Study(inputs, journal=tmp_path / "runs") as study:
            return study.ask()

    laws = [NORMAL, stats.poisson(3)]
    first = ask(aspdd.Joint(laws, gaussian=0.5))
    for other in laws, aspdd.Joint(laws, gaussian=0.51):
        with pytest.raises(ValueError, match="their dependence is not the recorded one"):
            ask(other)
    with aspdd.Study(aspdd.Joint(laws, gaussian=0.5), journal=tmp_path / "runs") as study:
        assert np.array_equal(study.pending, first)


def test_fractions_sum_to_one_and_share_their_effect():
    inputs = {("a", "b", "c"): stats.dirichlet([2, 3, 5])}
    pdd = aspdd.fit(lambda a, b, c: a + 100 * (a + b + c - 1), inputs)
    assert total(pdd.runs.x) == pytest.approx(1, abs=1e-12) and (pdd.runs.x > 0).all()
    assert pdd.variance == pytest.approx(stats.beta(2, 8).var(), rel=3e-3)
    # E[a | b] is linear in b, so a first index is a squared correlation.
    assert pdd.sobol.first == pytest.approx([1, 6 / 56, 10 / 40], abs=5e-3)
    assert pdd.sobol.total == pytest.approx(0, abs=1e-9)
    assert "does not make it one to fix" in pdd.notes[0]


@slow
def test_a_constant_output_has_no_indices():
    pdd = aspdd.fit(total, stats.dirichlet([2, 3, 4]))
    assert pdd.mean == pytest.approx(1) and pdd.intervals().variance == (0, 0)
    assert np.isnan(pdd.sobol.shapley).all() and "constant" in repr(pdd)


def test_a_perfect_correlation_works():
    x = draws(aspdd.Joint([NORMAL, stats.uniform()], spearman=-1), 1000)
    assert special.ndtr(-x[:, 0]) == pytest.approx(x[:, 1], abs=1e-8)


@pytest.mark.parametrize(
    "kind, measure", [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)]
)
@pytest.mark.parametrize(
    "laws", [(stats.lognorm(0.5), stats.uniform()), (stats.poisson(1), stats.bernoulli(0.3))]
)
def test_the_stated_correlation_is_the_one_met(kind, measure, laws):
    x = draws(aspdd.Joint(laws, **{kind: -0.5}))
    assert measure(*x.T)[0] == pytest.approx(-0.5, abs=6e-3)
    assert x.mean(axis=0) == pytest.approx([law.mean() for law in laws], abs=0.01)


def test_all_ways_to_give_a_matrix_agree():
    laws, matrix = (
        dict.fromkeys("abc", NORMAL),
        np.array([[1, 0.3, 0], [0.3, 1, -0.6], [0, -0.6, 1]]),
    )
    frame = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    expected = draws(aspdd.Joint(laws, gaussian=matrix), 5)
    for given in frame, {("b", "a"): 0.3, (1, 2): -0.6}:
        assert np.array_equal(draws(aspdd.Joint(laws, gaussian=given), 5), expected)


ABC = dict.fromkeys("abc", NORMAL)


@pytest.mark.parametrize(
    "laws, options, message",
    [
        (ABC, {"gaussian": {("a", "b"): 0.9, ("a", "c"): 0.9}}, "'b' and 'c' is 0.*0.62 to 1"),
        ([stats.lognorm(1)] * 2, {"pearson": -0.5}, "'x0' and 'x1'.*-0.3679 to 1"),
        ([stats.cauchy(), NORMAL], {"pearson": 0.5}, "too heavy a tail"),
        (ABC, {"spearman": {("a", "d"): 0.5}}, "names 'd'"),
        (ABC, {"spearman": {("a", "b"): 1.5}}, "'a' and 'b' must lie between -1 and 1"),
        (ABC, {"spearman": 2 * np.eye(3)}, "no covariance"),
        ([aspdd.Choice(["x", "y", "z"]), NORMAL], {"spearman": 0.5}, "no order"),
        (ABC, {"spearman": 0.5, "pearson": 0.5}, "exactly one"),
        (ABC, {"copula": 0.5}, "must be a copula"),
    ],
)
def test_impossible_statements_are_refused_before_any_run(laws, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        aspdd.fit(pytest.fail, aspdd.Joint(laws, **options))


@pytest.mark.parametrize("method", [aspdd.SparseGrid(), aspdd.QuasiMonteCarlo(64)])
def test_the_papers_methods_point_to_the_default(method):
    with pytest.raises(ValueError, match=r"assumes independent inputs.*Bayesian"):
        aspdd.fit(pytest.fail, aspdd.Joint(ABC, spearman=0.5), method=method)


def test_under_other_laws():
    pdd = aspdd.fit(lambda a, b: np.sin(a) + b, {"a": NORMAL, "b": NORMAL})
    tighter = pdd.under({"a": stats.norm(0, 0.5)})
    assert tighter.variance == pytest.approx(1 - np.expm1(-0.5) / 2, rel=3e-3)
    assert tighter.converged and tighter.n_evals == pdd.n_evals
    linked = pdd.under(aspdd.Joint([NORMAL, NORMAL], gaussian=0.5))
    assert linked.variance == pytest.approx(1 - np.expm1(-2) / 2 + np.exp(-0.5), rel=3e-3)
    with pytest.warns(aspdd.FitWarning) as caught:
        far = pdd.under({"a": stats.norm(6, 2)})
    assert "no run has been" in str(caught[0].message) and "not converged" in str(caught[1].message)
    low, high = far.intervals().variance
    assert low < 1.5 < high
    with pytest.raises(ValueError, match="no input 'c'"):
        pdd.under({"c": NORMAL})


@slow
def test_runs_on_a_line_do_not_say_what_happens_off_it():
    pdd = aspdd.fit(lambda x: x[:, 0], aspdd.Joint([NORMAL] * 2, gaussian=1))
    with pytest.warns(aspdd.FitWarning) as caught:
        assert pdd.under([NORMAL] * 2).error > 0.3
    assert "no run has been" in str(caught[0].message) and "not converged" in str(caught[1].message)


@slow
@extrapolates
def test_outputs_with_runs_of_their_own():
    def model(x):
        return np.c_[total(x), np.where(x[:, 0] > 1, np.nan, x[:, 1])]

    pdd = aspdd.fit(model, aspdd.Joint([NORMAL] * 2, gaussian=0.5), on_failure="skip")
    assert pdd.variance == pytest.approx([3, 1], rel=3e-3)
