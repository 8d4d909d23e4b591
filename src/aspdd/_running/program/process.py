"""Running one command in a folder, so that neither it nor its children outlive the run."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..interrupts import RESPONSE_SECONDS

PRINTED = {"stdout": "stdout.txt", "stderr": "stderr.txt"}
_SECONDS_TO_END = 1.0  # after SIGTERM, in which srun or mpiexec can end what it started elsewhere

# Until it starts, one thread's child holds the files that another thread was copying, and Linux
# refuses to run a file that is open for writing. So commands start one at a time.
_starting = threading.Lock()


def execute(
    words: list[str], folder: Path, env: dict[str, str], deadline: float, permit: Path
) -> None:
    """It is ended at the deadline, or once `permit` is deleted, which any process can do."""
    out, err = (folder / name for name in PRINTED.values())
    with out.open("ab") as stdout, err.open("ab") as stderr, _starting:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env=os.environ | {"PWD": str(folder)} | env,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    try:
        # `wait` with a time-out polls, and would add up to 50 ms to a run.
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        while process.returncode is None:
            if time.monotonic() > deadline:
                raise TimeoutError(f"{words[0]} timed out")
            if not permit.exists():
                raise InterruptedError("the fit was interrupted")
            waiter.join(RESPONSE_SECONDS)
    finally:
        groups = {process.pid, *(_groups_in(process.pid) if process.returncode is None else ())}
        try:
            _send(signal.SIGTERM, groups)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_END)
        finally:
            _send(signal.SIGKILL, groups)
            process.wait()
    if (code := process.returncode) < 0:
        raise ChildProcessError(f"{words[0]} was ended by signal {-code}")
    if code:
        raise ChildProcessError(f"{words[0]} ended with exit code {code}")


def _groups_in(session: int) -> Iterator[int]:
    """Children such as MPI's ranks make process groups of their own. Only Linux lists them."""
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if os.getsid(int(entry.name)) == session:
                yield os.getpgid(int(entry.name))


def _send(number: int, groups: set[int]) -> None:
    for group in groups:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, number)
