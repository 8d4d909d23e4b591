"""Regression under a PDD-shaped prior, on points of its own choice or on given runs.

docs/bayesian.md has the mathematics. From the bottom up, each line using those above it:

- what any prior needs: factor, projection, posterior
- the two priors, and how each is learnt: polynomial/, stationary/, learner
- the fit of some outputs: sampling, group, surplus, finite
- the fit of all outputs: outputs, uncertainty, estimate, regression
- the two entries: search (with choice and stopping) for `fit`, and given for `fit_data`
"""
