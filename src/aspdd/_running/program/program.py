"""A solver with an input deck, as a model: what is checked first, and the steps of one run."""

import contextlib
import hashlib
import inspect
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import checks, read_run, some
from .process import PRINTED, execute
from .reading import last_lines, last_match, read_numbers
from .templates import encoding_of, filled, placeholders


class RunError(RuntimeError):
    """A run of a `Program` failed."""


class Program:
    """A model that writes a solver's input files, runs it in a new folder and reads its output.

    ``program(name=value, ...)`` makes one run. It returns the dict of outputs, or raises.

    Parameters
    ----------
    command : list of str, or a list of such lists
        The words of a command, or of several to run in turn. They may hold placeholders.
    read : dict or callable
        For each output, ``(file, pattern)``, where the file may be ``"stdout"``; the last match
        counts. An entry, or the whole, may instead be a function of the folder's ``Path``, which
        also gets by keyword any inputs that it names.
    templates : list of paths
        Files in which ``{{name}}``, ``{{name[3]}}`` and ``{{name:12.5e}}`` are filled in.
    files : list of paths
        Files or folders that are copied as they are.
    write : callable, optional
        ``write(folder, **inputs)`` is called after the templates are filled.
    fail_on : list of str
        Patterns that fail the run if the program prints them.
    timeout : float, optional
        The seconds that one run's commands may take together.
    retries : int
        How often a failed run is repeated, in a new folder.
    env : dict, optional
        Variables to add to the environment.
    folder : str or path-like
        Where the runs' folders are made.
    keep : {"failed", "all", "none"}
        Which of those to keep.
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        read: Mapping[str, Any] | Callable[..., Any],
        templates: Sequence[Any] = (),
        files: Sequence[Any] = (),
        write: Callable[..., Any] | None = None,
        fail_on: Sequence[Any] = (),
        timeout: float | None = None,
        retries: int = 0,
        env: Mapping[str, Any] | None = None,
        folder: str | os.PathLike[str] = "runs",
        keep: str = "failed",
    ) -> None:
        commands = command if command and isinstance(command[0], list | tuple) else [command]
        if not all(words and isinstance(words, list | tuple) for words in commands):
            raise TypeError(f"command must be a list of words, like ['ccx', 'a'], got {command!r}")
        if not callable(read) and not (read and isinstance(read, Mapping)):
            raise TypeError(f"read must be a dict of outputs by name, or a function, got {read!r}")
        self._commands = [list(map(str, words)) for words in commands]
        self._read = read if callable(read) else {k: _reader(k, v) for k, v in read.items()}
        self._write, self._fail_on = write, list(map(_compiled, _several(fail_on)))
        self._timeout = math.inf if timeout is None else checks.real("timeout", timeout, 0)
        self._retries = checks.integer("retries", retries, 0, 100)
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._folder = Path(checks.path("folder", folder)).resolve()
        self._keep = checks.choice("keep", keep, ["failed", "all", "none"])
        self._templates = self._placed(templates, {})
        self._files = self._placed(files, self._templates)
        self._prefix = f"run-{uuid.uuid4().hex[:6]}-"  # the workers' copies have it too
        self._held: dict[Path, bytes] = {}  # so that editing a template does not change a fit

    def _placed(self, paths: Any, taken: Mapping[Path, Path]) -> dict[Path, Path]:
        """Each source, by its place in a run's folder."""
        placed: dict[Path, Path] = {}
        for path in map(Path, _several(paths)):
            place, source = Path(path.name) if path.is_absolute() else path, path.resolve(True)
            if ".." in place.parts:
                raise ValueError(f"'{path}' would lie outside the run. Give its absolute path.")
            if self._folder.is_relative_to(source):
                raise ValueError(f"'{path}' holds the runs themselves. Give another folder.")
            if place in placed or place in taken or str(place) in PRINTED.values():
                raise ValueError(f"Two files of a run would be named '{place}'.")
            placed[place] = source
        return placed

    def __call__(self, /, **inputs: Any) -> Any:
        commands, decks = self._filled(inputs)
        for _ in range(self._retries):
            with contextlib.suppress(RunError):
                return self._run(commands, decks, inputs)
        return self._run(commands, decks, inputs)

    def _contents(self) -> dict[Path, bytes]:
        return self._held or {place: path.read_bytes() for place, path in self._templates.items()}

    def _filled(self, inputs: Mapping[str, Any]) -> tuple[list[list[str]], dict[Path, bytes]]:
        """The commands and the templates. Any mistake that no run could mend is raised here."""
        commands = [[filled(word, inputs, "the command") for word in c] for c in self._commands]
        for name, *_ in commands:
            self._require_command(name)
        for function in self._functions():
            _named_by(function, inputs)
        decks = {}
        for place, content in self._contents().items():
            encoding = encoding_of(content)
            decks[place] = filled(content.decode(encoding), inputs, str(place)).encode(encoding)
        return commands, decks

    def _require_command(self, name: str) -> None:
        found = [name]
        if os.path.dirname(name) and not os.path.isabs(name):
            sources = (self._files | self._templates).items()
            inside = ((at, path) for at, path in sources if Path(name).is_relative_to(at))
            found = [str(path / Path(name).relative_to(at)) for at, path in inside]
        if not any(shutil.which(each, path=self._env.get("PATH")) for each in found):
            raise FileNotFoundError(
                f"The command {name!r} was not found, or is not executable. Give a name on the "
                "PATH, an absolute path, or a path such as './solver' that is among files."
            )

    def _readers(self) -> list[Any]:
        return [self._read] if callable(self._read) else list(self._read.values())

    def _functions(self) -> list[Any]:
        return [f for f in (self._write, *self._readers()) if not isinstance(f, tuple | None)]

    def _run(self, commands: list[list[str]], decks: dict[Path, bytes], inputs: Any) -> Any:
        folder = self._folder / (self._prefix + uuid.uuid4().hex[:10])
        folder.mkdir(parents=True)
        permit, is_kept = folder.with_suffix(".running"), self._keep != "none"
        try:
            permit.touch()
            self._lay_out(folder, decks, inputs)
            outputs = [folder / own[0] for own in self._readers() if isinstance(own, tuple)]
            # The file system's clock may not be this machine's, so the permit tells the time.
            start, before = permit.stat().st_mtime_ns, list(map(_stamp, outputs))
            deadline = time.monotonic() + self._timeout
            for words in commands:
                execute(words, folder, self._env, deadline, permit)
                self._refuse_printed_errors(folder)
            for path, old in zip(outputs, before, strict=True):
                if not (new := _stamp(path)) or new == old or new[0] < start:
                    raise ValueError(f"{path.name} is {'older than the run' if new else 'missing'}")
            values = _read(self._read, folder, inputs)
            is_kept = self._keep == "all" or (is_kept and not _is_finite(values))
            return values
        except Exception as problem:
            if not permit.exists():  # and so it is not tried again
                raise
            is_ours = type(problem) in (ValueError, TimeoutError, ChildProcessError)
            raise RunError(
                f"{problem if is_ours else repr(problem)}, in {folder}"
                + " (not kept)" * (not is_kept)
                + "".join(last_lines(folder / name) for name in PRINTED.values())
            ) from problem
        finally:
            permit.unlink(missing_ok=True)
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _lay_out(self, folder: Path, decks: dict[Path, bytes], inputs: Any) -> None:
        for place, source in (self._files | self._templates).items():
            (target := folder / place).parent.mkdir(parents=True, exist_ok=True)
            if place in decks:
                target.unlink(missing_ok=True)  # it may have come, read-only, with its folder
                target.write_bytes(decks[place])
                shutil.copymode(source, target)
            elif source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy2(source, target)
        if self._write:
            self._write(folder, **_named_by(self._write, inputs))

    def _refuse_printed_errors(self, folder: Path) -> None:
        for pattern in self._fail_on:
            for name in PRINTED.values():
                if match := last_match(folder / name, pattern):
                    line = match.string[match.start() : match.start() + 200].partition("\n")[0]
                    raise ValueError(f"the program printed {line.strip()!r}")

    def _rehearse(self, examples: Iterable[Mapping[str, Any]]) -> list[str]:
        """Raise what runs at those inputs would raise before they start. Returns any notes."""
        for inputs in examples:
            self._filled(inputs)
        texts = [content.decode(encoding_of(content)) for content in self._contents().values()]
        texts += [word for words in self._commands for word in words]
        used = placeholders("\n".join(texts), inputs)
        used.update(*(_named_by(function, inputs) for function in self._functions()))
        unused = [name for name in inputs if name not in used]
        return [f"No template, command or function uses {some(unused)}."] if unused else []

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[dict[str, str]]:
        """For the length of a fit. Gives a digest of each part, for the journal."""
        for source in self._files.values():
            source.stat()  # it may have gone since the program was made
        self._held = self._contents()
        parts = {f"the template '{place}'": content for place, content in self._held.items()}
        parts["the command"] = ascii(self._commands).encode()
        try:
            yield {name: hashlib.sha256(part).hexdigest()[:16] for name, part in parts.items()}
        except (KeyboardInterrupt, SystemExit):
            for permit in self._folder.glob(f"{self._prefix}*.running"):
                permit.unlink(missing_ok=True)
            raise
        finally:
            self._held = {}


def _several(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | os.PathLike | re.Pattern) else list(items)


def _compiled(pattern: Any) -> re.Pattern[str]:
    try:
        return pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.MULTILINE)
    except re.error as problem:
        raise ValueError(f"{pattern!r} is not a regular expression: {problem}") from None


def _reader(name: str, entry: Any) -> Any:
    if callable(entry):
        return entry
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise TypeError(f"read[{name!r}] must be (file, pattern) or a function, got {entry!r}")
    return PRINTED.get(entry[0], entry[0]), _compiled(entry[1])


def _read(reader: Any, folder: Path, inputs: Mapping[str, Any]) -> Any:
    if callable(reader):
        return reader(folder, **_named_by(reader, inputs))
    if isinstance(reader, tuple):
        return read_numbers(folder / reader[0], reader[1])
    return {name: _read(own, folder, inputs) for name, own in reader.items()}


def _named_by(function: Callable[..., Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs that a function takes after the folder."""
    signature = inspect.signature(function)
    takes_all = any(own.kind is own.VAR_KEYWORD for own in signature.parameters.values())
    named = {k: v for k, v in inputs.items() if takes_all or k in list(signature.parameters)[1:]}
    try:
        signature.bind(None, **named)
    except TypeError as problem:
        raise TypeError(
            f"{function!r} cannot take a folder and the inputs {some(list(inputs))}: {problem}"
        ) from None
    return named


def _stamp(path: Path) -> tuple[int, ...]:
    """What changes when a file is written."""
    return ((own := path.stat()).st_mtime_ns, own.st_size, own.st_ino) if path.exists() else ()


def _is_finite(values: Any) -> bool:
    return bool(np.isfinite(read_run("what read returned", values).array).all())
