"""Fits that go on from runs in hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aspdd

LAWS = {"a": stats.uniform(), "b": stats.norm(), "c": stats.uniform(1, 1)}
MEAN = 2 * (1 - np.cos(2)) / 4 + np.exp(0.045) * np.log(2)


def formula(x):
    return np.sin(2 * x[:, 0]) + np.exp(0.3 * x[:, 1]) / x[:, 2]


class Counted:
    def __init__(self, function=formula):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points += x.tolist()
        return self.function(x)


def table(n=30, seed=0):
    unit = stats.qmc.LatinHypercube(3, rng=seed).random(n)
    x = np.column_stack([law.ppf(u) for law, u in zip(LAWS.values(), unit.T, strict=True)])
    return x, formula(x)


def test_given_runs_count_and_are_not_run_again():
    (x, y), model = table(), Counted()
    pdd = aspdd.fit(model, LAWS, runs=(x, y))
    assert pdd.converged and not pdd.notes and pdd.mean == pytest.approx(MEAN, abs=1e-3)
    assert pdd.n_evals == 30 + len(model.points) and 8 <= len(model.points) <= 16
    np.testing.assert_array_equal(pdd.runs.x, np.vstack([x, model.points]))
    assert not set(map(tuple, x)) & set(map(tuple, model.points))


def test_all_of_them_are_used_even_if_fewer_would_do():
    pdd = aspdd.fit(formula, LAWS, runs=table(90), tol=0.01)
    assert 98 <= pdd.n_evals <= 140 and not pdd.notes


def test_they_count_towards_the_budget():
    model = Counted()
    assert aspdd.fit(model, LAWS, runs=table(), tol=0, max_evals=35).n_evals == 35
    assert len(model.points) == 5
    pdd = aspdd.fit(model, LAWS, runs=table(), tol=0, max_evals=20)
    assert len(model.points) == 5 and "10 runs that were recorded or given" in pdd.notes[-1]


def test_they_enter_a_journal_once(tmp_path):
    x, y = table()
    runs, path = (np.vstack([x, x[:3]]), np.r_[y, y[:3]]), tmp_path / "runs.jsonl"
    first, size = aspdd.fit(formula, LAWS, runs=runs, journal=path), path.stat().st_size
    assert len(aspdd.read_journal(path)[0]) == first.n_evals
    for again in runs, None, first.runs:
        pdd = aspdd.fit(pytest.fail, LAWS, runs=again, journal=path)
        assert (pdd.n_evals, pdd.mean, path.stat().st_size) == (first.n_evals, first.mean, size)


def test_they_join_a_journal_that_has_runs(tmp_path):
    first = aspdd.fit(formula, LAWS, journal=tmp_path / "runs.jsonl")
    pdd = aspdd.fit(model := Counted(), LAWS, runs=table(), journal=tmp_path / "runs.jsonl")
    assert pdd.n_evals == first.n_evals + 30 + len(model.points) and not pdd.notes
    assert len(np.unique(pdd.runs.x, axis=0)) == pdd.n_evals


def test_an_earlier_result_s_runs_serve_a_goal_and_a_study():
    earlier = aspdd.fit(formula, LAWS)
    pdd = aspdd.fit(formula, LAWS, runs=earlier.runs, goal=aspdd.Event(above=2.5))
    assert pdd.converged
    np.testing.assert_array_equal(pdd.runs.x[: earlier.n_evals], earlier.runs.x)
    study = aspdd.Study(LAWS, runs=earlier.runs)
    assert study.result().n_evals == earlier.n_evals and len(study.ask()) >= 8


def test_an_earlier_result_s_runs_keep_their_outputs_names():
    def model(x):
        return {"first": x[:, 0], "whole": formula(x)}

    runs = aspdd.fit(model, LAWS).runs
    assert aspdd.fit(model, LAWS, runs=runs, goal=aspdd.Event(above={"whole": 2.5})).converged
    found = aspdd.calibrate(model, LAWS, {"first": 0.4}, noise=0.05, runs=runs)
    assert found.mean[0] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("column", ["out", ["out"]])
@pytest.mark.parametrize("model", [formula, lambda x: {"out": formula(x)}])
def test_a_frame_is_matched_by_name(column, model):
    x, y = table()
    frame = pd.DataFrame(x, columns=list(LAWS)).assign(out=y)
    pdd = aspdd.fit(model, LAWS, runs=(frame[["c", "a", "b"]], frame[column]))
    assert pdd.mean == pytest.approx(MEAN, abs=1e-3) and not pdd.notes


@pytest.mark.parametrize("change", [lambda y: 1.05 * y, lambda y: y + 0.05, lambda y: 1000 * y])
def test_a_changed_model_is_noted(change):
    with pytest.warns(aspdd.FitWarning, match="may have changed"):
        aspdd.fit(lambda x: change(formula(x)), LAWS, runs=table(40), tol=0, max_evals=55)


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_or_rounding_is_no_change(seed):
    def kinked(x):
        return np.maximum(formula(x), 1.2) + np.maximum(x[:, 1] - 2, 0)

    x, y = table(40, seed)
    assert not aspdd.fit(kinked, LAWS, runs=(x, kinked(x)), tol=0, max_evals=55).notes
    assert not aspdd.fit(formula, LAWS, runs=(x, y.round(5)), tol=0, max_evals=55).notes


def test_exact_repeats_are_no_evidence():
    x, y = table(10)
    pdd = aspdd.fit(pytest.fail, LAWS, runs=(x.repeat(5, 0), y.repeat(5)), tol=0, max_evals=50)
    fresh, values = table(2000, 1)
    assert pdd.error > np.mean((pdd(fresh) - values) ** 2) / values.var() / 20


def test_repeats_that_differ_are_noise():
    rng, x = np.random.default_rng(0), table(30)[0].repeat(4, 0)

    def noisy(x):
        return formula(x) + 0.2 * rng.normal(size=len(x))

    pdd = aspdd.fit(noisy, LAWS, runs=(x, noisy(x)), tol=0, max_evals=135)
    assert pdd.noise == pytest.approx(0.2, rel=0.25) and not pdd.notes


def test_repeats_do_not_exhaust_discrete_inputs():
    x = np.array([[0, 0], [0, 0], [0, 1], [1, 0]], float)
    model = Counted(lambda x: x[:, 0] * x[:, 1])
    aspdd.fit(model, [stats.bernoulli(0.5)] * 2, runs=(x, [0.01, 0, 0, 0]), tol=0)
    assert model.points == [[1, 1]]


def test_failed_rows_are_refused_or_skipped():
    x, y = table()
    y[4] = np.nan
    with pytest.raises(ValueError, match=r"row 4.*on_failure='skip'"):
        aspdd.fit(pytest.fail, LAWS, runs=(x, y))
    pdd = aspdd.fit(model := Counted(), LAWS, runs=(x, y), on_failure="skip")
    assert pdd.converged and pdd.notes[0].startswith("1 of") and x[4].tolist() not in model.points


def test_bad_runs_are_refused_before_any_file_is_written(tmp_path):
    x, y = table()
    options = {"journal": tmp_path / "runs.jsonl"}
    with pytest.raises(ValueError, match="column 'c' of x does not fit its law"):
        aspdd.fit(pytest.fail, LAWS, runs=(x * [1, 1, 3], y), **options)
    with pytest.raises(TypeError, match="must be a pair"):
        aspdd.fit(pytest.fail, LAWS, runs=x, **options)
    with pytest.raises(ValueError, match="needs its own points"):
        aspdd.fit(pytest.fail, LAWS, runs=(x, y), method=aspdd.SparseGrid(), **options)
    assert not list(tmp_path.iterdir())


def test_a_journal_whose_runs_go_unused_is_noted(tmp_path):
    grid = aspdd.fit(formula, LAWS, method=aspdd.SparseGrid(), journal=(path := tmp_path / "j"))
    pdd = aspdd.fit(formula, LAWS, journal=path)
    assert f"{grid.n_evals} runs that were recorded" in pdd.notes[0]
    advised = aspdd.fit(formula, LAWS, runs=aspdd.read_journal(path), journal=path)
    assert advised.n_evals == len(aspdd.read_journal(path)[0]) and not advised.notes
