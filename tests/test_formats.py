"""Files of every released version stay readable, and a format changes only with its version."""

import json
import re
import shutil

import numpy as np
import pytest
from formats.write_samples import GOAL, INPUTS, LINKED, RUNS, linked_model, model
from studies import extrapolates, never
from toolchain import TESTS

import aspdd
from aspdd._files import journal, saving

SAMPLES = TESTS / "formats"
_VARIES = r"\d_\d|_link|_floor|^follows|^sampled"


def expected(version):
    """The good runs' points and values, and the expansion's values there."""
    return np.hsplit(np.loadtxt(SAMPLES / f"expected-{version}.txt"), [5, 7])


@pytest.mark.parametrize("version", range(1, saving.VERSION + 1))
def test_a_saved_expansion_still_predicts_and_samples(version):
    x, _, predicted = expected(version)
    pdd = aspdd.load(SAMPLES / f"expansion-{version}.npz")
    np.testing.assert_allclose(pdd(x), predicted, rtol=1e-12)
    assert (pdd.names, pdd.n_evals) == (tuple(INPUTS), RUNS)
    assert "offset" in repr(pdd)
    if version == 1:
        assert (pdd.posterior, pdd.runs, pdd.notes) == (None, None, ())
    else:
        np.testing.assert_array_equal(pdd.runs.x, x)
        assert (np.abs(pdd.posterior(x) - pdd.runs.y) < 4 * pdd.posterior.std(x) + 1e-6).all()
        assert any("skipped" in note for note in pdd.notes)
    sample = pdd.sample(4096)
    np.testing.assert_allclose(sample.mean(axis=0), pdd.mean, rtol=0.02)
    np.testing.assert_allclose(sample.std(axis=0), pdd.std, rtol=0.1)


@pytest.mark.parametrize("version", range(1, journal.VERSION + 1))
@extrapolates
def test_a_journal_still_resumes_without_a_run(version, tmp_path):
    x, y, _ = expected(version)
    path = shutil.copy(SAMPLES / f"journal-{version}.jsonl", tmp_path)
    np.testing.assert_array_equal(np.hstack(aspdd.read_journal(path)), np.hstack([x, y]))
    pdd = aspdd.fit(never, INPUTS, tol=0, max_evals=RUNS, journal=path, on_failure="skip")
    assert f"{RUNS - len(y)} of {RUNS} runs" in pdd.message
    assert (np.mean((pdd(x) - y) ** 2, axis=0) < 0.1 * y.var(axis=0)).all()


@pytest.mark.parametrize("version", range(2, saving.VERSION + 1))
def test_a_saved_goal_of_dependent_inputs_still_answers(version):
    x, terms, mean = np.hsplit(np.loadtxt(SAMPLES / f"linked-expected-{version}.txt"), [3, 4])
    path = SAMPLES / f"linked-expansion-{version}.npz"
    pdd = aspdd.load(path)
    with np.load(path) as file:
        assert "network" in file["posterior_0_priors"] and "posterior_0_link" in file
    np.testing.assert_allclose(np.c_[pdd(x), pdd.posterior(x)], np.c_[terms, mean], rtol=1e-9)
    sample = pdd.sample(400_000)
    assert pdd.mean == pytest.approx(sample.mean(), rel=0.02)
    assert pdd.probability(above=30).estimate == pytest.approx(np.mean(sample > 30), rel=0.15)


@pytest.mark.parametrize("version", range(3, saving.VERSION + 1))
def test_saved_caps_coins_and_uneven_noise_still_hold(version):
    pdd = aspdd.load(SAMPLES / f"awkward-expansion-{version}.npz")
    capped, _, flags = pdd.sample(20_000).T
    assert capped.max() == 0.75 and np.mean(capped == 0.75) == pytest.approx(0.25, abs=0.02)
    assert set(flags) == {0, 1} and flags.mean() == pytest.approx(0.5, abs=0.08)
    assert pdd.posterior.std([[0.3], [0.9]])[:, 1] == pytest.approx([0.3, 0.9], rel=0.25)


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
@pytest.mark.parametrize("version", range(1, journal.VERSION + 1))
def test_a_journal_of_dependent_inputs_still_resumes(version, tmp_path):
    path = shutil.copy(SAMPLES / f"linked-journal-{version}.jsonl", tmp_path)
    x, y = aspdd.read_journal(path)
    np.testing.assert_allclose(y, linked_model(x))
    assert aspdd.fit(never, LINKED, goal=GOAL, max_evals=16, journal=path).n_evals == 16


@extrapolates
def test_what_is_written_now_has_the_layout_of_the_latest_samples(tmp_path):
    def members(path):
        with np.load(path) as file:
            # Which priors and transforms a posterior has is up to the runs.
            named = ((key, array) for key, array in file.items() if not re.search(_VARIES, key))
            return {key: (array.dtype.kind, array.ndim) for key, array in named}

    def kinds_of_line(path):
        return {tuple(json.loads(line)) for line in path.read_text().splitlines()}

    runs, saved = tmp_path / "runs", tmp_path / "saved"
    aspdd.fit(model, INPUTS, tol=0, max_evals=20, journal=runs, on_failure="skip").save(saved)
    assert members(saved) == members(SAMPLES / f"expansion-{saving.VERSION}.npz")
    assert kinds_of_line(runs) <= kinds_of_line(SAMPLES / f"journal-{journal.VERSION}.jsonl")
