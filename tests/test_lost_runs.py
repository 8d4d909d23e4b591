"""No finished run is lost, whatever befalls the journal, the model's output or the terminal."""

import io
import itertools
import os
import shutil
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from studies import extrapolates
from toolchain import FORK, forks

import aspdd

INPUTS = [stats.uniform()] * 2
FEW = {"tol": 0, "max_evals": 24}


def total(x):
    return x.sum(axis=-1)


def replace(path):
    os.replace(shutil.copy(path, f"{path}~"), path)


def replace_by_older(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.unlink()
    path.write_bytes(b"".join(lines[:-1]))


@pytest.mark.parametrize("when", [2, 23])
@pytest.mark.parametrize(
    "mishap",
    [
        replace,
        replace_by_older,
        os.remove,
        lambda path: path.write_text(""),
        lambda path: path.rename(path.with_name("moved")),
        lambda path: shutil.rmtree(path.parent),
    ],
)
def test_a_lost_journal_is_written_again(mishap, when, tmp_path):
    (path := tmp_path / "runs" / "a.jsonl").parent.mkdir()
    calls = itertools.count()

    def model(x):
        if next(calls) == when:
            mishap(path)
        return total(x)

    with pytest.warns(UserWarning, match="written again") as caught:
        pdd = aspdd.fit(model, INPUTS, journal=path, **FEW)
    assert len(caught) == 1
    np.testing.assert_array_equal(aspdd.read_journal(path)[0], pdd.runs.x)
    assert aspdd.fit(pytest.fail, INPUTS, journal=path, **FEW).mean == pdd.mean


def test_what_took_a_journals_place_is_kept_and_the_lock_holds(tmp_path):
    study = aspdd.Study(INPUTS, journal=(path := tmp_path / "a.jsonl"))
    x = study.ask()
    path.unlink()
    path.write_text("my notes")
    with pytest.warns(UserWarning, match="is now in"):
        study.tell(x, total(x))
    assert [own.read_text() for own in tmp_path.glob("a.jsonl.*")] == ["my notes"]
    assert len(aspdd.read_journal(path)[0]) == len(x)
    with pytest.raises(OSError, match="in use"):
        aspdd.Study(INPUTS, journal=path).ask()


def test_a_model_may_change_the_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "work").mkdir()
    aspdd.fit(lambda x: os.chdir(tmp_path / "work") or total(x), INPUTS, journal="a", **FEW)
    assert len(aspdd.read_journal(tmp_path / "a")[0]) == 24
    assert not list((tmp_path / "work").iterdir())


FORMS = {
    "list": lambda rows: rows,
    "objects": lambda rows: np.fromiter(rows, object),
    "dict": lambda rows: {"y": rows, "one": np.ones(len(rows))},
    "frame": lambda rows: pd.DataFrame({"y": np.fromiter(rows, object), "one": 1.0}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("bad", ["ERR", 1j, [], [1.0, 2.0], {"error": "no mesh"}])
def test_a_malformed_result_fails_its_own_run(form, bad):
    seen = []

    def model(x):
        seen.extend(x)
        return FORMS[form]([bad if k == 0 or k == 5 else total(row) for k, row in enumerate(x)])

    with pytest.raises(aspdd.ModelError) as caught:
        aspdd.fit(model, INPUTS)
    error = caught.value
    np.testing.assert_array_equal(error.failed, [seen[0], seen[5]])
    np.testing.assert_array_equal(error.x, np.delete(seen, [0, 5], axis=0))
    np.testing.assert_array_equal(error.y.reshape(len(error.x), -1)[:, 0], total(error.x))


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("bad", [[], "", {}, "ERR", -1, [1, 2, 3], {"code": 3}, object()])
def test_a_malformed_result_is_skipped_even_if_it_comes_first(bad, is_first, tmp_path):
    calls = itertools.count(-3 * (not is_first))
    options = FEW | {"vectorized": False, "on_failure": "skip", "journal": tmp_path / "a"}
    pdd = aspdd.fit(lambda x: x if next(calls) else bad, INPUTS, **options)
    assert pdd.mean == pytest.approx([0.5, 0.5]) and pdd.notes[0].startswith("1 of 24 runs")
    np.testing.assert_array_equal(aspdd.read_journal(tmp_path / "a")[1], pdd.runs.x)
    np.testing.assert_array_equal(aspdd.fit(pytest.fail, INPUTS, **options).mean, pdd.mean)


def test_skipping_gives_up_where_no_shape_is_the_usual_one():
    lengths = itertools.count(1)
    with pytest.raises(aspdd.ModelError, match="on one grid"):
        aspdd.fit(lambda x: np.ones(next(lengths)), INPUTS, vectorized=False, on_failure="skip")
    assert next(lengths) < 30


def test_a_journal_that_began_with_a_wrong_shape(tmp_path):
    calls, options = itertools.count(), FEW | {"vectorized": False, "journal": tmp_path / "a"}
    with pytest.raises(aspdd.ModelError, match="same shape"):
        aspdd.fit(lambda x: x if next(calls) else -1, INPUTS, **options)
    with pytest.raises(aspdd.ModelError, match=r'run 0\. .*delete .*{"run":0,') as caught:
        aspdd.fit(lambda x: x, INPUTS, **options)
    assert "vectorized" not in str(caught.value)
    lines = (tmp_path / "a").read_text().splitlines(keepends=True)
    (tmp_path / "a").write_text("".join(own for own in lines if not own.startswith('{"run":0,')))
    seen = []
    pdd = aspdd.fit(lambda x: seen.append(x) or x, INPUTS, **options)
    assert len(seen) == 23 and pdd.mean == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("on_failure", "cost"), [("raise", 1), ("skip", 2)])
@pytest.mark.parametrize("workers", [0, 4])
def test_given_runs_of_another_shape_cost_no_batch(on_failure, cost, workers):
    x, seen = np.random.default_rng(0).random((20, 2)), []
    with ThreadPoolExecutor(4) as pool, pytest.raises(aspdd.ModelError, match="the y of runs="):
        options = {"runs": (x, x), "on_failure": on_failure, "executor": pool if workers else None}
        aspdd.fit(lambda x: seen.extend(x) or total(x), INPUTS, **options)
    assert len(seen) == cost


def test_a_polars_frame_of_outputs():
    pdd = aspdd.fit(lambda x: pl.DataFrame({"sum": total(x), "a": x[:, 0]}), INPUTS, **FEW)
    assert pdd.output("a").mean == pytest.approx(0.5)


def exits(code, x):
    return sys.exit(code) if x[0] > 0.9 else total(x)


@forks
@extrapolates
@pytest.mark.parametrize("code", [1, None])
def test_a_model_that_exits_fails_a_run(code):
    model, options = partial(exits, code), FEW | {"vectorized": False}
    with ProcessPoolExecutor(2, FORK) as pool:
        for executor in None, pool:
            pdd = aspdd.fit(model, INPUTS, on_failure="skip", executor=executor, **options)
            assert pdd.mean == pytest.approx(1, abs=1e-3)
    with pytest.raises(aspdd.ModelError, match="raised SystemExit"):
        aspdd.fit(model, INPUTS, **options)


def forgets_its_frame(number, frame):
    del number, frame
    sys.exit(3)


def resets_itself(number, frame):
    signal.signal(number, signal.SIG_DFL)
    sys.exit(3)


@pytest.mark.parametrize(
    "handler", [lambda *_: sys.exit(3), forgets_its_frame, resets_itself, partial(resets_itself)]
)
def test_an_exit_from_a_signal_handler_ends_the_fit(handler):
    calls = itertools.count()

    def model(x):
        if next(calls) == 5:
            signal.raise_signal(signal.SIGUSR1)
        return total(x)

    before = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(SystemExit) as caught:
            aspdd.fit(model, INPUTS, on_failure="skip")
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert (caught.value.code, len(caught.value.y)) == (3, 5)


class BreaksLater(io.StringIO):
    def write(self, text):
        if self.tell():
            raise BrokenPipeError
        return super().write(text)


def closed():
    (stream := io.StringIO()).close()
    return stream


@pytest.mark.parametrize("progress", [None, True])
@pytest.mark.parametrize("stream", [BreaksLater, closed, lambda: None])
def test_a_lost_terminal(stream, progress, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    assert aspdd.fit(total, INPUTS, progress=progress, **FEW).mean == pytest.approx(1)
