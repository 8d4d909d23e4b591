"""Labels from pandas, polars, Arrow, xarray and OpenTURNS, and the advice that messages give."""

import io
import pickle
import re
import subprocess
import warnings
from collections import namedtuple
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from statsmodels.distributions.copula import api as sm
from toolchain import need

import aspdd
from aspdd._base import silenced
from aspdd._inputs.reduce import reduce_inputs
from aspdd.sklearn import PDDRegressor

N, U = stats.norm(), stats.uniform()
LAWS = {"a": U, "b": U}
ROWS = np.random.default_rng(0).random((30, 3))


def by_position():
    return pytest.warns(aspdd.FitWarning, match="read by position")


def described(thing, names):
    thing.setDescription(list(names))
    return thing


def data_array(rows, names):
    return xr.DataArray(rows, dims=("run", "input"), coords={"input": list(names)})


def sample(rows, names):
    return described(ot.Sample(rows), names)


def columns_for(table):
    return lambda rows, names: table(dict(zip(names, np.transpose(rows), strict=True)))


def dataset(columns):
    return xr.Dataset({name: ("run", own) for name, own in columns.items()})


TABLES = [columns_for(table) for table in (pd.DataFrame, pl.DataFrame, pa.table, dataset)]
ARRAYS = [data_array, sample]
POINTS = [
    pd.Series,
    lambda own: namedtuple("Point", own)(**own),
    lambda own: xr.DataArray(list(own.values()), {"name": list(own)}),
    lambda own: ot.PointWithDescription(list(own.values()), list(own)),
]


@pytest.fixture(scope="module")
def plane():
    return aspdd.fit(lambda a, b: a + 10 * b, LAWS)


@pytest.fixture(scope="module")
def beam():
    def model(a, b):
        return {"gap": 3 - a - b, "curve": np.outer(b, [1, 2]), "mass": a}

    return aspdd.fit(model, {"a": N, "b": N})


def draws(inputs):
    laws = reduce_inputs(inputs)
    return laws.from_normal(np.random.default_rng(0).normal(size=(40_000, len(laws))))


@pytest.mark.parametrize("table", TABLES + ARRAYS)
def test_tables_are_matched_by_name(table, plane):
    x = table(ROWS, "bca")
    assert plane(x) == pytest.approx(ROWS[:, 2] + 10 * ROWS[:, 0])
    pdd = aspdd.fit_data(x, table(ROWS[:, ::2], "vw"), LAWS)
    assert pdd.output("w").sobol["a"] == pytest.approx(1) and not pdd.notes
    assert draws({("a", "b"): x}).mean(axis=0) == pytest.approx(ROWS.mean(axis=0)[::-2], abs=0.01)
    study = aspdd.Study(LAWS, runs=(table(ROWS[:, :2], "ba"), ROWS[:, 0]))
    x = study.ask()
    study.tell(table(x[:, ::-1], "ba"), x[:, 1])
    assert study.result().sobol["b"] == pytest.approx(1)


@pytest.mark.parametrize("table", ARRAYS)
def test_what_was_read_by_position_keeps_its_answer_with_a_note(table, plane):
    assert plane(table([[0.9, 0.1]], "ab")) == pytest.approx(1.9)
    with by_position():
        assert plane(table([[0.9, 0.1]], "ba")) == pytest.approx(1.9)
    with by_position():
        pdd = aspdd.fit_data(table(ROWS[:, :2], "ba"), ROWS[:, 0], LAWS)
    assert pdd.sobol["a"] == pytest.approx(1) and "'b', 'a'" in pdd.notes[0]
    with by_position():
        aspdd.Study({("a", "b"): table(ROWS[:, :2], "ba")})


@pytest.mark.parametrize("point", POINTS)
def test_a_labelled_point(point, plane):
    own = point({"b": 0.9, "a": 0.1})
    assert plane(own) == pytest.approx(9.1)
    with by_position():
        assert plane([own]) == pytest.approx(1.9)
    with by_position():
        assert aspdd.Choice(["a", "b"], own).p == (0.9, 0.1)
    assert aspdd.Choice(["a", "b"], {"b": 0.9, "a": 0.1}).p == (0.1, 0.9)


def test_a_series_of_laws_or_of_values(plane):
    assert aspdd.fit(lambda a, b: b, pd.Series({"b": N, "a": U})).std == pytest.approx(1)
    assert plane.under(pd.Series({"b": 0.9, "a": 0.1})).mean == pytest.approx(9.1)
    assert aspdd.fit_data(pl.Series("u", ROWS[:, 0]), ROWS[:, 0]).names == ("u",)


@pytest.mark.parametrize("table", [*TABLES[1:3], data_array])
def test_a_labelled_correlation_matrix(table):
    laws, matrix = dict.fromkeys("abc", N), np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    with by_position():
        x = draws(aspdd.Joint(laws, pearson=table(matrix, "cba")))
    assert np.corrcoef(x.T) == pytest.approx(matrix, abs=0.02)
    x = draws(aspdd.Joint(laws, pearson=table(matrix[:2, :2], "cb")))
    assert np.corrcoef(x.T) == pytest.approx(matrix[::-1, ::-1], abs=0.02)


def test_the_names_of_an_openturns_law(plane):
    law = described(ot.JointDistribution([ot.Uniform(0, 1), ot.Uniform(0, 0.5)]), "ba")
    pdd = aspdd.fit(lambda a, b: a - b, law)
    assert (pdd.names, pdd.mean) == (("b", "a"), pytest.approx(-0.25))
    assert aspdd.fit(lambda x: x[:, 0], law).names == ("x0", "x1")
    frame = pd.DataFrame(ROWS[:, :2] / [1, 2], columns=["a", "b"])
    for call in (
        lambda: aspdd.fit(lambda a, b: a, {("a", "b"): law}),
        lambda: aspdd.fit_data(frame, frame.a, law),
        lambda: aspdd.fit(ot.SymbolicFunction(["b", "a"], ["b"]), LAWS),
    ):
        with by_position():
            pdd = call()
        assert pdd.mean == pytest.approx(0.5) and "by position" in pdd.notes[0]
    with by_position():
        plane.under(law)


def test_bounds_by_name(beam):
    gap = N.cdf(-(4.5**0.5))
    found = beam.probability(below={"gap": 0, "curve[1]": 2}).estimate
    assert found == pytest.approx([gap, 1, N.cdf(1), 1], rel=0.02)
    either = beam.probability(above={"mass": [2, 3]}, below={"curve": -99}, joint="any")
    assert either.estimate == pytest.approx(N.sf([2, 3]), rel=0.05)
    two = beam.output(["gap", "mass"])
    with by_position():
        found = two.probability(below=pd.Series({"mass": 3, "gap": 0})).estimate
    assert found == pytest.approx([0.5, 0.5], abs=0.01)
    found = beam.probability(below=pd.Series({"mass": 0, "gap": 0}), joint="all").estimate
    assert 0 < found < gap / 10
    with pytest.raises(KeyError, match="no output named 'gaps'"):
        beam.probability(below={"gaps": 0})
    assert np.array(two.probability(below=[0, -np.inf]).interval)[:, 1].tolist() == [0, 0]


def test_a_goal_names_its_output():
    goal = aspdd.Event(below={"gap": 0})
    pdd = aspdd.fit(lambda a, b: {"cost": a * b, "gap": 3 - a - b}, {"a": N, "b": N}, goal=goal)
    assert pdd.converged and "{'gap': 0}" in repr(goal)
    assert pdd.probability(below={"gap": 0}).estimate == pytest.approx([1, 0.01695], rel=0.05)


@pytest.mark.parametrize("form", [*POINTS, lambda own: sample([list(own.values())], own)])
def test_measurements_are_matched_by_name(form):
    goal = aspdd.Observed(form({"mass": 3.0, "gap": 1.0}), form({"mass": 0.3, "gap": 0.1}))
    assert (goal.observed["gap"], goal.noise["mass"]) == (1, 0.3)


def test_several_outputs(beam, tmp_path):
    beam.output(["mass", "curve", 0]).save(tmp_path / "part.npz")
    part = aspdd.load(tmp_path / "part.npz")
    assert part.output_names == ("mass", "curve", "gap")
    assert part.std == pytest.approx([1, 1, 2, 2**0.5])
    unnamed = aspdd.fit(lambda x: x * [1, 2, 3], [U] * 3)
    assert unnamed.output([2, 0]).mean == pytest.approx([1.5, 0.5])
    with pytest.raises(ValueError, match="only once"):
        beam.output(["gap", 0])


def test_an_output_has_its_own_verdict():
    with pytest.warns(aspdd.FitWarning, match="not converged"):
        pdd = aspdd.fit(lambda a, b: {"s": a + b, "r": np.sin(50 * a)}, LAWS, max_evals=30)
    assert pdd.output("s").notes == () and "not converged" in pdd.output("r").notes[0]


def test_a_huge_output():
    pdd = aspdd.fit(lambda x: 1e160 * x[:, 0], [N])
    assert (pdd.variance, pdd.std) == (np.inf, pytest.approx(1e160))
    assert "1e+160" in repr(pdd) and pdd.covariance() == np.inf


def test_numbers_as_levels():
    laws = {"n": aspdd.Choice([1, 2, 4]), "u": U}
    pdd = aspdd.fit(lambda x: x[:, 0] * x[:, 1], laws)
    assert pdd.mean == pytest.approx(0.5) and "positions 0 to 2 for 'n'" in pdd.notes[0]
    pdd = aspdd.fit(lambda n, u: n * u, laws)
    with pytest.warns(UserWarning, match="2 for 'n' is the position of its level 4.* a dict"):
        assert pdd([[2, 0.5]]) == pytest.approx(2)
    assert pdd({"n": [2], "u": [0.5]}) == pytest.approx(1) and not pdd.notes
    assert aspdd.fit(lambda n, u: n * u, laws, runs=pdd.runs).mean == pytest.approx(7 / 6)
    aspdd.plot.component(pdd, "n", "u")
    pyplot.close()


def test_tuples_as_levels_and_a_switch():
    laws = {"c": aspdd.Choice([(1, 2), (3, 4)]), "on": [False, True], "u": U}
    pdd = aspdd.fit(lambda c, on, u: c[0] * u + (on is True), laws, vectorized=False)
    assert pdd({"c": [(3, 4), (1, 2)], "on": 0, "u": 0.5}) == pytest.approx([1.5, 0.5])
    assert pdd({"c": (3, 4), "on": True, "u": 0.5}) == pytest.approx(2.5) and not pdd.notes


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, lambda x: pd.DataFrame(x).to_numpy()])
def test_labels_that_python_reads_as_numbers(form):
    batch = np.resize(["1_11", "11_1", "2_1"], 30)
    pdd = aspdd.fit_data(form({"batch": batch, "u": ROWS[:, 0]}), ROWS[:, 0] + (batch == "1_11"))
    assert pdd.error < 1e-9
    with pytest.warns(aspdd.FitWarning, match="became one"):
        aspdd.fit_data(form({"batch": np.resize(["1.1", "1.10", "2"], 30)}), [1, 1, 2] * 10, tol=0)


def test_advice_on_files_and_dates_works():
    text = "".join(f"{k}.475,2;{wood};{k}\n" for k, wood in enumerate(["oak", "ash"] * 10, 1))

    def fitted(**options):
        table = pd.read_csv(io.StringIO(text), sep=";", **options)
        return aspdd.fit_data(table.iloc[:, :2], table.iloc[:, 2])

    with pytest.raises(TypeError, match=re.escape("thousands='.' and decimal=','")):
        fitted(decimal=",")
    text = text.replace(".475,2", ".4752")
    assert "header=None" in fitted().notes[-1]
    text = text.replace(".4752", ".475,2")
    pdd = fitted(thousands=".", decimal=",", header=None)
    assert (pdd.n_evals, pdd.runs.x[0, 0], pdd.notes) == (20, 1475.2, ())
    days = pd.Series(pd.date_range("2024-01-01", periods=5, tz="UTC").repeat(6))
    for column in days, days.dt.date:
        assert "dates" in aspdd.fit_data({"day": column}, days.dt.day).notes[0]
    pdd = aspdd.fit_data({"day": (days - days[0]).dt.days}, days.dt.day)
    assert pdd({"day": 2.5}) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("index", "can_pair"), [(range(30), True), ([*range(15)] * 2, False), (range(1, 31), False)]
)
def test_advice_on_indexes_works(index, can_pair):
    x = pd.DataFrame({"u": ROWS[:, 0]}).sort_values("u")
    y = pd.Series(2 * ROWS[:, 0], index)
    with pytest.warns(aspdd.FitWarning, match="indexes"):
        advice = re.search(r"pass (y.*?);", aspdd.fit_data(x, y, tol=0).notes[0])
    assert bool(advice) == can_pair
    assert not advice or aspdd.fit_data(x, eval(advice[1])).error < 1e-9
    aspdd.fit_data(x.reset_index(drop=True), y.reset_index(drop=True), tol=0)


@pytest.mark.parametrize("inputs", [None, [aspdd.Choice(["oak", "ash", "elm"]), U]])
@pytest.mark.parametrize(
    "table",
    [pl.DataFrame, pa.table, lambda own: pa.table(own).to_pandas(types_mapper=pd.ArrowDtype)],
)
def test_the_regressor_takes_text(table, inputs):
    x = table({"wood": ["oak", "ash", "elm"] * 10, "u": ROWS[:, 0]})
    y = ROWS[:, 0] + np.tile([0, 2, 1], 10)
    assert PDDRegressor(inputs).fit(x, y).score(x, y) == pytest.approx(1)


def test_the_regressor_with_some_columns_declared_or_a_series():
    x = pd.DataFrame(ROWS, columns=list("cba"))
    regressor = PDDRegressor(LAWS).fit(x, x.a + 2 * x.b)
    assert regressor.feature_importances_ == pytest.approx([0, 0.8, 0.2])
    with pytest.raises(ValueError, match="2-dimensional"):
        PDDRegressor().fit(x.a, x.b)


def test_other_libraries_can_copy_the_warning_filters():
    with silenced():
        RandomForestRegressor(2).fit(ROWS, ROWS[:, 0])
        assert pickle.loads(pickle.dumps(warnings.filters[0])) == warnings.filters[0]


def test_no_module_needs_a_newer_libgomp():
    modules = list(Path(aspdd._base.runtime.runtime.__file__).parent.glob("*.so"))
    symbols = subprocess.check_output([need("objdump"), "-T", *modules], text=True)
    assert all(float(own) <= 4.5 for own in re.findall(r"OMP_(\d+\.\d+)", symbols))


@pytest.mark.parametrize("wrap", [lambda law: law, ot.Distribution])
def test_an_openturns_law_in_python(wrap):
    law = wrap(ot.SciPyDistribution(stats.gamma(3)))
    assert aspdd.fit(lambda x: x[:, 0], [law]).mean == pytest.approx(3)
    assert draws(ot.JointDistribution([ot.Distribution(law)] * 2)).mean() == pytest.approx(3, 0.01)


@pytest.mark.parametrize(
    "law",
    [
        ot.TruncatedDistribution(
            ot.KernelSmoothing().build(ot.Sample(ROWS[:13, :2])), ot.Interval([0, 0], [0.7, 0.7])
        ),
        ot.UniformOrderStatistics(2),
        pytest.param(ot.UniformOrderStatistics(3), marks=pytest.mark.slow),
    ],
    ids=lambda law: law.getClassName(),
)
def test_truncated_and_ordered_joint_laws(law):
    ours, theirs = draws(law), np.array(law.getSample(40_000))
    assert np.cov(ours.T) == pytest.approx(np.cov(theirs.T), abs=0.002)
    in_order = [np.mean(x[:, 0] < x[:, 1]) for x in (ours, theirs)]
    assert in_order[0] == pytest.approx(in_order[1], abs=0.015)


def test_a_law_that_is_too_slow_is_refused_with_advice_that_works(monkeypatch):
    monkeypatch.setattr("aspdd._inputs.dependence.foreign._seconds", lambda *_: 100.0)
    law = ot.UniformOrderStatistics(3)
    with pytest.raises(ValueError, match=r"numpy.array\(law.getSample\(1000\)\)"):
        aspdd.Study(law)
    x = draws({("a", "b", "c"): np.array(law.getSample(1000))})
    assert x.mean(axis=0) == pytest.approx([0.25, 0.5, 0.75], abs=0.04)


@pytest.mark.parametrize("theta", [-0.25, -0.5, -0.8])
def test_a_negative_clayton_copula(theta):
    x = draws(aspdd.Joint([U, U], copula=sm.ClaytonCopula(theta)))
    for u, v in (0.3, 0.4), (0.5, 0.8), (0.9, 0.1):
        truth = max(u**-theta + v**-theta - 1, 0) ** (-1 / theta)
        assert np.mean((x < [u, v]).all(axis=1)) == pytest.approx(truth, abs=0.008)


def test_a_copulas_matrix_gives_its_dimension():
    copula = sm.GaussianCopula(matrix := (1 + np.eye(3)) / 2)
    for law in aspdd.Joint([N] * 3, copula=copula), sm.CopulaDistribution(copula, [N] * 3):
        assert np.cov(draws(law).T) == pytest.approx(matrix, abs=0.03)
    with pytest.raises(ValueError, match="dimension 3, but there are 2"):
        aspdd.Study(aspdd.Joint([N] * 2, copula=copula))


@pytest.fixture(scope="module")
def positive():
    laws, goal = dict.fromkeys("ab", stats.uniform(1, 1)), aspdd.Event(above=[3.7, np.inf])
    return aspdd.fit(lambda a, b: np.c_[a + b, a * a], laws, goal=goal)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"output": 0}) for name in ("goal", "failure_region")),
        *((name, {"output": 0, "n": 2000}) for name in ("density", "tail")),
        *((name, {"n": 2000}) for name in ("bands", "joint_density")),
        ("predicted", {"x": 1 + ROWS[:, :2], "y": 2 + ROWS[:, :2], "output": 0}),
        ("convergence", {}),
    ],
)
def test_the_users_axes_and_styles(name, options, positive):
    ax = pyplot.figure().add_subplot(xscale="log", yscale="log")
    assert getattr(aspdd.plot, name)(positive, ax=ax, ls="--", lw=3, c="green", **options) is ax
    widths = [np.max(own.get_linewidth()) for own in [*ax.lines, *ax.collections]]
    assert 3 in widths and (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    pyplot.close()


def test_counts_have_limits(plane):
    for call in plane.quantile, plane.cdf, plane.pdf, lambda _, n: plane.skewness(n=n):
        with pytest.raises(ValueError, match="over the limit of 1,000,000,000"):
            call(0.5, n=10**13)
    assert plane.probability(above=10.99).estimate == pytest.approx(0.01**2 / 20, rel=0.05)
