"""Run the README's example, and put its output and the manual's pictures in place."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

import aspdd

ROOT = Path(__file__).parent.parent


def first_example(page):
    """The names that it defines, and what it prints."""
    names = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names, printed.getvalue()


readme = (ROOT / "README.md").read_text()
names, printed = first_example(readme)
block = f"```text\n{printed}```"
(ROOT / "README.md").write_text(re.sub(r"```text\n.*?```", block, readme, count=1, flags=re.DOTALL))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 2.8), layout="constrained")
aspdd.plot.indices(names["pdd"], ax=left).set_xlabel("share of the deflection's variance")
aspdd.plot.tail(names["pdd"], ax=right).set_xlabel("deflection, m")
figure.savefig(ROOT / "docs" / "cantilever.png", dpi=90)

pdd = first_example((ROOT / "docs" / "reliability.md").read_text())[0]["pdd"]
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
aspdd.plot.goal(pdd, ax=left)
aspdd.plot.failure_region(pdd, "bending", "strength", ax=right)
figure.savefig(ROOT / "docs" / "reliability.png", dpi=90)

best = first_example((ROOT / "docs" / "design.md").read_text())[0]["best"]
figure, axes = pyplot.subplots(1, 3, figsize=(12, 4), layout="constrained")
aspdd.plot.design_history(best, ax=axes[0])
aspdd.plot.design_history(best, 0, ax=axes[1])
aspdd.plot.feasible_region(best, ax=axes[2])
figure.savefig(ROOT / "docs" / "design.png", dpi=80)
