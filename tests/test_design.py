"""Design under uncertainty, against optima that are known in closed form or by quadrature."""

import re
from concurrent.futures import ThreadPoolExecutor
from html import escape

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize as scipy_optimize
from scipy import stats
from scipy.special import ndtr, ndtri

import aspdd
from aspdd.design import mean, optimize, probability, quantile, std

normal, slow = stats.norm, pytest.mark.slow
LOAD, STANDARD = normal(10, 2), normal()
BAR = {"area": (1, 6), "length": (1, 2)}
RELIABLE = probability("margin", below=0) <= 1e-3


def bar(area, length, load):
    return {"margin": 5 * area - load, "mass": area * length}


def bar_inputs(area, length):
    return {"area": normal(area, 0.3), "length": length, "load": LOAD}


def least_area(chance):
    """The margin has a standard deviation of 2.5."""
    return (10 - 2.5 * ndtri(chance)) / 5


def lightest(model=bar, **options):
    options = {"minimize": lambda area, length: area * length, "subject_to": [RELIABLE]} | options
    return optimize(model, bar_inputs, BAR, **options)


def along(model, *limits, laws=None, bounds=(0, 10), **options):
    """The least d, which is an input beside a standard normal one, w."""
    laws, options = laws or {"w": STANDARD}, {"minimize": lambda d: d} | options
    return optimize(model, lambda d: {"d": d, **laws}, {"d": bounds}, subject_to=limits, **options)


def recording(model, calls):
    def recorded(**x):
        calls.extend(zip(*x.values(), strict=True))
        return model(**x)

    return recorded


def never(**x):
    pytest.fail("the model was run")


@pytest.fixture(scope="module")
def best():
    limits = RELIABLE, mean("mass") <= 9, lambda length: 1.8 - length
    return lightest(subject_to=limits)


def test_the_design_is_optimal_and_on_the_safe_side(best):
    assert best.converged and not best.notes and best.n_evals < 40
    assert best.x["length"] == 1 and best.fun == best.x["area"]
    assert 0.9995 < best.fun / least_area(1e-3) < 1.005
    assert [each.active for each in best.constraints] == [True, False, False]
    truths = ndtr((10 - 5 * best.fun) / 2.5), best.fun, 0.8
    for (estimate, (low, high), _), truth in zip(best.constraints, truths, strict=True):
        assert low <= estimate <= high and estimate == pytest.approx(truth, rel=0.02)
    assert best.constraints[0].estimate <= 1e-3


def test_the_result_is_under_the_best_designs_laws(best, tmp_path):
    best.pdd.save(tmp_path / "best.npz")
    for pdd in best.pdd, aspdd.load(tmp_path / "best.npz"):
        assert pdd.mean == pytest.approx([5 * best.fun - 10, best.fun], rel=1e-3)
        assert pdd.std == pytest.approx([2.5, 0.3], rel=1e-3)
    assert best.pdd.converged and best.pdd.n_evals == best.n_evals
    x, y = best.pdd.runs
    np.testing.assert_allclose(y.T, list(bar(*x.T).values()))
    assert x[:, 1].min() >= 1 and x[:, 1].max() <= 2


def test_the_summary_gives_the_bounds_and_the_worth_of_each_limit(best):
    text = " ".join(repr(best).split())
    assert text.startswith("The best design is area = 3.5") and "1 to 2 on its lower bound" in text
    ((step, gain),) = re.findall(r"Loosening .*? by (\S+) would .*? about (\S+)\.(?: |$)", text)
    truth = least_area(1e-3) - least_area(1e-3 + float(step))
    assert float(gain) == pytest.approx(truth, rel=0.15)


def test_the_figures_and_the_report(best, tmp_path):
    pyplot.switch_backend("Agg")
    runs, values = aspdd.plot.design_history(best).lines[0].get_data()
    assert (runs[-1], values[-1]) == (best.n_evals, best.fun)
    assert aspdd.plot.design_history(best, 0).lines[1].get_ydata()[0] == 1e-3
    (region,) = aspdd.plot.feasible_region(best, "area", "length").collections[1].get_paths()
    inside = region.contains_points([(3.7, 1.2), (3.4, 1.2), (3.7, 1.9), (5.9, 1.7)])
    assert inside.tolist() == [True, False, False, False]
    with pytest.raises(ValueError, match="two of the variables 'area', 'length'"):
        aspdd.plot.feasible_region(best, "width")
    pyplot.close("all")
    best.report(tmp_path / "best.html")
    page = (tmp_path / "best.html").read_text()
    assert page.count("<figure>") == 5 and 'class="sound"' in page
    assert escape(RELIABLE.text) in page and RELIABLE.text not in page


def test_a_robust_design_prefers_the_wide_well_to_the_deep_one():
    def wells(x):
        return 2 - 1.2 * np.exp(-(((x - 0.2) / 0.06) ** 2)) - np.exp(-(((x - 0.75) / 0.25) ** 2))

    found = optimize(wells, lambda d: [normal(d, 0.04)], {"d": (0, 1)}, minimize=mean() + 2 * std())
    y = wells(0.75 + 0.04 * ndtri((np.arange(10**5) + 0.5) / 10**5))
    assert found.converged and found.x["d"] == pytest.approx(0.75, abs=0.02)
    assert found.fun == pytest.approx(y.mean() + 2 * y.std(), rel=0.01)


def test_the_better_of_two_feasible_islands_wins():
    """The search starts in the middle, which is in the worse one."""

    def islands(d, w):
        return 0.25 * w - (d - 1) * (d - 2.5) * (d - 4) * (d - 7) / 4

    found = along(islands, probability(below=0) <= 0.01)
    truth = scipy_optimize.brentq(lambda d: islands(d, ndtri(0.01)), 1, 1.5)
    assert found.converged and found.fun == pytest.approx(truth, rel=0.005)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (lambda x: x, probability(below=0) + probability(above=2) <= 1e-3),
        pytest.param(lambda x: x, probability(above=0, below=2) >= 0.999, marks=slow),
        pytest.param(lambda x: x * (2 - x), probability(below=0) <= 1e-3, marks=slow),
        pytest.param(lambda x: 1 - abs(x - 1), probability(below=0) <= 1e-3, marks=slow),
        pytest.param(
            lambda x: np.c_[x, 2 - x], probability(below=0, joint="any") <= 1e-3, marks=slow
        ),
    ],
)
def test_the_widest_tolerance_counts_failure_on_both_sides(model, limit):
    found = optimize(
        model,
        lambda centre, spread: {"x": normal(centre, spread)},
        {"centre": (-3, 4), "spread": (0.01, 1)},
        minimize=lambda spread: -spread,
        subject_to=[limit],
        by_name=True,
    )
    law = normal(*found.x.values())
    assert found.converged and law.cdf(0) + law.sf(2) < 1.05e-3
    assert found.fun == pytest.approx(1 / ndtri(5e-4), rel=0.005)


@slow
@pytest.mark.parametrize("seed", range(3))
def test_a_mode_on_the_far_side_that_gives_no_sign(seed):
    def margin(d, w, v):
        return np.minimum(d - w, 6 * (d + w))

    laws = dict.fromkeys("wv", STANDARD)
    found = along(margin, probability(below=0) <= 1e-3, laws=laws, bounds=(1, 6), rng=seed)
    assert found.converged and 0.85e-3 < 2 * ndtr(-found.fun) < 1.1e-3


def test_the_least_expected_cost():
    found = along(
        lambda d, w: {"cost": d, "margin": d - w},
        minimize=mean("cost") + 1000 * probability("margin", below=0),
    )
    d = np.sqrt(-2 * np.log(1e-3 * np.sqrt(2 * np.pi)))  # where the density is 1 / 1000
    assert found.converged and found.fun == pytest.approx(d + 1000 * ndtr(-d), rel=0.005)
    assert found.x["d"] == pytest.approx(d, abs=0.1)


@slow
def test_the_most_reliable_design_within_a_budget():
    found = optimize(
        lambda a, b: {"a": a, "b": b},
        lambda a, b: {"a": normal(a), "b": normal(b)},
        {"a": (0, 8), "b": (0, 8)},
        minimize=-probability(["a", "b"], above=0, joint="all"),
        subject_to=[lambda a, b: 6 - a - b],
    )
    assert found.converged and 1 + found.fun == pytest.approx(1 - ndtr(3) ** 2, rel=0.03)
    assert found.constraints[0].active and sum(found.x.values()) <= 6


def test_a_correlation_as_the_variable():
    found = optimize(
        lambda a, b: a + b,
        lambda r: aspdd.Joint({"a": STANDARD, "b": STANDARD}, gaussian=r),
        {"r": (-0.9, 0.9)},
        minimize=lambda r: -r,
        subject_to=[quantile(q=0.99) <= 4],
    )
    assert found.converged
    assert found.x["r"] == pytest.approx((4 / ndtri(0.99)) ** 2 / 2 - 1, abs=0.005)


@slow
def test_the_rate_of_a_count_beside_a_choice():
    def total(count, kind, w):
        assert count.dtype.kind == "i"
        return count + (kind == "b") + w / 2

    def chance(rate):
        counts = np.arange(60)
        return stats.poisson.pmf(counts, rate) @ ndtr(2 * (counts[:, None] + [0, 1] - 12)).mean(1)

    others = {"kind": aspdd.Choice(["a", "b"]), "w": STANDARD}
    found = optimize(
        total,
        lambda rate: {"count": stats.poisson(rate), **others},
        {"rate": (1, 15)},
        minimize=lambda rate: -rate,
        subject_to=[probability(above=12) <= 0.01],
    )
    assert found.converged and 0.0095 < chance(found.x["rate"]) < 0.0102


def test_the_shares_of_a_choice_as_the_variable():
    found = optimize(
        lambda kind, w: w + 3 * (kind == "b"),
        lambda p: {"kind": aspdd.Choice(list("abc"), [0.9 - p, p, 0.1]), "w": STANDARD},
        {"p": (0, 0.9)},
        minimize=lambda p: -p,
        subject_to=[mean() <= 1.2],
    )
    assert found.converged and found.x["p"] == pytest.approx(0.4, abs=0.003)


def test_inputs_whose_every_point_can_be_run():
    found = optimize(
        lambda kind: 3.0 * (kind == "b"),
        lambda p: {"kind": aspdd.Choice(list("ab"), [1 - p, p])},
        {"p": (0.1, 0.9)},
        minimize=lambda p: -p,
        subject_to=[mean() <= 1.2],
        by_name=True,
    )
    assert found.converged and found.n_evals == 2 and found.x["p"] == pytest.approx(0.4, abs=0.003)


@slow
def test_a_series_of_a_dependent_block_in_small_batches():
    times = np.linspace(0, 1, 30)
    found = optimize(
        lambda a, b: {"curve": a - b * times},
        lambda d: {("a", "b"): stats.multivariate_normal([d, 2], [[1, 0.2], [0.2, 1]])},
        {"d": (0, 10)},
        minimize=mean("curve[0]"),
        subject_to=[probability("curve", below=0, joint="any") <= 1e-3],
        vectorized=False,
        method=aspdd.Bayesian(batch_size=3),
    )
    # Failure at the start alone is far too rare to count.
    assert found.converged and found.fun == pytest.approx(2 - ndtri(1e-3) * 1.6**0.5, rel=0.005)


def test_a_probability_that_falls_in_steps():
    found = along(
        lambda d, n: d - n, probability(below=0) <= 0.005, laws={"n": stats.binom(10, 0.3)}
    )
    assert found.converged and 7 <= found.fun < 7.035
    assert found.constraints[0].estimate == pytest.approx(stats.binom.sf(7, 10, 0.3), rel=0.2)


@slow
def test_a_rare_failure_of_a_vector():
    laws = {"v": [STANDARD] * 10}
    found = along(lambda d, v: d - v.sum(1) / 10**0.5, probability(below=0) <= 1e-7, laws=laws)
    assert found.converged and 0.9e-7 < ndtr(-found.fun) < 1.03e-7


def test_a_field():
    field = aspdd.Field(np.linspace(0, 1, 9), normal(3, 0.5), length=1.0)
    found = along(lambda d, k: d[:, None] - k, quantile(4, q=0.01) >= 0, laws={"k": field})
    spread = np.linalg.norm(field(np.eye(field.n_modes))[:, 4] - 3)
    assert found.converged and found.fun == pytest.approx(3 - ndtri(0.01) * spread, rel=0.005)
    assert found.pdd.mean == pytest.approx(np.full(9, found.fun - 3), abs=1e-3)
    with pytest.raises(ValueError, match="must stay the same field"):
        optimize(
            never,
            lambda d: {"k": aspdd.Field([0.0, 1, 2], normal(d), length=1.0)},
            {"d": (0, 1)},
            minimize=mean(),
        )


@slow
def test_noise_counts():
    """So much of it cannot be pinned down by these runs, and the result says so."""
    rng = np.random.default_rng(0)

    def margin(d, w):
        return d - w + rng.standard_normal(len(d))

    with pytest.warns(aspdd.FitWarning, match="Raise max_evals"):
        found = along(margin, probability(below=0) <= 0.01, max_evals=100)
    assert 2.9 < found.fun < 4.3  # it is 3.29 with the noise, and 2.33 without


def test_no_feasible_design_names_the_conflict():
    limits = [probability(name, below=0) <= 1e-3 for name in ("low", "high", "loose")]
    with pytest.warns(aspdd.FitWarning, match="no feasible design"):
        found = along(
            lambda d, w: {"low": d - 3 + w, "high": 7 - d + w, "loose": d + 9 + w}, *limits
        )
    (note,) = found.notes
    assert not found.converged and found.n_evals <= 30
    assert "'low'" in note and "'high'" in note and "'loose'" not in note
    assert found.x["d"] == pytest.approx(5, abs=0.1) and repr(found).startswith("The nearest")
    assert found.constraints[0].estimate == pytest.approx(ndtr(3 - found.x["d"]), rel=0.3)


def test_a_spent_budget_is_not_convergence():
    with pytest.warns(aspdd.FitWarning, match="Raise max_evals"):
        found = lightest(max_evals=8)
    assert not found.converged and found.n_evals == 8


def test_no_run_breaks_a_rule_on_the_design():
    def model(d, w):
        assert (d >= 4).all()
        return d - w

    assert along(model, probability(below=0) <= 1e-6, lambda d: d - 4).converged


@slow
def test_a_journal_survives_ctrl_c_and_serves_another_objective(tmp_path):
    calls, journal = [], tmp_path / "runs.jsonl"

    def interrupted(**x):
        if len(calls) == 12:
            raise KeyboardInterrupt
        return recording(bar, calls)(**x)

    with pytest.raises(KeyboardInterrupt) as stopped:
        lightest(interrupted, journal=journal)
    assert len(stopped.value.x) == 12
    with ThreadPoolExecutor(2) as pool:
        first = lightest(recording(bar, calls), journal=journal, executor=pool)
    assert first.converged and first.n_evals == len(calls)
    assert lightest(never, journal=journal).x == first.x
    limits = [mean("margin") - 2 * std("margin") >= 0]
    other = lightest(
        recording(bar, calls), minimize=mean("mass"), subject_to=limits, journal=journal
    )
    assert other.converged and other.fun == pytest.approx(3, rel=0.005)
    assert other.n_evals == len(calls) == len(set(calls))


def test_runs_in_hand_are_not_repeated(best):
    calls = []
    found = lightest(recording(bar, calls), runs=best.pdd.runs, rng=1)
    assert found.converged and found.n_evals == best.n_evals + len(calls)
    assert not {*map(tuple, best.pdd.runs.x)} & {*calls}
    assert found.fun == pytest.approx(least_area(1e-3), rel=0.005)


def test_skipped_runs():
    def flaky(d, w):
        return np.where(np.sin(1e6 * w) > 0.8, np.nan, d - w)

    def broken(d, w):
        return np.where(w > 1.5, np.nan, d - w)

    limit = probability(below=0) <= 1e-3
    with pytest.warns(aspdd.FitWarning, match="could not be run|skipped"):
        found = along(broken, limit, on_failure="skip")
    assert not found.converged and any("could not be run" in note for note in found.notes)
    found = along(flaky, limit, on_failure="skip")
    assert found.converged and found.fun == pytest.approx(-ndtri(1e-3), rel=0.005)


def test_a_program(tmp_path):
    command = ["awk", 'BEGIN { printf "y = %.12g", {{d}} - ({{w}}) }']
    program = aspdd.Program(command, read={"y": ("stdout", r"y = (\S+)")}, folder=tmp_path / "runs")
    with pytest.raises(ValueError, match="no output 'z'; there are 'y'"):
        along(program, mean("z") >= 1)
    assert not (tmp_path / "runs").exists()
    found = along(program, mean("y") - 3 * std("y") >= 0)
    assert found.converged and found.fun == pytest.approx(3, rel=0.005)


def test_statistics_add_and_scale():
    built = 1 - (np.float64(2) * mean("a") - std("b") / 4) + sum([quantile("c", q=0.9)])
    assert repr(built) == "-2 * mean('a') + 0.25 * std('b') + quantile('c', q=0.9) + 1"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: probability("a"), "give above, below or both"),
        (lambda: probability("a", below=0) <= 2, "between 0 and 1"),
        (lambda: probability("a", below=0) <= 0, "between 0 and 1"),
        (lambda: probability("a", below=[0, 1]), "one number"),
        (lambda: probability(["a", "b"], below=0), "joint"),
        (lambda: quantile(q=1.5), "q must"),
        (lambda: 0 <= mean() <= 1, "two constraints"),
        (lambda: mean() * std(), "factor"),
        (lambda: mean() <= np.nan, "finite"),
    ],
)
def test_a_bad_statistic(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {}}, "bounds must be a dict"),
        ({"bounds": BAR | {"area": (3, 3)}}, "bounds of 'area'"),
        ({"bounds": BAR | {"area": (1, np.inf)}}, "bounds of 'area'"),
        ({"bounds": BAR | {"colour": (0, 1)}}, "'colour', which no function takes"),
        ({"bounds": {"area": (1, 2)}}, "inputs is missing .* 'length'"),
        ({"minimize": lambda height: height}, "objective is missing .* 'height'"),
        ({"minimize": lambda area: np.nan}, "objective at .* must be finite"),
        ({"subject_to": [RELIABLE, lambda area: area > 2]}, "constraint 1 at .* real number"),
        ({"subject_to": [mean("mass")]}, "needs a limit"),
        ({"subject_to": []}, "neither the objective nor a constraint"),
        ({"inputs": {"load": LOAD}}, "inputs must be a function"),
        ({"inputs": lambda area, length: {"a" if area < 5 else "b": LOAD}}, "change .* 'a', 'b'"),
        ({"inputs": lambda area, length: {"a": normal(0, area - 1)}}, "At {'area': 1.0.* scale"),
        ({"tol": 0.1}, "takes no 'tol'"),
        ({"method": aspdd.SparseGrid()}, "cannot aim at a goal"),
    ],
)
def test_a_mistake_costs_no_run(change, message):
    arguments = {"inputs": bar_inputs, "bounds": BAR, "minimize": lambda area: area}
    with pytest.raises((TypeError, ValueError), match=message):
        optimize(never, **arguments | {"subject_to": [RELIABLE]} | change)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [(mean("weight"), "no output 'weight'; there are 'margin', 'mass'"), (std(), "Name one of")],
)
def test_a_wrong_output_shows_after_the_first_batch(statistic, message):
    with pytest.raises(ValueError, match=message) as problem:
        lightest(minimize=statistic)
    assert len(problem.value.x) == 10
