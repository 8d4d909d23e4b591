"""Seeded random models, with their laws, their designs and their true answers."""

from functools import cached_property

import numpy as np
from scipy import special, stats

import aspdd

KINDS = ["sum", "product", "ratio", "exponential", "kink", "jump", "peak", "corner", "noise"]
AWKWARD_KINDS = ["flag", "count", "loss", "cap", "resonance", "uneven", "coin"]
LAWS = [
    lambda r: stats.uniform(r.normal(), 0.5 + r.random()),
    lambda r: stats.norm(r.normal(), 0.1 + r.random()),
    lambda r: stats.lognorm(r.uniform(0.1, 0.6)),
    lambda r: stats.gumbel_r(5, 1),
    lambda r: stats.gamma(r.integers(2, 6)),
    lambda r: stats.beta(*r.choice([0.7, 2, 4], 2)),
    lambda r: stats.triang(r.choice([0.2, 0.5])),
    lambda r: stats.truncnorm(-2, 3),
    lambda r: stats.weibull_min(2),
    lambda r: stats.t(8),
    lambda r: stats.randint(0, r.integers(3, 9)),
    lambda r: stats.poisson(4),
]
LAW_SHARES = np.array([5, 4, 3] + [1] * 9) / 21
SHAPES = [
    np.positive,
    np.sin,
    np.tanh,
    np.arcsinh,
    lambda u: np.sqrt(1 + u * u),
    lambda u: u * u / 3,
]
SCORES = np.linspace(-6, 6, 4801)


class Case:
    """One model and one way of fitting it. Calling it gives runs, with any noise."""

    def __init__(self, seed):
        self.seed, self.kind = seed, KINDS[seed % len(KINDS)]
        self._rng = rng = np.random.default_rng([seed, 77])
        n_inputs = int(np.exp(rng.uniform(0, np.log(31))))
        self.laws = [LAWS[k](rng) for k in rng.choice(len(LAWS), n_inputs, p=LAW_SHARES)]
        self.inputs = self.laws
        self.active = rng.permutation(n_inputs)[: rng.integers(2, 9)]
        self._tables = [law.ppf(special.ndtr(SCORES)) for law in self.laws]
        self._centre, self._spread = np.transpose([law.stats() for law in self.laws]) ** [
            [1],
            [0.5],
        ]
        self._weights = rng.uniform(0.5, 1) ** np.arange(len(self.active))
        self._weights *= rng.choice([-1, 1], len(self.active)) / np.linalg.norm(self._weights)
        self._shapes = [SHAPES[k] for k in rng.integers(len(SHAPES), size=len(self.active))]
        self._a, self._b, self._c = rng.random(3)
        self.noise = 0.0
        if self.kind == "noise":
            self.noise = 10 ** rng.uniform(-1.7, 0) * self.signal(self.points(12, 0)).std()
        self.design = rng.choice(["chosen", "chosen", "chosen", "random", "sobol"])
        self.runs = int(np.exp(rng.uniform(np.log(30 + 2 * n_inputs), np.log(250))))
        self.tol = rng.choice([1e-2, 1e-3, 1e-4])

    def signal(self, x):
        return self.formula(x, self.kind)

    def formula(self, x, kind):
        u = ((x - self._centre) / self._spread)[:, self.active]
        w, a, b, c = self._weights, self._a, self._b, self._c
        parts = np.column_stack(
            [shape(column) for shape, column in zip(self._shapes, u.T, strict=True)]
        )
        ridge, trend = u @ w, parts @ w[::-1]
        match kind:
            case "sum":
                return trend + a * parts[:, 0] * parts[:, -1] + b * np.sin(ridge)
            case "product":
                return np.prod(1 + (0.3 + a) * w * parts, axis=1)
            case "ratio":
                return (2 + trend) / (1 + (0.1 + a) * (ridge - b) ** 2)
            case "exponential":
                return np.exp((0.3 + a) * np.arcsinh(u) @ w) + b * trend
            case "kink":
                return np.maximum(ridge, 2 * a - 1 + b * trend) + c * trend
            case "jump":
                return trend + (0.3 + 2 * a) * (ridge > 2.5 * b - 1)
            case "peak":
                apart = u[:, :2] - [2 * b - 1, 2 * c - 1][: u.shape[1]]
                return trend + 4 * np.exp(-(apart**2).sum(axis=1) / (2 * (0.2 + a / 2) ** 2))
            case "corner":
                depth = (u[:, :2] * np.sign(w[:2])).mean(axis=1) - 1 - a / 2
                return trend + (3 * (depth > 0) if b < 0.5 else 12 * np.maximum(depth, 0))
            case _:
                return trend + a * parts[:, 0] * parts[:, -1]

    def __call__(self, x):
        noise = self._rng.standard_t(30 if self._c < 0.7 else 6, len(x))
        return self.signal(x) + self.noise * noise

    def from_unit(self, u, axes=None):
        x = np.zeros_like(u)
        for i in range(len(self.laws)) if axes is None else axes:
            at = (special.ndtri(u[:, i]).clip(-5.99, 5.99) - SCORES[0]) / (SCORES[1] - SCORES[0])
            cell, within = at.astype(int), 0 if hasattr(self.laws[i], "pmf") else at % 1
            x[:, i] = self._tables[i][cell] + within * np.diff(self._tables[i])[cell]
        return x

    def points(self, power, seed, all_inputs=True):
        """2 ** power Sobol points, which spend their best axes on the inputs that act."""
        others = np.setdiff1d(np.arange(len(self.laws)), self.active) if all_inputs else []
        axes, u = [*self.active, *others], np.full((2**power, len(self.laws)), 0.5)
        u[:, axes] = stats.qmc.Sobol(len(axes), rng=seed).random(len(u))
        return self.from_unit(u + 2.0**-31, axes)

    def redrawn(self, x, i):
        """With input i drawn again, given the others."""
        other = x.copy()
        other[:, i] = np.random.default_rng(i).permutation(other[:, i])
        return other

    def table(self):
        """The rows of a given design."""
        if self.design == "sobol":
            return self.points(8, self.seed)[: self.runs]
        return self.from_unit(self._rng.random((self.runs, len(self.laws))))

    @cached_property
    def sample(self):
        """Fresh points and the signal there."""
        x = self.points(16, 987)
        return x, self.signal(x)


class AwkwardCase(Case):
    """A smooth model's output, seen in a way that breaks a smooth fit's assumptions."""

    def __init__(self, seed):
        super().__init__(len(KINDS) * seed + seed // len(AWKWARD_KINDS) % 4)  # a smooth kind
        rng, smooth = np.random.default_rng([seed, 79]), super().signal(self.points(12, 0))
        self._middle, self._size = np.median(smooth), smooth.std() or 1.0
        self._level = np.quantile(smooth - self._middle, rng.uniform(0.5, 0.95)) / self._size
        self._strength = rng.random()
        self._smooth_kind, self.kind = self.kind, AWKWARD_KINDS[seed % len(AWKWARD_KINDS)]
        if self.kind in ("uneven", "coin"):
            x = self.points(12, 0)
            self.noise = np.std(self(x) - self.signal(x))

    def _smooth(self, x):
        return (self.formula(x, self._smooth_kind) - self._middle) / self._size

    def signal(self, x):
        u, level, strength = self._smooth(x), self._level, self._strength
        match self.kind:
            case "flag":
                return 1.0 * (u > level)
            case "count":
                return np.rint((1 + 4 * strength) * np.logaddexp(0, u))
            case "loss":
                return np.maximum(u - level, 0) ** (1 + (strength > 0.7))
            case "cap":
                return np.minimum(u, level)
            case "resonance":
                return u / 4 + 1 / np.hypot(u - level, 0.1 + 0.4 * strength)
            case "coin":
                return special.expit((1 + 2 * strength) * (u - level))
            case _:
                return u

    def __call__(self, x):
        if self.kind == "coin":
            return 1.0 * (self._rng.random(len(x)) < self.signal(x))
        if self.kind != "uneven":
            return self.signal(x)
        u = ((x - self._centre) / self._spread)[:, self.active[-1]]
        size = 10 ** (-self._strength) * special.expit(2 * u)
        return self.signal(x) + size * self._rng.normal(size=len(x))


class DependentCase(Case):
    """The same model, with a random Gaussian copula over up to six inputs, active ones first."""

    def __init__(self, seed):
        self._root, self._sample_seed = None, 987
        super().__init__(seed)
        rng, n_inputs = np.random.default_rng([seed, 78]), len(self.laws)
        others = np.setdiff1d(np.arange(n_inputs), self.active)
        self._linked = np.r_[self.active, others][: rng.integers(2, 7)]
        factors = rng.normal(size=(len(self._linked), 2))
        covariance = factors @ factors.T + 10 ** rng.uniform(-1, 0.3) * np.eye(len(factors))
        own = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
        matrix = np.eye(n_inputs)
        matrix[np.ix_(self._linked, self._linked)] = own
        self._root, self._precision = np.linalg.cholesky(own), np.linalg.inv(matrix)
        self.inputs = aspdd.Joint(self.laws, gaussian=matrix)

    def _scores(self, u):
        z = special.ndtri(u)
        if self._root is not None:
            z[:, self._linked] = z[:, self._linked] @ self._root.T
        return z

    def from_unit(self, u, axes=None):
        self._latest = self._scores(u)
        return super().from_unit(special.ndtr(self._latest), axes)

    def points(self, power, seed, all_inputs=True):
        return super().points(power, seed)  # an inert input may have a part in an active one

    @cached_property
    def sample(self):
        x = self.points(16, self._sample_seed)
        self._sample_scores = self._latest
        return x, self.signal(x)

    def resampled(self, seed):
        """The same case with another `sample`."""
        other = DependentCase(self.seed)
        other._sample_seed = seed
        return other

    def redrawn(self, x, i):
        """`x` is the start of `sample`, whose scores a discrete input does not give away."""
        z, row = self._sample_scores[: len(x)].copy(), self._precision[i]
        fresh = np.random.default_rng([i, self._sample_seed]).normal(size=len(z))
        z[:, i] += fresh / row[i] ** 0.5 - z @ row / row[i]
        return Case.from_unit(self, special.ndtr(z))
