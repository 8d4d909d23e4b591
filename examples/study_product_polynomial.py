"""The paper's Example 1: what a tolerance buys, and how many terms an accuracy takes."""

import figures
import numpy as np
from matplotlib import pyplot
from scipy import stats

import aspdd

INPUTS = [stats.uniform()] * 5
INDEX = np.arange(1, 6)
VARIANCE = np.prod(25 / (11 * (1 + 2 * INDEX) ** 2) + 1) - 1


def model(x):
    return np.prod((3 / INDEX * x**5 + 1) / (1 + 1 / (2 * INDEX)), axis=1)


def terms_and_error(truncation):
    """Six Gauss points to an input give this polynomial's coefficients exactly."""
    pdd = aspdd.fit(model, INPUTS, method=aspdd.TensorGrid(6), truncation=truncation, tol=0)
    return pdd.n_terms, abs(1 - pdd.variance / VARIANCE)


def adaptive(epsilon):
    """The paper's own rules: full ranking, and no floor under the orders."""
    return aspdd.Adaptive(component_tol=epsilon, order_tol=epsilon, ranking="full", order_floor=0)


def main(tolerances=(1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), folder=figures.OUTPUT):
    found = np.array([terms_and_error(adaptive(epsilon)) for epsilon in tolerances])
    truncated = np.array([[terms_and_error(aspdd.Fixed(s, m)) for m in INDEX] for s in INDEX])
    cheapest = [truncated[truncated[..., 1] <= error + 1e-14][:, 0].min() for _, error in found]
    print("tolerance  error of the variance  terms  terms of the smallest truncated PDD as good")
    for epsilon, (terms, error), rival in zip(tolerances, found, cheapest, strict=True):
        print(f"{epsilon:9.0e}  {error:21.1e}  {terms:5.0f}  {rival:5.0f}")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    inexact = found[:, 1] > 1e-12
    left.loglog(np.compress(inexact, tolerances), found[inexact, 1], "ko-")
    left.set(xlabel="component_tol = order_tol", ylabel="relative error of the variance")
    for size, (terms, errors) in zip(INDEX, truncated.mT, strict=True):
        shown = errors > 1e-12
        right.loglog(errors[shown], terms[shown], ".-", label=f"truncated, S = {size}, m = 1 to 5")
    right.loglog(found[inexact, 1], found[inexact, 0], "ko-", label="adaptive")
    right.set(xlabel="relative error of the variance", ylabel="terms")
    right.legend()
    figures.save(figure, folder, "product_polynomial")
    return found[:, 0], cheapest


if __name__ == "__main__":
    main()
