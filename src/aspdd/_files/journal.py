"""What a journal records, and reading it back. The format is described in docs/formats.md."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._base import Floats, OutputNames, Results, Values, checks, listed
from .._base.returned import by_majority
from .._inputs import Inputs
from .._inputs.modes import same_field
from .logfile import Line, LogWriter, read_lines

FORMAT = "aspdd journal"
VERSION = 1
_OPENING = b'{"format":"%s",' % FORMAT.encode()

# A journal records a fingerprint of the inputs, so that it can refuse others.
# Where each law's quantiles are recorded, as values of a standard normal variable.
_LANDMARKS = np.linspace(-3.1, 2.9, 9)
# These avoid simple fractions, where a discrete law's quantile jumps and round-off would decide.
_MEAN_LEVELS = (np.arange(256) + np.sqrt(2) - 1) / 256
_JOINT_POINTS = 1024
_SAME_LAW = 1e-5  # of its width: leaves room for another release's approximation of a law


@dataclass
class Contents:
    header: Line | None = None
    points: list[Floats] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # that asked for each point
    values: dict[int, Values] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    partial: dict[int, Values] = field(default_factory=dict)
    names: OutputNames | None = None  # that a good run last stated
    programs: list[dict[str, str]] = field(default_factory=list)  # that made the good runs

    def results(self) -> Results:
        odd = {n: own for n, own in self.partial.items() if np.isfinite(own.array).all()}
        found = by_majority(self.values | odd)
        failures = {n: why for n, why in self.failures.items() if n not in odd} | found.failures
        partial = {n: own for n, own in self.partial.items() if n not in odd}
        return replace(found, failures=failures, partial=partial)

    def add(self, line: Line) -> None:
        """A later line about a point takes the place of an earlier one."""
        if "point" in line:
            number = checks.integer("the point's number", line["point"], 0, len(self.points))
            self.points[number : number + 1] = [np.array(line["x"], float)]
            self.methods[number : number + 1] = [line["method"]]
            return
        number = checks.integer("the run's number", line["run"], 0, len(self.points) - 1)
        if "y" in line:
            array, names = _values(line, "y")
            self.names = names or self.names
            is_named = self.names and self.names.size == array.size
            self.values[number] = Values(array, self.names if is_named else None)
            self.failures.pop(number, None)
            self.partial.pop(number, None)
            self.programs += [dict(line["program"])] if "program" in line else []
        elif number not in self.values:
            self.failures[number] = line["failed"]
            self.partial.pop(number, None)
            if "partial" in line:
                self.partial[number] = _values(line, "partial")


def _values(line: Line, key: str) -> Values:
    array = np.array([line[key]], float)
    names = OutputNames.from_json(line["outputs"], array.size) if "outputs" in line else None
    return Values(array, names)


def _parse(path: str, lines: Iterable[Line | None]) -> Contents:
    with open(path, "rb") as file:
        if not _OPENING.startswith(file.read(min(len(_OPENING), os.path.getsize(path)))):
            raise ValueError(
                f"{path!r} is not an aspdd journal, or its start is damaged. It was left as it is."
            )
    contents = Contents()
    for position, line in enumerate(lines, start=1):
        try:
            if line is None:
                raise ValueError("its checksum is wrong")
            if contents.header is not None:
                contents.add(line)
                continue
            contents.header = line
            version = checks.integer("the version", line["version"], 1)
        except (KeyError, TypeError, ValueError) as problem:
            raise ValueError(
                f"The journal {path!r} is damaged at line {position}: {problem}. It was left as "
                "it is. To go on, delete that line from a copy if it records a run, which is then "
                "repeated; otherwise delete all lines from there on."
            ) from None
        if version > VERSION:
            raise ValueError(
                f"The journal {path!r} has format version {version}, newer than the {VERSION} "
                "that this release reads. Upgrade aspdd."
            )
    return contents


class Journal:
    """The writing end. Nothing is written until there is a point to record."""

    def __init__(self, path: str, inputs: Inputs, seed: int) -> None:
        self.path = path
        self.seed = seed
        self._inputs = inputs
        self._log = LogWriter(path)
        self._has_header = False
        self._names: OutputNames | None = None
        self._programs: list[dict[str, str]] = []
        self._program: dict[str, str] = {}  # until a run has recorded it
        self.claim, self.restore, self.close = self._log.claim, self._log.restore, self._log.close

    def read(self) -> Contents:
        """What is there. The recorded seed takes the place of the one given."""
        contents = _parse(self.path, self._log.read())
        if contents.header is not None:
            if other := _difference(contents.header, self._inputs):
                raise ValueError(
                    f"The journal {self.path!r} was written for other inputs: {other}. It was left "
                    "as it is. Pass the same inputs, or another path."
                )
            self.seed = contents.header["seed"]
            self._has_header, self._names = True, contents.names
        self._programs = contents.programs
        return contents

    def attribute_to(self, program: dict[str, str]) -> str:
        """Mark further runs with a program's digests. Lists its parts that differ from before."""
        self._program = {} if program in self._programs else program
        changed = {part for old in self._programs for part, _ in old.items() ^ program.items()}
        return listed(sorted(changed))

    def write_points(self, first: int, points: Floats, method: str) -> None:
        if not self._has_header:
            header = {"format": FORMAT, "version": VERSION, "seed": self.seed}
            self._log.append([header | _fingerprint(self._inputs)])
            self._has_header = True
        self._log.append(
            {"point": number, "method": method, "x": x}
            for number, x in enumerate(points.tolist(), start=first)
        )

    def write_results(self, results: Results) -> None:
        good = zip(results.numbers.tolist(), results.values, strict=True)
        lines = [{"run": number, "y": y.tolist()} for number, y in good]
        if lines and results.names and results.names != self._names:
            lines[0]["outputs"] = results.names.to_json()
        if lines and self._program:
            lines[0]["program"] = self._program
        for number, why in results.failures.items():
            lines.append({"run": number, "failed": why})
            if kept := results.partial.get(number) or results.misshapen.get(number):
                (y,), names = kept
                lines[-1]["partial"] = np.where(np.isnan(y), np.array(None), y).tolist()
                lines[-1] |= {"outputs": names.to_json()} if names else {}
        self._log.append(lines)
        self._program = {} if len(results.numbers) else self._program
        self._names = results.names if len(results.numbers) else self._names


def read_journal(path: str | os.PathLike[str]) -> tuple[Floats, Floats]:
    """Read the good runs of a journal, which may be in use.

    Parameters
    ----------
    path : str or path-like
        The ``journal`` of a `fit` or a `Study`.

    Returns
    -------
    x : ndarray, shape (n, N)
        The points, in the order in which they were asked.
    y : ndarray, shape ``(n, *output_shape)``
        The model's values. Failed and pending points are left out, so both can go to `fit_data`.
    """
    path = checks.path("path", path)
    with open(path, "rb") as file:
        contents = _parse(path, (line for line, _ in read_lines(file)))
    results = contents.results()
    n_inputs = len(contents.header["names"]) if contents.header else 0
    x = np.array([contents.points[number] for number in results.numbers])
    return x.reshape(len(results.numbers), n_inputs), results.values


def _fingerprint(inputs: Inputs) -> dict[str, Any]:
    """Plain data that identify the laws, whatever their representation."""
    x = inputs.quantiles_at(np.append(_LANDMARKS, ndtri(_MEAN_LEVELS)))
    # The mean shows a change in a discrete law's weights that moves no landmark.
    laws = np.vstack([x[: len(_LANDMARKS)], x[len(_LANDMARKS) :].mean(axis=0)]).T
    found: dict[str, Any] = {"names": inputs.names, "laws": laws.tolist()}
    if inputs.blocks:
        found["dependent"] = np.flatnonzero(inputs.dependent).tolist()
        found["dependence"] = _joint_means(inputs).tolist()
    if inputs.fields:
        found["fields"] = {name: own._fingerprint().tolist() for name, own in inputs.fields.items()}
    if inputs.levels:
        found["levels"] = {inputs.names[i]: list(own) for i, own in inputs.levels.items()}
    return found


def _joint_means(inputs: Inputs) -> Floats:
    """The dependent inputs' standard variables at fixed scores, averaged in eight groups.

    One point alone hardly shows a change in the dependence on a discrete input.
    """
    steps = np.sqrt(np.arange(2, 2 + _JOINT_POINTS * len(inputs)) + np.pi).reshape(-1, len(inputs))
    z = ndtri(0.01 + 0.98 * (1000 * steps % 1))
    coins = np.tile(1000 * np.cbrt(steps[:, :1]) % 1, len(inputs.blocks))
    t = inputs.standard_from_normal(z, coins)[:, inputs.dependent]
    return t.reshape(8, _JOINT_POINTS // 8, -1).mean(axis=1)


def _difference(recorded: dict[str, Any], inputs: Inputs) -> str | None:
    """The first way in which a recorded fingerprint is not that of these inputs, as a clause."""
    own, levels = _fingerprint(inputs), recorded.get("levels", {})
    then, now = recorded.get("fields", {}), own.get("fields", {})
    for name in then | now:
        if not (name in then and name in now and same_field(then[name], now[name])):
            return f"the field {name!r} is not the recorded one"
    if len(recorded["names"]) != len(inputs):
        return f"it has {len(recorded['names'])} inputs, not {len(inputs)}"
    for theirs, ours in zip(recorded["names"], inputs.names, strict=True):
        if theirs != ours:
            return f"it has the input {theirs!r} in the place of {ours!r}"
    for name in inputs.names:
        if levels.get(name) != own.get("levels", {}).get(name):
            return f"it has the levels {levels.get(name, [])} for {name!r}"
    laws = np.array(recorded["laws"])
    slack = _SAME_LAW * np.ptp(laws, axis=1, keepdims=True) + 1e-13 * np.abs(laws)
    if (changed := (np.abs(own["laws"] - laws) > slack).any(axis=1)).any():
        return f"the law of {inputs.names[changed.argmax()]!r} is not the recorded one"
    if recorded.get("dependent", []) == own.get("dependent", []):
        means = recorded.get("dependence", [])
        if np.allclose(means, own.get("dependence", []), 0, _SAME_LAW):
            return None
        if np.allclose(means, _joint_means(inputs.as_formerly()), 0, _SAME_LAW):
            return None
    return "their dependence is not the recorded one"
