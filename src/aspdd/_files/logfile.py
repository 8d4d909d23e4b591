"""An append-only file of checksummed JSON lines, with one writer at a time."""

import contextlib
import errno
import json
import os
import time
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from .._base import log_warning, warn
from .durable import replacing, sync_file, sync_folder
from .locking import try_lock

Line = dict[str, Any]

_CRC = b',"crc":'

# Seconds to wait for the lock of a writer that was just killed, or of a child that it just forked.
_PATIENCE = 0.5

_writers: "weakref.WeakSet[LogWriter]" = weakref.WeakSet()


def _seal(body: bytes) -> bytes:
    return b'%s%s"%08x"}' % (body, _CRC, zlib.crc32(body))


def encode(line: Line) -> bytes:
    return _seal(json.dumps(line, separators=(",", ":"), allow_nan=False).encode()[:-1]) + b"\n"


def read_lines(file: BinaryIO) -> Iterator[tuple[Line | None, int]]:
    """Each whole line, or None for a damaged one, and the offset of its end.

    A torn last record is left out. It lacks its newline if the writer died, but after a power cut
    it can have the newline and lack what comes before.
    """
    size, end = os.fstat(file.fileno()).st_size, 0
    while (text := file.readline(size - end)).endswith(b"\n"):
        end += len(text)
        text = text.rstrip(b"\r\n")
        if text == _seal(text.rpartition(_CRC)[0]):
            yield json.loads(text), end
        elif end < size or text.count(_CRC) > 1:  # a lost newline joins two whole records
            yield None, end


class LogWriter:
    """Each append is on the disk when it returns. One that fails leaves the file as it was."""

    def __init__(self, path: str) -> None:
        self.path, self._where = path, os.path.abspath(path)  # a model may change the directory
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self._locked = False
        self._copy = bytearray()  # of the whole lines, in case the file is lost
        self._size: int | None = None  # of the file as last seen; None during an append
        # `study = Study(...)` run again makes the new study before it drops the old one.
        if not any(other._holds(self._file) for other in _writers):
            self.claim()
        _writers.add(self)

    def read(self) -> Iterator[Line | None]:
        """The lines so far. Appending goes on after the last of them."""
        self._size = os.fstat(self._file.fileno()).st_size
        end = 0
        with open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(0)
            for line, end in read_lines(file):  # noqa: B007
                yield line
            file.seek(0)
            self._copy = bytearray(file.read(end))
        if end < self._size:
            log_warning("The last record of the journal %r is torn, and is dropped", self.path)

    def claim(self) -> None:
        """Become the one writer, and make sure that there was no other since the last look."""
        if self._file.closed:
            raise ValueError(
                f"The journal {self.path!r} was closed, or belongs to the parent of this process. "
                "Make a new Study on it."
            )
        if not self._locked:
            self._lock(self._file)
        self.restore()
        if self._size not in (None, os.fstat(self._file.fileno()).st_size):
            raise OSError(
                errno.EBUSY,
                "A second writer has changed the journal. Make a new Study or call fit again",
                self.path,
            )

    def restore(self) -> None:
        """Write the file again if it was deleted, replaced or cut short under its writer."""
        own = os.fstat(self._file.fileno())
        is_there = os.path.exists(self._where) and os.path.samestat(os.stat(self._where), own)
        if not self._locked or (is_there and own.st_size >= len(self._copy)):
            return
        os.makedirs(os.path.dirname(self._where), exist_ok=True)
        if not is_there:
            with open(self._where, "a+b") as file:
                self._lock(file)
                os.dup2(file.fileno(), self._file.fileno(), inheritable=False)
        text = f"The journal {self.path!r} was deleted or replaced in use, and is written again."
        self._file.seek(0)
        if not self._copy.startswith(found := self._file.readall()):
            with replacing(aside := f"{self._where}.{zlib.crc32(found):08x}") as file:
                file.write(found)
            text += f" What stood in its place is now in {aside!r}."
            found = b""
        self._write(len(found), self._copy[len(found) :], torn=True)
        warn(text)

    def append(self, lines: Iterable[Line]) -> None:
        self.claim()
        data = b"".join(map(encode, lines))
        self._write(len(self._copy), data, torn=self._size != len(self._copy))
        self._copy += data

    def _write(self, end: int, data: bytes | bytearray, torn: bool) -> None:
        self._size = None
        try:
            if torn:
                self._file.truncate(end)
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            sync_file(self._file.fileno())
            if not end:
                sync_folder(self._where)
        except OSError as problem:
            with contextlib.suppress(OSError):  # a reader drops a torn line in any case
                self._file.truncate(end)
            raise OSError(
                problem.errno,
                f"{problem.strerror or problem}. The journal keeps all its earlier records, and "
                "the same call resumes once it can be written",
                self.path,
            ) from problem
        self._size = end + len(data)

    def _holds(self, file: BinaryIO) -> bool:
        held = self._locked and not self._file.closed
        return held and os.path.sameopenfile(self._file.fileno(), file.fileno())

    def _lock(self, file: BinaryIO) -> None:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                try_lock(file.fileno())
                break
            except (BlockingIOError, PermissionError):
                if time.monotonic() > deadline:
                    raise OSError(
                        errno.EBUSY,
                        "The journal is in use: it is locked by another writer. Let that fit end "
                        "or close that Study, or use read_journal to look at the runs",
                        self.path,
                    ) from None
                time.sleep(_PATIENCE / 20)
            except OSError as problem:
                # Some cluster file systems have no locks. A second writer still shows in the size.
                log_warning("Cannot lock the journal %r: %s", self.path, problem)
                break
        self._locked = True


def _close_in_child() -> None:
    # A forked worker shares the lock, and would keep it after its parent was killed.
    for writer in list(_writers):
        writer.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
