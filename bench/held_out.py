"""Models of other kinds than those of problems.py. They check the default method, never tune it."""

import numpy as np
from problems import Problem, lognormal, uniform
from scipy import stats


def triangular(low, mode, high):
    return stats.triang((mode - low) / (high - low), low, high - low)


def truncated(mean, std, reach=2.0):
    return stats.truncnorm(-reach, reach, mean, std)


def amplifier(x):
    """Ratios: the midpoint voltage of a push-pull circuit without a transformer."""
    rb1, rb2, rf, rc1, rc2, beta = x.T
    gain = beta * (rc2 + 9)
    base = 12 * rb2 / (rb1 + rb2)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def pipe_loss(x):
    """Powers: the head lost in a pipe with a whole number of bends, by Haaland's formula."""
    flow, diameter, roughness, viscosity, length, bends = x.T
    speed = 4 * flow / (np.pi * diameter**2)
    reynolds = speed * diameter / viscosity
    friction = (1.8 * np.log10((roughness / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    return (friction * length / diameter + 0.9 * bends) * speed**2 / 19.62


def ring_down(x):
    """Oscillating: a damped mass some two periods after its release."""
    mass, stiffness, damping, start, speed = x.T
    rate = damping / (2 * mass)
    frequency = np.sqrt(stiffness / mass - rate**2)
    swing = (speed + rate * start) / frequency
    return np.exp(-12 * rate) * (start * np.cos(12 * frequency) + swing * np.sin(12 * frequency))


def plume(x):
    """Peaked: the concentration on the ground downwind of a chimney."""
    rate, wind, angle, height, mixing = x.T
    along, across = 500 * np.cos(angle), 500 * np.sin(angle)
    width, depth = 0.16 * mixing * along, 0.1 * mixing * along
    return (
        rate / (wind * width * depth) * np.exp(-((across / width) ** 2 + (height / depth) ** 2) / 2)
    )


def band_pass(x):
    """A resonance: the gain of a series circuit near its natural frequency."""
    resistance, inductance, capacitance, frequency = x.T
    return resistance / np.hypot(resistance, frequency * inductance - 1 / (frequency * capacitance))


def interference(x):
    """Oscillating in all inputs at once: the intensity of a chain of delayed waves."""
    return np.abs(1 + np.exp(1j * np.cumsum(x, axis=1)).sum(axis=1)) ** 2


def schedule(x):
    """Kinks: the length of a project with three parallel paths."""
    a, b, c, d, e, rework = x.T
    return np.maximum.reduce([a + d, b + e, a + c + 0.5 * e]) + 0.5 * rework


def dose_response(x):
    """A smooth threshold in a weighted sum of twelve inputs."""
    return 1 / (1 + np.exp(1 - x @ (1.5 / np.arange(1, 13))))


PROBLEMS = {
    "amplifier": Problem(
        amplifier,
        [
            *(triangular(50, 80, 150), triangular(25, 50, 70), uniform(0.5, 3)),
            *(truncated(1.85, 0.3), truncated(0.7, 0.2), lognormal(150, 0.4)),
        ],
    ),
    "pipe_loss": Problem(
        pipe_loss,
        [
            *(stats.weibull_min(4, scale=0.02), truncated(0.1, 0.01), stats.loguniform(1e-5, 1e-3)),
            *(lognormal(1e-6, 0.2), triangular(20, 30, 60), stats.poisson(4)),
        ],
    ),
    "ring_down": Problem(
        ring_down,
        [truncated(1, 0.1), triangular(0.7, 1, 1.4), uniform(0.05, 0.2), *[stats.norm(1, 0.3)] * 2],
    ),
    "plume": Problem(
        plume,
        [
            *(lognormal(1, 0.2), triangular(2, 4, 9), stats.norm(0.05, 0.2)),
            *(stats.randint(40, 46), truncated(1, 0.2)),
        ],
    ),
    "band_pass": Problem(
        band_pass, [uniform(0.2, 0.4), truncated(1, 0.1), truncated(1, 0.1), uniform(0.75, 1.3)]
    ),
    "interference": Problem(interference, [uniform(-1.5, 2)] * 5),
    "schedule": Problem(
        schedule,
        [
            *(triangular(2, 3, 6), triangular(3, 5, 9), triangular(1, 2, 4)),
            *(triangular(3, 5, 8), triangular(2, 3, 7), stats.binom(3, 0.3)),
        ],
    ),
    "dose_response": Problem(dose_response, [stats.norm()] * 12),
}

BUDGETS = dict.fromkeys(PROBLEMS, (100, 300))
