"""Keyword models, vectors, categories and OpenTURNS's laws."""

import copy
import enum
import functools
import math
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from methods import Recorded, every_method, fit
from scipy import stats

import aspdd
from aspdd._inputs.reduce import reduce_inputs
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout

UNIT = stats.uniform()
MOVING = {"mass": stats.uniform(1, 1), "speed": stats.uniform(2, 2)}
CHEAP = {"method": aspdd.SparseGrid()}
STIFFNESS = {"steel": 2.0, "brass": 1.0, "oak": 0.1}
BEAM = {"alloy": aspdd.Choice(list(STIFFNESS), p=[0.5, 0.3, 0.2]), "load": UNIT}


def beam(alloy, load):
    return STIFFNESS[alloy] + load


def passing_on(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


def unpacking(function):
    return functools.wraps(function)(lambda x: function(*x.T))


class Momentum:
    def __call__(self, speed, mass):
        return mass * speed


@pytest.mark.parametrize(
    "model",
    [
        lambda mass, speed: mass * speed,
        lambda speed, mass, scale=1: scale * mass * speed,
        lambda mass=1.0, speed=3.0: mass * speed,
        lambda *, mass, speed: mass * speed,
        lambda **given: given["mass"] * given["speed"],
        lambda x, mass=0, speed=0: x[:, 0] * x[:, 1],
        functools.partial(lambda mass, speed, scale: scale * mass * speed, scale=1),
        passing_on(lambda mass, speed: mass * speed),
        unpacking(lambda mass, speed: mass * speed),
        np.vectorize(lambda mass, speed: math.prod([mass, speed])),
        Momentum(),
    ],
)
def test_the_signature_says_how_to_call(model):
    pdd = aspdd.fit(model, MOVING, **CHEAP)
    assert (pdd.mean, pdd.notes) == (pytest.approx(4.5), ())


def test_a_model_that_may_want_the_array_gets_it_unless_told():
    def model(x, y=None):
        return x[:, 0] if y is None else x + y

    inputs = {"x": UNIT, "y": UNIT}
    unsure = aspdd.fit(model, inputs, **CHEAP)
    assert unsure.mean == pytest.approx(0.5)
    assert "by_name=True" in unsure.notes[0]
    for by_name, mean in (True, 1), (False, 0.5):
        pdd = aspdd.fit(model, inputs, by_name=by_name, **CHEAP)
        assert (pdd.mean, pdd.notes) == (pytest.approx(mean), ())


def test_a_model_that_cannot_be_called_is_refused_before_any_run(tmp_path):
    with pytest.raises(TypeError, match=r"'mass', 'speed' as keywords.*velocity"):
        aspdd.fit(lambda mass, velocity: mass, MOVING, journal=tmp_path / "runs")
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match="dict of laws"):
        aspdd.fit(lambda a, b: a, [UNIT] * 2, by_name=True)
    with pytest.raises(aspdd.ModelError, match="vectorized=False"):
        aspdd.fit(lambda mass, speed: {}[mass], MOVING)


class Solver(enum.Enum):
    FAST = 1
    EXACT = 2


@pytest.mark.parametrize("vectorized", [True, False])
def test_each_kind_of_input_arrives_as_users_expect(vectorized):
    inputs = {
        "alloy": BEAM["alloy"],
        "solver": aspdd.Choice(Solver),
        "ribs": stats.randint(2, 5),
        "steps": 7,
        "gravity": 10.0,
        "field": [UNIT, stats.norm()],
    }
    seen = []

    def model(**given):
        seen.append(given)
        return given["ribs"] + given["field"][..., 1]

    pdd = aspdd.fit(model, inputs, vectorized=vectorized, **CHEAP)
    assert pdd.names[-2:] == ("field[0]", "field[1]")
    assert pdd.variance == pytest.approx(2 / 3 + 1)
    kinds = {name: np.asarray(value).dtype.kind for name, value in seen[0].items()}
    assert "".join(kinds.values()) == "UOiiff"
    assert {alloy for given in seen for alloy in np.ravel(given["alloy"])} == set(STIFFNESS)
    assert {solver for given in seen for solver in np.ravel(given["solver"])} == set(Solver)
    assert vectorized or (type(seen[0]["ribs"]), seen[0]["field"].shape) == (int, (2,))
    point = {"alloy": "oak", "solver": Solver.FAST, "ribs": 3, "steps": 7, "gravity": 10}
    assert pdd(point | {"field": [[0.5, 1.0], [0.5, 2.0]]}) == pytest.approx([4, 5])
    with pytest.raises(ValueError, match=r"x\['field'\] must have shape \(n, 2\)"):
        pdd(point | {"field": np.ones((2, 3))})


@every_method
def test_a_choice_is_one_input(method):
    pdd = fit(beam, BEAM, method, vectorized=False, points=3)
    between = 0.5 * 4 + 0.3 + 0.2 * 0.01 - 1.32**2
    assert (pdd.mean, pdd.variance) == pytest.approx((1.82, between + 1 / 12), rel=1e-3)
    assert pdd.sobol["alloy"] == pytest.approx(between / (between + 1 / 12), abs=1e-3)
    assert pdd.probability(above=2).estimate == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("method", ["bayesian", "full", "sparse", "qmc"])
@pytest.mark.parametrize("place", [4, 17])
def test_no_level_is_inferred_from_its_neighbours(method, place):
    model = Recorded(lambda x: 5.0 * (x[:, 0] == place) + x[:, 1])
    pdd = fit(model, [aspdd.Choice(range(30)), UNIT], method, n=2048)
    assert pdd.variance == pytest.approx(25 * 29 / 900 + 1 / 12, rel=1e-2)
    assert set(model.points[:, 0]) == set(range(30))


@pytest.mark.parametrize("seed", [1, 6])
def test_an_interaction_at_one_level(seed):
    inputs = {"a": aspdd.Choice(range(30)), "b": UNIT}
    pdd = aspdd.fit(lambda a, b: 5.0 * (a == 13) * b + b, inputs, rng=seed)
    assert pdd.variance == pytest.approx(65 / 90 - (35 / 60) ** 2, rel=1e-2)


def test_a_rare_level_is_run_or_named():
    inputs = {"a": aspdd.Choice(["low", "rare", "high"], p=[0.6, 1e-5, 0.39999]), "b": UNIT}

    def model(a, b):
        return 1e3 * (a == "rare") + b

    assert aspdd.fit(model, inputs).variance == pytest.approx(10 + 1 / 12, rel=1e-2)
    with pytest.warns(aspdd.FitWarning, match="No run has 'a' at 'rare'"):
        aspdd.fit(model, inputs, method=aspdd.QuasiMonteCarlo(64))


def test_the_prior_of_a_choice_is_the_same_in_any_order():
    rng = np.random.default_rng(0)
    p, level, other, y = rng.dirichlet([5] * 30), rng.integers(30, size=50), *rng.random((2, 50))
    found = []
    for order in np.arange(30), rng.permutation(30):
        inputs = reduce_inputs([aspdd.Choice(order, p[order]), UNIT])
        layout = Layout(inputs, np.array([[2, 3]]), np.zeros((1, 2), int))
        t = np.c_[inputs.marginals[0].to_standard(order.argsort()[level]), other]
        evidence = ProductKernel.initial(layout).evidence(t, y[None])
        start = [evidence.objective, *evidence.derivatives()[0]]
        evidence.descend(1)
        found.append([*start, *evidence.parameters])
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_a_truncation_never_cuts_a_choice():
    inputs = [aspdd.Choice(list("abcde")), UNIT]

    def model(x):
        return (x[:, 0] == 2) + x[:, 1]

    linear = aspdd.fit(model, inputs, truncation=aspdd.Fixed(1, 1))
    assert linear.variance == pytest.approx(0.16 + 1 / 12, rel=1e-3)
    for options, way_out in [
        ({"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(1, 2)}, "order=4"),
        ({"method": aspdd.TensorGrid(3)}, "points=5"),
    ]:
        with pytest.raises(ValueError, match=f"5 levels of 'x0' have no order.*{way_out}"):
            aspdd.fit(model, inputs, **options)


def test_levels_at_prediction_and_in_files(tmp_path):
    journal = tmp_path / "runs.jsonl"
    pdd = aspdd.fit(beam, BEAM, vectorized=False, journal=journal)
    pdd.save(tmp_path / "beam.npz")
    frame = pd.DataFrame({"load": [0.5, 0.25], "alloy": ["oak", "steel"]})
    for each in pdd, aspdd.load(tmp_path / "beam.npz"), pickle.loads(pickle.dumps(pdd)):
        for x in frame, [["oak", 0.5], ["steel", 0.25]], np.array([[2, 0.5], [0, 0.25]]):
            assert each(x) == pytest.approx([0.6, 2.25], abs=1e-3)
            assert each.posterior(x) == pytest.approx([0.6, 2.25], abs=1e-3)
        with pytest.raises(ValueError, match="'alloy' has no level 'tin'"):
            each({"alloy": "tin", "load": 0.5})
    for code in 3.0, 0.5:
        with pytest.raises(ValueError, match=f"'alloy' has no level {code:g}"):
            pdd(np.array([[code, 0.5]]))
    assert pdd.component("alloy")(["brass"]) == pytest.approx(1 - 1.32, abs=1e-3)
    assert pdd.gradient(frame) == pytest.approx(np.array([[0, 1], [0, 1]]), abs=1e-3)
    renamed = BEAM | {"alloy": aspdd.Choice(["brass", "steel", "oak"], p=[0.5, 0.3, 0.2])}
    with pytest.raises(ValueError, match=r"other inputs.*levels"):
        aspdd.Study(renamed, journal=journal)


def test_numbers_as_levels_are_labels_in_named_columns():
    inputs = {"cores": aspdd.Choice([8, 1, 2]), "size": UNIT}
    pdd = aspdd.fit(lambda cores, size: size / cores, inputs, **CHEAP)
    assert pdd({"cores": [1, 2, 8], "size": 0.8}) == pytest.approx([0.8, 0.4, 0.1])


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: aspdd.Choice("steel"), "must be a list"),
        (lambda: aspdd.Choice([]), "from 1 to 101"),
        (lambda: aspdd.Choice(["a", "a"]), "'a' is there twice"),
        (lambda: aspdd.Choice(["a", "b"], p=[0.7, 0.7]), "sum to 1"),
        (lambda: aspdd.Study({"alloy": ["steel", "brass"]}), "aspdd.Choice"),
        (lambda: aspdd.Study({"a": [UNIT] * 2, "a[1]": UNIT}), r"named 'a\[1\]'"),
        (lambda: aspdd.Study({"a": ot.Normal(2)}), "'a'.*getMarginal"),
    ],
)
def test_bad_inputs(make, text):
    with pytest.raises((TypeError, ValueError), match=text):
        make()


def test_bounds_as_an_array_get_a_hint():
    pdd = aspdd.fit(lambda x: x[:, 0], {"a": np.array([2, 5])}, **CHEAP)
    assert pdd.variance == pytest.approx(2.25)
    assert "stats.uniform(2, 3)" in " ".join(str(pdd).split())


@pytest.mark.parametrize(
    "law",
    [
        ot.Normal(1, 2),
        ot.Distribution(ot.Uniform(1, 3)),
        ot.LogNormal(1, 0.5, 2),
        ot.Beta(2, 3, 1, 5),
        ot.Student(5, 1, 2),
        ot.TruncatedDistribution(ot.Gumbel(558, 1013), 0, ot.TruncatedDistribution.LOWER),
        ot.Poisson(3),
        ot.Dirac(3.0),
    ],
    ids=lambda law: law.getClassName(),
)
def test_laws_of_openturns(law):
    pdd = aspdd.fit(lambda x: x[:, 0], [law], tol=1e-10, **CHEAP)
    exact = law.getMean()[0], law.getStandardDeviation()[0]
    assert (pdd.mean, pdd.std) == pytest.approx(exact, rel=1e-5)


def test_a_normal_law_that_a_copy_has_spoilt():
    law = stats.Normal(mu=5, sigma=2)
    pdd = aspdd.fit(lambda x: x[:, 0], [copy.deepcopy(2 * law)], **CHEAP)
    assert (pdd.mean, pdd.std) == pytest.approx((10, 4))
    truncated = copy.deepcopy(stats.truncate(law, 1, 9))
    if truncated.mean() != pytest.approx(5):  # unless SciPy has mended it
        with pytest.raises(ValueError, match="copied or pickled"):
            aspdd.Study([truncated])
