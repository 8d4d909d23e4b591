"""The values that an output can take: its caps, its point masses, and any steps between its values.

A fit is smooth, and so only scatters about such values. A rising map takes what it predicts, the
latent value, to what a run would return. Each point mass owns a cell of latent values.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import Flags, Floats
from .._base.members import Members
from .._base.predictor import Wrapper

SAME = 1e-6  # of a step: values that are nearer are one


class OutputLaw(NamedTuple):
    lattice: Floats  # (2, n_outputs): one of the values and the step between them, or else zeros
    # (any number, 4, n_outputs): each point mass, the ends of its cell, and how much further those
    # may lie; or else NaN. They rise. The outer end is infinite for a cap.
    atoms: Floats

    @classmethod
    def free(cls, n_outputs: int) -> Self:
        return cls(np.zeros((2, n_outputs)), np.empty((0, 4, n_outputs)))

    @classmethod
    def joined(cls, parts: list["OutputLaw"]) -> Self:
        """Of all their outputs, side by side."""
        most = max(len(part.atoms) for part in parts)
        padded = [
            np.pad(atoms, [(0, most - len(atoms)), (0, 0), (0, 0)], constant_values=np.nan)
            for _, atoms in parts
        ]
        return cls(np.hstack([part.lattice for part in parts]), np.concatenate(padded, axis=2))

    @classmethod
    def from_arrays(cls, member: Members, n_outputs: int) -> Self:
        return cls(member("lattice", "f", 2, n_outputs), member("atoms", "f", -1, 4, n_outputs))

    def outputs(self, chosen: Any) -> Self:
        return type(self)(self.lattice[:, chosen], self.atoms[:, :, chosen])

    @property
    def caps(self) -> Floats:
        """The least and the greatest value of each output, (2, n_outputs)."""
        values, low, high, _ = self.atoms.swapaxes(0, 1)
        least = np.max(values, axis=0, where=low == -np.inf, initial=-np.inf)
        return np.array([least, np.min(values, axis=0, where=high == np.inf, initial=np.inf)])

    @property
    def is_flag(self) -> Flags:
        """Whether each output takes just two values."""
        return np.isclose(np.ptp(self.caps, axis=0), self.lattice[1], rtol=SAME, atol=0)

    def only_caps(self, which: Flags) -> Self:
        """For those outputs' means over their noise, which may lie anywhere between the caps."""
        atoms = self.atoms.copy()
        atoms[:, 1:3] = np.where(which & np.isfinite(atoms[:, 1:3]), atoms[:, :1], atoms[:, 1:3])
        atoms[:, 3] *= ~which
        return type(self)(self.lattice * ~which, atoms)

    def widest(self) -> Self:
        """With each cell as wide as the runs allow."""
        return self._replace(atoms=self.atoms + self.atoms[:, 3:] * [[0], [-1], [1], [0]])

    def __call__(self, latent: Floats) -> Floats:
        """The outputs are along the last axis."""
        (origin, step), y = self.lattice, latent
        if step.any():
            steps = np.rint((latent - origin) / np.where(step > 0, step, 1))
            # Dividing gives 0.3 where multiplying by 0.1 would not.
            y = np.where(step > 0, origin + steps / (1 / np.where(step > 0, step, 1)), latent)
        for value, low, high, _ in self.atoms:
            y = np.where((low <= latent) & (latent <= high), value, y)
        return y

    def latent_above(self, bounds: Floats) -> Floats:
        """The latent values above which the outputs exceed those bounds."""
        origin, step = self.lattice
        unit = np.where(step > 0, step, 1)
        latent = np.where(
            step > 0, origin + unit * (np.floor((bounds - origin) / unit + SAME) + 0.5), bounds
        )
        for value, low, high, _ in self.atoms:
            is_over = value > bounds + SAME * step
            latent = np.where(is_over, np.fmin(latent, low), np.fmax(latent, high))
        return latent

    def latent_below(self, bounds: Floats) -> Floats:
        mirrored = type(self)(self.lattice * [[-1], [1]], -self.atoms[:, [0, 2, 1, 3]])
        return -mirrored.latent_above(-bounds)


@dataclass(frozen=True, eq=False)
class Lawful(Wrapper):
    """A predictor that returns only values which a run could."""

    law: OutputLaw

    def outputs(self, chosen: Any) -> Self:
        return replace(self, inner=self.inner.outputs(chosen), law=self.law.outputs(chosen))

    def evaluate_standard(self, t: Floats) -> Floats:
        return self.law(self.inner.evaluate_standard(t))
