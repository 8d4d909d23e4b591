"""Whether what a fit says of itself is true, on random models that no constant was fitted to.

    python bench/honesty.py [method] [first seed] [count]

The method is bayesian, sparse, full or qmc. In its place, dependent is for the first under
dependent laws, and awkward for flags, counts, caps, resonances and uneven noise.
Seeds under 10,000 are for `calibrate.py`.
"""

import sys
import warnings

import numpy as np
from random_models import AwkwardCase, Case, DependentCase
from scipy import stats

import aspdd

FRESH = 10_000
EXACT = 1e-8  # a true error under this is counted apart
SHARP = 1e-3  # under this, the fit serves as a control variate for the true moments
METHODS = {
    "bayesian": None,
    "sparse": aspdd.SparseGrid(),
    "full": aspdd.FullGrid(),
    "qmc": aspdd.QuasiMonteCarlo(1024),
}
ANSWERS = "mean", "variance", "total", "probability"
EXPECTED_NOTES = "not converged", "too few runs", "far more accurate"


def fit(case, method):
    if METHODS.get(method):
        return aspdd.fit(case, case.laws, method=METHODS[method], tol=case.tol, max_evals=2000)
    if case.design == "chosen":
        return aspdd.fit(case, case.inputs, tol=case.tol, max_evals=case.runs, rng=case.seed)
    x = case.table()
    return aspdd.fit_data(x, case(x), case.inputs, tol=case.tol, rng=case.seed)


def moments(case, function):
    """The mean, the variance, and the total effects of up to three inputs, by Jansen's formula."""
    x = case.sample[0]
    y, half, effects = function(x), len(x) // 4, []
    for i in case.active[:3]:
        other = case.redrawn(x[:half], i)
        effects.append(np.mean((function(other) - y[:half]) ** 2) / 2)
    return np.array([y.mean(), y.var(), *effects])


def sharp_moments(case):
    """The same of the signal, on Sobol pairs: a sharp posterior has intervals under 0.01 wide."""
    shown, n_active = case.active[:3], len(case.active)
    u = np.full((2**18, len(case.laws)), 0.5)
    own = stats.qmc.Sobol(n_active + len(shown), rng=985).random(len(u)) + 2.0**-31
    u[:, case.active] = own[:, :n_active]
    x = case.from_unit(u, case.active)
    u[:, shown] = own[:, n_active:]
    y, fresh, effects = case.signal(x), case.from_unit(u, shown), []
    for i in shown:
        other = np.where(np.arange(len(case.laws)) == i, fresh, x)
        effects.append(np.mean((case.signal(other) - y) ** 2) / 2)
    return np.array([y.mean(), y.var(), *effects])


def score(case, method="bayesian"):
    """One fit's figures, or None for a model that turns out constant."""
    x, signal = case.sample
    if np.ptp(signal) == 0:
        return None
    pdd, y = fit(case, method), case(x)
    error = np.mean((pdd(x) - y) ** 2) / y.var()
    truth, shown = moments(case, case.signal), case.active[:3]
    if method == "dependent":
        # No sum of coefficients gives these, so the truth is only known to its own sampling.
        again = [moments(other := case.resampled(seed), other.signal) for seed in range(3)]
        truth = np.mean([truth, *again], axis=0)
    elif error < SHARP:
        coefficients, has = pdd.coefficients[1:] ** 2, pdd.multi_indices.toarray()[1:, shown] > 0
        truth += [pdd.mean, coefficients.sum(), *(coefficients @ has)] - moments(case, pdd)
    else:
        truth = sharp_moments(case)
    if len(case.laws) == 1:
        truth[2] = truth[1]
    # A level between two values, since a discrete output has no probability at its own.
    values = np.unique(y.round(9))
    share = np.exp(np.random.default_rng(case.seed).uniform(np.log(1e-2), np.log(0.3)))
    place = min(values.searchsorted(np.quantile(y, 1 - share)), len(values) - 2)
    level = values[place : place + 2].mean()
    share = np.mean(y > level)
    found, bounds = pdd.probability(above=level, rng=case.seed), pdd.intervals()
    if np.ptp(getattr(found, "interval", 0)) < 0.2 * share:  # then the truth must be sharper too
        share = np.mean(case(case.points(19, 986, all_inputs=False)) > level)
    reach = 1.96 * found.standard_error
    ends = {
        "mean": (bounds.mean, truth[0], np.sqrt(truth[1])),
        "variance": (bounds.variance, truth[1], truth[1]),
        "total": (np.array(bounds.total)[:, shown], np.minimum(truth[2:] / truth[1], 1), 1),
        # Release 74e32de has no interval, and its standard error stands in.
        "probability": (getattr(found, "interval", found[0] + reach * np.r_[-1, 1]), share, share),
    }
    notes = [n for n in getattr(pdd, "notes", ()) if not any(k in n for k in EXPECTED_NOTES)]
    row = {"kind": case.kind, "true": error, "error": float(pdd.error), "notes": notes}
    row |= {"excess": error / case.tol if pdd.converged else np.nan, "runs": pdd.n_evals}
    for name, ((low, high), value, unit) in ends.items():
        row[name] = np.mean((low <= value) & (value <= high))
        row[f"width of {name}"] = np.median(high - low) / unit
    return row


def report(rows):
    def column(name, chosen):
        return np.array([row[name] for row in chosen])

    rough = [row for row in rows if row["true"] >= EXACT]
    exact = [row for row in rows if row["true"] < EXACT]
    print(f"{len(rows)} fits of {column('runs', rows).mean():.0f} runs on average.", end=" ")
    print(f"{len(exact)} are near exact, with an error of at most", end=" ")
    print(f"{column('error', exact).max(initial=0):.0e} stated. The others:\n")
    print("| kind | fits | within 3x | low by 10x | " + " | ".join(ANSWERS) + " | noted |")
    print("|---" * 9 + "|")
    for kind in [*dict.fromkeys(row["kind"] for row in rough), "all"]:
        own = [row for row in rough if kind in (row["kind"], "all")]
        ratios = column("error", own) / column("true", own)
        shares = [np.abs(np.log(ratios + 1e-300)) <= np.log(3), ratios < 0.1]
        shares += [column(name, own) for name in ANSWERS] + [[bool(r["notes"]) for r in own]]
        print(f"| {kind} | {len(own)} | " + " | ".join(f"{np.mean(s):.1%}" for s in shares) + " |")
    excess = column("excess", rough)
    print(f"\nConverged, and over 3 tol: {np.sum(excess > 3)} of {np.sum(excess >= 0)}")
    widths = (f"{name} {np.nanmedian(column(f'width of {name}', rough)):.3g}" for name in ANSWERS)
    print("Median widths:", ", ".join(widths))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    method, first, count = [*sys.argv[1:], *["bayesian", FRESH, 540][len(sys.argv) - 1 :]]
    seeds = range(int(first), int(first) + int(count))
    kind = {"dependent": DependentCase, "awkward": AwkwardCase}.get(method, Case)
    report([row for seed in seeds if (row := score(kind(seed), method))])
