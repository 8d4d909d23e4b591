"""The manual's snippets run, and every public name is documented."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import aspdd
import aspdd.sklearn
from aspdd._result.posterior import PosteriorView

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("Agg")

    def run_page(page):
        names = {"__name__": "manual"}
        for number, block in enumerate(blocks(page), start=1):
            exec(compile(block, f"{page.name}, block {number}", "exec"), names)
        return names

    yield run_page
    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES[1:] if blocks(p)], ids=lambda page: page.name)
def test_a_page_runs(page, run):
    assert run(page)["aspdd"] is aspdd


def test_the_readme_shows_what_its_example_prints(run, capsys):
    """The last digits, and so the points chosen, depend on the processor."""
    run(PAGES[0])
    printed, shown = capsys.readouterr().out, blocks(PAGES[0], "text")[0]
    assert re.findall("[A-Za-z]{2,}", printed) == re.findall("[A-Za-z]{2,}", shown)
    for label in r"\ny +", r"\nload +", r"\ndepth +", "estimate=":
        now, then = (float(re.search(label + r"([\d.]+)", text)[1]) for text in (printed, shown))
        assert now == pytest.approx(then, rel=0.05)


def test_the_calls_that_replace_other_libraries_run(run):
    page = ROOT / "docs" / "migrating.md"
    names, calls = run(page), re.findall(r"\| `([^`]*)` \|$", page.read_text(), re.MULTILINE)
    assert len(calls) == 32
    for call in calls:
        eval(call, names)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def public_callables():
    modules = aspdd, aspdd.plot, aspdd.quadrature, aspdd.sklearn
    for item in (getattr(module, name) for module in modules for name in module.__all__):
        if callable(item):
            yield item
    for owner in aspdd.Expansion, aspdd.Study, PosteriorView:
        yield from (item for name, item in inspect.getmembers(owner, callable) if name[0] != "_")


@pytest.mark.parametrize("item", [*public_callables()], ids=lambda item: item.__qualname__)
def test_every_parameter_is_documented(item):
    text = inspect.getdoc(item)
    described = " ".join(re.findall(r"^[*\w, ]+(?= :|$)", text, re.MULTILINE))
    made_by_users = item not in (aspdd.Expansion, aspdd.ModelError, aspdd.FitWarning)
    for name in inspect.signature(item).parameters if made_by_users else []:
        assert name == "self" or re.search(rf"\b{name}\b", described), name


def test_the_import_loads_no_optional_package():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import sys, aspdd; print(*sys.modules)"]
    )
    optional = {b"matplotlib", b"pandas", b"sklearn", b"dask", b"distributed", b"mpi4py"}
    assert not optional & set(loaded.split())
