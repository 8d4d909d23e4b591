"""Fits that are aimed at an event or a quantile."""

import itertools
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from methods import Recorded
from scipy import stats
from studies import never

import aspdd
from aspdd import Event, Quantile

NORMAL, ROOT2 = stats.norm(), 2**0.5
DIE = stats.randint(1, 7)
FAILURE = Event(below=0)


def assert_all_but_covers(interval, truth):
    """One 95% interval in twenty misses, but hardly any by half its own width."""
    low, high = interval
    assert np.all((low - (high - low) / 2 <= truth) & (truth <= high + (high - low) / 2))


def assert_found(pdd, truth, **event):
    found = pdd.probability(**event or {"below": 0})
    low, high = found.interval
    assert pdd.converged
    assert found.estimate == pytest.approx(truth, rel=0.08)
    assert np.all(np.maximum(found.estimate - low, high - found.estimate) <= 0.05 * found.estimate)
    assert_all_but_covers(found.interval, truth)
    return found


def margin(strength, load, idle):
    return strength - load


MEMBER = {"strength": stats.lognorm(0.1, scale=2.5), "load": stats.lognorm(0.15), "idle": NORMAL}
SPREAD = np.hypot(0.1, 0.15)
INDEX = np.log(2.5) / SPREAD


@pytest.fixture(scope="module")
def member():
    return aspdd.fit(margin, MEMBER, goal=FAILURE)


def test_a_rare_event_with_its_index_its_design_point_and_its_drivers(member):
    found = assert_found(member, NORMAL.sf(INDEX))
    assert member.n_evals <= 45
    assert found.standard_error < 0.005 * found.estimate
    assert found.reliability_index == pytest.approx(INDEX, abs=0.02)
    meeting = np.exp(0.15**2 / SPREAD * INDEX)
    assert found.design_point == pytest.approx([meeting, meeting, 0], abs=0.03)
    assert found.importance == pytest.approx(np.square([0.1, 0.15, 0]) / SPREAD**2, abs=0.02)
    assert np.array_equal(pickle.loads(pickle.dumps(found)).design_point, found.design_point)


def test_the_search_goes_as_far_out_as_the_probability_makes_matter(member):
    assert np.abs(member.runs.x[:, 2]).max() > NORMAL.isf(0.05 * NORMAL.sf(INDEX)) > 5.5


def test_the_summary_and_the_report_lead_with_the_goal_and_a_file_keeps_it(member, tmp_path):
    text = str(member)
    assert "Converged" in text
    assert text.index("P(y < 0)") < text.index("design point") < text.index("mean")
    member.save(tmp_path / "fit")
    loaded = aspdd.load(tmp_path / "fit")
    assert loaded.converged
    assert loaded.probability(below=0).interval == member.probability(below=0).interval
    member.report(tmp_path / "page")
    page = (tmp_path / "page").read_text()
    assert page.index("P(y &lt; 0)") < page.index('id="inputs"')


def test_the_figures(member):
    pyplot.switch_backend("Agg")
    runs, estimates = aspdd.plot.goal(member).lines[0].get_data()
    assert (runs[-1], estimates[-1]) == (member.n_evals, member.probability(below=0).estimate)
    ax = aspdd.plot.failure_region(member)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("strength", "load")
    safe, failed, _ = (line.get_xydata() for line in ax.lines)
    assert len(safe) + len(failed) == member.n_evals and (failed[:, 0] < failed[:, 1]).all()
    boundary = ax.collections[1].get_paths()[0].vertices
    assert np.median(np.abs(boundary[:, 0] - boundary[:, 1])) < 0.02
    with pytest.raises(ValueError, match="needs a fit with a goal"):
        aspdd.plot.goal(aspdd.fit(lambda x: x[:, 0], [NORMAL], method=aspdd.FullGrid()))
    pyplot.close("all")


def test_a_region_that_the_fit_gives_no_sign_of():
    pdd = aspdd.fit(
        lambda x: np.minimum(5 - x[:, 0], 40 * (4.9 + x[:, 2])), [NORMAL] * 3, goal=FAILURE
    )
    assert_found(pdd, NORMAL.sf(5) + NORMAL.sf(4.9))


@pytest.mark.parametrize(
    ("event", "truth"),
    [
        ({"above": [3, 3.2], "joint": "any"}, 1 - NORMAL.cdf(3) * NORMAL.cdf(3.2)),
        ({"above": [3, 3.2], "joint": "all"}, NORMAL.sf(3) * NORMAL.sf(3.2)),
        ({"above": [3, -np.inf], "below": [np.inf, -4]}, NORMAL.sf([3, 4])),
    ],
    ids=["any", "all", "each"],
)
def test_several_outputs(event, truth):
    def model(x):
        return np.c_[x.sum(axis=1), x[:, 0] - x[:, 1]] / ROOT2

    assert_found(aspdd.fit(model, [NORMAL] * 2, goal=Event(**event)), truth, **event)


@pytest.mark.parametrize("q", [1 - 1e-7, 0.01])
def test_a_quantile(q):
    pdd = aspdd.fit(lambda x: x.sum(axis=1) / ROOT2, [NORMAL] * 2, goal=Quantile(q))
    low, high = pdd.intervals().quantile(q)
    assert pdd.converged and low < pdd.quantile(q) < high < low + 0.02
    assert pdd.quantile(q) == pytest.approx(NORMAL.ppf(q), abs=0.01)
    assert_all_but_covers((low, high), NORMAL.ppf(q))
    assert "quantile of y" in str(pdd)


def wavy(x):
    return x[:, 0] + 0.5 * np.sin(2 * x[:, 1])


def kinked(x):
    return x[:, 0] + 0.5 * np.abs(x[:, 1] - 0.5)


def exceeding(model, level):
    """Both models are x0 plus a function of x1, so one integral gives the probability."""
    z = np.linspace(-9, 9, 18_001)
    return np.trapezoid(NORMAL.pdf(z) * NORMAL.sf(level - model(np.c_[0 * z, z])), z)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 18), marks=pytest.mark.slow)])
@pytest.mark.parametrize("goal", ["event", "quantile"])
def test_intervals_cover_the_truth(goal, seeds):
    """Of fits that meet their goal, and of fits that are cut short, where the surrogate errs."""
    covered, level = [], 3.5
    for model, budget, seed in itertools.product([wavy, kinked], [17, 100], seeds):
        chance, options = exceeding(model, level), {"max_evals": budget, "rng": seed}
        if goal == "event":
            pdd = aspdd.fit(model, [NORMAL] * 2, goal=Event(above=level), **options)
            (low, high), truth = pdd.probability(above=level, rng=seed).interval, chance
        else:
            pdd = aspdd.fit(model, [NORMAL] * 2, goal=Quantile(1 - chance), **options)
            (low, high), truth = pdd.intervals().quantile(1 - chance), level
        covered.append(low <= truth <= high)
    # Honest intervals fall short of this count for under one set of seeds in a thousand.
    assert sum(covered) >= stats.binom.ppf(1e-3, len(covered), 0.95)


def test_dependent_inputs():
    inputs = aspdd.Joint([NORMAL] * 3, gaussian=0.5)
    pdd = aspdd.fit(lambda x: 9 - x.sum(axis=1), inputs, goal=FAILURE)
    found = assert_found(pdd, NORMAL.sf(9 / 6**0.5))
    assert found.design_point == pytest.approx(3, abs=0.02)
    assert found.importance == pytest.approx(1 / 3, abs=0.02)


def test_discrete_inputs():
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [stats.poisson(3), stats.poisson(2)], goal=Event(14))
    assert_found(pdd, stats.poisson(5).sf(14), above=14)


def test_a_bound_that_some_values_equal():
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [DIE] * 5, goal=Event(above=27), max_evals=100)
    assert_found(pdd, 21 / 6**5, above=27)


@pytest.mark.parametrize(("q", "truth"), [(0.95, 20), (0.02, 7), (1 - 1e-4, 24)])
def test_a_quantile_of_discrete_inputs(q, truth):
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [DIE] * 4, goal=Quantile(q))
    assert pdd.converged and pdd.n_evals < 60
    assert [pdd.quantile(q), *pdd.intervals().quantile(q)] == pytest.approx([truth] * 3, abs=1e-3)


@pytest.mark.parametrize("bound", [5, 6])
def test_a_nearly_certain_event_is_counted_by_its_complement(bound):
    def model(x):
        return x.sum(axis=1)

    for goal in Event(below=bound), None:
        pdd = aspdd.fit(model, [NORMAL] * 2, goal=goal)
        found, rest = pdd.probability(below=bound), NORMAL.sf(bound / ROOT2)
        assert pdd.converged and 1 - found.estimate == pytest.approx(rest, rel=0.03)
        assert found.interval[0] - 0.01 * rest < 1 - rest < found.interval[1] + 0.01 * rest < 1


@pytest.mark.parametrize("goal", [0.99, 1e-6])
def test_quantiles_beside_a_goal_rise_and_their_intervals_nest(goal):
    pdd = aspdd.fit(lambda x: x.sum(axis=1) / ROOT2, [NORMAL] * 2, goal=Quantile(goal))
    beside = goal + min(goal, 1 - goal) * np.array([-0.5, -0.01, 0, 0.01, 0.5])
    q = np.sort(np.r_[beside, 1e-4, 1e-3, 0.1, 0.5, 0.899, 0.9, 0.901])
    found = pdd.quantile(q)
    assert (np.diff(found) > 0).all() and found == pytest.approx(NORMAL.ppf(q), abs=0.08)
    assert [pdd.quantile(each) for each in beside] == found[np.isin(q, beside)].tolist()
    low, high = np.stack([pdd.intervals(level).quantile(beside) for level in (0.5, 0.95, 0.96)], 1)
    assert (np.diff(low, axis=0) < 0).all() and (np.diff(high, axis=0) > 0).all()
    assert (low[0] < pdd.quantile(beside)).all() and (pdd.quantile(beside) < high[0]).all()


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
@pytest.mark.parametrize(
    "kind",
    [
        aspdd.Choice(["rolled", "cast", "forged"], p=[0.6, 0.02, 0.38]),
        pytest.param(stats.bernoulli(0.02), marks=pytest.mark.slow),
    ],
    ids=["choice", "switch"],
)
def test_a_region_that_only_a_rare_level_has(kind):
    def model(x):
        return np.where(x[:, 0] == 1, np.minimum(4 - x[:, 1], 20 * (2.5 - x[:, 2])), 4 - x[:, 1])

    pdd = aspdd.fit(model, [kind, NORMAL, NORMAL], goal=FAILURE, max_evals=150)
    found, truth = pdd.probability(below=0), NORMAL.sf(4) + 0.02 * NORMAL.sf(2.5)
    assert found.estimate == pytest.approx(truth, rel=0.2)
    assert found.interval[0] / 1.03 < truth < 1.03 * found.interval[1]


def test_an_event_that_is_not_found_gets_an_upper_bound():
    with pytest.warns(aspdd.FitWarning, match="only an upper bound"):
        pdd = aspdd.fit(lambda x: 1 + x[:, 0] ** 2, [NORMAL] * 2, goal=FAILURE)
    with pytest.warns(UserWarning, match="only an upper bound"):
        found = pdd.probability(below=0)
    assert found.estimate == found.interval[0] == 0 < found.interval[1] < 0.05
    assert not pdd.converged and "at most" in str(pdd)
    assert np.isnan(found.design_point).all()


def test_where_the_model_cannot_run_counts_in_the_interval():
    def model(x):
        return np.where(x[:, 1] > 4.6, np.nan, 4.4 - x[:, 0])

    with pytest.warns(aspdd.FitWarning):
        pdd = aspdd.fit(model, [NORMAL] * 2, goal=FAILURE)
    found = pdd.probability(below=0)
    assert not pdd.converged and any("could not be run in a region" in note for note in pdd.notes)
    assert 1 < (found.interval[1] - found.estimate) / NORMAL.sf(4.6) < 2


def test_a_journal_of_an_ordinary_fit_goes_on_under_a_goal(tmp_path):
    model, laws, path = Recorded(lambda x: 6 - x.sum(axis=1)), [NORMAL] * 2, tmp_path / "runs"
    before = aspdd.fit(model, laws, journal=path).n_evals
    options = {"goal": FAILURE, "journal": path, "method": aspdd.Bayesian(batch_size=8)}
    pdd = aspdd.fit(model, laws, **options)
    found = assert_found(pdd, NORMAL.sf(6 / ROOT2))
    assert before < pdd.n_evals == len(model.points) and pdd.n_evals % 8 == 0
    assert aspdd.fit(never, laws, **options).probability(below=0) == found


def test_a_study_and_a_budget_that_is_too_small():
    study = aspdd.Study([NORMAL] * 2, goal=FAILURE, max_evals=10)
    while not study.done:
        study.tell(x := study.ask(), 2 - np.abs(x).sum(axis=1))
    with pytest.warns(aspdd.FitWarning, match="goal is not met"):
        assert not study.result().converged


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: Event(), ValueError, "give above, below or both"),
        (lambda: Event(above=np.inf), ValueError, "needs a finite bound"),
        (lambda: Event(2, 1), ValueError, "above must be the smaller"),
        (lambda: Event(0, joint="both"), ValueError, "joint must be one of"),
        (lambda: Event(0, rtol=0), ValueError, "rtol must be at least"),
        (lambda: Quantile(99), ValueError, "q must"),
        (lambda: Quantile(1), ValueError, "q must lie between"),
        (lambda: aspdd.Study([NORMAL], goal=0.01), TypeError, "aspdd.Event or an aspdd.Quantile"),
        (
            lambda: aspdd.fit(never, [NORMAL], goal=FAILURE, method=aspdd.SparseGrid()),
            ValueError,
            "SparseGrid cannot aim at a goal",
        ),
    ],
)
def test_bad_goals(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


@pytest.mark.parametrize(
    ("goal", "words"), [(Event(below=[0, 1]), "must broadcast"), (FAILURE, "at most 24")]
)
def test_a_goal_that_does_not_suit_the_outputs_loses_no_run(goal, words):
    with pytest.raises(ValueError, match=words) as caught:
        aspdd.fit(lambda x: x * np.arange(30), [NORMAL], goal=goal)
    assert caught.value.y.shape == (16, 30)
