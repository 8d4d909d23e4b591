"""Stands in for a simulation code: it reads input.txt in its folder and writes output.txt.

It finds the flow of water through a pipe, in litres a second. Between laminar and turbulent flow
its iteration never settles, so for a few inputs it goes on for minutes, as real solvers do.
"""

import math
import sys
import time
from pathlib import Path

DENSITY = 1000.0

words = Path("input.txt").read_text().split()
case = dict(zip(words[::2], map(float, words[1::2]), strict=True))
diameter = case["diameter"]

friction = 0.03
for _ in range(100_000):
    time.sleep(0.001)  # in place of real work
    previous = friction
    speed = math.sqrt(2 * case["pressure_gradient"] * diameter / (DENSITY * friction))
    reynolds = speed * diameter / case["viscosity"]
    if reynolds < 2300:
        friction = 64 / reynolds
    else:  # Colebrook's equation
        wall = case["roughness"] / (3.7 * diameter) + 2.51 / (reynolds * math.sqrt(friction))
        friction = (2 * math.log10(wall)) ** -2
    if abs(friction - previous) < 1e-13:
        break
else:
    sys.exit("no convergence")

Path("output.txt").write_text(f"{1000 * speed * math.pi * diameter**2 / 4!r}\n")
