"""One bad row or run is named, a real event counts in full, and a clean table gets no note."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aspdd

UNIT = stats.uniform()
INPUTS = [UNIT] * 3
MEAN, STD = 11.5, 0.5


def plane(x):
    return 10 + x.sum(axis=-1)


def table(n=60, seed=0):
    x = np.random.default_rng(seed).random((n, 3))
    return x, plane(x)


def named(*arguments, **options):
    """The result, its note on bad rows, and the mean and the std that the note gives."""
    with pytest.warns(aspdd.FitWarning) as caught:
        pdd = (aspdd.fit if callable(arguments[0]) else aspdd.fit_data)(*arguments, **options)
    (note,) = (own for own in pdd.notes if "may be wrong" in own)
    assert note in [str(warning.message) for warning in caught]
    figures = re.search(r"mean of ([\d.]+).* std of ([\d.]+\d)", note).groups()
    return pdd, note, tuple(map(float, figures))


@pytest.mark.parametrize("row", [pytest.param(0, marks=pytest.mark.slow), 30])
def test_a_row_of_totals(row):
    x, y = table(30)
    rows = np.insert(np.c_[x, y], row, np.c_[x, y].sum(axis=0).round(2), axis=0)
    pdd, note, figures = named(rows[:, :3], rows[:, 3], tol=0)
    assert note.startswith(f"Row {row} may be wrong: it is the sum of the others")
    assert figures == pytest.approx((y.mean(), x.var(axis=0).sum() ** 0.5), rel=0.05)
    assert pdd.n_evals == 31


@pytest.mark.parametrize(("column", "code"), [("y", -9999), ("y", 999.9), ("b", -99), ("b", 9999)])
def test_a_code_for_missing_values(column, code):
    x, y = table(40)
    frame = pd.DataFrame(np.c_[x, y], columns=list("abcy"))
    frame.loc[[5, 20, 37], column] = code
    _, note, figures = named(frame[list("abc")], frame.y, tol=0)
    assert note.startswith(f"Rows 5, 20, 37 may be wrong: {code} in")
    assert figures == pytest.approx((y.mean(), x.var(axis=0).sum() ** 0.5), rel=0.05)


def test_an_input_in_other_units():
    x, y = table(40)
    x[9, 1] *= 1000
    assert re.match("Row 9 may be wrong: .* in 'x1' .* other units", named(x, y, tol=0)[1])


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("value", [0, 17, 11_500])
def test_a_corrupt_row(value, noise):
    x, y = table()
    y += noise * np.random.default_rng(1).normal(size=len(y))
    y[7] = value
    pdd, note, figures = named(x, y, INPUTS, tol=0)
    assert note.startswith("Row 7 may be wrong") and pdd.runs.y[7] == value
    assert figures == pytest.approx((MEAN, STD), abs=0.03)


@pytest.mark.slow
def test_a_gross_error_does_not_mask_a_lesser_one_in_another_output():
    x, y = table()
    y = np.c_[y, x[:, 0]]
    y[7, 0], y[21, 1] = 1e6, -3
    assert named(x, y, INPUTS, tol=0)[1].startswith("Rows 7, 21 may")


CLEAN = {
    "long tail": lambda x, rng: np.exp(stats.norm.ppf(x).sum(axis=1)),
    "corner": lambda x, rng: plane(x) + 20 * ((x[:, 0] > 0.75) & (x[:, 1] < 0.25)),
    "heavy noise": lambda x, rng: x[:, 0] + 0.3 * rng.standard_t(4, len(x)),
    "rare flag": lambda x, rng: 1.0 * (np.arange(len(x)) == 7),
    "percentages": lambda x, rng: np.minimum(np.round(110 * x[:, 0]), 99),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_a_clean_table_gets_no_note(kind):
    x = stats.qmc.Sobol(3, rng=0).random(64)
    pdd = aspdd.fit_data(x, CLEAN[kind](x, np.random.default_rng(0)), INPUTS, tol=0)
    assert "may be wrong" not in " ".join(pdd.notes)


def glitching(number, value):
    calls = itertools.count()
    return lambda x: np.array([value if next(calls) == number else y for y in plane(x)])


def repeats(pdd):
    return len(pdd.runs.x) - len(np.unique(pdd.runs.x, axis=0))


@pytest.mark.parametrize(("number", "value"), [(6, 0), (0, 1e308), (25, 14)])
def test_a_glitch_is_run_again_and_a_journal_retraces_that(number, value, tmp_path):
    with pytest.warns(aspdd.FitWarning, match=f"in run {number}. .* glitch"):
        pdd = aspdd.fit(glitching(number, value), INPUTS, journal=tmp_path / "a")
    assert (pdd.mean, pdd.std) == pytest.approx((MEAN, STD)) and pdd.converged
    assert repeats(pdd) == 1 and pdd.n_evals < 60 and pdd.runs.y[number] == value
    with pytest.warns(aspdd.FitWarning, match="glitch"):
        resumed = aspdd.fit(pytest.fail, INPUTS, journal=tmp_path / "a")
    assert (resumed.mean, resumed.n_evals) == (pytest.approx(MEAN), pdd.n_evals)


def test_a_study_asks_for_it_again_and_is_told_by_the_point():
    model, study = glitching(6, 0), aspdd.Study(INPUTS)
    while not study.done:
        x = study.ask()
        study.tell(x.round(6), model(x))
    with pytest.warns(aspdd.FitWarning, match="glitch"):
        assert study.result().mean == pytest.approx(MEAN)


def test_under_a_goal():
    with pytest.warns(aspdd.FitWarning, match="glitch"):
        pdd = aspdd.fit(glitching(4, 0), INPUTS, goal=aspdd.Event(below=10.3))
    assert pdd.probability(below=10.3).estimate == pytest.approx(0.3**3 / 6, rel=0.06)


def test_a_value_that_comes_again_counts_in_full():
    first = aspdd.Study(INPUTS).ask()[3]

    def bump(x):
        return plane(x) + 50 * (np.abs(x - first).max(axis=1) < 0.02)

    pdd = aspdd.fit(bump, INPUTS, tol=0, max_evals=40)
    assert repeats(pdd) == 1 and pdd.error > 0.01
    assert not re.search("glitch|may be wrong", " ".join(pdd.notes))


def test_a_run_that_was_given_or_recorded_or_last_only_gets_the_note(tmp_path):
    x, y = table(30)
    y[7] = 0
    pdd, note, figures = named(plane, INPUTS, runs=(x, y), tol=0, max_evals=45)
    assert note.startswith("Run 7 may") and not repeats(pdd)
    assert figures == pytest.approx((MEAN, STD), abs=1e-3)
    for model, budget in (glitching(6, 0), 16), (plane, 30):
        pdd, note, _ = named(model, INPUTS, journal=tmp_path / "a", tol=0, max_evals=budget)
        assert note.startswith("Run 6 may") and not repeats(pdd)
