"""What a journal records of the inputs, so that it can refuse others. See docs/formats.md."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..._base import Floats
from ..inputs import Inputs

# Where each law's quantiles are recorded, as values of a standard normal variable.
_LANDMARKS = np.linspace(-3.1, 2.9, 9)
# These avoid simple fractions, where a discrete law's quantile jumps and round-off would decide.
_MEAN_LEVELS = (np.arange(256) + np.sqrt(2) - 1) / 256
_JOINT_POINTS = 1024
_SAME_LAW = 1e-5  # of its width: leaves room for another release's approximation of a law


def fingerprint(inputs: Inputs) -> dict[str, Any]:
    """Plain data that identify the laws, whatever their representation."""
    x = inputs.quantiles_at(np.append(_LANDMARKS, ndtri(_MEAN_LEVELS)))
    # The mean shows a change in a discrete law's weights that moves no landmark.
    laws = np.vstack([x[: len(_LANDMARKS)], x[len(_LANDMARKS) :].mean(axis=0)]).T
    found: dict[str, Any] = {"names": inputs.names, "laws": laws.tolist()}
    if inputs.blocks:
        found["dependent"] = np.flatnonzero(inputs.dependent).tolist()
        found["dependence"] = _joint_means(inputs).tolist()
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


def difference(recorded: dict[str, Any], inputs: Inputs) -> str | None:
    """The first way in which a recorded fingerprint is not that of these inputs, as a clause."""
    own, levels = fingerprint(inputs), recorded.get("levels", {})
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
    if recorded.get("dependent", []) != own.get("dependent", []) or not np.allclose(
        recorded.get("dependence", []), own.get("dependence", []), 0, _SAME_LAW
    ):
        return "their dependence is not the recorded one"
    return None
