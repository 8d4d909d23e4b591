"""Regression under a PDD-shaped prior, on points of its own choice or on given runs.

docs/bayesian.md has the mathematics. From the bottom up, each line using those above it:

- the prior: hyperprior, layout, prior
- learning it from the runs: evidence, descent, learning
- the fit of some outputs: posterior, projection, group, surplus
- the fit of all outputs: outputs, regression, estimate, uncertainty
- choosing runs: sampling, finite, choice, stopping, search
"""
