"""The gain and the phase of an amplifier at 10 kHz, by ngspice, against their closed form."""

from pathlib import Path

import numpy as np
from scipy import stats

import aspdd

HERE = Path(__file__).resolve().parent
INPUTS = {
    "r1": stats.norm(1e3, 20),
    "r2": stats.norm(47e3, 940),
    "c2": stats.uniform(90e-12, 20e-12),
    "open_loop": aspdd.lognormal(mean=1e5, cov=0.3),
}


def amplifier(folder):
    return aspdd.Program(
        ["ngspice", "-b", "amplifier.cir"],
        templates=[HERE / "amplifier.cir"],
        files=[HERE / "parts.lib"],
        read={name: ("stdout", rf"^{name}\s*=\s*(\S+)") for name in ("gain", "phase")},
        timeout=60,
        folder=folder,
    )


def closed_form(r1, r2, c2, open_loop):
    ratio = r2 / (1 + 2j * np.pi * 1e4 * r2 * c2) / r1
    response = -ratio / (1 + (1 + ratio) * (1 + 1e3j) / open_loop)
    return np.array([np.abs(response), np.angle(response)])


def main(folder="runs"):
    pdd = aspdd.fit(amplifier(folder), INPUTS)
    print(pdd)
    rng = np.random.default_rng(0)
    exact = closed_form(**{name: law.ppf(rng.random(10**6)) for name, law in INPUTS.items()})
    print(f"\nThe closed form has the means {exact.mean(axis=1)} and the stds {exact.std(axis=1)}.")
    return pdd, exact


if __name__ == "__main__":
    main()
