"""Reduced runs of the paper's studies in examples/."""

import disk_brake
import graded_plate
import numpy as np
import pytest
import spring_mass
import study_disk_brake
import study_graded_plate
import study_product_polynomial
import study_spring_mass
from matplotlib import pyplot
from problems import draw

pyplot.switch_backend("Agg")


def test_the_product_polynomial(tmp_path):
    adaptive, truncated = study_product_polynomial.main([1e-3, 1e-4], tmp_path)
    assert adaptive.tolist() == [309, 693]
    assert (adaptive < truncated).all()
    assert (tmp_path / "product_polynomial.png").stat().st_size


def test_the_spring_mass_system(tmp_path, capsys):
    truncated, full, reduced = study_spring_mass.main(points=3, folder=tmp_path).T
    assert truncated.tolist() == [19, 163, 835]
    assert (reduced <= full).all()
    assert (tmp_path / "spring_mass.png").stat().st_size
    spring_mass.main(points=3, runs=50)
    variances = capsys.readouterr().out.splitlines()[-1].split()[3:6]
    assert np.array(variances, float) == pytest.approx(spring_mass.TABLE_2[3], rel=0.1)


def test_a_uniform_plate_has_the_known_frequencies():
    """Leissa's values of omega a^2 sqrt(rho h / D), for a cantilever twice as long as wide."""
    everywhere, thickness = np.ones((1, 64)), graded_plate.THICKNESS
    properties = 12 * (1 - 0.3**2) / thickness**3, 0.3, 1 / thickness
    found = graded_plate.natural_frequencies(*(value * everywhere for value in properties))
    assert 4 * found[0, :4] == pytest.approx([3.44, 14.8, 21.4, 48.2], rel=0.005)


def test_the_field_of_the_plate():
    s, modes = graded_plate.PLACES, graded_plate.MODES
    np.testing.assert_allclose(modes.T @ modes, np.exp(-8 * np.abs(s[:, None] - s)), atol=0.12)
    share = graded_plate.volume_fraction(np.random.default_rng(0).normal(size=(2000, 28)))
    np.testing.assert_allclose(share.mean(axis=0), 1 - s, atol=0.02)
    np.testing.assert_allclose(share.std(axis=0), s * (1 - s), atol=0.02)


@pytest.mark.slow
def test_the_plate_with_eight_random_inputs(tmp_path):
    kept = ["field_1", "field_2", "field_3", "field_4", "E_SiC", "nu_SiC", "rho_SiC", "E_Al"]
    inputs = {
        name: law if name in kept else law.mean() for name, law in graded_plate.INPUTS.items()
    }
    (row,) = study_graded_plate.main(inputs, 300, [0], budgets=[100], folder=tmp_path)
    (_, univariate), (runs, error), *rivals = row
    assert error < univariate / 10
    for own_runs, own_error in rivals:
        assert own_runs < runs
        assert own_error < 1.5 * error
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_the_brake_squeals_only_with_friction():
    x = draw(disk_brake.INPUTS.values(), 50, seed=0)
    assert (disk_brake.damping_ratios(x) < -5e-4).all()
    x[:, -1] = 0
    np.testing.assert_allclose(disk_brake.damping_ratios(x), 0, atol=1e-10)


@pytest.mark.slow
def test_the_brake_on_a_coarse_mesh(tmp_path):
    errors, (mean, variance) = study_disk_brake.main(500, mesh=(3, 30), folder=tmp_path)
    assert (errors < 5e-3).all()
    assert mean < 0.005
    assert variance < 0.15
    assert len(list(tmp_path.glob("*.png"))) == 2
