"""The fits whose files and journals are kept. A case never changes once a release has stored it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import aspdd

NORMAL = stats.norm()  # of all laws it takes the least room in a file


@dataclass
class Case:
    """A call of `fit`, and the questions to put to its result."""

    model: Callable
    inputs: object
    points: list  # at which the surrogates are called
    level: float  # a value in the body of the output's law
    holds: Callable  # of the file's members: whether it has the feature that the case is named for
    options: dict = field(default_factory=dict)
    max_evals: int | None = None  # of the stored fit, so that its journal may end in mid-course
    event: dict | None = None  # the goal's own
    q: float | None = None  # likewise

    def fit(self, model=None, **options):
        return aspdd.fit(model or self.model, self.inputs, **self.options, **options)


def joint(x):
    load, span, bolts = x.T
    return np.column_stack([load * span**2 / bolts, np.hypot(load, 3 * span)])


def joint_by(method):
    laws = {
        "load": stats.gumbel_r(5, 1),
        "span": aspdd.lognormal(mean=2, cov=0.1),
        "bolts": [2, 3, 5],
    }
    points = [[4.5, 2.1, 2], [6.0, 1.8, 3], [5.2, 2.0, 5]]
    name = type(method).__name__
    return Case(
        joint, laws, points, 7.5, lambda file: name in str(file["method"]), {"method": method}
    )


class Table(Case):
    """Fitted to given rows, so it has no journal."""

    def fit(self, **options):
        x = np.random.default_rng(0).uniform([3, 1.6, 2], [8, 2.4, 5], (30, 3))
        return aspdd.fit_data(x, self.model(x)[:, 0], tol=0)


def noisy(x):
    """The noise is seeded by the point, so a run's value does not depend on the runs before it."""
    noise = [np.random.default_rng(point.view(np.uint64)).normal() for point in x.copy()]
    return 0.5 * x[:, 0] + 0.4 * np.sin(x[:, 1]) + 0.1 * np.array(noise)


def panel(wood, width):
    stiffness = np.select([wood == "oak", wood == "ash"], [2.0, 1.5], 1.0)
    return stiffness * (2 + np.sin(width / 2))


def cooling(start, rate):
    curve = start[:, None] * np.exp(-rate[:, None] * np.array([0.5, 1.0]))
    return {"drop": start - curve[:, -1], "curve": curve}


def has_network(file):
    return "network" in file["posterior_0_priors"] and "sampled_std" in file


PLANE = [[0.2, 0.7], [0.55, 0.1], [0.9, 0.95]]
SPACE = [[0.2, 0.7, 0.4], [0.55, 0.1, 0.8], [0.9, 0.95, 0.1]]

CASES = {
    "bayesian": joint_by(aspdd.Bayesian()),
    "grid": joint_by(aspdd.SparseGrid()),
    "qmc": joint_by(aspdd.QuasiMonteCarlo(64)),
    "table": Table(joint, None, joint_by(None).points, 7.5, lambda file: file["n_evals"] == 30),
    "network": Case(
        lambda x: np.abs(x[:, 0] + x[:, 1] - 0.3),
        [NORMAL] * 2,
        PLANE,
        0.4,
        has_network,
        max_evals=30,
    ),
    "transform": Case(
        lambda x: np.exp(0.2 * x[:, 0] + 0.2 * np.sin(x[:, 1]) + 0.05 * x[:, 0] * x[:, 2]),
        [NORMAL] * 3,
        SPACE,
        1.1,
        lambda file: "posterior_0_link" in file,
    ),
    "noise": Case(
        noisy,
        [NORMAL] * 2,
        PLANE,
        0.5,
        lambda file: 0.05 < file["noise_std"][0] < 0.2,
        max_evals=60,
    ),
    "dependence": Case(
        lambda x: x[:, 0] * x[:, 1] + np.sin(x[:, 2]),
        aspdd.Joint({"a": stats.uniform(), "b": NORMAL, "c": NORMAL}, spearman={("a", "b"): 0.6}),
        SPACE,
        1.0,
        lambda file: file["inputs_block_0_correlation"][0, 1] > 0.6 and "joint_indices" in file,
    ),
    "event": Case(
        lambda x: 3.5 - x[:, 0] - np.sin(x[:, 1]),
        [NORMAL] * 2,
        PLANE,
        3.0,
        lambda file: np.isnan(file["goal_q"]) and file["goal_below"].item() == 0,
        {"goal": aspdd.Event(below=0)},
        event={"below": 0},
    ),
    "quantile": Case(
        lambda x: x[:, 0] + np.sin(x[:, 1]),
        [NORMAL] * 2,
        PLANE,
        0.5,
        lambda file: file["goal_q"] == 0.99,
        {"goal": aspdd.Quantile(0.99)},
        q=0.99,
    ),
    "choice": Case(
        lambda x: panel(np.array(["oak", "ash", "elm"])[x[:, 0].astype(int)], x[:, 1]),
        {"wood": aspdd.Choice(["oak", "ash", "elm"], p=[0.5, 0.3, 0.2]), "width": NORMAL},
        [[0, 0.2], [1, 0.55], [2, 0.9]],
        3.5,
        lambda file: b'["oak", "ash", "elm"]' in file["inputs_levels"].tobytes(),
    ),
    "named": Case(
        lambda x: cooling(*x.T),
        {"start": stats.norm(2, 0.3), "rate": stats.norm(0.75, 0.1)},
        [[1.8, 0.6], [2.0, 0.95], [2.4, 0.7]],
        1.15,
        lambda file: b'["drop", "curve"]' in file["output_names"].tobytes(),
    ),
    "skipped": Case(
        lambda x: np.where(x[:, 0] > 1.5, np.nan, np.sin(x[:, 0]) + 0.5 * x[:, 1]),
        [NORMAL] * 2,
        PLANE,
        1.0,
        lambda file: len(file["runs_x"]) < file["n_evals"],
        {"on_failure": "skip"},
    ),
}
