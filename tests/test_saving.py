"""Saved files, pickles, and one expansion used from several threads and processes."""

import errno
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest
from expansions import every_kind_of_input, random_expansion
from scipy import stats
from studies import (
    INPUTS,
    SETTINGS,
    assert_same,
    every_method,
    model,
)
from threadpoolctl import threadpool_limits
from toolchain import FORK, forks, run

import aspdd
from aspdd._files.archive import write_archive


@pytest.fixture
def path(tmp_path):
    random_expansion([stats.norm(), stats.norm()], 2, 2)[0].save(tmp_path / "small.pdd")
    return tmp_path / "small.pdd"


def members(path):
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


@every_method
def test_everything_comes_back(name, path):
    pdd = aspdd.fit(lambda x: model(x)[:, None, None] * [[1, 0, -2]], INPUTS, **SETTINGS[name])
    pdd.save(path)
    assert os.listdir(path.parent) == [path.name]
    for copy in (aspdd.load(path), pickle.loads(pickle.dumps(pdd))):
        assert_same(copy, pdd)
        assert repr(copy) == repr(pdd)
        assert copy.history == pdd.history
        np.testing.assert_array_equal(copy.intervals().total, pdd.intervals().total)
        for field in fields(pdd._provenance):
            np.testing.assert_equal(*(getattr(e._provenance, field.name) for e in (copy, pdd)))


def test_a_new_process_predicts_the_same_bits(tmp_path):
    laws = every_kind_of_input() | {"naïve\n\0": stats.norm()}
    made_up, x = random_expansion(laws, 2, 3, (2,))
    fitted = aspdd.fit(lambda x: np.arctan(x[:, 4]) * x[:, 6], laws, tol=0, max_evals=24)
    made_up.save(tmp_path / "0")
    fitted.save(tmp_path / "1")
    np.save(tmp_path / "x.npy", x)
    script = "import aspdd, numpy as np\nfor k in '01': np.save(k, aspdd.load(k)(np.load('x.npy')))"
    run(sys.executable, "-c", script, cwd=tmp_path)
    for name, pdd in {"0": made_up, "1": fitted}.items():
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), pdd(x))
        assert aspdd.load(tmp_path / name).names == tuple(laws)


def test_any_cut_or_changed_byte_is_refused(path):
    whole = path.read_bytes()
    for place in [*range(0, len(whole), 101), len(whole) - 1]:
        flipped = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped, whole + whole[: place + 1]):
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=path.name):
                aspdd.load(path)


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 99}, "version 99, newer"), ({"tol": 0.5}, "altered")]
)
def test_a_rewritten_file_is_refused(change, message, path):
    arrays = members(path) | change
    with path.open("wb") as file:
        np.savez(file, **arrays)
    with pytest.raises(ValueError, match=f"{path.name}.*{message}"):
        aspdd.load(path)


def test_a_right_checksum_over_wrong_contents_is_refused(path):
    good = members(path)
    changes = [{key: np.zeros((1, 2, 3, 4))} for key in good]
    changes += [{key: good[key] + step} for key in good if "term_" in key for step in (-1, 200)]
    changes += [{key: good[key][::-1]} for key in good if "term_" in key]
    changes += [{"output_shape": np.array([-1, -1])}, {"term_start": np.array([], int)}]
    missing = [{key: good[key] for key in good if key != gone} for gone in good]
    for arrays in [good | change for change in changes] + missing:
        write_archive(str(path), arrays)
        with pytest.raises(ValueError, match=f"{path.name}.*not a valid"):
            aspdd.load(path)


def test_a_file_from_a_big_endian_machine_loads(path):
    expected = aspdd.load(path)
    swapped = {key: a.astype(a.dtype.newbyteorder(">")) for key, a in members(path).items()}
    write_archive(str(path), swapped)
    assert_same(aspdd.load(path), expected)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"No space.*{path.name}"):
        random_expansion([stats.norm()], 1, 1)[0].save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_saving_follows_a_link_and_keeps_the_mode(path):
    link = path.with_name("link")
    link.symlink_to(path)
    path.chmod(0o640)
    random_expansion([stats.norm()], 1, 1)[0].save(link)
    assert aspdd.load(path).n_terms == 2
    assert path.stat().st_mode & 0o777 == 0o640


def test_many_threads_may_call_a_new_expansion_at_once():
    pdd, x = random_expansion(every_kind_of_input(), 3, 3)
    fresh, sizes = pickle.loads(pickle.dumps(pdd)), [1, 50, 2, 33] * 50
    with ThreadPoolExecutor(8) as pool:
        for y in pool.map(lambda n: fresh(x[:n]), sizes):
            np.testing.assert_array_equal(y, pdd(x)[: len(y)])


@forks
def test_a_forked_child_predicts_and_fits_after_its_parent_used_threads():
    def work():
        fitted = aspdd.fit(model, INPUTS, **SETTINGS["Bayesian"])
        return fitted.coefficients, large(x)

    large, x = random_expansion([stats.norm()] * 10, 2, 4)
    x = np.tile(x, (400, 1))  # enough for a second thread
    with threadpool_limits(2, "openmp"):
        expected = work()
        child = FORK.Process(target=lambda: np.testing.assert_equal(work(), expected))
        child.start()
        child.join(120)
    child.kill()
    assert child.exitcode == 0
