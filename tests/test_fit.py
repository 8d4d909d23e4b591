"""Calling the model: its arguments, its careless habits, its failures and the progress shown."""

import io
import logging
import pickle
import re
import sys
import time
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from studies import (
    FIXED_GRID,
    INPUTS,
    MEAN,
    SAMPLES,
    SAMPLING,
    SETTINGS,
    Spy,
    assert_same,
    every_method,
    extrapolates,
    model,
    never,
    rows,
    serial,
)

import aspdd
from aspdd._running import failures, progress


@every_method
def test_every_way_of_calling_gives_one_result(name):
    whole, chunked, single = Spy(), Spy(), Spy()
    pdd = aspdd.fit(whole, INPUTS, **SETTINGS[name])
    assert_same(pdd, aspdd.fit(chunked, INPUTS, chunk_size=5, **SETTINGS[name]))
    assert_same(pdd, aspdd.fit(single, INPUTS, vectorized=False, **SETTINGS[name]))
    assert pdd.n_evals == len(whole.points) == len(rows(whole.points))
    assert max(map(len, chunked.calls)) == 5
    assert {x.shape for x in single.calls} == {(3,)}


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("method", "grid"),
        ("method", aspdd.FullGrid),
        ("truncation", 3),
        ("tol", -1),
        ("tol", np.nan),
        ("tol", "small"),
        ("max_evals", 0),
        ("max_evals", 2.5),
        ("vectorized", "no"),
        ("chunk_size", 0),
        ("executor", 4),
        ("journal", 3),
        ("on_failure", "ignore"),
        ("progress", "yes"),
        ("rng", -1),
        ("rng", "seed"),
    ],
)
def test_a_wrong_argument_is_named_before_any_run(argument, value, tmp_path):
    with pytest.raises((TypeError, ValueError), match=argument):
        aspdd.fit(never, INPUTS, **{"journal": tmp_path / "runs"} | {argument: value})
    assert not list(tmp_path.iterdir())


def test_the_model_must_be_callable():
    with pytest.raises(TypeError, match="model must"):
        aspdd.fit(INPUTS, model)


def test_rng_takes_what_numpy_takes():
    def first_point(rng):
        return tuple(aspdd.Study(INPUTS, method=aspdd.QuasiMonteCarlo(8), rng=rng).ask(1)[0])

    assert first_point(7) == first_point(np.random.default_rng(7))
    assert first_point(7) == first_point(np.random.SeedSequence(7))
    assert len({first_point(rng) for rng in (0, 1, None, None)}) == 4


def whole_numbers(x):
    return np.round(1000 * model(x))


def overwrites(x):
    y = whole_numbers(x)
    x[:] = np.nan
    return y


def reuses(x, buffer=np.empty(1000)):  # noqa: B008
    buffer[: len(x)] = whole_numbers(x)
    return buffer[: len(x)]


@every_method
def test_a_careless_model_gives_the_result_of_a_careful_one(name):
    careful = aspdd.fit(whole_numbers, INPUTS, **SETTINGS[name])
    for careless in [
        overwrites,
        reuses,
        lambda x: whole_numbers(x).tolist(),
        lambda x: whole_numbers(x).astype(int),
        lambda x: whole_numbers(x).astype(np.float32),
    ]:
        assert_same(careful, aspdd.fit(careless, INPUTS, chunk_size=7, **SETTINGS[name]))


@pytest.mark.parametrize("returned", [lambda x: model(x) + 0j, lambda x: ["1.5"] * len(x)])
@pytest.mark.parametrize("on_failure", ["raise", "skip"])
def test_values_that_are_not_real_are_refused(returned, on_failure):
    with pytest.raises(TypeError, match="real numbers"):
        aspdd.fit(returned, INPUTS, on_failure=on_failure)


@pytest.mark.parametrize("n_inputs", [2, 8])
@pytest.mark.parametrize("options", [{}, {"chunk_size": 1}, {"on_failure": "skip"}])
def test_a_model_for_one_point_is_caught_even_on_a_square_batch(n_inputs, options):
    method = aspdd.QuasiMonteCarlo(8)
    with pytest.raises((ValueError, aspdd.ModelError), match="vectorized=False"):
        aspdd.fit(lambda x: x[0] + x[1], [stats.norm()] * n_inputs, method=method, **options)


def test_outputs_keep_their_shape_and_may_not_change_it():
    assert aspdd.fit(lambda x: model(x)[:, None], INPUTS, **FIXED_GRID).mean.shape == (1,)
    pdd = aspdd.fit(lambda x: np.outer(x, [1, 2]), INPUTS, vectorized=False, **FIXED_GRID)
    np.testing.assert_allclose(pdd.mean, np.outer([5e4, 1.5e-3, 0], [1, 2]), atol=1e-9)
    with pytest.raises(ValueError, match="same shape"):
        aspdd.fit(lambda x: np.ones(1 + (x[2] > 1)), INPUTS, vectorized=False, **FIXED_GRID)
    with pytest.raises(ValueError, match="at least one output"):
        aspdd.fit(lambda x: x[:, :0], INPUTS)


def test_a_large_grid_is_never_held_densely():
    inputs, sizes = [stats.norm()] * 150, []

    def total(x):
        sizes.append(x.nbytes)
        return x.sum(axis=1)

    tracemalloc.start()
    pdd = aspdd.fit(total, inputs, **FIXED_GRID)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pdd.variance == pytest.approx(150)
    assert max(sizes) <= 2**21
    assert peak < sum(sizes) / 2


def fails_by(kind):
    def failing(x):
        bad = x[..., 2] > 1
        if kind == "exception" and bad.any():
            raise ZeroDivisionError("no mesh")
        if kind == "mask":
            return np.ma.array(model(x), mask=bad)
        return np.where(bad, np.inf if kind == "inf" else np.nan, model(x))

    return failing


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("kind", ["NaN", "inf", "mask", "exception"])
def test_a_failure_names_its_points_and_carries_the_good_runs(name, kind):
    spy = Spy(fails_by(kind))
    reason = {"mask": "NaN", "exception": "ZeroDivisionError: no mesh"}.get(kind, kind)
    with pytest.raises(aspdd.ModelError, match=reason) as caught:
        aspdd.fit(spy, INPUTS, **SETTINGS[name])
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.failed[:, 2] > 1).all()
    assert f"tilt={error.failed[0, 2]:.10g}" in str(error)
    answered = [x for x in spy.calls if kind != "exception" or (x[:, 2] <= 1).all()]
    assert rows(error.x) == {point for x in answered for point in rows(x) if point[2] <= 1}
    np.testing.assert_array_equal(error.y, model(error.x))
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == (kind == "exception")


def test_a_call_that_fails_only_once_still_stops_the_fit():
    spy = Spy(lambda x: model(x) if len(spy.calls) > 1 else 1 / 0)
    with pytest.raises(aspdd.ModelError, match="but not alone"):
        aspdd.fit(spy, INPUTS, method=aspdd.QuasiMonteCarlo(16))


@pytest.mark.parametrize("name", SAMPLING)
@extrapolates
def test_sampling_methods_skip_and_say_where(name):
    settings = SETTINGS[name] | {"on_failure": "skip", "max_evals": 64}
    spy = Spy(fails_by("exception"))
    pdd = aspdd.fit(spy, INPUTS, **settings)
    failed = spy.points[spy.points[:, 2] > 1]
    assert pdd.n_evals == len(spy.points) == len(rows(spy.points))
    assert f"{len(failed)} of {pdd.n_evals} runs ({len(failed) / pdd.n_evals:.1%})" in pdd.message
    assert f"tilt in [{failed[:, 2].min():.6g}, {failed[:, 2].max():.6g}]" in pdd.message
    assert pdd.mean == pytest.approx(MEAN, rel=0.05)
    assert_same(pdd, aspdd.fit(fails_by("NaN"), INPUTS, chunk_size=100, **settings))
    assert_same(pdd, aspdd.fit(fails_by("exception"), INPUTS, chunk_size=10, **settings))


def test_small_batches_may_begin_with_failures():
    spy = Spy(lambda x: x if len(spy.calls) > 4 else 1 / 0)
    settings = {"method": aspdd.Bayesian(batch_size=4), "tol": 0, "max_evals": 20}
    pdd = aspdd.fit(spy, INPUTS, on_failure="skip", **settings)
    assert "4 of 20 runs" in pdd.message
    np.testing.assert_allclose(pdd.mean[:2], [5e4, 1.5e-3], rtol=0.01)


@pytest.mark.parametrize("method", [aspdd.Bayesian(batch_size=1), aspdd.FullGrid()])
def test_skipping_gives_up_on_a_model_that_always_fails(method):
    spy = Spy(lambda x: 1 / 0)
    with pytest.raises(aspdd.ModelError, match="every run so far has failed") as caught:
        aspdd.fit(spy, INPUTS, method=method, vectorized=False, on_failure="skip")
    assert len(caught.value.failed) == len(spy.points) <= 32
    assert "vectorized" not in str(caught.value)


@extrapolates
def test_a_few_failures_in_a_tail_are_given_a_region():
    def fragile(x):
        return np.where(x[:, 2] < -1.7, np.nan, model(x))

    pdd = aspdd.fit(fragile, INPUTS, on_failure="skip", **SAMPLES)
    assert re.search("[2-5] of 64 runs .* All of them have tilt in", pdd.message)


def test_scattered_failures_are_given_no_region():
    def flaky(x):
        return np.nan if int(x[0] * 1000) % 7 == 0 else [model(x), x[2]]

    pdd = aspdd.fit(flaky, INPUTS, vectorized=False, on_failure="skip", **SAMPLES)
    assert pdd.mean.shape == (2,)
    assert "No region stands out" in pdd.message


@pytest.mark.parametrize("name", [name for name in SETTINGS if name not in SAMPLING])
def test_a_grid_says_why_it_cannot_skip(name):
    with pytest.raises(aspdd.ModelError, match=r"Grid cannot skip them: \w") as caught:
        aspdd.fit(fails_by("NaN"), INPUTS, on_failure="skip", **SETTINGS[name])
    assert (caught.value.failed[:, 2] > 1).all()
    np.testing.assert_array_equal(caught.value.y, model(caught.value.x))


def test_ctrl_c_keeps_the_finished_runs(monkeypatch):
    def interrupted(x):
        if len(spy.calls) > 9:
            raise KeyboardInterrupt
        return model(x)

    for dense_values in (1000, 10):
        monkeypatch.setattr(failures, "HELD_ENTRIES", dense_values)
        spy = Spy(interrupted)
        with pytest.raises(KeyboardInterrupt) as caught:
            aspdd.fit(spy, INPUTS, vectorized=False, on_failure="skip", **FIXED_GRID)
        np.testing.assert_array_equal(caught.value.x, spy.points[:9])
        np.testing.assert_array_equal(caught.value.y, model(spy.points[:9]))


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "option", "delay", "shown"),
    [
        (Terminal, None, 0, True),
        (Terminal, None, 1000, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 1000, True),
    ],
)
def test_the_bar_shows_for_a_slow_fit_on_a_terminal(stream, option, delay, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    pdd = aspdd.fit(model, INPUTS, progress=option, **SETTINGS["full grid"])
    text = sys.stderr.getvalue()
    assert bool(text) == shown
    assert bool(re.search(f"{pdd.n_evals}/{pdd.n_evals}.*error {pdd.error:.1e}", text)) == shown


def test_the_bar_does_not_wait_for_the_first_run(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.2)

    def waits_for_the_bar(x):
        deadline = time.monotonic() + 60
        while not sys.stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        return model(x)

    aspdd.fit(waits_for_the_bar, INPUTS, **SAMPLES)
    assert " 0/64 " in sys.stderr.getvalue()


@every_method
def test_batches_are_logged_and_watching_changes_nothing(name, caplog):
    with caplog.at_level(logging.INFO, "aspdd"):
        pdd = aspdd.fit(model, INPUTS, progress=True, **SETTINGS[name])
    assert f"{pdd.n_evals} runs so far; estimated error {pdd.error:.1e}" in caplog.text
    assert_same(pdd, serial(name))
