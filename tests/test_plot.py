"""Each figure shows the right numbers, and stays within its frame."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import aspdd
from aspdd import plot

pyplot.switch_backend("Agg")
NAMES = [rf"_the $\broken{{$ name, number {i}, of a rather long-winded input" for i in range(100)]
TIMES = np.array([0, 0.5, 1])


def model(x):
    return (3 * x[:, 7] + 2 * x[:, 50])[:, None] * TIMES + (x[:, 7] * x[:, 99])[:, None] * TIMES**2


@pytest.fixture(scope="module")
def pdd():
    """At the last time, the variance is 9 + 4 + 1."""
    return aspdd.fit(model, dict.fromkeys(NAMES, stats.norm()), method=aspdd.SparseGrid())


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


X = np.random.default_rng(0).normal(size=(30, 100))
FIGURES = {
    "indices": lambda pdd, **ax: plot.indices(pdd, output=2, **ax),
    "interactions": lambda pdd, **ax: plot.interactions(pdd, output=2, **ax),
    "curve": lambda pdd, **ax: plot.component(pdd, NAMES[7], output=2, **ax),
    "map": lambda pdd, **ax: plot.component(pdd, 99, 7, output=-1, **ax),
    "series": lambda pdd, **ax: plot.series(pdd, TIMES, **ax),
    "density": lambda pdd, **ax: plot.density(pdd, output=2, n=20_000, **ax),
    "tail": lambda pdd, **ax: plot.tail(pdd, output=2, n=20_000, **ax),
    "joint": lambda pdd, **ax: plot.joint_density(pdd, 1, 2, n=20_000, **ax),
    "convergence": lambda pdd, **ax: plot.convergence(pdd, **ax),
    "predicted": lambda pdd, **ax: plot.predicted(pdd, X, model(X), output=2, **ax),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_fits_its_frame_and_takes_axes(pdd, name):
    ax = FIGURES[name](pdd)
    ax.figure.draw_without_rendering()
    drawn = ax.figure.get_tightbbox()
    assert drawn.width <= ax.figure.get_figwidth() + 0.01
    assert drawn.height <= ax.figure.get_figheight() + 0.01
    assert ax.get_position().width > 0.4
    given = pyplot.subplots()[1]
    assert FIGURES[name](pdd, ax=given) is given
    assert len(pyplot.get_fignums()) == 2


def test_indices_are_ranked_and_told_apart(pdd):
    ax = FIGURES["indices"](pdd)
    widths = np.reshape([bar.get_width() for bar in ax.patches], (2, 15))[:, :3]
    np.testing.assert_allclose(14 * widths, [[10, 4, 1], [9, 4, 0]], atol=1e-9)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert [label.split()[-1] for label in labels[:3]] == ["[7]", "[50]", "[99]"]


def test_the_matrix_has_the_pairs(pdd):
    matrix = FIGURES["interactions"](pdd).images[0].get_array()
    assert (matrix[0, 1], matrix[1, 0], matrix.sum()) == pytest.approx((1 / 14, 1 / 14, 2 / 14))


def test_components_and_series(pdd):
    x, y = FIGURES["curve"](pdd).lines[0].get_data()
    np.testing.assert_allclose(y, 3 * x, atol=1e-9)
    values = FIGURES["map"](pdd).collections[0].get_array()
    np.testing.assert_allclose(values, np.outer(x, x), atol=1e-9)
    ax = FIGURES["series"](pdd)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [np.nan, 9.25 / 13.25, 10 / 14])
    assert len(ax.get_legend().texts) == 8


def test_the_law_of_two_gaussians():
    pdd = aspdd.fit(lambda x: x.cumsum(axis=1), [stats.norm()] * 2, method=aspdd.FullGrid())
    y, density = plot.density(pdd, output=0, n=100_000).lines[0].get_data()
    np.testing.assert_allclose(density, stats.norm.pdf(y), atol=0.015)
    for side, share in ("above", stats.norm.sf), ("below", stats.norm.cdf):
        solid, dotted = plot.tail(pdd, output=0, side=side, n=100_000).lines
        np.testing.assert_allclose(solid.get_ydata(), share(solid.get_xdata()), rtol=0.4)
        assert dotted.get_ydata()[-1] == pytest.approx(1e-4)
    contours = plot.joint_density(pdd, n=200_000).collections[0].get_paths()
    for path, enclosed in zip(contours, [0.99, 0.9, 0.5], strict=True):
        a, b = path.vertices.T
        radius = np.median(np.hypot(a, b - a))
        assert radius == pytest.approx(stats.chi(2).ppf(enclosed), rel=0.04)


def test_quality(pdd):
    assert FIGURES["convergence"](pdd).lines[0].get_xdata()[-1] == pdd.n_evals
    true, fitted = FIGURES["predicted"](pdd).lines[0].get_data()
    np.testing.assert_allclose([true, fitted], [model(X)[:, 2]] * 2, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda pdd: plot.indices(pdd), r"output must pick one .* \(3,\), got None"),
        (lambda pdd: plot.density(pdd, output=3), "output must pick one"),
        (lambda pdd: plot.tail(pdd, output=0), r"y\[0\] is constant"),
        (lambda pdd: plot.component(pdd, 0, 1, 2, output=1), "one or two inputs"),
        (lambda pdd: plot.series(pdd, [1, 2]), "along must have"),
        (lambda pdd: plot.joint_density(pdd, 1, 1, n=1000), "lie on a line"),
        (lambda pdd: plot.predicted(pdd, X, X, output=1), "y must have a row for each point"),
    ],
)
def test_bad_arguments_leave_no_figure_behind(pdd, call, words):
    with pytest.raises(ValueError, match=words):
        call(pdd)
    assert not pyplot.get_fignums()


def named(a, kind):
    return {
        "$cost$": a * (1 + (kind == "$b$")),
        "curve": a[:, None] * TIMES,
        "mass": a**2 + (kind == "c"),
    }


@pytest.fixture(scope="module")
def by_name():
    inputs = {"a": stats.norm(), "kind": aspdd.Choice(["a", "$b$", "c"])}
    return aspdd.fit(named, inputs, method=aspdd.SparseGrid())


def test_outputs_and_levels_go_by_name(by_name):
    for draw in plot.indices, plot.density, plot.tail:
        assert (
            draw(by_name, output="$cost$", **{} if draw is plot.indices else {"n": 1000})
            .get_xlabel()
            .endswith(r"\$cost\$")
        )
    assert plot.joint_density(by_name, "mass", "curve[2]", n=2000).get_ylabel() == "curve[2]"
    x = {"a": np.arange(3.0), "kind": np.array(["a", "$b$", "c"])}
    points = plot.predicted(by_name, x, dict(reversed(named(**x).items())), output="mass").lines[0]
    np.testing.assert_allclose(points.get_data(), [[0, 1, 5]] * 2, atol=1e-9)
    ax = plot.component(by_name, "kind", output="mass")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", r"\$b\$", "c"]
    np.testing.assert_allclose(3 * ax.lines[0].get_ydata().astype(float), [-1, -1, 2], atol=1e-9)
    mesh = plot.component(by_name, "kind", "a", output="$cost$").collections[0].get_array()
    np.testing.assert_allclose(mesh[-1] / mesh[-1, 1], [-0.5, 1, -0.5])
    np.testing.assert_allclose(plot.series(by_name, TIMES).lines[0].get_ydata(), [np.nan, 1, 1])
    with pytest.raises(ValueError, match=r"such as 'curve\[2\]'"):
        plot.indices(by_name, output="curve")


def test_bands_along_a_series(by_name):
    ax = plot.bands(by_name, TIMES, output="curve", n=50_000)
    assert ax.get_ylabel() == "curve"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0, atol=1e-9)
    for band, share in zip(ax.collections, [0.5, 0.9], strict=True):
        time, y = band.get_paths()[0].vertices.T
        np.testing.assert_allclose(np.abs(y), time * stats.norm.ppf(0.5 + share / 2), atol=0.04)


def test_the_matrix_shows_its_values_and_whole_names(pdd):
    ax = FIGURES["interactions"](pdd)
    assert [text.get_text() for text in ax.texts] == ["0.071"] * 2
    label = ax.get_yticklabels()[0].get_text()
    assert "".join(label.split()) == NAMES[7].replace(" ", "").replace("$", r"\$")


def test_a_tail_says_what_is_dotted():
    pdd = aspdd.fit(lambda x: x[:, 0], [stats.norm()], method=aspdd.TensorGrid(2), max_evals=6)
    ax = plot.tail(pdd, n=100_000, ax=plot.tail(pdd, n=100_000))
    (entry,) = ax.get_legend().texts
    assert "no model run gave so high" in entry.get_text()


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_the_density_of_a_skewed_output(sigma):
    law = stats.lognorm(sigma)
    pdd = aspdd.fit(lambda x: x[:, 0], [law], method=aspdd.FullGrid(), tol=1e-12)
    ax = plot.density(pdd, n=100_000)
    y, density = ax.lines[0].get_data()
    if sigma > 1:
        assert ax.get_xscale() == "log"
        np.testing.assert_allclose(density, law.pdf(y) * y * np.log(10), atol=0.03)
    else:
        np.testing.assert_allclose(density[y > 0.2], law.pdf(y[y > 0.2]), atol=0.04)
        assert y[0] == 0
        assert float(ax.get_title().split("%")[0]) == pytest.approx(100 * law.sf(y[-1]), abs=0.25)


@pytest.mark.parametrize("seeds", [2, pytest.param(30, marks=pytest.mark.slow)])
def test_the_band_of_a_main_effect_covers(seeds):
    covered = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, (60, 3))
        y = np.sin(3 * x[:, 0]) + x[:, 0] * x[:, 1] + x[:, 2] + rng.normal(0, 0.2, 60)
        pdd = aspdd.fit_data(x, y, [stats.uniform(-1, 2)] * 3, tol=0)
        at, ends = plot.component(pdd, 0).collections[0].get_paths()[0].vertices.T
        pyplot.close("all")
        edges = np.array([(ends[at == a].min(), np.sin(3 * a), ends[at == a].max()) for a in at])
        covered.append(np.mean((np.diff(edges) >= 0).all(axis=1)))
        assert np.median(np.ptp(edges, axis=1)) < 0.5
    assert np.mean(covered) > 0.75
