"""The paper's disk brake study, on the stand-in model of disk_brake.py."""

import time

import figures
import numpy as np
from disk_brake import INPUTS, SQUEALING, ModeShape, damping_ratios
from matplotlib import pyplot

import aspdd

PLAN = {
    "method": aspdd.QuasiMonteCarlo(500, "sobol"),
    "truncation": aspdd.Adaptive(2, component_tol=1e-6, order_tol=1e-6, rank_tol=0.9),
    "tol": 0,
}
TITLE = "A reduced stand-in for the paper's finite-element brake"


def study_damping(x, folder):
    """Returns the true errors."""
    pdd, direct = aspdd.fit(damping_ratios, INPUTS, **PLAN), damping_ratios(x)
    errors = np.mean((pdd(x) - direct) ** 2, axis=0) / direct.var(axis=0)
    print(f"Damping ratios: {pdd.n_evals} runs, against {len(x):,} direct samples in brackets")
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for mode, ax in enumerate(axes):
        print(
            f"{SQUEALING[mode]} diameters: mean {pdd.mean[mode]:.4e} ({direct[:, mode].mean():.4e})"
            f"  std {pdd.std[mode]:.3e} ({direct[:, mode].std():.3e})"
            f"  error {pdd.error[mode]:.1e} ({errors[mode]:.1e})"
        )
        ax.hist(direct[:, mode], 50, density=True, color="0.8", label=f"{len(x):,} direct samples")
        aspdd.plot.density(pdd, output=mode, ax=ax, label=f"PDD from {pdd.n_evals} runs")
        ax.set_xlabel(f"damping ratio of the mode with {SQUEALING[mode]} nodal diameters")
        ax.locator_params("x", nbins=5)
    axes[0].legend(loc="upper left", fontsize="small")
    figure.suptitle(TITLE)
    figures.save(figure, folder, "disk_brake_damping")
    return errors


def study_shape(shape, x, folder):
    """Returns the relative differences of the mean and the variance from those of the samples."""
    start = time.perf_counter()
    pdd = aspdd.fit(shape, INPUTS, **PLAN)
    moments = {"mean": pdd.mean, "variance": pdd.variance}
    print(f"Mode shape: {pdd.mean.size:,} components in {time.perf_counter() - start:.0f} s")

    parts = (shape(part) - pdd.mean for part in np.array_split(x, len(x) // 100 + 1))
    shift, squares = sum(np.array([p.sum(axis=0), (p**2).sum(axis=0)]) for p in parts) / len(x)
    misses = [np.linalg.norm(shift), np.linalg.norm(squares - shift**2 - pdd.variance)]
    misses = np.divide(misses, [np.linalg.norm(moment) for moment in moments.values()])
    print(f"Off {len(x):,} direct samples by {misses[0]:.2%} in mean, {misses[1]:.1%} in variance")

    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    nodes = shape.radius * np.cos(shape.angle), shape.radius * np.sin(shape.angle)
    for (name, moment), ax in zip(moments.items(), axes, strict=True):
        figure.colorbar(ax.contourf(*nodes, np.linalg.norm(moment, axis=-1), 14), ax=ax)
        ax.set(
            title=f"norm of the amplitude's {name}", aspect="equal", xlabel="m; pad on the right"
        )
    figure.suptitle(TITLE)
    figures.save(figure, folder, "disk_brake_mode_shape")
    return misses


def main(n_direct=20_000, mesh=(17, 2179), folder=figures.OUTPUT):
    rng = np.random.default_rng(1)
    x = np.column_stack([law.ppf(rng.random(n_direct)) for law in INPUTS.values()])
    print(TITLE)
    return study_damping(x, folder), study_shape(ModeShape(*mesh), x[:5000], folder)


if __name__ == "__main__":
    main()
