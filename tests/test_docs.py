"""The manual's snippets run, and every public name is documented."""

import inspect
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from scipy import integrate, optimize, stats

import aspdd
import aspdd.sklearn
from aspdd._result.posterior import PosteriorView

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(execute):
    return lambda page: execute(blocks(page), page.name)


@pytest.mark.parametrize("page", [p for p in PAGES[1:] if blocks(p)], ids=lambda page: page.name)
def test_a_page_runs(page, run):
    assert run(page)["aspdd"] is aspdd


def test_the_readme_shows_what_its_example_prints(run, capsys):
    """The last digits, and so the points chosen, depend on the processor."""
    run(PAGES[0])
    printed, shown = capsys.readouterr().out, blocks(PAGES[0], "text")[0]
    assert re.findall("[A-Za-z]{2,}", printed) == re.findall("[A-Za-z]{2,}", shown)
    for label in r"\ny +", r"\nload +", r"\ndepth +", "estimate=":
        now, then = (float(re.search(label + r"([\d.]+)", text)[1]) for text in (printed, shown))
        assert now == pytest.approx(then, rel=0.05)


class Product:
    """The truth about the model of docs/migrating.md, a exp(b), in closed form or by quadrature."""

    def __init__(self):
        raw = [(5 ** (k + 1) - 2 ** (k + 1)) / (3 * k + 3) * np.exp(0.045 * k**2) for k in range(5)]
        self.mean = raw[1]
        self.variance, third, fourth = (
            sum(math.comb(n, k) * raw[k] * (-self.mean) ** (n - k) for k in range(n + 1))
            for n in (2, 3, 4)
        )
        self.shape = third / self.variance**1.5, fourth / self.variance**2 - 3
        # Each factor's variance, times the square of the other's mean.
        alone = [0.75 * np.exp(0.09), np.expm1(0.09) * np.exp(0.09) * 3.5**2]
        self.first = np.array(alone) / self.variance
        self.pair = 1 - self.first.sum()
        self.total = self.first + self.pair

    def cdf(self, y):
        return integrate.quad(lambda a: stats.lognorm.cdf(y, 0.3, scale=a) / 3, 2, 5)[0]

    def pdf(self, y):
        return integrate.quad(lambda a: stats.lognorm.pdf(y, 0.3, scale=a) / 3, 2, 5)[0]

    def quantile(self, q):
        return optimize.brentq(lambda y: self.cdf(y) - q, 0.1, 30)

    def design_point(self, y):
        def squared_distance(a):
            return stats.norm.ppf((a - 2) / 3) ** 2 + (np.log(y / a) / 0.3) ** 2

        a = optimize.minimize_scalar(squared_distance, bounds=(2, 5)).x
        return a, np.log(y / a)


def replacements(names):
    """For each call of that page: what to read from its result, the truth, and the tolerance."""
    truth, x, y = Product(), names["x"], names["y"]
    mean, variance, first, total = truth.mean, truth.variance, truth.first, truth.total
    whole = [mean, variance, *first, *total]
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def flat(values):
        return np.concatenate([np.ravel(value) for value in values])

    def fit(pdd):
        return [pdd.mean, pdd.variance, *pdd.sobol.first, *pdd.sobol.total]

    def laws(laws):
        return [law.ppf([0.1, 0.7]) for law in laws]

    def theirs(*laws):
        return [[law.computeQuantile(q)[0] for q in (0.1, 0.7)] for law in laws]

    def bars(ax):
        return np.sort([bar.get_width() for bar in ax.patches])

    return {
        "[stats.uniform(2, 3), stats.norm(0, 0.3)]": (
            laws,
            theirs(ot.Uniform(2, 5), ot.Normal(0, 0.3)),
            1e-9,
        ),
        "aspdd.lognormal(mean=10, cov=0.1)": (
            lambda law: laws([law]),
            theirs(ot.LogNormalMuSigmaOverMu(10, 0.1).getDistribution()),
            1e-9,
        ),
        '{"a": stats.uniform(2, 3), "b": stats.uniform(0, 1)}': (
            lambda laws: [law.support() for law in laws.values()],
            [[2, 5], [0, 1]],
            1e-9,
        ),
        "aspdd.fit(model, inputs)": (fit, whole, 0.01),
        "aspdd.fit(model, inputs, method=aspdd.TensorGrid(6))": (fit, whole, 0.01),
        "aspdd.fit(model, inputs, method=aspdd.SparseGrid())": (fit, whole, 0.01),
        "aspdd.fit_data(x, y, inputs)": (fit, whole, 0.01),
        "aspdd.fit_data(x, y, inputs, truncation=aspdd.Fixed(3, 3, total_order=3))": (
            lambda pdd: [*fit(pdd), pdd.multi_indices.sum(axis=1).max()],
            [*whole, 3],
            0.01,
        ),
        # Of a b, where E[a^2] = 13 and Var b = 0.09.
        "aspdd.fit(lambda point: point[0] * point[1], inputs, vectorized=False)": (
            fit,
            [0, 13 * 0.09, 0, 12.25 / 13, 0.75 / 13, 1],
            0.01,
        ),
        'aspdd.quadrature.gauss(inputs["a"], 5)': (flat, [*3.5 + 1.5 * nodes, *weights / 2], 1e-9),
        "pdd": (lambda pdd: pdd(x), y, 0.01),
        "pdd(x)": (flat, y, 0.01),
        # An estimate, so only this is sure: it and the true error are both within the default tol.
        "pdd.error": (
            lambda error: [error, np.mean((names["pdd"](x) - y) ** 2) / variance],
            [0, 0],
            1e-4,
        ),
        "pdd.mean, pdd.variance, pdd.std, pdd.covariance()": (
            flat,
            [mean, variance, variance**0.5, variance],
            0.01,
        ),
        "pdd.mean, pdd.covariance()": (flat, [mean, variance], 0.01),
        "pdd.skewness(), pdd.kurtosis()": (flat, truth.shape, 0.1),
        "pdd.sobol.first, pdd.sobol[0, 1], pdd.sobol.total": (
            flat,
            [*first, truth.pair, *total],
            0.003,
        ),
        'pdd.sobol.first, pdd.sobol["a", "b"], pdd.sobol.total': (
            flat,
            [*first, truth.pair, *total],
            0.003,
        ),
        "pdd.sobol.first, pdd.sobol.total": (flat, [*first, *total], 0.003),
        'pdd.sobol.groups({"both": ["a", "b"]}).first': (flat, [1], 0.003),
        "pdd.intervals().first, pdd.intervals().total": (
            flat,
            flat([first] * 2 + [total] * 2),
            0.01,
        ),
        "pdd.sobol.to_frame()": (
            lambda frame: frame.loc[["a", "b"], ["first", "total"]].to_numpy().T,
            [first, total],
            0.003,
        ),
        "aspdd.plot.indices(pdd)": (bars, np.sort([*first, *total]), 0.003),
        "pdd.quantile([0.05, 0.95])": (flat, [truth.quantile(0.05), truth.quantile(0.95)], 0.03),
        "pdd.pdf(4)": (float, truth.pdf(4), 0.005),
        "pdd.probability(above=5)": (lambda found: found.estimate, 1 - truth.cdf(5), 0.003),
        "pdd.probability(above=5).design_point": (flat, truth.design_point(5), 0.02),
        'pdd.save("fit.npz"), aspdd.load("fit.npz")': (lambda both: fit(both[1]), whole, 0.01),
        # The first points are spread over the laws, so their medians are near the laws' own.
        "aspdd.Study(inputs).ask()": (
            lambda points: [np.median(points[:, 0] - 2) / 3, np.median(points[:, 1]) + 0.5],
            [0.5, 0.5],
            0.15,
        ),
    }


def test_the_calls_that_replace_other_libraries_give_the_true_values(run):
    page = ROOT / "docs" / "migrating.md"
    names, calls = run(page), re.findall(r"\| `([^`]*)` \|$", page.read_text(), re.MULTILINE)
    expected = replacements(names)
    assert set(calls) == set(expected)
    for call, (read, truth, tolerance) in expected.items():
        found = read(eval(call, names))
        np.testing.assert_allclose(found, truth, rtol=0, atol=tolerance, err_msg=call)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def public_callables():
    modules = aspdd, aspdd.plot, aspdd.quadrature, aspdd.sklearn
    for item in (getattr(module, name) for module in modules for name in module.__all__):
        if callable(item):
            yield item
    for owner in aspdd.Expansion, aspdd.Study, PosteriorView:
        yield from (item for name, item in inspect.getmembers(owner, callable) if name[0] != "_")


@pytest.mark.parametrize("item", [*public_callables()], ids=lambda item: item.__qualname__)
def test_every_parameter_is_documented(item):
    text = inspect.getdoc(item)
    described = " ".join(re.findall(r"^[*\w, ]+(?= :|$)", text, re.MULTILINE))
    made_by_users = item not in (aspdd.Expansion, aspdd.ModelError, aspdd.FitWarning)
    for name in inspect.signature(item).parameters if made_by_users else []:
        assert name == "self" or re.search(rf"\b{name}\b", described), name


def test_the_import_loads_no_optional_package():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import sys, aspdd; print(*sys.modules)"]
    )
    optional = {b"matplotlib", b"pandas", b"sklearn", b"dask", b"distributed", b"mpi4py"}
    assert not optional & set(loaded.split())
