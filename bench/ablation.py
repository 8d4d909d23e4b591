"""What a change to the default method does to its error, its honesty, its runs and its time.

    python bench/ablation.py GAP_SHARE=0.3 "COLD_ORDERS=6,6 network.settings.ROUND=9"
    python bench/ablation.py --stopping --problems truss,plume:80 --seeds 1,2,3 TEST_RUNS=5

Each argument is one row, and may hold several changes. A change names one constant of one module:
any ending of `_posterior.priors.network.settings.ROUND` that no other constant has will do. A value
that was derived from the constant on import, such as a default argument, keeps its old value.

With `--baseline FILE`, the fits without any change are read from that file, and added to it if
they are missing. The empty change "" then scores an edit of the code against the code before it.

A problem may be followed by its number of runs, as in plume:80.
One fit's error can differ by 100x between seeds, so go by the standard error in each row.
"""

import argparse
import ast
import contextlib
import importlib.util
import json
import sys
import time
import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from accuracy import EXACT, PROBLEMS, true_error
from random_models import Case

import aspdd

BUDGETS = {
    "ishigami": 40, "borehole": 100, "wing_weight": 60, "spring_mass": 200,
    "product_polynomial": 45, "truss": 100, "morris": 250, "sobol_g": 120, "diffusion": 150,
    "pipe_loss": 100, "ring_down": 100, "plume": 200, "band_pass": 100, "interference": 200,
    "corner": 200, "basket": 100, "weakest_link": 100, "epidemic": 200, "reactor": 100,
    "transmissibility": 100,
}  # fmt: skip
SEEDS = 11, 12  # not those of accuracy.py, which scores the result
RANDOM = "random"  # as a problem: the random model of each seed, with its own design and budget
FIRST_RANDOM = 20_000  # beyond the models of calibrate.py and honesty.py
TOL = 1e-4  # the default
STOPPING_BUDGET = 3  # times the budgets above, so that a fit which never converges is affordable
MOST_CHANGE = np.log(10)  # in one fit: one that finds a structure a batch sooner gains 1000x


@cache
def statements():
    """The top-level statements of each of the package's Python modules."""
    modules = {name: own for name, own in sys.modules.items() if name.startswith("aspdd.")}
    paths = {name: Path(own.__file__) for name, own in modules.items()}
    return {
        k: ast.parse(path.read_text()).body for k, path in paths.items() if path.suffix == ".py"
    }


def constant_named(ending):
    """The module that assigns it, and its name there."""
    found = {
        f"{module}.{node.id}"
        for module, body in statements().items()
        for statement in body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    found = sorted(name for name in found if f".{name}".endswith(f".{ending}"))
    if not found:
        sys.exit(f"There is no setting {ending}")
    if len(found) > 1:
        sys.exit(f"{ending} is ambiguous. Give a longer ending of one of:\n" + "\n".join(found))
    return tuple(found[0].rsplit(".", 1))


def holders(owner, name):
    """That module and name, and those of each `from owner import name`, at any remove."""
    yield owner, name
    for module, body in statements().items():
        for statement in (each for each in body if isinstance(each, ast.ImportFrom)):
            source = "." * statement.level + (statement.module or "")
            if importlib.util.resolve_name(source, sys.modules[module].__package__) == owner:
                for alias in (each for each in statement.names if each.name == name):
                    yield from holders(module, alias.asname or name)


def patches_for(changes):
    return [
        mock.patch.object(sys.modules[module], name, ast.literal_eval(value))
        for ending, value in (change.split("=") for change in changes.split())
        for module, name in holders(*constant_named(ending))
    ]


def score(problem, seed, stopping):
    """One fit's figures."""
    if problem == RANDOM:
        case = Case(FIRST_RANDOM + seed)
        model, inputs, budget = case, case.laws, case.runs
    else:
        problem, _, runs = problem.partition(":")
        (model, inputs), budget = PROBLEMS[problem], int(runs or BUDGETS[problem])
    begun = time.process_time()
    if stopping:
        pdd = aspdd.fit(model, inputs, max_evals=STOPPING_BUDGET * budget, rng=seed)
    elif problem == RANDOM and case.design != "chosen":
        pdd = aspdd.fit_data(x := case.table(), model(x), inputs, tol=0, rng=seed)
    else:
        pdd = aspdd.fit(model, inputs, tol=0, max_evals=budget, rng=seed)
    figures = {"seconds": time.process_time() - begun, "runs": pdd.n_evals}
    figures |= {"converged": bool(pdd.converged), "stated": max(float(pdd.posterior.error), EXACT)}
    for name, predictor in ("posterior", pdd.posterior), ("polynomial", pdd):
        if problem == RANDOM:
            y = model(x := case.sample[0][: 2**14])
            error = float(np.mean((predictor(x) - y) ** 2) / (y.var() + 1e-300))
        else:
            error = true_error(predictor, problem)
        figures[name] = max(error, EXACT)
    return figures


def baseline_of(jobs, path):
    known = json.loads(path.read_text()) if path and path.exists() else {}
    for job in jobs:
        if repr(job) not in known:
            known[repr(job)] = score(*job)
            if path:
                path.write_text(json.dumps(known))
    return [known[repr(job)] for job in jobs]


def summary(fits, baseline, stopping):
    """The cells of one row. A figure with an x is a geometric mean of ratios."""

    def column(name, rows=fits):
        return np.array([row[name] for row in rows])

    def change(name):
        logs = np.log(column(name) / column(name, baseline)).clip(-MOST_CHANGE, MOST_CHANGE)
        return f"{np.exp(logs.mean()):.2f}x ± {logs.std() / np.sqrt(len(logs)):.0%}"

    ratios = np.log(column("stated") / column("posterior"))
    cells = {
        "posterior's error": change("posterior"),
        "polynomial's": change("polynomial"),
        "estimated / true": f"{np.exp(ratios.mean()):.2f}x",
        "within 3x": f"{np.mean(abs(ratios) <= np.log(3)):.0%}",
        "low by 10x": f"{np.mean(ratios < np.log(0.1)):.0%}",
    }
    if stopping:
        excess = column("polynomial")[column("converged")] / TOL
        cells["runs"] = f"{column('runs').mean():.0f}, {change('runs')}"
        cells["converged"] = f"{column('converged').mean():.0%}"
        cells["their worst true error / tol"] = f"{excess.max(initial=0):.2g}"
    return cells | {"CPU s": f"{column('seconds').sum():.0f}"}


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("changes", nargs="*")
    parser.add_argument("--stopping", action="store_true", help="fit to the default tol, not to 0")
    parser.add_argument("--problems", type=lambda text: text.split(","), default=list(BUDGETS))
    parser.add_argument("--seeds", type=ast.literal_eval, default=SEEDS)
    parser.add_argument("--random", type=int, default=0, help="add so many random models")
    parser.add_argument("--baseline", type=Path, metavar="FILE")
    parser.add_argument("--verbose", action="store_true", help="print each fit too")
    options = parser.parse_args()
    rows = {changes: patches_for(changes) for changes in options.changes}
    seeds = np.ravel(options.seeds).tolist()
    jobs = [(name, seed, options.stopping) for name in options.problems if name for seed in seeds]
    jobs += [(RANDOM, seed, options.stopping) for seed in range(options.random)]
    baseline = baseline_of(jobs, options.baseline)
    cells = summary(baseline, baseline, options.stopping)
    print_row("change", *cells)
    print_row(*["---"] * (1 + len(cells)))
    print_row("baseline", *cells.values())
    for changes, patches in rows.items():
        with contextlib.ExitStack() as stack:
            for patch in patches:
                stack.enter_context(patch)
            fits = [score(*job) for job in jobs]
        print_row(changes or "this code", *summary(fits, baseline, options.stopping).values())
        for job, old, new in zip(jobs, baseline, fits, strict=True) if options.verbose else ():
            print(*job[:2], *(f"{key} {old[key]:.3g} > {new[key]:.3g}" for key in old), sep=", ")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main()
