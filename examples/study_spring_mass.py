"""The paper's Example 2: Table 2 under both rankings, and the coefficients that each computes."""

import figures
import numpy as np
from matplotlib import pyplot
from spring_mass import INPUTS, TABLE_2, eigenvalues, paper_fit, row

import aspdd

RANKINGS = ("full", "reduced")


def main(points=5, folder=figures.OUTPUT):
    known = {}

    def remembered(x):
        """Every fit here runs the same grid."""
        key = hash(x.tobytes())
        if key not in known:
            known[key] = eigenvalues(x)
        return known[key]

    counts = np.zeros((len(TABLE_2), 3), int)
    print(f"S  {'':11}{'variances':22}coefficients computed")
    for max_interaction, published in TABLE_2.items():
        print(f"{max_interaction}  {'Table 2':11}{row(published, '<6.3f')}")
        rule, grid = aspdd.Fixed(max_interaction, points - 1), aspdd.TensorGrid(points)
        fits = {"truncated": aspdd.fit(remembered, INPUTS, method=grid, truncation=rule, tol=0)}
        fits |= {name: paper_fit(max_interaction, name, remembered, points) for name in RANKINGS}
        for column, (name, pdd) in enumerate(fits.items()):
            count = counts[max_interaction - 1, column] = pdd.history[-1].n_coefficients
            print(f"   {name:11}{row(pdd.variance, '.4f'):22}{count:,}")

    figure, ax = pyplot.subplots(figsize=(6, 4), layout="constrained")
    for column, name in enumerate(["truncated", "full ranking", "reduced ranking"]):
        places = np.array(list(TABLE_2)) + 0.27 * (column - 1)
        ax.bar_label(ax.bar(places, counts[:, column], 0.27, label=name), fontsize="small")
    ax.set(xticks=list(TABLE_2), xlabel="max_interaction", ylabel="coefficients computed")
    ax.legend()
    figures.save(figure, folder, "spring_mass")
    return counts


if __name__ == "__main__":
    main()
