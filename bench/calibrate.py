"""Fit the weights of `INFLATION_WEIGHTS`, in `_posterior/settings.py`, to true errors.

    python bench/calibrate.py [count]     on that many random models, and half as many awkward ones

Every batch of every fit is one observation. `honesty.py` scores the result on other seeds.
"""

import sys
import warnings
from unittest import mock

import numpy as np
from honesty import EXACT, fit
from random_models import AwkwardCase, Case
from scipy import optimize

from aspdd._inputs.reduce import reduce_inputs
from aspdd._polynomial.basis import Basis
from aspdd._posterior import mean_squared_error, settings
from aspdd._posterior.regression import Regression

FEWEST_RUNS = 24  # no fit ends with fewer unless it must
LOW_WEIGHT = 1.6  # of an estimate that is too low, in the loss: it is the worse fault


def observe(case, run=lambda case: fit(case, "bayesian")):
    """For each batch: the true mean square, the near, far and noise variances, and the signs."""
    x, rows, latest = case.sample[0][:8192], [], []
    t, signal = Basis(reduce_inputs(case.laws)).standardise(x), case.sample[1][:8192, None]
    diagnose, update = mean_squared_error.diagnose, Regression.update

    def diagnosed(*arguments):
        latest.append(diagnose(*arguments))
        return latest[-1]

    def updated(self, *arguments, **options):
        update(self, *arguments, **options)
        if self.groups and len(self.t) >= FEWEST_RUNS:
            missed = np.mean((self.predict(t) - self.outputs.standardise(signal)) ** 2)
            missed += (case.noise / self.outputs.scale[0]) ** 2
            rows.append(np.r_[missed, *latest[-1]])

    with (
        mock.patch.object(mean_squared_error, "diagnose", diagnosed),
        mock.patch.object(Regression, "update", updated),
    ):
        run(case)
    return rows


def log_ratios(weights, rows):
    true, near, _, noise = rows[:, :4].T
    inflation = mean_squared_error.inflation_of(rows[:, 4:] @ weights, near, noise)
    return np.log(
        (inflation * near + noise * np.maximum(inflation, 1) ** settings.NOISE_POWER) / true
    )


def best_weights(rows):
    def loss(weights):
        """A pseudo-Huber loss, which is smooth where its two weights meet."""
        off = log_ratios(weights, rows)
        return np.mean(np.where(off < 0, LOW_WEIGHT, 1) * (np.hypot(off, 0.7) - 0.7))

    return optimize.minimize(loss, np.zeros(rows.shape[1] - 4)).x


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 432
    cases = [*map(Case, range(count)), *map(AwkwardCase, range(count // 2))]
    rows = np.array([row for case in cases for row in observe(case) if row[1] + row[3] > EXACT])
    weights = best_weights(rows)
    print(dict(zip(settings.INFLATION_WEIGHTS, weights.round(2).tolist(), strict=True)))
    print(f"{np.mean(abs(log_ratios(weights, rows)) < np.log(3)):.0%} of {len(rows)} within 3x")
