"""Resuming: after kills, with other settings, and from files in every kind of state."""

import errno
import itertools
import json
import os
import resource
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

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
    finish,
    model,
    never,
    rows,
    serial,
)
from toolchain import FORK, forks

import aspdd
from aspdd._files.logfile import encode

pytestmark = forks


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def recorded(path):
    return rows(aspdd.read_journal(path)[0]) if path.exists() else set()


def edit(path, change):
    """Rewrite each line, with a right checksum."""
    lines = [json.loads(line) for line in path.read_bytes().splitlines()]
    for line in lines:
        del line["crc"]
        change(line)
    path.write_bytes(b"".join(map(encode, lines)))


def in_child(function, *arguments):
    child = FORK.Process(target=function, args=arguments)
    child.start()
    return child


@every_method
@pytest.mark.parametrize("workers", [0, 3])
def test_kills_at_random_moments_change_nothing(name, workers, path):
    def attempt(fuse, delay):
        known, count = recorded(path), itertools.count()
        kill = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGKILL])

        def doomed(x):
            if rows(x) & known:
                os._exit(1)
            if next(count) == fuse:
                kill.start()
            time.sleep(0.001)
            return model(x)

        executor = ThreadPoolExecutor(workers) if workers else None
        aspdd.fit(doomed, INPUTS, journal=path, executor=executor, **SETTINGS[name])

    # Each kill is timed from a run, so that it lands inside the fit on a machine of any speed.
    expected, rng, kept, endings = serial(name), np.random.default_rng(workers), set(), []
    for _ in range(4):
        child = in_child(attempt, rng.integers(expected.n_evals // 4), rng.uniform(0, 0.005))
        child.join()
        endings.append(child.exitcode)
        assert kept <= (kept := recorded(path))
    assert set(endings) - {0} == {-signal.SIGKILL}
    spy = Spy()
    assert_same(aspdd.fit(spy, INPUTS, journal=path, **SETTINGS[name]), expected)
    assert len(kept) + len(spy.points) == expected.n_evals


@every_method
def test_a_journal_cut_anywhere_resumes_to_the_same_file(name, path):
    expected = aspdd.fit(model, INPUTS, journal=path, **SETTINGS[name])
    assert_same(expected, serial(name))
    whole = path.read_bytes()
    for cut in [5, *np.random.default_rng(1).integers(len(whole), size=2), len(whole) - 1]:
        path.write_bytes(whole[:cut])
        kept, spy = recorded(path), Spy()
        assert_same(aspdd.fit(spy, INPUTS, journal=path, **SETTINGS[name]), expected)
        assert len(kept) + len(spy.points) == expected.n_evals
        assert path.read_bytes() == whole
    assert_same(aspdd.fit(never, INPUTS, journal=path, **SETTINGS[name]), expected)


def test_each_run_is_on_disk_before_the_next_starts(path, monkeypatch):
    synced, fsync = [0], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (fsync(fd), synced.append(path.stat().st_size)))

    def watching(x):
        assert len(recorded(path)) == len(spy.calls) - 1
        assert synced[-1] == path.stat().st_size
        return model(x)

    spy = Spy(watching)
    assert aspdd.fit(spy, INPUTS, journal=path, **FIXED_GRID).n_evals == len(spy.calls)


@every_method
@pytest.mark.slow
def test_each_ask_and_tell_may_have_a_study_of_its_own(name, path):
    def study():
        return aspdd.Study(INPUTS, journal=path, **SETTINGS[name])

    while len(x := study().ask(30)):
        np.testing.assert_array_equal(study().pending, x)
        study().tell(x[::-2].astype(np.float32), model(x[::-2]))
        study().tell(study().pending_numbers, model(study().pending))
    assert_same(study().result(), serial(name))


@every_method
def test_other_processes_ask_and_tell(name, path, tmp_path):
    def ask():
        x = aspdd.Study(INPUTS, journal=path, **SETTINGS[name]).ask()[::-1]
        np.savetxt(tmp_path / "jobs.txt", np.c_[x, model(x)], ["%.6g"] * 3 + ["%.17g"])

    def tell():
        jobs = np.loadtxt(tmp_path / "jobs.txt")
        aspdd.Study(INPUTS, journal=path, **SETTINGS[name]).tell(jobs[:, :3], jobs[:, 3])

    for step in ask, tell:
        child = in_child(step)
        child.join()
        assert child.exitcode == 0
    with aspdd.Study(INPUTS, journal=path, **SETTINGS[name]) as study:
        assert recorded(path)
        assert not len(study.pending)
        assert_same(finish(study), serial(name))


@pytest.mark.parametrize("rng", [None, 5])
def test_the_recorded_seed_wins(rng, path):
    aspdd.Study(INPUTS, journal=path, rng=3, **SAMPLES).ask(5)
    pdd = aspdd.fit(model, INPUTS, journal=path, rng=rng, **SAMPLES)
    assert_same(pdd, aspdd.fit(model, INPUTS, rng=3, **SAMPLES))


@pytest.mark.parametrize("name", SAMPLING)
def test_points_that_this_release_would_not_choose_are_trusted(name, path):
    with aspdd.Study(INPUTS, journal=path, **SETTINGS[name]) as study:
        for _ in range(2):
            x = study.ask(12)
            study.tell(x, model(x))
        asked = study.ask(3)
    edit(path, lambda line: "seed" in line and line.update(seed=12345))
    kept, spy = recorded(path), Spy()
    pdd = aspdd.fit(spy, INPUTS, journal=path, **SETTINGS[name])
    np.testing.assert_array_equal(spy.points[: len(asked)], asked)
    assert len(kept) + len(spy.points) == len(recorded(path)) == pdd.n_evals
    assert pdd.mean == pytest.approx(MEAN, rel=0.02)
    assert_same(pdd, aspdd.fit(never, INPUTS, journal=path, **SETTINGS[name]))


def test_a_grid_is_recognised_through_another_machines_round_off(path):
    expected = aspdd.fit(model, INPUTS, journal=path, **FIXED_GRID)
    edit(
        path, lambda line: "x" in line and line.update(x=[v + v * 1e-13 + 1e-17 for v in line["x"]])
    )
    assert_same(aspdd.fit(never, INPUTS, journal=path, **FIXED_GRID), expected)


def test_a_grids_points_never_stand_in_for_samples(path):
    aspdd.fit(model, INPUTS, journal=path, **SETTINGS["tensor grid"])
    pdd = aspdd.fit(model, INPUTS, journal=path, **SAMPLES)
    assert_same(pdd, aspdd.fit(model, INPUTS, **SAMPLES))


@pytest.mark.parametrize(
    ("name", "less", "more"),
    [
        ("full grid", {}, {"tol": 1e-6}),
        pytest.param("sparse grid", {}, {"tol": 1e-6}, marks=pytest.mark.slow),
        ("quasi-Monte Carlo", {}, {"method": aspdd.QuasiMonteCarlo(128)}),
        ("Bayesian", {"max_evals": 19}, {"max_evals": 45}),
        ("Bayesian", {"max_evals": 200, "tol": 1e-2}, {"max_evals": 200, "tol": 1e-8}),
    ],
)
def test_asking_for_more_goes_on_from_what_is_there(name, less, more, path):
    less, more = SETTINGS[name] | less, SETTINGS[name] | more
    first = aspdd.fit(model, INPUTS, journal=path, **less)
    kept, spy = recorded(path), Spy()
    second = aspdd.fit(spy, INPUTS, journal=path, **more)
    assert not kept & rows(spy.points)
    # A grid aims a few checks at each expansion, and has no use for those of another.
    wasted = len(kept) + len(spy.points) - second.n_evals
    assert wasted <= (0 if name in SAMPLING else len(kept) / 4)
    assert second.n_evals > first.n_evals
    assert second.error < first.error
    assert_same(second, aspdd.fit(never, INPUTS, journal=path, **more))
    assert_same(first, aspdd.fit(never, INPUTS, journal=path, **less))


def test_runs_are_read_back_bit_for_bit(path):
    spy = Spy(lambda x: model(x)[:, None, None] * [[1.0, np.pi]])
    aspdd.fit(spy, INPUTS, journal=path, **SAMPLES)
    x, y = aspdd.read_journal(path)
    np.testing.assert_array_equal(x, spy.points)
    np.testing.assert_array_equal(y, spy.function(x), strict=True)


def test_runs_of_a_stopped_fit_suit_fit_data(path):
    spy = Spy(lambda x: model(x) if len(spy.calls) <= 30 else 1 / 0)
    with pytest.raises(aspdd.ModelError) as caught:
        aspdd.fit(spy, INPUTS, journal=path, tol=0)
    pdd = aspdd.fit_data(*aspdd.read_journal(path), INPUTS, tol=0)
    assert pdd.n_evals == 30
    assert pdd.mean == pytest.approx(MEAN, rel=0.01)
    assert_same(pdd, aspdd.fit_data(caught.value.x, caught.value.y, INPUTS, tol=0))


def flaky(x):
    return np.where(x[:, 2] > 1.5, np.nan, model(x))


@extrapolates
def test_failed_runs_are_tried_again_unless_they_are_skipped(path):
    skipped = aspdd.fit(flaky, INPUTS, journal=path, on_failure="skip", **SAMPLES)
    assert_same(skipped, aspdd.fit(model, INPUTS, journal=path, on_failure="skip", **SAMPLES))
    spy = Spy()
    assert_same(
        aspdd.fit(spy, INPUTS, journal=path, **SAMPLES), aspdd.fit(model, INPUTS, **SAMPLES)
    )
    assert (spy.points[:, 2] > 1.5).all()


@pytest.mark.parametrize("name", SAMPLING)
@extrapolates
def test_a_fit_that_skipped_runs_resumes_to_the_same_result(name, path):
    settings = SETTINGS[name] | {"journal": path, "on_failure": "skip"}
    expected = aspdd.fit(flaky, INPUTS, **settings)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(b'"failed"') + 100])
    assert_same(aspdd.fit(flaky, INPUTS, **settings), expected)
    assert path.read_bytes() == whole


@pytest.mark.parametrize("on_failure", ["raise", "skip"])
def test_a_grid_resumes_once_the_model_is_mended(on_failure, path):
    with pytest.raises(aspdd.ModelError) as caught:
        aspdd.fit(flaky, INPUTS, journal=path, on_failure=on_failure, **FIXED_GRID)
    spy = Spy()
    pdd = aspdd.fit(spy, INPUTS, journal=path, on_failure=on_failure, **FIXED_GRID)
    assert_same(pdd, aspdd.fit(model, INPUTS, **FIXED_GRID))
    assert len(caught.value.x) + len(spy.points) == pdd.n_evals


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (INPUTS | {"tilt": stats.norm(0, 1.001)}, "law of 'tilt'"),
        (INPUTS | {"gap": stats.norm(1.5e-3, 1e-3 / 12**0.5)}, "law of 'gap'"),
        (INPUTS | {"more": 1.0}, "3 inputs, not 4"),
        (dict(reversed(INPUTS.items())), "'load' in the place of 'tilt'"),
    ],
)
def test_other_inputs_are_refused(inputs, message, path):
    aspdd.Study(INPUTS, journal=path).ask()
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"{path.name}.*other inputs.*{message}"):
        aspdd.fit(never, inputs, journal=path)
    assert path.read_bytes() == before


def test_a_discrete_law_is_recognised_through_round_off(path):
    def inputs(shift):  # this law's quantiles jump at multiples of 1/512
        return [stats.binom(9, 0.5 + shift), stats.norm()]

    x = aspdd.Study(inputs(-1e-12), journal=path).ask()
    np.testing.assert_array_equal(aspdd.Study(inputs(1e-12), journal=path).pending, x)
    with pytest.raises(ValueError, match="law of 'x0'"):
        aspdd.Study(inputs(0.01), journal=path)


def test_damage_in_the_middle_is_refused_and_left_alone(path):
    aspdd.fit(model, INPUTS, journal=path, **FIXED_GRID)
    whole = path.read_bytes()
    last_line = whole.rindex(b"\n", 0, -1) + 1
    places = np.random.default_rng(0).integers(last_line, size=40)
    for place in [0, last_line - 2, last_line - 1, *places]:
        damaged = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=f"{path.name}.*damaged"):
            aspdd.fit(never, INPUTS, journal=path, **FIXED_GRID)
        assert path.read_bytes() == damaged


def test_a_last_record_with_a_hole_from_a_power_cut_is_dropped(path, caplog):
    aspdd.fit(model, INPUTS, journal=path, **SAMPLES)
    whole, spy = path.read_bytes(), Spy()
    path.write_bytes(whole[:-30] + bytes(20) + whole[-10:])
    aspdd.fit(spy, INPUTS, journal=path, **SAMPLES)
    assert len(spy.points) == 1
    assert path.read_bytes() == whole
    assert "torn" in caplog.text


def test_a_deleted_run_is_repeated_and_windows_line_ends_are_read(path):
    expected = aspdd.fit(model, INPUTS, journal=path, **FIXED_GRID)
    lines = [line for line in path.read_bytes().splitlines() if b'"run":3,' not in line]
    path.write_bytes(b"\r\n".join([*lines, b""]))
    spy = Spy()
    assert_same(aspdd.fit(spy, INPUTS, journal=path, **FIXED_GRID), expected)
    assert len(spy.points) == 1


@pytest.mark.parametrize("content", [b"a year of notes", b"x,y\n1,2\n"])
def test_another_file_is_not_taken_for_a_torn_journal(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not an aspdd journal"):
        aspdd.fit(never, INPUTS, journal=path)
    assert path.read_bytes() == content


def test_a_newer_journal_is_refused(path):
    aspdd.Study(INPUTS, journal=path).ask()
    edit(path, lambda line: "version" in line and line.update(version=2))
    with pytest.raises(ValueError, match="version 2, newer"):
        aspdd.read_journal(path)


def test_a_second_writer_is_refused(path):
    def intrude():
        with pytest.raises(OSError, match="another writer"):
            aspdd.fit(never, INPUTS, journal=path, **SAMPLES)

    with aspdd.Study(INPUTS, journal=path, **SAMPLES) as study:
        study.ask(3)
        child = in_child(intrude)
        intrude()
        child.join()
        assert child.exitcode == 0
        assert_same(finish(study), aspdd.fit(model, INPUTS, **SAMPLES))


def test_a_study_can_be_made_again_under_the_same_name(path):
    study = aspdd.Study(INPUTS, journal=path, **SAMPLES)
    study.ask(3)
    study = aspdd.Study(INPUTS, journal=path, **SAMPLES)
    study.tell([0], [1.0])
    stale = aspdd.Study(INPUTS, journal=path, **SAMPLES)
    study.tell([1], [2.0])
    study.close()
    with pytest.raises(OSError, match="second writer has changed"):
        stale.tell([1], [3.0])
    with pytest.raises(ValueError, match="closed"):
        study.tell([2], [3.0])
    assert aspdd.read_journal(path)[1].tolist() == [1, 2]


def test_forked_workers_do_not_keep_the_journal_locked(path):
    with ProcessPoolExecutor(1, mp_context=FORK) as pool:
        pdd = aspdd.fit(model, INPUTS, journal=path, executor=pool, **FIXED_GRID)
        assert_same(pdd, aspdd.fit(never, INPUTS, journal=path, **FIXED_GRID))


@pytest.mark.parametrize("room", [100, 3000, -500])
def test_a_full_disk_loses_nothing(room, path):
    expected = aspdd.fit(model, INPUTS, journal=path, **SAMPLES)
    whole = path.read_bytes()
    path.unlink()

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room % len(whole),) * 2)
        spy = Spy()
        with pytest.raises(OSError, match=f"keeps all its earlier.*{path.name}") as caught:
            aspdd.fit(spy, INPUTS, journal=path, **SAMPLES)
        assert caught.value.errno == errno.EFBIG
        np.testing.assert_array_equal(caught.value.x, spy.points)

    child = in_child(fill)
    child.join()
    assert child.exitcode == 0
    assert whole.startswith(path.read_bytes())
    assert_same(aspdd.fit(model, INPUTS, journal=path, **SAMPLES), expected)
    assert path.read_bytes() == whole
