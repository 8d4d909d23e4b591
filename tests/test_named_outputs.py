"""Outputs with names, and runs that give only some of them."""

from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from methods import Recorded, every_method, fit
from scipy import stats
from studies import extrapolates
from toolchain import FORK, forks

import aspdd

INPUTS = {"a": stats.uniform(), "b": stats.uniform()}
CHEAP = {"method": aspdd.SparseGrid()}
TIMES = np.array([1.0, 2.0, 3.0])
Pair = namedtuple("Pair", "cost mass")


def mixed(a, b):
    return {"cost": a + 2 * b, "curve": np.multiply.outer(a, TIMES)}


def assert_is_mixed(pdd):
    assert (pdd.output_names, pdd.mean.shape) == (("cost", "curve"), (4,))
    cost, curve = pdd.output("cost"), pdd.output(1)
    assert (np.shape(cost.mean), cost.sobol.first) == ((), pytest.approx([0.2, 0.8], abs=1e-3))
    assert curve([[0.5, 0.1]]) == pytest.approx(0.5 * TIMES[None], abs=1e-3)
    assert curve.runs.y == pytest.approx(np.outer(curve.runs.x[:, 0], TIMES))


@every_method
@pytest.mark.parametrize("vectorized", [True, False])
def test_a_dict_of_different_shapes(method, vectorized):
    assert_is_mixed(fit(mixed, INPUTS, method, vectorized=vectorized, points=3, n=128))


@pytest.mark.parametrize(
    ("model", "vectorized", "shape"),
    [
        (lambda a, b: Pair(a, 2 * b), False, (2,)),
        (lambda a, b: Pair(a, 2 * b), True, (2,)),
        (lambda a, b: pd.Series({"cost": a, "mass": 2 * b}), False, (2,)),
        (lambda a, b: pd.DataFrame({"cost": a, "mass": 2 * b}), True, (2,)),
        (lambda a, b: pd.DataFrame({"cost": a + 0 * TIMES, "mass": 2 * b}), False, (3, 2)),
        (lambda a, b: Pair(a + 0 * TIMES, 2 * b + 0 * TIMES), False, (2, 3)),
        (lambda a, b: [{"cost": u, "mass": 2 * v} for u, v in np.c_[a, b]], True, (2,)),
    ],
)
def test_other_containers_keep_their_shapes(model, vectorized, shape):
    pdd = aspdd.fit(model, INPUTS, vectorized=vectorized, **CHEAP)
    assert (pdd.output_names, pdd.mean.shape) == (("cost", "mass"), shape)
    assert (pdd.output("cost").mean, pdd.output("mass").mean) == (
        pytest.approx(0.5),
        pytest.approx(1),
    )


def test_entries_are_matched_by_name():
    def model(a, b):
        return dict(sorted(mixed(a, b).items(), reverse=a < 0.4))

    assert_is_mixed(aspdd.fit(model, INPUTS, vectorized=False, **CHEAP))
    with pytest.raises(ValueError, match=r"outputs 'low'.*earlier runs have 'high'"):
        aspdd.fit(lambda a, b: {"low" if a < 0.4 else "high": a}, INPUTS, vectorized=False, **CHEAP)


def test_names_in_summaries_frames_and_errors():
    pdd = aspdd.fit(mixed, INPUTS, **CHEAP)
    assert "\ncost " in str(pdd)
    assert "\ncurve[2] " in str(pdd)
    assert pdd.sobol.to_frame().loc[("b", "cost"), "total"] == pytest.approx(0.8)
    assert pdd.output("curve[2]").mean == pytest.approx(1.5)
    pair = aspdd.fit(lambda a, b: Pair(a, b), INPUTS, vectorized=False, **CHEAP).sobol
    assert (pair.to_frame().index[1], pair.to_frame(names=True).index[1]) == (
        ("a", 1),
        ("a", "mass"),
    )
    with pytest.raises(KeyError, match="no output named 'price'; there are 'cost', 'curve'"):
        pdd.output("price")
    with pytest.raises(IndexError, match="no output 2"):
        pdd.output(2)
    with pytest.raises(aspdd.ModelError, match="gave inf in 'mass'"):
        aspdd.fit(lambda a, b: {"cost": a, "mass": b * np.inf}, INPUTS)


def test_an_output_without_a_name_goes_by_position():
    pdd = aspdd.fit(lambda x: x[:, :, None] * TIMES, INPUTS, **CHEAP)
    assert pdd.output_names == ()
    assert pdd.output(1).mean == pytest.approx(TIMES / 2)
    assert pdd.output((1, 2)).sobol.total == pytest.approx([0, 1])


@forks
def test_names_pass_through_workers_journals_and_files(tmp_path):
    journal = tmp_path / "runs.jsonl"
    with ProcessPoolExecutor(2, FORK) as pool:
        aspdd.fit(mixed, INPUTS, executor=pool, journal=journal)
    resumed = aspdd.fit(lambda a, b: pytest.fail("ran again"), INPUTS, journal=journal)
    resumed.save(tmp_path / "whole.npz")
    assert_is_mixed(aspdd.load(tmp_path / "whole.npz"))
    resumed.output("curve").save(tmp_path / "curve.npz")
    assert aspdd.load(tmp_path / "curve.npz").mean == pytest.approx(TIMES / 2, abs=1e-3)
    resumed.export(tmp_path / "surrogate.c")
    assert '1 to 3 "curve"' in (tmp_path / "surrogate.c").read_text()


def test_a_study_is_told_by_name():
    study = aspdd.Study(INPUTS, **CHEAP)
    while not study.done:
        first, *rest = x = study.ask()
        study.tell(first, mixed(*first))
        if rest:
            study.tell(x[1:], mixed(*x[1:].T))
    assert_is_mixed(study.result())


def partly_failing(x):
    return np.c_[
        5 * np.maximum(0.4 - x[:, 0], 0) + x[:, 1], np.where(x[:, 0] < 0.4, np.nan, x[:, 1])
    ]


@pytest.mark.parametrize("method", ["bayesian", "qmc"])
@extrapolates
def test_each_output_uses_the_runs_that_it_has(method, tmp_path):
    model, path = Recorded(partly_failing), tmp_path / "fit.npz"
    options = {"on_failure": "skip", "tol": 3e-3, "journal": tmp_path / "runs", "n": 256}
    pdd = fit(model, INPUTS, method, **options)
    assert pdd.mean == pytest.approx([0.9, 0.5], abs=0.02)
    assert pdd.variance == pytest.approx([25 * 0.4**3 / 3 - 0.16 + 1 / 12, 1 / 12], rel=0.05)
    assert "failed only in y[1]" in " ".join(pdd.notes)
    assert pdd.n_evals == len(model.points) == len(np.unique(model.points, axis=0))
    resumed = fit(lambda x: pytest.fail("ran again"), INPUTS, method, **options)
    assert np.array_equal(resumed.coefficients, pdd.coefficients)
    pdd.save(path)
    low, high = aspdd.load(path).intervals(0.999).mean
    assert (low - 1e-9 <= [0.9, 0.5]).all()
    assert (high + 1e-9 >= [0.9, 0.5]).all()
    if posterior := aspdd.load(path).posterior:
        assert posterior([[0.1, 0.5]])[0] == pytest.approx([2, 0.5], abs=0.1)
        assert np.array_equal(posterior.std([[0.1, 0.5]]), pdd.posterior.std([[0.1, 0.5]]))


@extrapolates
def test_the_noise_of_an_output_that_never_failed():
    def model(x):
        noise = np.random.default_rng(x.view(np.uint32)).normal(0, 0.1)
        return {"rough": x[0] + noise, "smooth": x[1] if x[0] > 0.3 else None}

    pdd = aspdd.fit(model, INPUTS, vectorized=False, on_failure="skip", tol=0, max_evals=80)
    assert pdd.noise == pytest.approx([0.1, 0], abs=0.04)
    assert pdd.sample(20_000).std(axis=0) == pytest.approx(np.hypot(pdd.std, pdd.noise), rel=0.03)


@extrapolates
def test_a_series_that_breaks_off_keeps_to_the_budget():
    def model(a, b):
        times = np.linspace(0, 1, 5)
        return np.where(times > a + 0.5, np.nan, a + b * times)

    model_runs = Recorded(lambda x: model(*x))
    pdd = aspdd.fit(model_runs, INPUTS, vectorized=False, on_failure="skip", tol=0, max_evals=30)
    assert len(model_runs.batches) == pdd.n_evals == 30
    assert pdd.mean == pytest.approx(0.5 + np.linspace(0, 0.5, 5), abs=1e-3)


@pytest.mark.parametrize(
    ("vectorized", "failure"),
    [
        (False, None),
        (False, pd.NA),
        (False, [None, pd.NA]),
        (True, None),
        (True, [None]),
        (True, [np.ma.masked_all(2)]),
        (True, [np.ma.array([7.0, 7.0], mask=True)]),
    ],
)
@extrapolates
def test_a_missing_value_is_a_failed_run(vectorized, failure):
    def model(x):
        return failure if x.flat[0] < 0.2 else x

    options = {"vectorized": vectorized, "method": aspdd.QuasiMonteCarlo(64)}
    pdd = aspdd.fit(model, INPUTS, on_failure="skip", **options)
    assert pdd.runs.x[:, 0].min() >= 0.2
    assert np.array_equal(pdd.runs.x, pdd.runs.y)
    with pytest.raises(aspdd.ModelError, match=r"NaN|returned"):
        aspdd.fit(model, INPUTS, chunk_size=1, **options)


@extrapolates
def test_missing_rows_among_others():
    def model(x):
        return [None if row[0] < 0.2 else row for row in x]

    pdd = aspdd.fit(model, INPUTS, on_failure="skip", chunk_size=50)
    assert np.array_equal(pdd.runs.x, pdd.runs.y)


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda a, b: [np.ones(int(9 * each) + 1) for each in a], True),
        (lambda a, b: {"curve": [[1.0] * (int(9 * each) + 1) for each in a]}, True),
        (lambda a, b: np.ones(int(9 * a) + 1), False),
        (lambda a, b: {"curve": np.ones(int(9 * a) + 1), "end": b}, False),
    ],
)
def test_series_of_unequal_length(model, vectorized):
    with pytest.raises(ValueError, match="on one grid"):
        aspdd.fit(model, INPUTS, vectorized=vectorized)
