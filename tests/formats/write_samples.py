"""Write a sample of each format. Run it for a new version; never replace a released sample."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import aspdd
from aspdd._files import journal, saving

INPUTS = {
    "load": stats.gumbel_r(5, 1),
    "modulus": aspdd.lognormal(mean=2, cov=0.1),
    "offset": stats.cauchy(),
    "bolts": stats.randint(2, 6),
    "gravity": 9.81,
}
RUNS = 40


def model(x):
    load, modulus, offset, bolts, gravity = x.T
    y = np.column_stack([load * gravity / modulus, np.arctan(offset) + bolts])
    return np.where(load[:, None] > 8, np.nan, y)


LINKED = {
    ("a", "b"): aspdd.Joint([stats.norm(), stats.gumbel_r()], spearman=0.6),
    "c": stats.norm(),
}
GOAL = aspdd.Event(above=30)


def linked_model(x):
    return np.exp(np.abs(x[:, 0] + x[:, 2]) / 2 + x[:, 1] / 4)


def awkward_rows():
    """A capped output, one with noise that grows, and a random flag."""
    rng = np.random.default_rng(0)
    x = rng.random((200, 1))
    a, noise, toss = x[:, 0], rng.normal(size=len(x)), rng.random(len(x))
    return x, np.c_[np.minimum(a, 0.75), a + a * noise, toss < a]


def write_awkward(folder):
    pdd = aspdd.fit_data(*awkward_rows(), [stats.uniform()], tol=0)
    pdd.save(folder / f"awkward-expansion-{saving.VERSION}.npz")


def with_field():
    """A square grid, on which pairs of modes have equal eigenvalues."""
    grid = np.reshape(np.meshgrid(*[np.linspace(0, 1, 7)] * 2), (2, -1)).T
    return {"k": aspdd.Field(grid, aspdd.lognormal(2, 0.2), length=1), "c": stats.uniform()}


def echo(folder, entry=8):
    read = {"y": ("stdout", r"(\S+) (\S+)")}
    return aspdd.Program(["echo", f"{{{{k[{entry}]}}}}", "{{c}}"], read=read, folder=folder)


def write_field(folder):
    runs = folder / f"field-journal-{journal.VERSION}.jsonl"
    with tempfile.TemporaryDirectory() as work:
        pdd = aspdd.fit(echo(work), with_field(), tol=0, max_evals=20, journal=runs)
    pdd.save(folder / f"field-expansion-{saving.VERSION}.npz")


def write_calibrated(folder):
    def sums(a, b):
        return {"sum": a + b, "pair": np.c_[a - b, a]}

    noise = {"sum": 0.5, "pair": stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])}
    observed, inputs = {"sum": 1, "pair": [2, np.nan]}, dict.fromkeys("ab", stats.norm())
    found = aspdd.calibrate(sums, inputs, observed, noise=noise)
    found.pdd.save(folder / f"calibrated-expansion-{saving.VERSION}.npz")


if __name__ == "__main__":
    folder = Path(__file__).parent
    write_field(folder)
    write_awkward(folder)
    write_calibrated(folder)
    runs = folder / f"journal-{journal.VERSION}.jsonl"  # one that exists is only read
    pdd = aspdd.fit(model, INPUTS, tol=0, max_evals=RUNS, journal=runs, on_failure="skip")
    pdd.save(folder / f"expansion-{saving.VERSION}.npz")
    x, y = aspdd.read_journal(runs)
    np.savetxt(folder / f"expected-{saving.VERSION}.txt", np.hstack([x, y, pdd(x)]), "%.17g")

    runs = folder / f"linked-journal-{journal.VERSION}.jsonl"
    pdd = aspdd.fit(linked_model, LINKED, goal=GOAL, max_evals=RUNS, journal=runs)
    pdd.save(folder / f"linked-expansion-{saving.VERSION}.npz")
    x = pdd.runs.x / 2
    found = np.c_[x, pdd(x), pdd.posterior(x)]
    np.savetxt(folder / f"linked-expected-{saving.VERSION}.txt", found, "%.17g")
