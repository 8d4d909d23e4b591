"""The paper's Example 3: six natural frequencies of a graded plate with 34 random inputs.

It solves the plate about 100,000 times, which takes a few minutes.
"""

import figures
import numpy as np
from graded_plate import INPUTS, frequencies
from matplotlib import pyplot
from scipy import ndimage

import aspdd

ADAPTIVE = aspdd.Adaptive(2, component_tol=1e-6, order_tol=1e-6, rank_tol=0.9, max_order=5)
BUDGETS = (300, 400, 500, 600, 800, 1000)  # the default gets the first that is enough


def remembering(model):
    """The grids share most of their points, so each is solved once. Each fit still counts it."""
    known = {}

    def remembered(x):
        keys = [point.tobytes() for point in x]
        if new := [row for row, key in enumerate(keys) if key not in known]:
            known.update(zip((keys[row] for row in new), model(x[new]), strict=True))
        return np.array([known[key] for key in keys])

    return remembered


def compare(model, inputs, x, y, modes, budgets):
    """Print and return the runs that each method takes to match the truncated PDD's error."""

    def fit(mode, **options):
        pdd = aspdd.fit(lambda x: model(x)[:, mode], inputs, tol=0, **options)
        return pdd.n_evals, np.mean((pdd(x) - y[:, mode]) ** 2) / y[:, mode].var()

    names = ["univariate", "bivariate", "adaptive, full", "adaptive, sparse", "default"]
    print("Runs (and true error over the variance) for each frequency fitted alone")
    print("   mean rad/s" + "".join(f"{name:>19}" for name in names))
    table = []
    for mode in modes:
        row = [fit(mode, method=aspdd.FullGrid(), truncation=aspdd.Fixed(s, 5)) for s in (1, 2)]
        for grid in aspdd.FullGrid(), aspdd.SparseGrid():
            row.append(fit(mode, method=grid, truncation=ADAPTIVE))
        for budget in budgets:
            default = fit(mode, max_evals=budget)
            if default[1] <= row[1][1]:
                break
        table.append([*row, default])
        cells = "".join(f"{f'{runs:,} ({error:.1e})':>19}" for runs, error in table[-1])
        print(f"{mode + 1}  {y[:, mode].mean():10.1f}{cells}", flush=True)
    return np.array(table)


def draw_tails(fits, y, folder):
    figure, axes = pyplot.subplots(2, 3, figsize=(12, 7), layout="constrained")
    ranks = np.unique(np.geomspace(3, 0.9 * len(y), 25).astype(int))
    for mode, ax in enumerate(axes.flat):
        for name, pdd in fits.items():
            aspdd.plot.tail(pdd, output=mode, side="below", n=4 * len(y), ax=ax, label=name)
        direct = np.sort(y[:, mode])[ranks - 1]
        ax.plot(direct, ranks / len(y), "ko", fillstyle="none", label=f"{len(y):,} direct samples")
        ax.set_xlabel(f"frequency {mode + 1}, rad/s")
        ax.legend().remove()  # one serves all the panels
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figures.save(figure, folder, "graded_plate_tails")


def draw_joint_density(fits, y, folder):
    """Contours of each fit, over those of the direct samples."""
    figure, axes = pyplot.subplots(
        1, len(fits), figsize=(4 * len(fits), 4), sharex=True, sharey=True, layout="constrained"
    )
    counts, across, up = np.histogram2d(y[:, 0], y[:, 1], 100)
    smooth = ndimage.gaussian_filter(counts, 1.0)
    ranked = np.sort(smooth, axis=None)[::-1]
    levels = ranked[(ranked.cumsum() / ranked.sum()).searchsorted([0.99, 0.9, 0.5, 0])]
    centres = (across[1:] + across[:-1]) / 2, (up[1:] + up[:-1]) / 2
    for (name, pdd), ax in zip(fits.items(), axes, strict=True):
        ax.contourf(*centres, smooth.T, levels, colors=["0.92", "0.82", "0.7"])
        aspdd.plot.joint_density(pdd, 0, 1, n=4 * len(y), ax=ax)
        ax.set(title=name, xlabel="frequency 1, rad/s", ylabel="frequency 2, rad/s")
    figure.suptitle(f"Lines: the expansion. Shading: the same shares of {len(y):,} direct samples.")
    figures.save(figure, folder, "graded_plate_joint_density")


def main(inputs=INPUTS, n_direct=50_000, modes=range(6), budgets=BUDGETS, folder=figures.OUTPUT):
    rng, model = np.random.default_rng(1), remembering(frequencies)
    draws = [law if np.isscalar(law) else law.ppf(rng.random(n_direct)) for law in inputs.values()]
    x = np.column_stack(np.broadcast_arrays(*draws))
    y = frequencies(x)
    table = compare(model, inputs, x, y, modes, budgets)

    plans = {
        "univariate": {"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(1, 5)},
        "bivariate": {"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(2, 5)},
        "adaptive, sparse": {"method": aspdd.SparseGrid(), "truncation": ADAPTIVE},
        "default": {"max_evals": int(table[:, -1, 0].max())},
    }
    fits = {name: aspdd.fit(model, inputs, tol=0, **plan) for name, plan in plans.items()}
    fits = {f"{name}: {pdd.n_evals:,} runs": pdd for name, pdd in fits.items()}
    draw_tails(fits, y, folder)
    draw_joint_density(fits, y, folder)
    return table


if __name__ == "__main__":
    main()
