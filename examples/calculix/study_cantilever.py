"""A cantilever whose modulus is a random field, by CalculiX, against Timoshenko's beam."""

from pathlib import Path

import numpy as np
from scipy import stats

import aspdd

LENGTH, WIDTH, ELEMENTS = 2.0, 0.05, 20  # m
ENDS = np.linspace(0, LENGTH, ELEMENTS + 1)
MIDDLES = (ENDS[1:] + ENDS[:-1]) / 2
INPUTS = {
    "modulus": aspdd.Field(MIDDLES, aspdd.lognormal(mean=1.1e10, cov=0.15), length=0.7),
    "depth": stats.norm(0.1, 0.002),
    "load": stats.gumbel_r(200, 15),
}


def write_beam(folder, modulus, depth):
    lines = ["*NODE"]
    lines += [f"{k + 1}, {x:.13g}, 0, 0" for k, x in enumerate(np.union1d(ENDS, MIDDLES))]
    lines += ["*NSET, NSET=TIP", f"{2 * ELEMENTS + 1}"]
    for k, value in enumerate(modulus, start=1):
        lines += [f"*ELEMENT, TYPE=B32R, ELSET=E{k}", f"{k}, {2 * k - 1}, {2 * k}, {2 * k + 1}"]
        lines += [f"*MATERIAL, NAME=M{k}", "*ELASTIC", f"{value:.12e}, 0"]
        lines += [f"*BEAM SECTION, ELSET=E{k}, MATERIAL=M{k}, SECTION=RECT"]
        lines += [f"{WIDTH}, {depth:.13g}", "0, 0, 1"]
    (folder / "beam.inp").write_text("\n".join([*lines, ""]))


def cantilever(folder):
    return aspdd.Program(
        ["ccx", "cantilever"],
        templates=[Path(__file__).resolve().with_name("cantilever.inp")],
        write=write_beam,
        read={"deflection": ("cantilever.dat", r"displacements.*\s+\d+\s+\S+\s+(\S+)")},
        fail_on=[r"\*ERROR"],  # CalculiX may print this and still exit with 0
        timeout=60,
        folder=folder,
    )


def closed_form(modulus, depth, load):
    """By Castigliano's theorem, with bending and shear."""
    bending = (1 / modulus) @ -np.diff((LENGTH - ENDS) ** 3) * 4 / (WIDTH * depth**3)
    shear = (2 / modulus) @ np.diff(ENDS) * 1.2 / (WIDTH * depth)
    return load * (bending + shear)


def main(folder="runs"):
    pdd = aspdd.fit(cantilever(folder), INPUTS, tol=1e-3)
    print(pdd)
    rng, field = np.random.default_rng(0), INPUTS["modulus"]
    modulus = field(rng.normal(size=(10**5, field.n_modes)))
    exact = closed_form(modulus, *(INPUTS[k].ppf(rng.random(10**5)) for k in ("depth", "load")))
    print(f"\nThe closed form has the mean {exact.mean():.4g} and the std {exact.std():.4g}.")
    return pdd, exact


if __name__ == "__main__":
    main()
