"""Each benchmark records one rate. The tables at the end hold ratios of rates from the same run."""

import tracemalloc

import pytest
import table
from threadpoolctl import threadpool_limits

RECORDS = {}


@pytest.fixture
def measure(benchmark):
    """Record, under `name`, `work` over the least seconds that `job` takes on one thread."""

    def run(name, job, work=1, rounds=9, memory=False):
        peak = None
        with threadpool_limits(1):
            if memory:
                tracemalloc.start()
                job()
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            result = benchmark.pedantic(job, rounds=rounds, warmup_rounds=int(rounds > 3))
        RECORDS[name] = table.Record(work / benchmark.stats["min"], peak)
        return result

    return run


@pytest.fixture
def note():
    """Record seconds that a test has taken itself."""

    def record(name, seconds, work=1):
        RECORDS[name] = table.Record(work / seconds, None)

    return record


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(table.report(RECORDS))
