"""Inputs and models that commonly give wrong numbers, each against its closed form."""

import math

import numpy as np
import pytest
from methods import GRIDS, Recorded, all_but_tensor, draw, every_method, fit, true_error
from scipy import stats

import aspdd

SYMMETRIC = stats.uniform(-1, 2)
ANGLES = [stats.uniform(-np.pi, 2 * np.pi)] * 3
UNCONVERGED = "ignore:The fit has not converged"


def identity(x):
    return x[:, 0]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


@every_method
@pytest.mark.parametrize(("mean", "std"), [(10, 0.1), (1e9, 1)])
def test_narrow_and_shifted(method, mean, std):
    pdd = fit(identity, [stats.norm(mean, std)], method, truncation=aspdd.Fixed(1, 6))
    assert pdd.std == pytest.approx(std, rel=1e-7)  # doubles near 1e9 are 1.2e-7 apart
    assert pdd.mean == pytest.approx(mean, abs=1e-6 * std)
    assert pdd.converged


@every_method
@pytest.mark.parametrize("size", [1e-150, 1e150])
def test_units_never_change_an_index(method, size):
    def model(x):
        return size * (x[:, 0] / size + 2 * (x[:, 1] * size - 1e6))

    pdd = fit(model, [stats.norm(10 * size, size), stats.norm(1e6 / size, 1 / size)], method)
    assert pdd.sobol.first == pytest.approx([0.2, 0.8], abs=1e-8)
    assert pdd.std / size == pytest.approx(5**0.5, rel=1e-8)
    assert "0.8000" in repr(pdd)


@every_method
@pytest.mark.parametrize("style", ["frozen", "new"])
def test_truncated(method, style):
    low, high = 188000 - 2 * 3760, 188000 + 2 * 3760
    law = stats.truncnorm(-2, 2, 188000, 3760)
    if style == "new":
        law = stats.truncate(stats.Normal(mu=188000, sigma=3760), low, high)
    for order in range(1, 16) if style == "frozen" else [15]:
        model = Recorded(identity)
        pdd = fit(model, [law], method, n=64, points=order + 1, truncation=aspdd.Fixed(1, order))
        assert pdd.std == pytest.approx(3307.39249, abs=1e-5)
        assert low < model.points.min() and model.points.max() < high


@every_method
def test_lognormal(method):
    pdd = fit(lambda x: 1 / x[:, 0], [stats.lognorm(1)], method, points=20, n=8192, tol=1e-12)
    within = 1e-6 if method in GRIDS else 1e-3
    assert pdd.mean == pytest.approx(1.6487213, rel=within)
    assert pdd.variance == pytest.approx(4.6707743, rel=within)


@every_method
def test_no_moments(method):
    pdd = fit(lambda x: np.arctan(x[:, 0]), [stats.cauchy()], method, points=30, tol=1e-8)
    assert pdd.mean == pytest.approx(0, abs=1e-4)
    assert pdd.variance == pytest.approx(np.pi**2 / 12, rel=1e-4 if method in GRIDS else 1e-3)


@every_method
def test_singular_density(method):
    model = Recorded(lambda x: x[:, 0] ** 2)
    pdd = fit(model, [stats.beta(0.5, 0.5)], method)
    assert (pdd.mean, pdd.variance) == pytest.approx((3 / 8, 17 / 128), rel=1e-8)
    assert model.points.min() > 0 and model.points.max() < 1


@every_method
@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (stats.uniform(5, -1), "scale positive"),
        (stats.norm([0, 1], 1), "several laws"),
        (stats.lognorm(270, scale=500), r"aspdd\.lognormal"),
    ],
)
def test_bad_law(method, law, reason):
    with pytest.raises(ValueError, match=f"input 'yield'.*{reason}"):
        fit(lambda x: pytest.fail("it was run"), {"load": stats.norm(), "yield": law}, method)


@every_method
@pytest.mark.parametrize("truncation", [None, aspdd.Fixed(1, 6)])
def test_integer(method, truncation):
    model = Recorded(lambda x: np.column_stack([x[:, 0], 5.0 ** x[:, 0]]))
    pdd = fit(model, [stats.randint(0, 4)], method, truncation=truncation)
    assert pdd.variance == pytest.approx([1.25, np.var([1, 5, 25, 125])], rel=1e-8)
    assert sorted(model.points.ravel()) == [0, 1, 2, 3]
    assert pdd.multi_indices.max() == 3
    assert pdd.converged


@every_method
def test_integer_beside_a_continuous_input(method):
    model = Recorded(lambda x: x[:, 0] * x[:, 1])
    pdd = fit(model, [stats.randint(0, 4), stats.norm(1, 1)], method)
    assert pdd.variance == pytest.approx(3.5 * 2 - 1.5**2, rel=1e-8)
    assert set(model.points[:, 0]) == {0, 1, 2, 3}


@every_method
def test_fixed(method):
    model = Recorded(lambda x: x[:, 0] * x[:, 1] + x[:, 2])
    pdd = fit(model, [stats.norm(), 0.1 + 0.2, SYMMETRIC], method)
    assert set(model.points[:, 1]) == {0.1 + 0.2}
    assert pdd.variance == pytest.approx(0.09 + 1 / 3, rel=1e-8)
    assert pdd.sobol.first[1] == pdd.sobol.shapley[1] == pdd.sobol.total[1] == 0


@every_method
def test_all_fixed(method):
    pdd = fit(lambda x: x[:, 0] * x[:, 1], [3, 0.5], method)
    assert (pdd.mean, pdd.variance, pdd.error, pdd.n_evals) == (1.5, 0, 0, 1)


@every_method
def test_large_offset(method):
    pdd = fit(lambda x: ishigami(x) + 1e6, ANGLES, method, points=14, tol=1e-7)
    assert pdd.sobol.first == pytest.approx([0.3139, 0.4424, 0], abs=1e-4)
    assert pdd.sobol.total == pytest.approx([0.5576, 0.4424, 0.2437], abs=1e-4)


@all_but_tensor
def test_inert_inputs(method):
    sobol = fit(lambda x: x[:, :5].sum(axis=1), [stats.uniform()] * 50, method).sobol
    assert sobol.first == pytest.approx([0.2] * 5 + [0] * 45, abs=1e-4)
    assert (np.diff([np.zeros(50), sobol.first, sobol.total, np.ones(50)], axis=0) >= 0).all()


@every_method
def test_even_function(method):
    pdd = fit(lambda x: np.exp(-5 * x[:, 0] ** 2), [SYMMETRIC], method, points=24, tol=1e-14)
    assert (pdd.mean, pdd.variance) == pytest.approx((0.3957123, 0.1236592), abs=1e-7)


@every_method
def test_hidden_interaction(method):
    def model(x):
        return x.prod(axis=1)

    assert fit(model, [SYMMETRIC] * 3, method).variance == pytest.approx(1 / 27, rel=1e-4)
    with pytest.warns(UserWarning, match="not converged"):
        pairs = fit(model, [SYMMETRIC] * 3, method, truncation=aspdd.Adaptive(max_interaction=2))
    assert not pairs.converged
    assert pairs.error > 0.5


def almost(value, x):
    return value * (np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2) * (x[:, 1] + 3) / (3 + x[:, 1])


@every_method
@pytest.mark.parametrize("value", [192.53, 0.0, -1e-30])
def test_constant(method, value):
    pdd = fit(lambda x: almost(value, x), [SYMMETRIC] * 2, method, points=4, n=64)
    assert pdd.mean == pytest.approx(value, rel=1e-14, abs=0)
    assert (pdd.variance, pdd.error, pdd.converged) == (0, 0, True)
    assert np.isnan([pdd.sobol.first, pdd.sobol.shapley, pdd.sobol.total]).all()
    assert pdd.n_evals <= 64


@every_method
@pytest.mark.parametrize("n_times", [5, 300])
def test_each_output_is_judged_by_its_own_size(method, n_times):
    size = np.r_[0, np.logspace(-30, 12, n_times - 1)]

    def series(x):
        y = np.outer(x[:, 0] + 2 * x[:, 1], size)
        y[:, 0] = almost(192.53, x)
        return y

    pdd = fit(series, [SYMMETRIC] * 2, method, points=4)
    assert pdd.variance == pytest.approx(5 / 3 * size**2, rel=1e-4, abs=0)
    assert np.isnan(pdd.sobol.total[:, 0]).all()
    assert pdd.sobol.total[1, 1:] == pytest.approx(0.8, abs=1e-4)
    assert pdd.converged


@every_method
def test_a_small_output_gets_the_orders_that_it_needs(method):
    def model(x):
        return np.column_stack([1e9 * x[:, 0], 1e-9 * np.sin(5 * x[:, 1])])

    pdd = fit(model, [SYMMETRIC] * 2, method)
    assert (true_error(pdd, model, [SYMMETRIC] * 2) < 3e-4).all()


@every_method
@pytest.mark.filterwarnings(UNCONVERGED)
@pytest.mark.parametrize(
    ("model", "usable"),
    [
        (lambda x: (x[:, 0] > 0.3) + 0.3 * x[:, 1], 0.1),
        pytest.param(lambda x: 1.0 * (x[:, 0] + x[:, 1] > 0.3), 0.2, marks=pytest.mark.slow),
        (lambda x: np.abs(x[:, 0]) + 0.3 * x[:, 1], 0.01),
        pytest.param(lambda x: np.abs(x[:, 0] - x[:, 1]), 0.01, marks=pytest.mark.slow),
    ],
    ids=["step", "slanted step", "kink", "slanted kink"],
)
def test_not_smooth(method, model, usable):
    budget = 150 if method == "bayesian" else None
    pdd = fit(model, [SYMMETRIC] * 2, method, points=20, max_evals=budget)
    truth = true_error(pdd, model, [SYMMETRIC] * 2)
    assert truth < usable
    # The others measure their error. The default infers it, and a jump lies between its runs.
    assert truth / (10 if method == "bayesian" else 3) < pdd.error < 5 * truth


@every_method
@pytest.mark.filterwarnings(UNCONVERGED)
def test_noisy(method):
    rng = np.random.default_rng(0)
    pdd = fit(lambda x: ishigami(x) + rng.normal(0, 0.5, len(x)), ANGLES, method)
    assert 0.012 < pdd.error < 0.03
    # A fit through the noise would be as far from the clean model as the noise is: 0.018.
    assert true_error(pdd, ishigami, ANGLES) < 0.009
    assert not pdd.converged


@every_method
@pytest.mark.parametrize("n_inputs", [2, 3])
def test_wrong_shape(method, n_inputs):
    for chunk_size in None, n_inputs:
        with pytest.raises(ValueError, match="vectorized=False"):
            fit(lambda x: x[0] + x[1], [SYMMETRIC] * n_inputs, method, chunk_size=chunk_size)
    pdd = fit(lambda x: x[0] + x[1], [SYMMETRIC] * n_inputs, method, vectorized=False)
    assert pdd.variance == pytest.approx(2 / 3, rel=1e-4)


@every_method
def test_careless_model(method):
    buffer = np.empty(10_000)

    def careful(x):
        return np.round(1000 * x[:, 0] * np.exp(x[:, 1]))

    def overwrites_and_reuses(x):
        buffer[: len(x)] = careful(x)
        x[:] = np.nan
        return buffer[: len(x)]

    def coefficients(model):
        return fit(model, [SYMMETRIC] * 2, method, n=256, chunk_size=7).coefficients

    expected = coefficients(careful)
    for careless in (
        overwrites_and_reuses,
        lambda x: careful(x).astype(int).tolist(),
        lambda x: careful(x).astype(np.float32),
    ):
        np.testing.assert_array_equal(coefficients(careless), expected)
    with pytest.raises(TypeError, match="complex"):
        coefficients(lambda x: careful(x) + 0j)


def test_many_terms():
    laws = [stats.norm()] * 225
    rule = aspdd.Fixed(2, 2, total_order=2)
    pdd = aspdd.fit(lambda x: x.sum(axis=1) ** 2, laws, method=aspdd.SparseGrid(), truncation=rule)
    assert pdd.n_terms == math.comb(227, 2) == 25_651
    assert (pdd.mean, pdd.variance) == pytest.approx((225, 2 * 225**2))
    assert pdd.sobol.first == pytest.approx(1 / 225**2)
    assert pdd.sobol.shapley == pytest.approx(1 / 225)
    assert len(repr(pdd).splitlines()) < 30
    x = draw(laws, 5)
    assert pdd(x) == pytest.approx(x.sum(axis=1) ** 2)
