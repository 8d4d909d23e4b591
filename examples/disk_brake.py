"""A stand-in for the paper's finite-element model of a disk brake. Its numbers are not the paper's.

It takes the paper's 16 inputs. The rotor has pairs of bending modes with 2 to 7 nodal diameters,
and the pad can lift, tilt and bend. Friction acts on the rotor's face, off its mid-plane, so the
stiffness is not symmetric: the two modes of a pair merge, and one of them grows. That is squeal.
"""

import numpy as np
from scipy import stats

RANGES = {
    "rho_rotor": (5.329e-6, 9.071e-6), "rho_back_plate": (5.788e-6, 9.851e-6),  # kg/mm^3
    "rho_insulator": (5.788e-6, 9.851e-6), "rho_pad": (1.858e-6, 3.162e-6),
    "E_rotor": (92.52, 157.5), "E_back_plate": (153.2, 260.8), "E_insulator": (153.2, 260.8),  # GPa
    "E1_pad": (4.068, 6.924), "E2_pad": (4.068, 6.924), "E3_pad": (1.468, 2.498),
    "G12_pad": (1.917, 3.263), "G13_pad": (0.873, 1.486), "G23_pad": (0.873, 1.486),
    "pressure": (370.1, 629.9), "speed": (3.701, 6.299), "friction": (0.5, 0.7),
}  # fmt: skip
INPUTS = {name: stats.uniform(low, high - low) for name, (low, high) in RANGES.items()}

DIAMETERS = np.arange(2, 8)
SQUEALING = (3, 6)  # the nodal diameters of the two modes that are followed
RADIUS, THICKNESS, PAD_RADIUS = 0.144, 0.020, 0.12  # m
PAD_ANGLE, PAD_AREA = np.pi / 3, 0.005  # rad, m^2
LAYERS = np.array([0.005, 0.001, 0.012])  # the thickness of back plate, insulator and lining
N_ROTOR, N_MODES = 2 * len(DIAMETERS), 2 * len(DIAMETERS) + 3


def rotor_modes(radius, angle):
    """Each mode's deflection, and its slopes around and along the radius: (3, 12, n_places)."""
    n = DIAMETERS.repeat(2)[:, None]
    phase = n * angle - np.pi / 2 * (np.arange(N_ROTOR) % 2)[:, None]
    size, slope = (radius / RADIUS) ** 2, radius / RADIUS**2
    return np.array([size * np.cos(phase), -n * slope * np.sin(phase), 2 * slope * np.cos(phase)])


def _contact_matrices():
    """Means over the pad of the products of the gap's modes with the gap's and the slopes'."""
    along, weights = np.polynomial.legendre.leggauss(24)
    lift, around, outwards = rotor_modes(PAD_RADIUS, PAD_ANGLE * along / 2)
    pad = np.polynomial.legendre.legvander(along, 2).T * np.sqrt([[1], [3], [5]])
    gap = np.vstack([lift, -pad])
    around, outwards = (np.vstack([slope, 0 * pad]) * THICKNESS / 2 for slope in (around, outwards))
    return [(a * weights / 2) @ b.T for a, b in [(gap, gap), (around, gap), (outwards, outwards)]]


NORMAL, FRICTION, SLIDING = _contact_matrices()


def unstable_modes(x):
    """The two complex eigenvalues, (n, 2), and their modes' coordinates, (n, 2, 15)."""
    (rho_rotor, *rho_pad), moduli = 1e9 * x[:, :4].T, 1e9 * x[:, 4:13].T
    e_rotor, e_back, e_insulator, e1, e2, e3, g12, g13, g23 = moduli
    pressure, speed, friction = x[:, 13:].T

    rotor_mass = rho_rotor * THICKNESS * np.pi * RADIUS**2 / 6
    wave_speed = np.sqrt(e_rotor / (12 * rho_rotor * (1 - 0.24**2)))
    rotor_frequency = np.outer(wave_speed, 1.3 * DIAMETERS.repeat(2) ** 2) * THICKNESS / RADIUS**2
    pad_mass = PAD_AREA * LAYERS @ rho_pad
    support = 0.06 * PAD_AREA / (LAYERS[0] / e_back + LAYERS[1] / e_insulator)
    rigidity = (e_back * LAYERS[0] ** 3 + (e1 + 0.1 * e2 + 0.3 * g12) * LAYERS[2] ** 3) / 12
    bending = 720 * rigidity * PAD_AREA / (PAD_ANGLE * PAD_RADIUS) ** 4
    masses = np.column_stack([rotor_mass] * N_ROTOR + [pad_mass] * 3)
    own = np.c_[rotor_mass[:, None] * rotor_frequency**2, support, support, support + bending]

    # The rough surface stiffens under pressure, and the lining's give in shear weakens friction.
    contact = PAD_AREA / (LAYERS[2] / e3 + 1 / (2.5e10 * np.sqrt(pressure / 500)))
    shear = PAD_AREA * (0.8 * g13 + 0.2 * g23) / LAYERS[2]
    coupling = friction * contact * shear / (shear + 0.2 * contact)
    drag = friction * pressure * 1e3 * PAD_AREA / (speed * PAD_RADIUS)
    stiffness = np.einsum("kn,kij->nij", [contact, coupling], [NORMAL, FRICTION])
    stiffness += own[:, :, None] * np.eye(N_MODES)
    damping = drag[:, None, None] * SLIDING

    unit = 1e4  # rad/s, which keeps the two halves of the state alike in size
    state = np.zeros((len(x), 2 * N_MODES, 2 * N_MODES))
    state[:, :N_MODES, N_MODES:] = np.eye(N_MODES)
    state[:, N_MODES:] = -np.dstack([stiffness / unit**2, damping / unit]) / masses[:, :, None]
    roots, vectors = np.linalg.eig(state)
    shapes = vectors[:, :N_MODES].mT
    shapes = shapes / np.linalg.norm(shapes, axis=2, keepdims=True)
    chosen = []
    for pair in 2 * DIAMETERS.searchsorted(SQUEALING):
        belongs = (np.linalg.norm(shapes[:, :, pair : pair + 2], axis=2) > 0.7) & (roots.imag > 0)
        chosen.append(np.where(belongs, roots.real, -np.inf).argmax(axis=1))
    rows, chosen = np.arange(len(x))[:, None], np.transpose(chosen)
    return unit * roots[rows, chosen], shapes[rows, chosen]


def damping_ratios(x):
    """(n, 2), negative for a mode that grows."""
    roots = unstable_modes(x)[0]
    return -2 * roots.real / roots.imag


class ModeShape:
    """The amplitude of the first unstable mode at each node of the rotor's face, in 3 directions.

    The default mesh has 37,043 nodes, and so the paper's 111,129 components.
    """

    def __init__(self, rings=17, spokes=2179):
        self.radius, self.angle = np.meshgrid(
            np.linspace(0.05, RADIUS, rings), np.linspace(-np.pi, np.pi, spokes), indexing="ij"
        )
        modes = rotor_modes(self.radius.ravel(), self.angle.ravel())
        modes[1:] *= -THICKNESS / 2
        self._modes = modes.transpose(1, 2, 0).reshape(N_ROTOR, -1)

    def __call__(self, x):
        """(n, rings, spokes, 3)."""
        amplitudes = np.empty((len(x), self._modes.shape[1]))
        for row, coordinates in zip(amplitudes, unstable_modes(x)[1][:, 0, :N_ROTOR], strict=True):
            real, imaginary = np.array([coordinates.real, coordinates.imag]) @ self._modes
            row[:] = np.sqrt(real**2 + imaginary**2)
        return amplitudes.reshape(len(x), *self.radius.shape, 3)
