"""Asking and telling."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import (
    FIXED_GRID,
    INPUTS,
    SAMPLES,
    SAMPLING,
    SETTINGS,
    assert_same,
    every_method,
    finish,
    model,
    rows,
    serial,
)

import aspdd
from aspdd._running.campaign import Campaign


def through_text(x, spelling):
    return np.array([[float(spelling % value) for value in point] for point in x])


@every_method
def test_any_order_of_telling_gives_the_result_of_fit(name):
    rng = np.random.default_rng(0)
    study, asked = aspdd.Study(INPUTS, **SETTINGS[name]), np.empty((0, 3))
    while not study.done:
        asked = np.vstack([asked, study.ask(3), study.ask()])
        assert study.ask().shape == (0, 3)
        np.testing.assert_array_equal(study.pending, asked[study.pending_numbers])
        by_value, by_number, singly = np.array_split(rng.permutation(study.pending_numbers), 3)
        study.tell(through_text(asked[by_value], "%.5g"), model(asked[by_value]))
        study.tell(by_number.tolist(), model(asked[by_number]))
        assert rows(study.pending) == rows(asked[singly])
        for number in singly:
            study.tell(number if number % 2 else asked[number], model(asked[number]))
    assert study.ask().shape == study.pending.shape == (0, 3)
    assert len(rows(asked)) == len(asked)
    assert_same(study.result(), serial(name))


@pytest.mark.parametrize("settings", [FIXED_GRID, SAMPLES])
@pytest.mark.parametrize("spelling", ["%.17g", "%.8e", "%g", "%.3g", "%.6f", "%.4f", "float32"])
def test_rounded_points_are_recognised(settings, spelling):
    study = aspdd.Study(INPUTS, **settings)
    while not study.done:
        x = study.ask()[::-1]
        rounded = x.astype(spelling) if spelling == "float32" else through_text(x, spelling)
        study.tell(rounded, model(x))
    assert_same(study.result(), aspdd.fit(model, INPUTS, **settings))


def test_a_column_lost_to_rounding_matters_only_where_it_decides():
    inputs = [stats.norm(1e9 + 0.3, 1), stats.uniform(), stats.uniform(), 7.123456789]
    sampled = aspdd.Study(inputs, method=aspdd.QuasiMonteCarlo(32))
    x = sampled.ask()
    sampled.tell(through_text(x[5:], "%g"), x[5:, 0])
    assert sampled.pending_numbers.tolist() == [0, 1, 2, 3, 4]

    grid = aspdd.Study(inputs, method=aspdd.TensorGrid(3))
    while len(x := grid.ask()) != 27:
        grid.tell(grid.pending_numbers, x[:, 0])
    for point in through_text(x, "%g"):
        with pytest.raises(ValueError, match="is ambiguous: it could be point"):
            grid.tell(point, 1.0)


@pytest.mark.parametrize("spelling", ["%.3f", "%.6f"])
def test_a_told_neighbour_neither_hides_a_point_nor_gives_it_its_value(spelling):
    study = aspdd.Study([stats.uniform()], method=aspdd.QuasiMonteCarlo(1024))
    x = study.ask()
    order = np.argsort(x[:, 0])
    first = 500 + np.diff(x[order[500:600], 0]).argmin()
    told, neighbour = order[first : first + 2]
    others = np.delete(np.arange(1024), neighbour)
    study.tell(others, x[others, 0])
    with pytest.raises(ValueError, match="already told"):
        study.tell(through_text(x[[told]], "%.8f"), [0.0])
    study.tell(through_text(x[[neighbour]], spelling)[:, 0], 0.5)
    assert not len(study.pending)


def test_columns_are_matched_by_name():
    study = aspdd.Study(INPUTS, **FIXED_GRID)
    x = study.ask()
    table = pd.DataFrame(x, columns=list(INPUTS)).assign(y=model(x)).iloc[::-1, ::-1]
    study.tell(table, table["y"])
    assert_same(finish(study), aspdd.fit(model, INPUTS, **FIXED_GRID))


def test_a_refused_tell_records_nothing():
    study = aspdd.Study(INPUTS, **SAMPLES)
    x = study.ask(6)
    study.tell(x[:1], [1.0])
    for told, y, message in [
        (x[:2], [1, 2], "point 0 .* already told"),
        ([1, 0], [1, 2], "point 0 .* already told"),
        (x[[1, 2, 1]], [1, 2, 3], "rows 0 and 2 of x are both point 1"),
        ([x[1], (x[2] + x[3]) / 2], [1, 2], "row 1 of x .* not near"),
        ([[5e4, 1e-3, 1.0]], [1], "not near"),
        ([1, 6], [1, 2], "number 6, but 6 points"),
        ([-1], [1], "number -1"),
        ([1.0, 2.0], [1, 2], "numbers as integers"),
        (x[1:, :2], np.ones(5), r"shape \(n, 3\)"),
        (x[1:] * np.nan, np.ones(5), "finite"),
        (x[1:], np.ones(4), "each of the 5 points"),
        (x[1:], np.ones((5, 2)), "same shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            study.tell(told, y)
        assert study.pending_numbers.tolist() == [1, 2, 3, 4, 5]


def test_a_failed_point_stays_pending():
    study = aspdd.Study(INPUTS, **SETTINGS["tensor grid"])
    x = study.ask()
    with pytest.raises(aspdd.ModelError, match=r"point 7 .* gave NaN") as caught:
        study.tell(x, np.where(np.arange(len(x)) == 7, np.nan, model(x)))
    assert len(caught.value.y) == len(x) - 1
    assert study.pending_numbers.tolist() == [7]
    assert_same(finish(study), aspdd.fit(model, INPUTS, **SETTINGS["tensor grid"]))


def test_a_point_that_a_grid_cannot_skip_can_be_told_again():
    study = aspdd.Study(INPUTS, on_failure="skip", **SETTINGS["tensor grid"])
    with pytest.raises(aspdd.ModelError, match="cannot skip") as caught:
        finish(study, lambda x: np.where(abs(x[:, 2] - 2.334) < 1e-3, np.nan, model(x)))
    assert len(study.pending) == 16
    np.testing.assert_array_equal(study.pending, caught.value.failed)
    assert_same(finish(study), aspdd.fit(model, INPUTS, **SETTINGS["tensor grid"]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@every_method
def test_result_works_before_done_and_changes_nothing(name):
    study, early = aspdd.Study(INPUTS, **SETTINGS[name]), []
    with pytest.raises(RuntimeError, match="too few runs"):
        study.result()
    while not study.done:
        x = study.ask(9)
        study.tell(x, model(x))
        try:
            early.append(study.result())
        except RuntimeError:
            assert name not in SAMPLING
    assert len(early) > 1 or name == "tensor grid"
    assert all("not finished" in pdd.message for pdd in early[:-1])
    assert_same(early[-1], serial(name))


@every_method
def test_a_study_survives_ctrl_c_while_it_chooses_points(name, monkeypatch):
    number, calls = Campaign._number, []

    def interrupted(self, batch):
        calls.append(number(self, batch))
        if len(calls) % 2:
            raise KeyboardInterrupt
        return calls[-1]

    expected = serial(name)
    monkeypatch.setattr(Campaign, "_number", interrupted)
    study, pdd = aspdd.Study(INPUTS, **SETTINGS[name]), None
    while pdd is None:
        try:
            pdd = finish(study)
        except KeyboardInterrupt:
            continue
    assert_same(pdd, expected)


def test_threads_may_tell_at_once(tmp_path):
    settings = SAMPLES
    with aspdd.Study(INPUTS, journal=tmp_path / "runs", **settings) as study:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda point: study.tell(point, model(point)), study.ask()))
        assert_same(finish(study), aspdd.fit(model, INPUTS, **settings))


def test_pickling_points_to_the_journal():
    with pytest.raises(TypeError, match="journal"):
        pickle.dumps(aspdd.Study(INPUTS))
