"""Each benchmark records one rate. The tables at the end hold ratios of rates from the same run."""

import timeit
import tracemalloc

import pytest
import table
from threadpoolctl import threadpool_limits

RECORDS, PAIRS = {}, {}


@pytest.fixture
def measure(benchmark):
    """Record, under `name`, `work` over the least seconds that `job` takes on one thread.

    `beside` is another (name, job, work), which takes turns with it, so both meet the same noise.
    """

    def run(name, job, work=1, rounds=9, memory=False, beside=None):
        peak, turns = None, []

        def take_turn():
            if beside:
                turns.append(timeit.timeit(beside[1], number=1))

        with threadpool_limits(1):
            if memory:
                tracemalloc.start()
                job()
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            warmup = int(rounds > 3)
            result = benchmark.pedantic(job, setup=take_turn, rounds=rounds, warmup_rounds=warmup)
        RECORDS[name] = table.Record(work / benchmark.stats["min"], peak)
        if beside:
            RECORDS[beside[0]] = table.Record(beside[2] / min(turns), None)
        return result

    return run


@pytest.fixture
def note():
    """Record seconds that a test has taken itself."""

    def record(name, seconds, work=1):
        RECORDS[name] = table.Record(work / seconds, None)

    return record


@pytest.fixture
def compare():
    """Record a job's `table.Pair`."""
    return PAIRS.__setitem__


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(table.blas_kernel())
    terminalreporter.write_line(table.report(RECORDS))
    terminalreporter.write_line(table.beside_release(PAIRS))
