"""A fit as a data file. The format is described in docs/formats.md."""

import contextlib
import json
import math
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from .._answers.dependent import JointSampled
from .._answers.goals import Finding
from .._answers.moments import Sampled
from .._answers.outcome import KeptRuns, Outcome, Provenance, Step, Uncertainty
from .._base.members import Members, grouped
from .._base.outputs import OutputNames
from .._inputs.inputs import Inputs
from .._polynomial.polynomial import Polynomial
from .._posterior.noise import Noise
from .._posterior.posterior import Posterior
from .archive import is_intact, read_archive, write_archive

FORMAT = "aspdd expansion"
VERSION = 2


def save(path: str, outcome: Outcome, provenance: Provenance) -> None:
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "version": np.int64(VERSION),
        "output_shape": np.array(provenance.output_shape, np.int64),
        "error": np.asarray(outcome.error, float),
        "message": outcome.message,
        "history": np.array(outcome.history, float).reshape(-1, len(Step._fields)),
        "out_of_budget": bool(outcome.out_of_budget),
        "method": provenance.method,
        "tol": float(provenance.tol),
        "n_evals": np.int64(provenance.n_evals),
        "input_range": np.asarray(provenance.input_range, float),
        "output_range": np.asarray(provenance.output_range, float),
    }
    arrays["notes"] = np.frombuffer(json.dumps(outcome.notes).encode(), np.uint8)
    if names := provenance.output_names:
        arrays["output_names"] = np.frombuffer(json.dumps(names.to_json()).encode(), np.uint8)
    arrays |= outcome.polynomial.to_arrays() | grouped(
        "inputs", outcome.polynomial.inputs.to_arrays()
    )
    if outcome.posterior is not None:
        arrays |= grouped("posterior", outcome.posterior.to_arrays())
    if outcome.follows_posterior:
        arrays["follows_posterior"] = True
    if outcome.goal:
        arrays |= grouped("goal", outcome.goal.to_arrays())
    optional = {
        "uncertainty": outcome.uncertainty,
        "sampled": outcome.sampled,
        "joint": outcome.joint,
        "runs": provenance.runs,
        "noise": outcome.noise,
    }
    for group, fields in optional.items():
        if fields is not None:
            arrays |= grouped(group, {k: v for k, v in fields._asdict().items() if v is not None})
    write_archive(path, arrays)


def load(path: str) -> tuple[Outcome, Provenance]:
    with open(path, "rb") as file:
        if (version := _peek_version(file)) > VERSION:
            raise ValueError(
                f"{path!r} has format version {version}, newer than the {VERSION} that this "
                "release reads. Upgrade aspdd."
            )
        if not is_intact(file):
            raise ValueError(
                f"{path!r} was cut or altered, or is not a saved expansion: its checksum is wrong"
            )
        try:
            return _unpack(read_archive(file))
        except ValueError as problem:
            raise ValueError(f"{path!r} is not a valid saved expansion: {problem}") from problem


def _peek_version(file: BinaryIO) -> int:
    """Before the checksum, which a later version may compute differently."""
    with contextlib.suppress(ValueError):
        return int(Members(read_archive(file, only="version"))("version", "i"))
    return 0


def _unpack(arrays: Mapping[str, np.ndarray]) -> tuple[Outcome, Provenance]:
    member = Members(arrays)
    if member("format", "U") != FORMAT or not 1 <= member("version", "i") <= VERSION:
        raise ValueError("it is in another format")
    inputs = Inputs.from_arrays({key.removeprefix("inputs_"): arrays[key] for key in arrays})
    output_shape = tuple(member("output_shape", "i", -1).tolist())
    if min(output_shape, default=1) < 1:
        raise ValueError(f"its output_shape is {output_shape}")
    n_inputs, n_outputs = len(inputs), math.prod(output_shape)
    uncertainty = posterior = sampled = runs = joint = None
    if "mean" in (known := member.within("uncertainty")):
        names = ["root_first", "root_total", *["root_shapley"] * ("root_shapley" in known)]
        uncertainty = Uncertainty(
            *(known(name, "f", 2, n_outputs) for name in ("mean", "std")),
            *(known(name, "f", 2, n_inputs, n_outputs) for name in names),
        )
    if "posterior_t" in member:
        posterior = Posterior.from_arrays(inputs, member.within("posterior"), n_outputs)
    if posterior and "sampled_std" in member:
        indices = member("sampled_indices", "f", 3, n_inputs, n_outputs)
        sampled = Sampled(member("sampled_std", "f", n_outputs), indices)
    if inputs.blocks:
        mean, std = (member(f"joint_{name}", "f", n_outputs) for name in ("mean", "std"))
        joint = JointSampled(mean, std, member("joint_indices", "f", 3, n_inputs, n_outputs))
    if "runs_x" in member:
        x = member("runs_x", "f", -1, n_inputs)
        runs = KeptRuns(x, member("runs_y", "f", len(x), *output_shape))
    history = member("history", "f", -1, len(Step._fields))
    if not np.isfinite(history[:, :3]).all():
        raise ValueError("its history has counts that are not finite")
    outcome = Outcome(
        Polynomial.from_arrays(inputs, member, n_outputs),
        error=member("error", "f", n_outputs),
        message=member("message", "U"),
        history=tuple(Step(int(a), int(b), int(c), error) for a, b, c, error in history.tolist()),
        out_of_budget=member("out_of_budget", "b"),
        uncertainty=uncertainty,
        posterior=posterior,
        sampled=sampled,
        joint=joint,
        goal=Finding.from_arrays(member.within("goal"), n_outputs, len(history))
        if "goal_q" in member
        else None,
        follows_posterior="follows_posterior" in member and member("follows_posterior", "b"),
        notes=_notes(member),
        noise=Noise.from_arrays(member.within("noise"), n_outputs)
        if "noise_std" in member
        else None,
    )
    provenance = Provenance(
        method=member("method", "U"),
        tol=member("tol", "f"),
        n_evals=member("n_evals", "i"),
        output_shape=output_shape,
        input_range=member("input_range", "f", 2, n_inputs),
        output_range=member("output_range", "f", 2, n_outputs),
        runs=runs,
        output_names=_output_names(member, n_outputs),
    )
    return outcome, provenance


def _output_names(member: Members, n_outputs: int) -> OutputNames | None:
    if "output_names" not in member:
        return None
    return OutputNames.from_json(json.loads(member("output_names", "u", -1).tobytes()), n_outputs)


def _notes(member: Members) -> tuple[str, ...]:
    notes = json.loads(member("notes", "u", -1).tobytes()) if member("version", "i") > 1 else []
    member.require(isinstance(notes, list) and all(isinstance(n, str) for n in notes), "notes")
    return tuple(notes)
