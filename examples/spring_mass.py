"""The paper's Example 2: the eigenvalues of three masses on six springs, all lognormal."""

import numpy as np

import aspdd

INPUTS = {
    name: aspdd.lognormal(mean=3.0 if name == "k6" else 1.0, cov=0.3)
    for name in ["m1", "m2", "m3", "k1", "k2", "k3", "k4", "k5", "k6"]
}
TABLE_2 = {1: [0.057, 1.152, 7.289], 2: [0.060, 1.204, 7.576], 3: [0.060, 1.215, 7.585]}


def eigenvalues(x):
    """(n, 9) masses and stiffnesses to (n, 3) eigenvalues, ascending."""
    k1, k2, k3, k4, k5, k6 = x[:, 3:].T
    stiffness = np.array(
        [[k1 + k4 + k6, -k4, -k6], [-k4, k2 + k4 + k5, -k5], [-k6, -k5, k3 + k5 + k6]]
    ).transpose(2, 0, 1)
    scale = x[:, :3] ** -0.5
    return np.linalg.eigvalsh(stiffness * scale[:, :, None] * scale[:, None, :])


def paper_fit(max_interaction, ranking="reduced", model=eigenvalues, points=5):
    """Algorithms 1 and 2 with the paper's tolerances, on its grid of five points to an input."""
    truncation = aspdd.Adaptive(
        max_interaction, component_tol=1e-6, order_tol=1e-6, rank_tol=0.7, ranking=ranking
    )
    method = aspdd.TensorGrid(points)
    return aspdd.fit(model, INPUTS, method=method, truncation=truncation, tol=0)


def true_error(pdd, n=50_000):
    """Each eigenvalue's mean squared error over its variance, on fresh samples."""
    rng = np.random.default_rng(1)
    x = np.column_stack([law.ppf(rng.random(n)) for law in INPUTS.values()])
    y = eigenvalues(x)
    return np.mean((pdd(x) - y) ** 2, axis=0) / y.var(axis=0)


def row(values, style):
    return " ".join(f"{value:{style}}" for value in values)


def main(points=5, runs=400):
    print("Variances of the three eigenvalues\n")
    print(f"S  {'Algorithms 1 and 2':25}the paper's Table 2")
    for max_interaction, published in TABLE_2.items():
        paper = paper_fit(max_interaction, points=points)
        print(f"{max_interaction}  {row(paper.variance, '.4f'):25}{row(published, '.3f')}")
    print(f"\n{paper}\n")

    default = aspdd.fit(eigenvalues, INPUTS, tol=0, max_evals=runs)
    print(f"{'':20}{'runs':>9}  {'variances':22}{'true errors':25}estimated errors")
    for name, pdd in ("the paper's, S = 3", paper), ("the default", default):
        errors = f"{row(true_error(pdd), '.1e'):25}{row(pdd.error, '.1e')}"
        print(f"{name:20}{pdd.n_evals:9,}  {row(pdd.variance, '.4f'):22}{errors}")


if __name__ == "__main__":
    main()
