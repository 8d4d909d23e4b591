"""The classical baseline on the true models of `design.py`, with its count of runs.

Probabilities go by sequential optimisation and reliability assessment (SORA, Du and Chen): a
deterministic design at each constraint's most probable point, and then new such points by inverse
FORM. Moments go by Gauss-Hermite grids. Slopes are finite differences, and no point is
run twice. It starts from the middle of the bounds.

python bench/sora.py [problem ...]
"""

import sys

import numpy as np
from design import PROBLEMS, SMOOTH, Truth, least, score
from scipy import optimize, stats
from scipy.special import ndtri

STEP, CYCLES = 1e-6, 10
NODES = {"quartic": 3, "damper": 2}  # along each axis: the fewest that come within 0.5%


class Counted:
    """A problem's model in standard normals, at a design in the unit box."""

    def __init__(self, problem):
        self.problem, self.runs = problem, {}
        self.low, self.high = np.array(list(problem.bounds.values()), float).T
        self.dimension = Truth(problem, self.named(0.5)).dimension

    def named(self, v):
        values = self.low + np.clip(v, 0, 1) * (self.high - self.low)
        return dict(zip(self.problem.bounds, values.tolist(), strict=True))

    def __call__(self, v, u, output):
        keys = [(*v, *point) for point in np.atleast_2d(u)]
        if new := [key for key in keys if key not in self.runs]:
            found = Truth(self.problem, self.named(v))(np.array(new)[:, len(v) :])
            for k, key in enumerate(new):
                self.runs[key] = {name: values[k] for name, values in found.items()}
        return np.array([least(self.runs[key], output) for key in keys])

    def moments(self, v, statistic):
        nodes, weights = np.polynomial.hermite_e.hermegauss(NODES[self.problem.model.__name__])
        index = np.indices([len(nodes)] * self.dimension).reshape(self.dimension, -1).T
        weights, total = (weights / weights.sum())[index].prod(axis=1), 0
        for weight, kind, output in statistic:
            y = self(v, nodes[index], output)
            total += weight * (
                weights @ y if kind == "mean" else np.cov(y, None, 1, 1, aweights=weights) ** 0.5
            )
        return total

    def worst_point(self, v, u, output, index):
        """On the sphere of that reliability index, by the advanced mean value method."""
        for _ in range(CYCLES):
            y = self(v, np.vstack([u, u + STEP * np.eye(len(u))]), output)
            before, u = u, -index * (y[1:] - y[0]) / np.linalg.norm(y[1:] - y[0])
            if np.linalg.norm(u - before) < 0.05:
                break
        return u


def sora(problem):
    model, v = Counted(problem), np.full(len(problem.bounds), 0.5)
    points = np.zeros((len(problem.constraints), model.dimension))

    def objective(v):
        own = problem.objective
        return own(**model.named(v)) if callable(own) else model.moments(v, own)

    def slacks(v):
        return np.array(
            [
                model(v, u, statistic[0][2])[0] - statistic[0][3]
                if statistic[0][1] == "below"
                else (limit - model.moments(v, statistic)) * (1 if sense == "<=" else -1)
                for u, (statistic, sense, limit) in zip(points, problem.constraints, strict=True)
            ]
        )

    units, best = np.abs([objective(v), *slacks(v)]), np.inf
    for _ in range(CYCLES):
        found = optimize.minimize(
            lambda v: objective(v) / units[0],
            v,
            method="SLSQP",
            bounds=[(0, 1)] * len(v),
            constraints={"type": "ineq", "fun": lambda v: slacks(v) / units[1:]},
            options={"ftol": 1e-5, "eps": STEP},
        )
        if abs(found.fun - best) < 1e-3 * abs(found.fun):
            break
        v, best = found.x, found.fun
        for u, (statistic, _, limit) in zip(points, problem.constraints, strict=True):
            if statistic[0][1] == "below":
                u[:] = model.worst_point(v, u.copy(), statistic[0][2], -ndtri(limit))
    return model.named(found.x), len(model.runs)


if __name__ == "__main__":
    print("| problem | runs | excess | ratio |\n|---|---|---|---|")
    counts = {}
    for name in sys.argv[1:] or [name for name in PROBLEMS if not PROBLEMS[name].noise]:
        design, counts[name] = sora(PROBLEMS[name])
        print("| {} | {} | {:.2%} | {:.2f} |".format(name, counts[name], *score(name, design)))
    smooth = [counts[name] for name in counts if name in SMOOTH]
    print(f"\nRuns on the smooth problems, geometric mean: {stats.gmean(smooth):.0f}")
