"""The region where runs fail: its probability and direction, and what it does to a result."""

import re
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aspdd

NORMAL, UNIT = stats.norm(), stats.uniform()
slow = pytest.mark.slow


def skipping(model, inputs, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        pdd = aspdd.fit(model, inputs, on_failure="skip", **options)
    return pdd, " ".join(str(each.message) for each in caught)


def failing(where):
    return lambda x: np.where(where(x), np.nan, x.sum(axis=1))


def at_random(rate):
    return lambda x: np.array([zlib.crc32(row.tobytes()) < rate * 2**32 for row in x])


def stated_mass(text):
    return int(re.search(r"About (\d+)% of the inputs' law is extrapolated", text)[1]) / 100


def test_an_oblique_region_is_measured_and_counted(tmp_path):
    pdd, warned = skipping(failing(lambda x: x.sum(axis=1) > 1), [NORMAL] * 4)
    assert stated_mass(warned) == pytest.approx(NORMAL.sf(0.5), abs=0.08)
    assert all(f"x{i} is high" in pdd.notes[0] for i in range(4))
    assert pdd.n_evals < 100
    pdd.save(tmp_path / "fit")
    for result in pdd, aspdd.load(tmp_path / "fit"):
        assert not result.converged
        assert result.error == pytest.approx(stated_mass(warned), abs=0.01)
        assert result.posterior.error == pytest.approx(result.error)
        # The model might as well stay at 1 there, which no run could tell.
        low, high = result.intervals().mean
        assert -1.5 < low < NORMAL.sf(0.5) - 2 * NORMAL.pdf(0.5) < 0 < high


REGIONS = {
    "parabola": ([NORMAL] * 3, lambda x: x[:, 1] > 1 + x[:, 0] ** 2 / 2, 0.0959, "x1 is high"),
    "two tails": ([NORMAL] * 3, lambda x: np.abs(x[:, 2]) > 1.5, 0.1336, "x2 is at either end"),
    "corner": ([UNIT] * 3, lambda x: (x[:, :2] < 0.45).all(axis=1), 0.2025, "x1 is low"),
    "slab": ([UNIT] * 2, lambda x: np.abs(x[:, 0] - 0.5) < 0.15, 0.3, "x0 is central"),
    "idle inputs": ([UNIT] * 12, lambda x: x[:, 3] - x[:, 7] > 0.3, 0.245, "x7 is low"),
    "skewed": ([stats.expon()] * 3, lambda x: x.sum(axis=1) > 4, 0.2381, "x2 is high"),
    "dependent": (
        aspdd.Joint([NORMAL] * 2, gaussian=0.7),
        lambda x: x.sum(axis=1) < -1.5,
        NORMAL.sf(1.5 / 3.4**0.5),
        "x0 is low",
    ),
    "level": (
        [aspdd.Choice(["oak", "ash", "elm"], p=[0.6, 0.3, 0.1]), NORMAL],
        lambda x: (x[:, 0] == 1) & (x[:, 1] > 0),
        0.15,
        "x0 is 'ash'",
    ),
}


@slow
@pytest.mark.parametrize("name", REGIONS)
def test_regions_of_other_shapes(name):
    inputs, where, mass, direction = REGIONS[name]
    _, warned = skipping(failing(where), inputs, tol=0, max_evals=120)
    assert stated_mass(warned) == pytest.approx(mass, abs=0.05)
    assert direction in warned


@pytest.mark.parametrize("count", [128, pytest.param(8192, marks=slow)])
def test_each_output_has_its_own_region(count):
    def model(a, b):
        return {"p": np.where(a > 0.7, np.nan, b), "q": np.where(b < 0.15, np.nan, a), "r": a + b}

    pdd, warned = skipping(model, {"a": UNIT, "b": UNIT}, method=aspdd.QuasiMonteCarlo(count))
    assert re.search("For 'p':.* a is high.* For 'q':.* b is low", warned)
    assert pdd.error == pytest.approx([0.3, 0.15, 0], abs=0.05)


@slow
def test_a_series_is_less_sure_the_later_it_is():
    times = np.linspace(0, 1, 21)

    def model(x):
        return np.where(times > 0.5 + x[:, :1], np.nan, x[:, :1] + times * x[:, 1:])

    pdd, _ = skipping(model, [UNIT] * 2, tol=0, max_evals=80)
    assert pdd.error == pytest.approx(np.maximum(times - 0.5, 0), abs=0.1)
    assert pdd.error[:11].max() < 1e-6


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 23), marks=slow)])
def test_random_failures_get_no_region(seeds):
    fits = [skipping(failing(at_random(0.2)), [NORMAL] * 3, rng=seed) for seed in seeds]
    assert sum(bool(warned) or not pdd.converged for pdd, warned in fits) <= 1


@slow
def test_many_idle_inputs_do_not_explain_random_failures():
    model, method = failing(at_random(0.15)), aspdd.QuasiMonteCarlo(128)
    options = {"method": method, "truncation": aspdd.Fixed(1, 1), "tol": 0}
    fits = [skipping(model, [NORMAL] * 60, rng=seed, **options)[0] for seed in range(20)]
    assert sum("No region stands out" in pdd.message for pdd in fits) >= 18


def test_random_failures_do_not_count_in_a_region():
    model = failing(lambda x: (x[:, 0] > 0.75) | at_random(0.1)(x))
    _, warned = skipping(model, [UNIT] * 2, method=aspdd.QuasiMonteCarlo(256))
    assert stated_mass(warned) == pytest.approx(0.25, abs=0.04)


def test_failures_far_out_are_only_mentioned():
    pdd, warned = skipping(failing(lambda x: x[:, 1] < -3.5), [NORMAL] * 3)
    assert pdd.converged and not warned
    assert "skipped" in pdd.notes[0]


@slow
def test_random_failures_do_not_widen_a_goal():
    model, goal = failing(at_random(0.15)), aspdd.Event(above=5)
    fits = [skipping(model, [NORMAL] * 3, goal=goal, rng=seed)[0] for seed in range(5)]
    assert sum(pdd.converged for pdd in fits) >= 4


@slow
def test_a_goal_ends_where_its_event_cannot_be_run():
    model = failing(lambda x: x.sum(axis=1) > 4)
    pdd, warned = skipping(model, [NORMAL] * 2, goal=aspdd.Event(above=4.5))
    assert "could not be run in a region" in warned
    assert pdd.n_evals < 100 and not pdd.converged
    with pytest.warns(UserWarning):
        found = pdd.probability(above=4.5)
    assert 0.7 < found.interval[1] / NORMAL.sf(4 / 2**0.5) < 6


@slow
def test_the_manual_gives_the_quantiles_of_a_discharge():
    page = (Path(__file__).parent.parent / "docs" / "expensive-models.md").read_text()
    names = {"np": np, "stats": stats, "aspdd": aspdd}
    exec(re.search(r"^cell = .*?(?=^```)", page, re.DOTALL | re.MULTILINE)[0], names)
    rng = np.random.default_rng(1)
    capacity, current = (law.rvs(10**6, random_state=rng) for law in names["cell"].values())
    volts = np.maximum(4.2 - 0.1 * current - 1.3 * (1.5 * current / capacity) ** 2, 3)
    found = [names[name] for name in ("low", "median", "high", "empty_by_then")]
    expected = [*np.quantile(volts, [0.05, 0.5, 0.95]), np.mean(volts == 3)]
    assert found == pytest.approx(expected, abs=0.008)
