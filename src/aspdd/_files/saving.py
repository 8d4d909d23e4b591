"""A fit as a data file. The format is described in docs/formats.md."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from .._answers.calibration.observed import Calibrated
from .._answers.goals import Finding, Verdict
from .._answers.moments import Sampled
from .._answers.outcome import KeptRuns, Outcome, Provenance, Step, Uncertainty
from .._base import Members, OutputNames, as_json, grouped
from .._inputs import Inputs
from .._polynomial import Polynomial
from .._posterior.noise import Noise
from .._posterior.output_law import OutputLaw
from .._posterior.posterior import Posterior
from .._posterior.transfer import Transferred
from .archive import is_intact, read_archive, write_archive

FORMAT = "aspdd expansion"
VERSION = 3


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
        "notes": as_json(outcome.notes),
    }
    if names := provenance.output_names:
        arrays["output_names"] = as_json(names.to_json())
    arrays |= outcome.polynomial.to_arrays()
    arrays |= grouped("inputs", outcome.polynomial.inputs.to_arrays())
    if outcome.posterior is not None:
        arrays |= grouped("posterior", outcome.posterior.to_arrays())
    if outcome.follows_posterior:
        arrays["follows_posterior"] = True
    if outcome.goal:
        arrays |= grouped("goal", outcome.goal.to_arrays())
    if outcome.calibrated:
        arrays["calibrated"] = as_json(outcome.calibrated.to_json())
    if outcome.residual:
        arrays |= grouped("noise", outcome.residual.to_arrays())
    for name in "wanted_precision", "learning_curve":
        if (array := getattr(outcome, name)) is not None:
            arrays[name] = array
    optional = {
        "uncertainty": outcome.uncertainty,
        "sampled": outcome.sampled,
        "runs": provenance.runs,
        "law": outcome.law,
        "verdict": outcome.verdict,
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
    if member("format", "U") != FORMAT or not 1 <= (version := member("version", "i")) <= VERSION:
        raise ValueError("it is in another format")
    inputs = Inputs.from_arrays(member.within("inputs").arrays())
    output_shape = tuple(member("output_shape", "i", -1).tolist())
    if min(output_shape, default=1) < 1:
        raise ValueError(f"its output_shape is {output_shape}")
    n_inputs, n_outputs = len(inputs), math.prod(output_shape)

    def optional(name: str, *shape: int) -> Any:
        return member(name, "f", *shape) if name in member else None

    uncertainty = posterior = runs = goal = verdict = noise = law = None
    if "mean" in (known := member.within("uncertainty")):
        names = ["root_first", "root_total", *["root_shapley"] * ("root_shapley" in known)]
        uncertainty = Uncertainty(
            *(known(name, "f", 2, n_outputs) for name in ("mean", "std")),
            *(known(name, "f", 2, n_inputs, n_outputs) for name in names),
        )
    if "posterior_t" in member:
        kind = Transferred if "posterior_transfer_gain" in member else Posterior
        posterior = kind.from_arrays(inputs, member.within("posterior"), n_outputs)
    if "runs_x" in member:
        x = member("runs_x", "f", -1, n_inputs)
        runs = KeptRuns(x, member("runs_y", "f", len(x), *output_shape))
    history = member("history", "f", -1, len(Step._fields))
    if not np.isfinite(history[:, :3]).all():
        raise ValueError("its history has counts that are not finite")
    if "goal_q" in member:
        goal = Finding.from_arrays(member.within("goal"), n_outputs, len(history))
    if "verdict_text" in member:
        verdict = Verdict(member("verdict_is_met", "b"), member("verdict_text", "U"))
    if "noise_std" in member:
        noise = Noise.from_arrays(inputs, member.within("noise"), n_outputs)
    if "law_atoms" in member:
        law = OutputLaw.from_arrays(member.within("law"), n_outputs)
    polynomial = Polynomial.from_arrays(inputs, member, n_outputs)
    follows_posterior = "follows_posterior" in member and member("follows_posterior", "b")
    outcome = Outcome(
        polynomial,
        error=member("error", "f", n_outputs),
        message=member("message", "U"),
        history=tuple(Step(int(a), int(b), int(c), error) for a, b, c, error in history.tolist()),
        out_of_budget=member("out_of_budget", "b"),
        uncertainty=uncertainty,
        posterior=posterior,
        sampled=_sampled(member, polynomial),
        goal=goal,
        verdict=verdict,
        calibrated=Calibrated.from_json(member.json("calibrated"))
        if "calibrated" in member
        else None,
        # Version 2 stored the posterior's moments only if the answers came from it.
        follows_posterior=follows_posterior or (version == 2 and "sampled_std" in member),
        notes=_notes(member) if version > 1 else (),
        residual=noise,
        law=law,
        wanted_precision=optional("wanted_precision", n_outputs),
        learning_curve=optional("learning_curve", -1, 2),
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


def _sampled(member: Members, polynomial: Polynomial) -> Sampled | None:
    """Version 2 called them joint under dependence, and otherwise left the mean to the terms."""
    own = member.within("joint" if "joint_std" in member else "sampled")
    if "std" not in own and polynomial.is_orthonormal:
        return None
    count = polynomial.n_outputs
    mean = own("mean", "f", count) if "mean" in own else polynomial.coefficients[0]
    return Sampled(
        mean, own("std", "f", count), own("indices", "f", 3, len(polynomial.inputs), count)
    )


def _output_names(member: Members, n_outputs: int) -> OutputNames | None:
    if "output_names" not in member:
        return None
    return OutputNames.from_json(member.json("output_names"), n_outputs)


def _notes(member: Members) -> tuple[str, ...]:
    notes = member.json("notes")
    member.require(isinstance(notes, list) and all(isinstance(n, str) for n in notes), "notes")
    return tuple(notes)
