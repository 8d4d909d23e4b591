"""The answers of a stored result, and the script that stores some for a new release.

python tests/released/answers.py COMMIT    with that commit's package installed

The script makes the files that COMMIT's folder lacks, and records the answers of each new one.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import aspdd

TERMS = 200  # that are recorded, to keep the records small; the values depend on all the others
SAMPLES = 20_000
SEEDS = 24  # over which the scatter of a sampled answer is measured
SIGMAS = (
    6  # of that scatter are allowed, so that no correct sampler fails among hundreds of numbers
)


def labels(pdd):
    """The attributes that are text or counts. They must stay equal."""
    names = "names", "output_names", "converged", "n_evals", "n_terms", "message", "notes"
    return json.loads(json.dumps({name: getattr(pdd, name) for name in names}))


def stored(pdd, case):
    """What the file holds, or what follows from it in closed form. It must stay to round-off."""
    points = np.array(case.points, float)
    found = {
        "values": pdd(points),
        "gradient": pdd.gradient(points),
        "multi_indices": pdd.multi_indices.toarray()[:TERMS],
        "coefficients": pdd.coefficients[:TERMS],
    }
    for name in "mean", "variance", "noise", "error", "history":
        found[name] = getattr(pdd, name)
    if not is_dependent(case):
        found["component"] = pdd.component(0, 1)(points)
    intervals = pdd.intervals(0.9)
    for name in "first", "shapley", "total":
        found[name] = getattr(pdd.sobol, name)
    for name in "mean", "variance", "first", "shapley", "total":
        found[f"interval of {name}"] = getattr(intervals, name)
    for name in pdd.output_names:
        found[f"values of {name}"] = pdd.output(name)(points)
    if pdd.runs:
        found |= {"runs.x": pdd.runs.x, "runs.y": pdd.runs.y}
    if posterior := pdd.posterior:
        found["posterior"], found["posterior.error"] = posterior(points), posterior.error
        found["posterior.gradient"] = posterior.gradient(points)
    else:
        found |= {"pair": pdd.sobol[0, 1], "covariance": pdd.covariance()}
    if case.event:
        goal = pdd.probability(**case.event)
        found["goal"] = [goal.estimate, *goal.interval]
    if case.q:
        found["goal"] = [pdd.quantile(case.q), *pdd.intervals().quantile(case.q)]
    return found


def seeded(pdd, case, rng):
    """The sampled answers that take a seed. Their scatter over seeds is their error."""
    sampling = {"n": SAMPLES, "rng": rng}
    sample = pdd.sample(SAMPLES, rng=rng)
    return {
        "sample": [sample.mean(axis=0), sample.std(axis=0)],
        "cdf": pdd.cdf(case.level, **sampling),
        "pdf": pdd.pdf(case.level, **sampling),
        "quantile": pdd.quantile([0.1, 0.9], **sampling),
        "skewness": pdd.skewness(**sampling),
        "kurtosis": pdd.kurtosis(**sampling),
    }


def estimated(pdd, case):
    """The other answers that are worked out after loading, each with how far it may move."""
    found, intervals = {}, pdd.intervals()

    def width(ends):
        return np.subtract(ends[1], ends[0])

    chance = pdd.probability(above=case.level)
    counting = SIGMAS * chance.standard_error
    found["probability"] = chance.estimate, counting
    found["interval of probability"] = chance.interval, width(chance.interval) + counting
    ends = intervals.quantile(0.9)
    found["interval of quantile"] = ends, width(ends) + 0.01 * pdd.std
    if not pdd.posterior:
        return found

    # A remainder beyond the polynomial is sampled to about this share of the variance.
    share = 0.01
    both = pdd.sobol.groups({"both": [0, 1]})
    found["group"] = both.first, width(both.intervals().first) + share
    found["covariance"] = pdd.covariance(), share * np.multiply.outer(pdd.std, pdd.std)
    if not is_dependent(case):
        found["pair"] = pdd.sobol[0, 1], share
    # The variance of a near-exact fit is a difference of nearly equal numbers, so its root moves
    # with the BLAS kernel: by a percent, or wholly where it is itself round-off.
    std = pdd.posterior.std(np.array(case.points, float))
    found["posterior.std"] = std, 0.05 * std + 1e-6 * pdd.std
    return found


def is_dependent(case):
    return isinstance(case.inputs, aspdd.Joint)


def record(pdd, case):
    def listed(value):
        return np.asarray(value, float).tolist()

    repeats = [seeded(pdd, case, rng) for rng in range(1, SEEDS + 1)]
    moving = estimated(pdd, case)
    for name in repeats[0]:
        values = np.array([repeat[name] for repeat in repeats])
        moving[name] = values.mean(axis=0), SIGMAS * values.std(axis=0, ddof=1)
    return {
        "labels": labels(pdd),
        "stored": {name: listed(value) for name, value in stored(pdd, case).items()},
        "sampled": {
            name: {"value": listed(value), "allowed": listed(allowed)}
            for name, (value, allowed) in moving.items()
        },
    }


def main(folder, cases):
    folder.mkdir(exist_ok=True)
    for name, case in cases.items():
        file = folder / f"{name}.npz"
        if not file.exists():
            case.fit(journal=file.with_suffix(".jsonl"), max_evals=case.max_evals).save(file)
        if not file.with_suffix(".json").exists():
            file.with_suffix(".json").write_text(json.dumps(record(aspdd.load(file), case)) + "\n")


if __name__ == "__main__":
    from cases import CASES

    with warnings.catch_warnings(action="ignore"):
        main(Path(__file__).parent / sys.argv[1], CASES)
