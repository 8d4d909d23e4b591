"""What was written against a release, or stored by it, works with today's package.

Each release has a folder here, named by its commit, with some stored results, their journals and
their answers. Its manual and its examples are taken from git.

The promise covers the public names and their values. Printed text may become clearer, private
modules may move, and a fit may choose other runs, so none of those is compared.
"""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from released import answers
from released.cases import CASES
from studies import extrapolates, never, rows
from toolchain import child_environment, run

import aspdd

HERE = Path(__file__).parent
STORED = sorted(HERE.glob("*/*.npz"))
JOURNALS = sorted(HERE.glob("*/*.jsonl"))
RELEASES = sorted({file.parent.name for file in STORED})

# A stored fit may be rough on purpose, and a later release may have more to say about it.
rough = pytest.mark.filterwarnings("ignore::UserWarning")


def each(files):
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}-{f.stem}")


def git(*arguments):
    return run("git", *arguments, cwd=HERE.parent.parent)


def snippets(release, page):
    text = git("show", f"{release}:{page}")
    return tuple(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


def pages():
    """Each page's snippets. Those that two releases share are run once."""
    found = {}
    for release in RELEASES:
        for page in git("ls-tree", "--name-only", release, "docs/").split():
            if page.endswith(".md") and (blocks := snippets(release, page)):
                found.setdefault(blocks, f"{release}-{Path(page).stem}")
    return [pytest.param(blocks, id=name) for blocks, name in found.items()]


@pytest.mark.parametrize("blocks", pages())
@extrapolates
def test_its_manual_runs(blocks, execute):
    """The snippets make assertions of their own."""
    assert execute(blocks)["aspdd"] is aspdd


@pytest.mark.parametrize("release", RELEASES)
def test_its_calls_that_replace_other_libraries_run(release, execute):
    page = "docs/migrating.md"
    names = execute(snippets(release, page))
    calls = re.findall(r"\| `([^`]*)` \|$", git("show", f"{release}:{page}"), re.MULTILINE)
    assert len(calls) >= 30
    for call in dict.fromkeys(calls):
        assert eval(call, names) is not None, call


@pytest.mark.parametrize("release", RELEASES)
def test_its_readme_agrees_with_sampling(release, execute):
    names = execute(snippets(release, "README.md"))
    pdd, rng = names["pdd"], np.random.default_rng(0)
    columns = {name: law.ppf(rng.random(400_000)) for name, law in names["inputs"].items()}
    model = names["deflection"]
    by_name = model.__code__.co_argcount > 1
    y = model(**columns) if by_name else model(np.column_stack([*columns.values()]))
    assert pdd.converged
    assert (pdd.mean, pdd.std) == pytest.approx((y.mean(), y.std()), rel=0.01)
    assert pdd.probability(above=0.016).estimate == pytest.approx(np.mean(y > 0.016), rel=0.08)


def checkout(release, folder):
    """All of a release but its package."""
    git("archive", "--output", folder / "tar", release)
    run("tar", "-xf", "tar", "--exclude=src", "--exclude=_core", cwd=folder)
    return {"cwd": folder, "env": child_environment() | {"PYTHONPATH": ""}}


@pytest.mark.parametrize("tests", ["test_paper_studies", "test_running_examples"])
@pytest.mark.parametrize("release", RELEASES)
def test_its_examples_pass_its_tests(release, tests, tmp_path):
    """These two files use public names alone, and compare no text that the package writes."""
    command = sys.executable, "-m", "pytest", "-q", f"tests/{tests}.py"
    assert " passed" in run(*command, **checkout(release, tmp_path))


def test_the_solar_example_runs(tmp_path):
    """It came with this release, whose test of it lies among tests of printed text."""
    run(sys.executable, "examples/solar_yield.py", **checkout("29f3835", tmp_path))
    assert (tmp_path / "examples" / "output" / "solar_yield.html").stat().st_size


@each(STORED)
def test_its_files_hold_what_they_are_named_for(file):
    with np.load(file) as members:
        assert CASES[file.stem].holds(members)


@rough
@each(STORED)
def test_its_files_give_the_same_stored_numbers(file):
    pdd, expected = aspdd.load(file), json.loads(file.with_suffix(".json").read_text())
    assert answers.labels(pdd) == expected["labels"]
    found = answers.stored(pdd, CASES[file.stem])
    for name, value in expected["stored"].items():
        # A posterior mean is a sum of large terms of both signs, which magnifies round-off.
        digits = 1e-7 if name in ("posterior", "posterior.gradient") else 1e-12
        floor = digits * np.abs(value).max()
        np.testing.assert_allclose(found[name], value, rtol=1e-9, atol=floor, err_msg=name)


@rough
@each(STORED)
def test_its_files_give_sampled_answers_within_their_errors(file):
    pdd, case = aspdd.load(file), CASES[file.stem]
    found = {name: value for name, (value, _) in answers.estimated(pdd, case).items()}
    found |= answers.seeded(pdd, case, rng=0)
    for name, expected in json.loads(file.with_suffix(".json").read_text())["sampled"].items():
        assert np.shape(found[name]) == np.shape(expected["value"]), name
        moved = np.abs(np.subtract(found[name], expected["value"]))
        assert np.all(moved <= expected["allowed"]), (name, found[name], expected)


def recorded_points(journal):
    """All that were run, as docs/formats.md lays them out. `read_journal` omits the failed ones."""
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    points = {line["point"]: line["x"] for line in lines if "point" in line}
    return np.array([points[line["run"]] for line in lines if "run" in line])


def assert_agree(pdd, stored):
    """Two fits of one model differ by no more than their errors allow."""
    allowed = (0.01 + 3 * np.sqrt(stored.error)) * stored.std
    assert np.all(np.abs(pdd.mean - stored.mean) <= allowed)
    assert np.all(np.abs(pdd.std - stored.std) <= allowed)
    assert (pdd.names, pdd.output_names) == (stored.names, stored.output_names)


@rough
@each(JOURNALS)
def test_its_journals_resume_without_a_run(file, tmp_path):
    stored, case = aspdd.load(file.with_suffix(".npz")), CASES[file.stem]
    # The paper's methods end by themselves, and a budget would change the points that they ask for.
    budget = {} if file.stem in ("grid", "qmc") else {"max_evals": stored.n_evals}
    pdd = case.fit(never, journal=shutil.copy(file, tmp_path), **budget)
    assert pdd.n_evals == stored.n_evals
    assert_agree(pdd, stored)


@rough
@each(JOURNALS)
def test_its_journals_resume_without_a_cap_and_no_run_is_repeated_or_dropped(file, tmp_path):
    stored, case, new = aspdd.load(file.with_suffix(".npz")), CASES[file.stem], []

    def recording(x):
        new.extend(x.copy())
        return case.model(x)

    journal, old = Path(shutil.copy(file, tmp_path)), recorded_points(file)
    pdd = case.fit(recording, journal=journal)
    for point in new:  # another processor may round a repeated point differently
        assert not np.isclose(old, point, rtol=1e-12, atol=0).all(axis=1).any()
    assert pdd.n_evals == len(old) + len(new)
    assert rows(aspdd.read_journal(file)[0]) <= rows(pdd.runs.x)
    assert journal.read_bytes().startswith(file.read_bytes())
    assert_agree(pdd, stored)
