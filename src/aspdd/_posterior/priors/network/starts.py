"""Networks to start training from: random ones, and two that are made from the best so far."""

from dataclasses import replace

import numpy as np

from ...._base import Floats, Integers
from . import settings
from .network import Activation, Network, Points

_NEW_UNIT_GAIN = 1e-3  # of its outgoing weights, so that it disturbs nothing until it is needed


def random_network(n_inputs: int, shape: str, gain: float, rng: np.random.Generator) -> Network:
    """In a `shape`, ">" parts the stages, and "+" the layers that share a stage's sources."""
    layers: list[tuple[int, int, int, int]] = []
    first, end = 0, n_inputs
    for stage in shape.split(">"):
        for width, name in map(str.split, stage.split("+")):
            layers.append((first, end, int(width), Activation[name.upper()]))
        first, end = end, n_inputs + sum(layer[2] for layer in layers)
    # The output sees every unit, which gives it a linear path and sums of simpler parts.
    return _random(np.array([*layers, (0, end, 1, Activation.LINEAR)], np.int32), gain, rng)


def _random(layers: Integers, gain: float, rng: np.random.Generator) -> Network:
    n_inputs, groups, spreads = int(layers[0, 1]), list[int](), []
    variances: list[float] = []
    for first, end, width, _ in layers[:-1].tolist():
        # Each input has a group of its own, so that one which does not matter drops out.
        own = np.zeros(end - first, int) if first else np.arange(end)
        groups += [len(variances), *(len(variances) + 1 + own)]
        variances += [1, *[1 if first else max(gain, 1) ** 2 / end] * (own[-1] + 1)]
        spread = (settings.INNER_GAIN if first else gain) / np.sqrt(end - first)
        spreads.append(np.repeat([0.5, *[spread] * (end - first)], width))
    sizes = [1, n_inputs, *layers[:-1, 2], n_inputs]
    groups += list(len(variances) + np.repeat(range(len(sizes)), sizes))
    variances += [1, 0.1, *[1] * (len(layers) - 1), settings.BEND_VARIANCE]
    first, end = layers[-2, 1], layers[-1, 1]
    spreads += [np.zeros(1 + first), np.full(end - first, 0.3 / np.sqrt(end - first))]
    spread = np.concatenate([*spreads, np.zeros(n_inputs)])
    weights = spread * rng.standard_normal(len(spread))
    prior = np.array(variances, float)
    return Network(layers, np.array(groups, np.int32), weights, prior, 0 * prior)


def widened(parent: Network, rng: np.random.Generator) -> Network:
    """The same function, with idle units added to each hidden layer."""
    n_inputs, widths = parent.layers[0, 1], parent.layers[:, 2]
    wider = np.r_[np.ceil(settings.WIDENING * widths[:-1]).astype(int), 1]
    # Where each of the parent's units goes; the last entry is the end of the hidden ones.
    place = np.arange(n_inputs + widths.sum())
    place[n_inputs:] += np.repeat(np.cumsum(wider - widths) - (wider - widths), widths)
    layers = np.column_stack([place[parent.layers[:, :2]], wider, parent.layers[:, 3]])
    child = _random(layers.astype(np.int32), 1.0, rng)
    for (first, end, width, _), before, after in zip(
        parent.layers, parent.blocks, child.blocks, strict=False
    ):
        old = parent.weights[before[2]].reshape(-1, width)
        new = child.weights[after[2]].reshape(after[0].stop - after[0].start, -1)
        spreads = np.sqrt(np.minimum(parent.variances[child.groups[after[0]]], 1))
        new[:] = spreads[:, None] * rng.standard_normal(new.shape)
        new[:, :width] *= _NEW_UNIT_GAIN
        new[np.r_[0, 1 + place[first:end] - place[first]], :width] = old
    child.weights[-n_inputs:] = parent.weights[-n_inputs:]
    return replace(child, variances=parent.variances, noise=parent.noise)


def with_step(parent: Network, points: Points, y: Floats, rng: np.random.Generator) -> Network:
    """A smooth trend and one step, which lies where the parent is steepest.

    Random weights seldom find a jump, since a step has no slope away from it.
    """
    n_inputs = len(points[0])
    slopes = parent(points, factors=True)[1 : 1 + n_inputs]
    sizes = np.linalg.norm(slopes, axis=0)
    steepest = np.argsort(-sizes)[: len(y) // 10 + 1]
    normal = (slopes - np.median(slopes, axis=1, keepdims=True))[:, steepest].mean(axis=1)
    normal *= settings.STEEPNESS / (np.linalg.norm(normal) + 1e-300)
    child = random_network(n_inputs, "3 hinge + 1 step", 0.7, rng)
    rows, _, own = child.blocks[1]
    child.weights[own] = np.r_[-np.median(normal @ points[0][:, steepest]), normal]
    child.variances[child.groups[rows]] = settings.STEEPNESS**2
    child.weights[-n_inputs - 1] = 0.3
    return child
