"""Events that a fit gives little sign of: narrow bands, and boundary that no run is near."""

import numpy as np
import pytest
from events import EVENTS
from scipy import stats

import aspdd

NORMAL, DIE = stats.norm(), stats.randint(1, 7)
FAILURE = aspdd.Event(below=0)
BANDS = "resonance", "forced", "band_beside"
SCORES = np.linspace(-8, 8, 16_001)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def expected(values):
    """The mean of a function of a standard normal, from its values at SCORES."""
    return np.trapezoid(NORMAL.pdf(SCORES) * values, SCORES)


def is_right(margin, inputs, truth, seed):
    """Within 10%, and with an interval that covers as closely as the count can tell."""
    pdd = aspdd.fit(margin, inputs, goal=FAILURE, max_evals=200, rng=seed)
    found = pdd.probability(below=0)
    low, high = found.interval
    return abs(found.estimate / truth - 1) < 0.1 and low / 1.006 < truth < 1.006 * high


def test_the_probabilities_of_the_bands():
    """Each is one integral, since the margin is monotone in one input or symmetric in the band."""
    middle, half = 4.5 / 2**0.5, np.sqrt(np.log(9 / (6 - np.tanh(SCORES))) / 16)
    *lognormals, force = EVENTS["forced"].inputs
    logs = np.log([law.ppf([0.5, NORMAL.cdf(1)]) for law in lognormals]).T * [0.5, -0.5, 1]
    ratio = np.exp(logs[0].sum() + np.linalg.norm(logs[1] - logs[0]) * SCORES)
    chances = [
        NORMAL.sf(middle - half) - NORMAL.sf(middle + half),
        force.sf(25 * np.hypot(1 - ratio**2, 0.02 * ratio)),
        NORMAL.sf(3.7 - 7 / (1 + ((3 * SCORES + 9) / 0.4) ** 2)),
    ]
    for name, chance in zip(BANDS, chances, strict=True):
        margin, inputs, truth = EVENTS[name]
        assert expected(chance) == pytest.approx(truth, rel=1e-3)
        rng = np.random.default_rng(0)
        x = np.column_stack([law.rvs(500_000, rng) for law in inputs])
        assert np.mean(margin(x) < 0) == pytest.approx(truth, rel=0.2)


def test_a_resonance_is_found():
    assert any(is_right(*EVENTS["resonance"], seed) for seed in (2, 3))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BANDS, "RP110"])
def test_most_seeds_come_right(name):
    """A network leads on RP110, and puts a kink where no run is."""
    right = [is_right(*EVENTS[name], seed) for seed in range(10, 20)]
    # A method that is right 19 times in 20 falls short for one set of seeds in a thousand.
    assert sum(right) >= 7


def test_a_small_surprise_beside_an_ordinary_region_is_followed():
    """The band lies beyond all the first runs, and moves the nearest by a part in 1,000."""
    study = aspdd.Study([NORMAL] * 2, goal=FAILURE, max_evals=200)
    x = study.ask()
    middle = x[:, 1].min() - 0.7

    def peak(score):
        return 9 * np.exp(-16 * (score - middle) ** 2)

    study.tell(x, 5.5 - x[:, 0] - peak(x[:, 1]))
    while not study.done:
        study.tell(x := study.ask(), 5.5 - x[:, 0] - peak(x[:, 1]))
    truth = expected(NORMAL.sf(5.5 - peak(SCORES)))
    assert study.result().probability(below=0).estimate == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize(
    ("margin", "n_inputs"),
    [
        (lambda x: 1 + x[:, 0] ** 2, 2),
        pytest.param(lambda x: 1 + np.abs(x[:, 0] - x[:, 1]), 3, marks=pytest.mark.slow),
        pytest.param(lambda x: 3 + np.tanh(x.sum(axis=1) / 3), 10, marks=pytest.mark.slow),
    ],
    ids=["smooth", "kinked", "ten"],
)
def test_a_model_that_cannot_fail_ends_with_a_bound_from_its_runs(margin, n_inputs):
    with pytest.warns(aspdd.FitWarning, match="upper bound.*assumes"):
        pdd = aspdd.fit(margin, [NORMAL] * n_inputs, goal=FAILURE)
    with pytest.warns(UserWarning, match="upper bound.*assumes"):
        found = pdd.probability(below=0)
    assert 80 <= pdd.n_evals <= 125 and "assumes" in str(pdd)
    assert found.estimate == 0 and 3 / (pdd.n_evals + 3) <= found.interval[1] < 0.05


def test_the_bound_covers_a_band_without_flanks():
    def margin(x):
        return np.where(np.abs(x[:, 0] - x[:, 1] - 2) < 0.001, -1, 2 + np.tanh(x[:, 0]))

    pdd = aspdd.fit(margin, [NORMAL] * 2, goal=FAILURE, max_evals=120)
    truth = 0.002 * stats.norm(0, 2**0.5).pdf(2)
    assert not pdd.converged and pdd.probability(below=0).interval[1] > truth


def test_a_certain_event_is_bounded_by_its_runs_too():
    pdd = aspdd.fit(lambda x: 1 + x[:, 0] ** 2, [NORMAL] * 2, goal=aspdd.Event(above=0))
    found = pdd.probability(above=0)
    assert pdd.converged and found.estimate == 1 and 0.95 < found.interval[0] < 0.98


def test_a_few_points_are_all_run_and_leave_no_doubt():
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [DIE] * 2, goal=FAILURE)
    assert pdd.n_evals == 36 and pdd.probability(below=0).interval[1] < 1e-10
