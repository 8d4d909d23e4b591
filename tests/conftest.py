"""Fixtures that several test modules share."""

import pytest
from matplotlib import pyplot


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a page's blocks of code in turn, and returns the names that they define."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("Agg")

    def execute_blocks(blocks, page="manual"):
        names = {"__name__": "manual"}
        for number, block in enumerate(blocks, start=1):
            exec(compile(block, f"{page}, block {number}", "exec"), names)
        return names

    yield execute_blocks
    pyplot.close("all")
