"""Fits to runs that were made elsewhere, tidy or not."""

import numpy as np
import pandas as pd
import pytest
from problems import PROBLEMS, draw, ishigami
from scipy import stats

import aspdd
from aspdd._posterior import settings

ISHIGAMI = PROBLEMS["ishigami"].inputs
ISHIGAMI_TOTAL = 0.5576, 0.4424, 0.2437
UNIT = stats.uniform(0, 1)


def uniform_rows(n, columns, seed=0):
    return np.random.default_rng(seed).random((n, columns))


def test_ishigami_with_its_laws():
    x = draw(ISHIGAMI, 120, seed=0)
    pdd = aspdd.fit_data(x, ishigami(x), ISHIGAMI)
    assert pdd.converged
    assert pdd.n_evals == 120
    assert pdd.sobol.total == pytest.approx(ISHIGAMI_TOTAL, abs=1e-3)
    assert "columns" not in pdd.message


def test_laws_from_the_columns(tmp_path):
    x = draw([stats.norm(5, 2), stats.lognorm(1), stats.randint(0, 3)], 200, seed=1)
    table = pd.DataFrame(x, columns=["a", "b", "c"]).astype({"c": int})
    pdd = aspdd.fit_data(table, table.a + 0.1 * table.b + table.c)
    assert pdd.names == ("a", "b", "c")
    assert "taken from the columns" in " ".join(str(pdd).split())
    assert pdd.mean == pytest.approx(x.mean(axis=0) @ [1, 0.1, 1], rel=1e-5)
    assert pdd.variance == pytest.approx(x.var(axis=0) @ [1, 0.01, 1], rel=0.02)
    pdd.save(tmp_path / "fit")
    assert np.array_equal(aspdd.load(tmp_path / "fit")(x), pdd(x))


def test_columns_are_matched_by_name():
    table = pd.DataFrame(uniform_rows(30, 3) * [1, 10, 1], columns=["b", "a", "unused"])
    pdd = aspdd.fit_data(table, table.a + table.b, {"a": stats.uniform(0, 10), "b": UNIT})
    assert pdd.sobol.first == pytest.approx([100 / 101, 1 / 101], abs=1e-5)


@pytest.mark.slow
def test_a_smooth_fit_goes_on_outside_the_data_and_a_rough_one_stays_bounded():
    x = uniform_rows(150, 1)
    outside = np.array([[-0.1], [1.1]])
    assert aspdd.fit_data(x, np.exp(x[:, 0]))(outside) == pytest.approx(np.exp([-0.1, 1.1]), 1e-3)
    rough = aspdd.fit_data(x, np.abs(x[:, 0] - 0.4), tol=0)
    with pytest.warns(UserWarning, match="extrapolates"):
        far = rough(np.array([[-50.0], [-0.1], [1.1], [50]]))
    assert (np.abs(far - 0.5) < 1).all()


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 1), (2, 3), (3, 2), (5, 20), (12, 1)])
def test_tiny_tables(shape, known):
    x = uniform_rows(*shape)
    pdd = aspdd.fit_data(x, x.sum(axis=1), [UNIT] * shape[1] if known else None, tol=0)
    assert np.abs(pdd(x) - x.sum(axis=1)).max() <= np.ptp(x.sum(axis=1))
    assert pdd.error > 0.1 if shape[0] <= shape[1] + 1 else pdd.error < 1e-4
    assert "nan" not in str(pdd)


@pytest.mark.parametrize("known", [True, False])
def test_repeated_rows_and_a_constant_column(known):
    x = np.tile(np.column_stack([uniform_rows(30, 2), np.full(30, 0.5)]), (3, 1))
    pdd = aspdd.fit_data(x, x[:, 0] ** 2 + x[:, 1], [UNIT, UNIT, 0.5] if known else None)
    assert pdd.sobol.total[2] == 0
    assert pdd([[0.3, 0.6, 0.5]]) == pytest.approx(0.69, abs=1e-4)


def test_a_constant_column_of_a_varying_input_leaves_a_large_error():
    x = np.column_stack([uniform_rows(40, 1), np.full(40, 0.5)])
    with pytest.warns(UserWarning, match="not converged|one level of 'x1'"):
        pdd = aspdd.fit_data(x, x.sum(axis=1), [UNIT, UNIT])
    assert pdd.error > 0.01


def test_only_constant_columns():
    with pytest.warns(UserWarning, match="not converged"):
        pdd = aspdd.fit_data(np.ones((10, 2)), np.arange(10))
    assert (pdd.mean, pdd.error) == (4.5, 1)


def test_pure_noise():
    x, y = uniform_rows(200, 4), np.random.default_rng(1).normal(size=200)
    with pytest.warns(UserWarning, match="not converged"):
        pdd = aspdd.fit_data(x, y, [UNIT] * 4)
    assert pdd.error > 0.85
    assert pdd.variance < 0.1


@pytest.mark.slow
def test_noise_is_measured_and_not_fitted():
    x = draw(ISHIGAMI, 300, seed=2)
    y = ishigami(x) + np.random.default_rng(2).normal(0, 0.5, len(x))
    pdd = aspdd.fit_data(x, y, ISHIGAMI, tol=0)
    assert 0.014 < pdd.error < 0.026
    assert np.mean((pdd(x) - ishigami(x)) ** 2) < 0.25 / 5


def test_one_noisy_output_does_not_spoil_many_others():
    x = uniform_rows(80, 2)
    y = np.sin(np.outer(x[:, 0], np.linspace(1, 2, 40)) + x[:, 1:])
    y[:, 7] = np.random.default_rng(1).normal(size=80)
    error = aspdd.fit_data(x, y, [UNIT] * 2, tol=0).error
    assert error[7] > 0.7
    assert np.delete(error, 7).max() < 1e-6


def test_rows_beyond_what_a_posterior_holds_still_count(monkeypatch):
    monkeypatch.setattr(settings, "MOST_HELD", 80)
    monkeypatch.setattr(settings, "MOST_LEARNT", 80)
    x = uniform_rows(5000, 2)
    noise = np.random.default_rng(1).normal(0, 0.2, size=(5000, 2))
    clean = np.column_stack([np.sin(5 * x[:, 0]) + x[:, 1], x[:, 0] * np.exp(x[:, 1])])
    pdd = aspdd.fit_data(x, clean + noise, [UNIT] * 2, tol=0)
    assert (np.mean((pdd(x) - clean) ** 2, axis=0) < 0.04 / 25).all()
    assert pdd.error == pytest.approx(0.04 / (clean + noise).var(axis=0), rel=0.2)


def test_many_outputs_that_differ_only_in_scale_and_offset():
    x, scales = uniform_rows(25, 2), np.linspace(-3, 3, 31)
    pdd = aspdd.fit_data(x, np.outer(x[:, 0] * x[:, 1], scales) + scales**2, [UNIT] * 2)
    assert pdd.mean == pytest.approx(scales / 4 + scales**2, abs=1e-4)
    assert pdd.variance == pytest.approx(scales**2 * 7 / 144, rel=1e-3)


def test_truncation():
    x = uniform_rows(40, 2)
    pdd = aspdd.fit_data(x, x[:, 0] * x[:, 1], [UNIT] * 2, truncation=aspdd.Fixed(1, 2), tol=0)
    assert pdd.n_terms == 5
    assert pdd.error == pytest.approx(1 / 7, rel=1e-3)


def test_the_arguments_are_left_alone():
    x, y = uniform_rows(20, 2), uniform_rows(20, 15, seed=1)
    x.flags.writeable = y.flags.writeable = False
    assert aspdd.fit_data(x, y, tol=0).mean.shape == (15,)


def test_correlated_columns_warn():
    x = uniform_rows(100, 3)
    x[:, 2] = (x[:, 0] + 0.5 * x[:, 2]) / 1.5
    with pytest.warns(UserWarning, match="'x0' and 'x2' of x are correlated"):
        aspdd.fit_data(x, x[:, 1], tol=0)


def with_entry(table, index, value):
    table = table.copy()
    table[index] = value
    return table


X, Y = uniform_rows(20, 2), np.arange(20.0)


@pytest.mark.parametrize(
    ("x", "y", "inputs", "message"),
    [
        (X, Y[:17], None, r"20 rows.*\(17,\).*row 17"),
        (with_entry(X, ([3, 11], 1), np.nan), Y, None, "x must be finite.*rows 3, 11.*'x1'"),
        (X, with_entry(Y, 4, np.inf), [UNIT] * 2, "y must be finite.*row 4"),
        (X, np.ma.masked_equal(Y, 6), None, "y must be finite.*row 6"),
        (X, Y, {"a": UNIT, "b": stats.uniform(1, 1)}, "column 'b'.*1 to 2"),
        (X, Y, [UNIT, stats.norm(2e11, 1e9)], "column 'x1'.*bulk"),
        (X, Y, [UNIT, 0.5], "column 'x1'.*one value 0.5"),
        (X, Y, [UNIT] * 3, r"shape \(n, 3\)"),
        (Y, Y, None, r"x\[:, None\]"),
        (X[:0], Y[:0], None, "at least one run"),
        (X, Y + 1j, None, "real numbers"),
        (pd.DataFrame({"a": ["u"] * 20}), Y, [UNIT], r"x\['a'\].*Choice"),
    ],
)
def test_bad_data(x, y, inputs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        aspdd.fit_data(x, y, inputs)
