"""Export a surrogate of a hot plate's heat loss, for host.c and host.f90 to call in a time loop.

python export_heat_loss.py
cc -O2 host.c heat_loss.c -lm -o host_c && ./host_c
gfortran -O2 heat_loss.f90 host.f90 -o host_fortran && ./host_fortran
"""

from scipy import stats

import aspdd

AIR = 293.0  # kelvin

# Each law covers the values that the hosts will pass.
INPUTS = {
    "temperature": stats.uniform(320, 600),
    "wind": stats.uniform(1, 9),
    "emissivity": stats.uniform(0.5, 0.4),
}


def heat_loss(x):
    """By convection and radiation, in watts for each square metre."""
    temperature, wind, emissivity = x.T
    convection = (5.7 + 7.2 * wind**0.78) * (temperature - AIR)
    return convection + 5.67e-8 * emissivity * (temperature**4 - AIR**4)


if __name__ == "__main__":
    pdd = aspdd.fit(heat_loss, INPUTS, tol=1e-8)
    print(pdd)
    pdd.export("heat_loss.c")
    pdd.export("heat_loss.f90")
