"""Indices of groups of inputs, and of all outputs at once."""

import numpy as np
import pytest
from methods import every_method, fit
from scipy import stats

import aspdd
from aspdd._answers.sampled import SampledMoments

NORMAL = stats.norm()
INPUTS = {"v": [NORMAL] * 2, "c": NORMAL, "d": NORMAL}


def model(v, c, d):
    """The first output's variance of 16 has 1 + 4 within v, 9 between v and c, and 2 in d."""
    first = v[:, 0] + 2 * v[:, 0] * v[:, 1] + 3 * v[:, 1] * c + 2**0.5 * d
    return np.c_[first, 2 * c, 0 * c + 5]


@every_method
def test_groups_and_aggregates(method):
    sobol = fit(model, INPUTS, method, points=3).sobol
    groups = sobol.groups({"vector": ["v"], "rest": ["c", 3]})
    assert groups.names == ("vector", "rest")
    for name, exact in ("first", [5, 2]), ("shapley", [9.5, 6.5]), ("total", [14, 11]):
        assert 16 * getattr(groups, name)[:, 0] == pytest.approx(exact, abs=0.02)
    assert 16 * groups["vector", "rest"][0] == pytest.approx(9, abs=0.02)
    assert 16 * sobol["v"][0] == pytest.approx(5, abs=0.02)
    assert np.isnan(groups.total[:, 2]).all()
    assert 20 * sobol.aggregated().total == pytest.approx([5, 13, 13, 2], abs=0.02)
    assert sobol.groups().names == ("v", "c", "d")
    for both in sobol.groups().aggregated(), sobol.aggregated().groups():
        assert 20 * both.first == pytest.approx([5, 4, 2], abs=0.02)
        assert 20 * both.to_frame().loc["c", "shapley"] == pytest.approx(8.5, abs=0.02)
        low, high = both.intervals().first
        assert (low <= both.first).all()
        assert (both.first <= high).all()
        assert (high - low).max() < 0.05
    assert 16 * sobol.groups({"only": "c"}).shapley[0, 0] == pytest.approx(4.5, abs=0.02)


def test_groups_of_what_the_terms_leave_to_samples():
    whole = fit(model, INPUTS, "sparse").output(0)._outcome.polynomial
    moments = SampledMoments(whole.take(whole.terms.sizes < 2), whole, np.zeros(1))
    exact = np.array([[5, 2], [9.5, 6.5], [14, 11]])
    found = moments.grouped(np.array([0, 0, 1, 1])).value
    assert 16 * found[..., 0] == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("seeds", [2, pytest.param(40, marks=pytest.mark.slow)])
def test_intervals_cover_on_noisy_tables(seeds):
    covered, widths = [], []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(80, 4))
        y = model(x[:, :2], *x.T[2:])[:, :2] + rng.normal(0, 0.7, (80, 2))
        pdd = aspdd.fit_data(x, y, INPUTS, tol=0)
        groups, widest = pdd.sobol.groups(), np.ptp(pdd.intervals().total, axis=0).max()
        for sobol, exact in (
            (groups, [14 / 16, 9 / 16, 2 / 16]),
            (groups.aggregated(), [0.7, 0.65, 0.1]),
        ):
            low, high = np.reshape(sobol.intervals().total, (2, 3, -1))[..., 0]
            covered += list((low <= exact) & (exact <= high))
            widths += list((high - low) / widest)
    assert np.mean(covered) > 0.8
    assert np.median(widths) < 1.5


def test_only_constant_outputs():
    sobol = fit(lambda x: 0 * x, [NORMAL] * 2, "sparse").sobol.aggregated()
    assert np.isnan([sobol.total, *sobol.intervals().total]).all()


@pytest.mark.parametrize(
    ("groups", "text"),
    [
        ({"a": ["v"], "b": ["v[1]"]}, r"'v\[1\]' is listed twice"),
        ({"a": []}, "'a' has no inputs"),
        ({"a": ["e"]}, "no input named 'e'"),
        ([["c", "d"]], "must be a dict"),
    ],
)
def test_bad_groups(groups, text):
    with pytest.raises((KeyError, TypeError, ValueError), match=text):
        fit(model, INPUTS, "sparse").sobol.groups(groups)
