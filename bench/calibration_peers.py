"""PyVBMC and emcee on the problems of inverse.py: python bench/calibration_peers.py [names]

Both work in the inputs' normal scores, as aspdd does, and start from the prior.
"""

import sys
import time

import emcee
import inverse
import numpy as np
import pyvbmc

MOST_RUNS = {"PyVBMC": 300, "emcee": 300_000}
WALKERS = 32


class Posterior:
    """Its log density at each row of scores. It counts the runs."""

    def __init__(self, name):
        self.name, self.problem, self.n_runs = name, inverse.PROBLEMS[name], 0
        self.dim = len(self.problem.prior)

    def __call__(self, z):
        self.n_runs += len(z := np.atleast_2d(z))
        x = inverse.parameters(self.problem, z.clip(-30, 30))
        return inverse.log_likelihood(self.problem, x) - (z**2).sum(axis=1) / 2

    def score(self, z):
        return inverse.score(self.name, inverse.parameters(self.problem, z))


def by_pyvbmc(posterior):
    """With its own rule for stopping."""
    ones, options = np.ones((1, posterior.dim)), {"max_fun_evals": MOST_RUNS["PyVBMC"]}
    bounds = -np.inf * ones, np.inf * ones, -ones, ones
    search = pyvbmc.VBMC(lambda z: posterior(z)[0], 0 * ones, *bounds, options | {"display": "off"})
    return posterior.score(search.optimize()[0].sample(4000)[0])


def by_emcee(posterior):
    """It is told the truth, and stops once the second half of its chains scores 0.1."""
    sampler = emcee.EnsembleSampler(WALKERS, posterior.dim, posterior, vectorize=True)
    state, score = np.random.default_rng(0).normal(size=(WALKERS, posterior.dim)), np.inf
    while score > 0.1 and posterior.n_runs < MOST_RUNS["emcee"]:
        state = sampler.run_mcmc(state, max(sampler.iteration // 5, 20))
        score = posterior.score(sampler.get_chain(discard=sampler.iteration // 2, flat=True))
    return score


if __name__ == "__main__":
    for name in sys.argv[1:] or inverse.PROBLEMS:
        for peer, run in {"PyVBMC": by_pyvbmc, "emcee": by_emcee}.items():
            np.random.seed(0)  # noqa: NPY002 - both draw from NumPy's global stream
            posterior, start = Posterior(name), time.process_time()
            score, seconds = run(posterior), time.process_time() - start
            print(f"{name}, {peer}: {posterior.n_runs:,} runs, score {score:.2f}, {seconds:.0f} s")
