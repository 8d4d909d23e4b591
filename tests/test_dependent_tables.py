"""Dependence that is found in a table, or given as rows of measurements."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aspdd
from aspdd._inputs.dependence.finding import find_dependence
from aspdd._inputs.points import default_names
from aspdd._inputs.reduce import reduce_inputs

slow = pytest.mark.slow


def fitted(x, y, sign):
    with pytest.warns(aspdd.FitWarning) as caught:
        pdd = aspdd.fit_data(x, y)
    assert sign in str(caught[0].message) and "smooth joint law" in pdd.notes[0]
    return pdd


def correlated(n):
    covariance = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]
    return np.random.default_rng(0).multivariate_normal([0, 0, 0], covariance, n)


def test_correlated_columns():
    x = correlated(1000)
    pdd = fitted(x, x.sum(axis=1), "are correlated")
    low, high = pdd.intervals(0.999).variance
    assert low < 4.6 < high and pdd.variance == pytest.approx(x.sum(axis=1).var(), rel=0.06)
    assert pdd.sobol.shapley == pytest.approx([0.39, 0.39, 0.22], abs=0.04)
    # They keep the meaning that they have for independent inputs, and the summary says so.
    assert pdd.sobol[0, 1] == pytest.approx(0, abs=1e-9)
    assert pdd.component(0)([1.0]) == pytest.approx(1 - x[:, 0].mean(), abs=1e-3)
    assert "still those of independent inputs" in " ".join(repr(pdd).split())


def test_declared_independence_gets_a_note_and_is_kept():
    x = correlated(100)
    with pytest.warns(aspdd.FitWarning, match="but their laws are independent"):
        assert aspdd.fit_data(x, x.sum(axis=1), [stats.norm()] * 3).variance == pytest.approx(3)


@slow
def test_declared_dependence_needs_no_note():
    x, inputs = correlated(100), aspdd.Joint([stats.norm()] * 3, gaussian={(0, 1): 0.8})
    pdd = aspdd.fit_data(pd.DataFrame(x, columns=list("abc")), x.sum(axis=1), inputs)
    assert pdd.variance == pytest.approx(4.6, rel=1e-3) and pdd.names == tuple("abc")


@slow
def test_a_constant_sum(tmp_path):
    x = np.random.default_rng(0).dirichlet([3] * 6, 300)
    pdd = fitted(x, y := x[:, :3].sum(axis=1), "of x")
    assert pdd.std == pytest.approx(y.std(), rel=0.03)
    assert pdd.sobol.total == pytest.approx(0, abs=1e-6)
    assert pdd.sobol.shapley == pytest.approx(1 / 6, abs=0.05)
    pdd.save(tmp_path / "fit.npz")
    assert np.array_equal(aspdd.load(tmp_path / "fit.npz").sample(9), pdd.sample(9))


def test_a_column_that_is_a_function_of_another():
    a, c = np.random.default_rng(0).uniform(-1, 1, (2, 150))
    pdd = fitted({"a": a, "b": a**2, "c": c}, y := 3 * a**2 + c, "function of 'a'")
    share = np.var(3 * a**2) / (np.var(3 * a**2) + c.var())
    assert pdd.sobol.shapley == pytest.approx([share / 2, share / 2, 1 - share], abs=0.02)
    assert pdd.sobol.total[:2] == pytest.approx(0, abs=1e-3)
    assert pdd.std == pytest.approx(y.std(), rel=0.1)


def test_near_equal_columns_share_their_effect():
    a, apart, c = np.random.default_rng(0).normal(size=(3, 16))
    shapley = fitted(np.c_[a, a + 0.01 * apart, c], 3 * a + c, "are correlated").sobol.shapley
    assert shapley[0] == pytest.approx(shapley[1], abs=0.01) and shapley[0] > 0.3


@slow
def test_real_tables():
    from statsmodels.datasets import longley, macrodata

    table = macrodata.load_pandas().data
    names = ["realcons", "realinv", "realgovt", "realdpi", "cpi", "m1", "pop"]
    pdd = fitted(table[names], table.realgdp, "are correlated")
    assert np.hypot(pdd.std, pdd.noise) == pytest.approx(table.realgdp.std(), rel=0.02)
    table = longley.load_pandas()
    shapley = fitted(table.exog, table.endog, "are correlated").sobol.to_frame().shapley
    assert shapley["POP"] == pytest.approx(shapley["YEAR"], abs=0.03)


def test_independent_and_designed_tables_show_none():
    rng = np.random.default_rng(0)
    tables = [rng.lognormal(size=(n, d)) for n in (8, 16, 50, 1000) for d in (2, 6, 30)]
    tables += [stats.qmc.Sobol(d, rng=rng).random(n) for n in (32, 256) for d in (2, 10)]
    tables += [
        stats.qmc.LatinHypercube(5, rng=rng).random(30),
        np.r_[np.eye(20), np.zeros((1, 20))],
    ]
    tables += [np.array(list(itertools.product(range(k), repeat=3)), float) for k in (2, 3, 9)]
    tables += [rng.permutation(stats.qmc.Sobol(10, rng=rng).random(256))]
    tables += [stats.norm.ppf(stats.qmc.Sobol(30, rng=rng).random(128)[:100])]
    findings = [find_dependence(x, default_names(x.shape[1])) for x in tables]
    assert not any(len(finding.columns) for finding in findings if finding)
    with_levels = stats.qmc.Sobol(25, rng=rng).random(128)[:88]
    with_levels[:, 3] = np.floor(3 * with_levels[:, 3])
    assert find_dependence(with_levels, default_names(25)) is None


def test_measurements_give_new_points_that_keep_their_sum():
    rows = np.random.default_rng(0).dirichlet([1, 3, 5], 200)
    inputs = reduce_inputs({("a", "b", "c"): pd.DataFrame(rows[:, ::-1], columns=list("cba"))})
    x = inputs.from_normal(np.random.default_rng(1).standard_normal((5000, 3)))
    assert x.sum(axis=1) == pytest.approx(1, abs=1e-9) and (x > 0).all()
    assert len(np.unique(x[:, 0])) > 4500
    assert np.cov(x.T) == pytest.approx(np.cov(rows.T), abs=2e-3)


def test_discrete_measurements_keep_their_correlation():
    z = correlated(2000)
    rows = np.c_[z[:, 0], z[:, 1] > 0]
    x = reduce_inputs({("a", "b"): rows}).from_normal(
        np.random.default_rng(1).normal(size=(20_000, 2))
    )
    assert np.corrcoef(x.T) == pytest.approx(np.corrcoef(rows.T), abs=0.03)


def test_whole_percentages_stay_whole_and_sum_to_100():
    rng = np.random.default_rng(0)
    rows = rng.multinomial(100, rng.dirichlet([20, 30, 50], 1000))
    x = reduce_inputs({("a", "b", "c"): rows}).from_normal(rng.normal(size=(2000, 3)))
    assert (x == x.round()).all() and np.mean(x.sum(axis=1) == 100) > 0.99


def test_a_table_too_wide_for_a_joint_law_keeps_its_note(monkeypatch):
    monkeypatch.setattr(aspdd._base.limits, "MAX_BESIDE_DEPENDENT", 2)
    x = correlated(60)
    with pytest.warns(aspdd.FitWarning, match="too many columns for a joint law"):
        assert aspdd.fit_data(x, x.sum(axis=1)).variance == pytest.approx(x.var(0).sum(), rel=0.05)
    with pytest.raises(ValueError, match="dependent inputs"):
        aspdd.fit(pytest.fail, aspdd.Joint([stats.norm()] * 3, gaussian=0.5))
