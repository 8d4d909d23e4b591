"""Random fields: their modes against closed forms, their samples, and fits to them."""

import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import scipy
from formats.write_samples import echo, with_field
from matplotlib import pyplot
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from studies import never
from toolchain import TESTS, run

import aspdd
from aspdd._inputs import karhunen_loeve

NORMAL = stats.norm()
LINE = np.linspace(0, 1, 41)


def shapes(field):
    """The modes of a standard normal field."""
    return field(np.eye(field.n_modes))


def grid(count, dimensions):
    axes = np.meshgrid(*[np.linspace(0, 1, count)] * dimensions)
    return np.reshape(axes, (dimensions, -1)).T


def exponential_modes(x, length, count):
    """Of exp(-|x - y| / length) on (0, 1), each times the root of its eigenvalue."""
    rate, modes = 1 / length, []
    for k in range(count):
        w = optimize.brentq(lambda w, k=k: w - k * np.pi - 2 * np.arctan2(rate, w), 0, 1e4)
        value = 2 * rate / (w**2 + rate**2)
        modes.append(np.cos(w * x - np.arctan2(rate, w)) * np.sqrt(2 * value / (1 + value)))
    return np.array(modes)


@pytest.mark.parametrize("count", [600, pytest.param(5000, marks=pytest.mark.slow)])
def test_exponential_modes_match_the_closed_form(count):
    x = (np.arange(count) + 0.5) / count
    field = aspdd.Field(x, NORMAL, length=0.25, correlation="exponential", variance_share=0.95)
    exact = exponential_modes(x, 0.25, 40)
    assert field.n_modes == 1 + np.searchsorted(np.mean(exact**2, axis=1).cumsum(), 0.95)
    found, exact = shapes(field), exact[: field.n_modes]
    signs = np.sign(np.sum(found * exact, axis=1, keepdims=True))
    np.testing.assert_allclose(signs * found, exact, atol=1e-3)
    np.testing.assert_allclose(field.left_out, 1 - np.sum(exact**2, axis=0), atol=1e-3)
    assert f"up to {field.left_out.max():.1%} at one point" in repr(field)


@pytest.mark.parametrize(
    ("correlation", "formula", "length"),
    [
        ("exponential", lambda r: np.exp(-r), [2.0]),
        ("gaussian", lambda r: np.exp(-(r**2) / 2), [0.3, 0.5, 2.0]),
        ("matern32", lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r), [0.3, 3.0]),
        ("matern52", lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r), [0.4] * 2),
        (lambda r: 1 / (1 + r**2), lambda r: 1 / (1 + r**2), [0.5, 0.8]),
    ],
)
def test_the_correlation_is_the_one_asked_for(correlation, formula, length):
    x = np.random.default_rng(0).random((400, len(length)))
    x[-1] = x[0]  # meshes repeat nodes
    field = aspdd.Field(x + 5e6, NORMAL, length=length, correlation=correlation)
    exact = formula(cdist(x / length, x / length))
    missed = exact - shapes(field).T @ shapes(field)
    assert (np.abs(missed) <= np.sqrt(np.outer(field.left_out, field.left_out)) + 1e-6).all()
    assert field.left_out.mean() <= 0.01
    fewest = 1 + np.searchsorted(np.linalg.eigvalsh(exact)[::-1].cumsum() / len(x), 0.99)
    assert fewest <= field.n_modes <= fewest + 1


@pytest.mark.parametrize("law", [aspdd.lognormal(1e-4, 1), stats.beta(2, 5), stats.t(3)])
def test_samples_have_the_law_and_the_rank_correlation(law):
    field = aspdd.Field(LINE, law, length=0.3, correlation="gaussian", variance_share=0.999)
    values = field(np.random.default_rng(0).normal(size=(20_000, field.n_modes)))
    for column in values[:, ::10].T:
        assert stats.kstest(column, law.cdf).statistic < 0.02
    gaussian = np.exp(-((LINE / 0.3) ** 2) / 2)
    ranks = stats.spearmanr(values).statistic[0]
    np.testing.assert_allclose(ranks, 6 / np.pi * np.arcsin(gaussian / 2), atol=0.035)


def test_a_discrete_law_gives_its_own_values():
    field = aspdd.Field(LINE, stats.bernoulli(0.3), length=0.3)
    values = field(np.random.default_rng(0).normal(size=(5000, field.n_modes)))
    assert set(values.flat) == {0, 1} and values.mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("x", [np.zeros(1), np.zeros((3, 2)), LINE])
def test_a_share_of_one_leaves_nothing_out(x):
    assert aspdd.Field(x, NORMAL, length=0.5, variance_share=1).left_out.max() < 1e-5


@pytest.mark.parametrize(
    ("x", "length", "landmarks"),
    [(grid(9, 2), 0.3, 2000), (grid(5, 3), 0.4, 2000), (LINE, 1e-3, 2000), (grid(20, 2), 0.5, 99)],
)
def test_modes_do_not_depend_on_the_eigensolver(x, length, landmarks, monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "_MOST_LANDMARKS", landmarks)
    first, rng = shapes(aspdd.Field(x, NORMAL, length=length)), np.random.default_rng(0)

    def another(matrix, driver):
        """Its round-off picks other rotations of equal eigenvalues' vectors, and other signs."""
        turn = stats.ortho_group.rvs(len(matrix), random_state=rng)
        values, vectors = np.linalg.eigh(turn @ (matrix + np.tril(matrix, -1).T) @ turn.T)
        return values, turn.T @ vectors * rng.choice([-1, 1], len(matrix))

    monkeypatch.setattr(scipy.linalg, "eigh", another)
    second = aspdd.Field(x * (1 + 2e-16 * rng.normal(size=x.shape)), NORMAL, length=length)
    np.testing.assert_allclose(shapes(second), first, atol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [0, np.nan, 1]}, "finite.*row 1"),
        ({"points": np.zeros((2, 5))}, r"shape.*\(2, 5\)"),
        ({"points": []}, "shape"),
        ({"length": 0}, "length must be positive"),
        ({"length": np.nan}, "length must be positive"),
        ({"length": [1, 2]}, "each dimension"),
        ({"variance_share": 0}, "variance_share"),
        ({"variance_share": 99}, "variance_share"),
        ({"correlation": "matern"}, "matern52"),
        ({"correlation": lambda r: 1.0 * (r < 1)}, "no valid correlation"),
        ({"correlation": lambda r: np.exp(-(r**3))}, "no valid correlation"),
        ({"correlation": lambda r: 2 * np.exp(-r)}, "1 at 0"),
        ({"correlation": lambda r: np.where(r > 1, np.nan, 1)}, "finite"),
        ({"correlation": lambda r: 1.0}, "each distance"),
        ({"law": aspdd.Choice(["a", "b"])}, "Choice"),
        ({"law": stats.uniform(5, -1)}, "scale"),
        ({"points": np.arange(1100.0)}, "needs 1,100 modes.*limit of 1,000.*variance_share"),
    ],
)
def test_what_cannot_be_a_field_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        aspdd.Field(**{"points": LINE, "law": NORMAL, "length": 0.05} | change)


def test_a_field_that_the_landmarks_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "_MOST_LANDMARKS", 50)
    with pytest.raises(ValueError, match="more than 50 modes"):
        aspdd.Field(grid(20, 2), NORMAL, length=0.3, correlation="exponential")


FIELD = aspdd.Field(LINE, stats.norm(3, 2), length=0.4)
INPUTS = {"load": NORMAL, "k": FIELD, "pair": [NORMAL] * 2}


def model(load, k, pair):
    return k[..., 10] + load + 0 * pair[..., 0]


@pytest.fixture(scope="module")
def pdd():
    return aspdd.fit(model, INPUTS)


@pytest.mark.parametrize("options", [{}, {"vectorized": False}, {"method": aspdd.SparseGrid()}])
def test_a_field_is_one_input_of_a_fit(options):
    pdd, variance = aspdd.fit(model, INPUTS, **options), 4 * (1 - FIELD.left_out[10])
    assert (pdd.mean, pdd.variance) == pytest.approx((3, variance + 1), rel=1e-3)
    groups = pdd.sobol.groups()
    assert groups.names == ("load", "k", "pair")
    assert groups.total[1] == pytest.approx(variance / (variance + 1), abs=1e-3)
    text = " ".join(repr(pdd).split())
    assert "k[" not in text and "pair[1]" in text and "PDD of 4 inputs" in text
    assert f"'k' is a field of {FIELD.n_modes} modes" in text


def test_fields_stay_with_a_result(pdd, tmp_path):
    pdd.save(tmp_path / "fit.npz")
    pdd.under({"k[0]": 0}).save(tmp_path / "under.npz")
    refit = aspdd.fit_data(*pdd.runs, INPUTS)
    copies = [aspdd.load(tmp_path / name) for name in ("fit.npz", "under.npz")]
    z = np.random.default_rng(0).normal(size=(3, FIELD.n_modes))
    for each in (*copies, refit, pickle.loads(pickle.dumps(pdd)), pdd.under(INPUTS)):
        np.testing.assert_array_equal(each.fields["k"](z), FIELD(z))
        assert "k[" not in repr(each)
    pdd.report(tmp_path / "report.html")
    assert ">k[0]</td>" not in (page := (tmp_path / "report.html").read_text())
    assert "normal, mean 3, std 2" in page


def test_a_field_beside_dependent_inputs():
    inputs = {"k": FIELD, ("a", "b"): aspdd.Joint([NORMAL] * 2, gaussian=0.5)}
    pdd = aspdd.fit(lambda k, a, b: k[:, 20] + a + b, inputs)
    assert pdd.variance == pytest.approx(3 + 4 * (1 - FIELD.left_out[20]), rel=0.01)
    assert "k[" not in repr(pdd)


def test_a_model_of_one_array_gets_the_modes():
    pdd = aspdd.fit(lambda x: FIELD(x)[:, 20], [FIELD])
    assert pdd.variance == pytest.approx(4 * (1 - FIELD.left_out[20]), rel=1e-3)
    table = pd.DataFrame(pdd.runs.x).add_prefix("mode ")
    assert "mode 0" in repr(aspdd.fit_data(table, pdd.runs.y, [FIELD]))


@pytest.mark.parametrize(
    "other",
    [
        aspdd.Field(LINE, stats.norm(3, 2), length=0.401),
        aspdd.Field(LINE, stats.norm(3, 2.01), length=0.4),
        aspdd.Field(LINE[::-1] ** 1.01, stats.norm(3, 2), length=0.4),
    ],
)
def test_another_field_of_as_many_modes_is_not_taken_for_it(other, pdd, tmp_path):
    assert other.n_modes == FIELD.n_modes
    with pytest.raises(ValueError, match="'k' must stay the same field"):
        pdd.under({"k": other})
    with aspdd.Study(INPUTS, journal=tmp_path / "runs") as study:
        study.ask()
    for law in other, [NORMAL] * FIELD.n_modes:
        with pytest.raises(ValueError, match="field 'k' is not the recorded one"):
            aspdd.fit(never, INPUTS | {"k": law}, journal=tmp_path / "runs")


def test_stored_files_have_the_modes_of_this_machine(tmp_path):
    field = (inputs := with_field())["k"]
    stored = aspdd.load(TESTS / "formats" / "field-expansion-3.npz")
    np.testing.assert_allclose(shapes(stored.fields["k"]), shapes(field), rtol=1e-8)
    path = shutil.copy(TESTS / "formats" / "field-journal-1.jsonl", tmp_path)
    x, y = aspdd.read_journal(path)
    np.testing.assert_allclose(y[:, 0], field(x[:, :-1])[:, 8], rtol=1e-8)
    options = {"tol": 0, "max_evals": len(x), "journal": path}
    assert aspdd.fit(echo(tmp_path / "runs"), inputs, **options).n_evals == len(x)
    with pytest.warns(aspdd.FitWarning, match="the command"):
        aspdd.fit(echo(tmp_path / "runs", entry=9), inputs, **options)
    assert not (tmp_path / "runs").exists()


def test_a_point_that_the_modes_miss_gets_a_note():
    field = aspdd.Field(np.r_[np.linspace(0, 1, 300), 50], NORMAL, length=1)
    (note,) = aspdd.fit(lambda k: k[:, 0], {"k": field}).notes
    assert "100% of its variance at [50.]" in note


@pytest.fixture
def drawing():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("power", [1, 2])
def test_the_figure_of_sensitivity_has_the_true_shares(power, drawing):
    pdd = aspdd.fit(lambda k: (k[:, 10] - 3) ** power, {"k": FIELD})
    modes = shapes(FIELD) - 3
    correlation = modes[:, 10] @ modes / np.linalg.norm(modes, axis=0)
    (line,) = aspdd.plot.field_sensitivity(pdd).lines
    shares = (correlation / correlation[10]) ** (2 * power)
    np.testing.assert_allclose(line.get_ydata(), shares, atol=0.03)
    assert [label.get_text() for label in aspdd.plot.indices(pdd).get_yticklabels()] == ["k"]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_figure_of_samples(dimensions, drawing):
    field = aspdd.Field(grid(5, dimensions), stats.uniform(7, 1), length=1)
    ax = aspdd.plot.field(field, n=3)
    drawn = [line.get_ydata() for line in ax.lines] or [ax.collections[0].get_array()]
    expected = field(np.random.default_rng(0).standard_normal((3, field.n_modes)))
    np.testing.assert_allclose(drawn, expected[: 3 if dimensions == 1 else 1])


@pytest.mark.slow
def test_a_large_mesh_stays_within_two_gigabytes():
    code = """
import resource, numpy as np, aspdd
from scipy import stats
x = np.random.default_rng(0).random((100_000, 2))
field = aspdd.Field(x, stats.norm(), length=0.3)
modes = field(np.eye(field.n_modes))
r = np.sqrt(5) * np.linalg.norm(x - x[0], axis=1) / 0.3
print(np.abs(modes[:, 0] @ modes - (1 + r + r * r / 3) * np.exp(-r)).max())
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    error, kilobytes = map(float, run(sys.executable, "-c", code).split())
    assert error < 0.02 and kilobytes < 2e6
