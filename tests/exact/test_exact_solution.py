"""The exact solution of a junction, against closed forms, brute force, the equation itself and the scheme."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from oracles import FLUX_LIMITED
from random_junctions import random_junction
from scipy.optimize import minimize_scalar

import hjjunction as hj
from hjjunction import exact, examples
from hjjunction import traffic as tr

UNREACHED_VALUES = pytest.mark.filterwarnings("ignore:.*keeps u below the given value")


def close(actual, expected, tolerance=1e-11):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def one_branch(H, initial, length=4, limiter=None, **far_end):
    return hj.Junction([hj.Branch(H, length, initial, **far_end)], limiter)


@pytest.mark.parametrize("limiter", FLUX_LIMITED)
@pytest.mark.parametrize("form", ["corners", "array", "callable", "callable Hamiltonian"])
def test_flux_limited_table_is_reproduced(limiter, form):
    branches = []
    for branch in examples.limited_junction().branches:
        H, slope = branch.hamiltonian, float(branch.initial(1.0))
        initial = {"array": slope * np.linspace(0, 6, 50), "callable": lambda x, slope=slope: slope * x}
        H = hj.Hamiltonian.from_function(H) if form == "callable Hamiltonian" else H
        branches.append(hj.Branch(H, 6, initial.get(form, branch.initial)))
    solution = exact.solve(hj.Junction(branches, limiter))
    close([branch.u(1, [0, 0.5, 1, 2, 3]) for branch in solution], FLUX_LIMITED[limiter])


@pytest.mark.parametrize("exponent", [1.2, 2, 3, 7])
@pytest.mark.parametrize("as_callable", [False, True])
def test_fan_of_a_power_is_its_legendre_transform_also_through_the_junction(exponent, as_callable):
    """Two like branches are one line, here with the data abs(x - 0.3)."""
    H, t, x = hj.Power(exponent), 0.9, np.linspace(0, 2, 401)
    H = hj.Hamiltonian.from_function(H) if as_callable else H
    solution = exact.solve(hj.Junction([hj.Branch(H, 2, lambda x: abs(x - 0.3)), hj.Branch(H, 2, lambda x: x + 0.3)]))
    for branch, speed, sign in ((solution[0], (x - 0.3) / t, 1), (solution[1], (-x - 0.3) / t, -1)):
        p = np.sign(speed) * np.minimum(np.abs(speed), 1) ** (1 / (exponent - 1))
        close(branch.u(t, x), t * (p * speed - np.abs(p) ** exponent / exponent), 1e-10 if as_callable else 1e-13)
        away = np.abs(speed) > 1e-3  # where the gradient is not infinitely sensitive
        close(branch.gradient(t, x)[away], sign * p[away], 1e-5 if as_callable else 1e-11)


def brute_force(branches, limiter, index, t, x):
    """For quadratics on endless branches: minimise over the foot, and the times of reaching and leaving x = 0."""

    def least(cost, low, high):
        found = minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-13})
        return min(found.fun, cost(low), cost(high))

    def from_piece(H, piece, duration, place):
        (y0, u0), (y1, u1) = piece
        slope = (u1 - u0) / (y1 - y0)
        foot = min(max(place - duration * H.curvature * (slope - H.p0), y0), y1)
        return u0 + slope * (foot - y0) + action(H, place - foot, duration)

    def action(H, distance, duration):
        return distance**2 / (2 * H.curvature * max(duration, 1e-30)) + H.p0 * distance - H.minimum * duration

    level, target, costs = max(limiter, *(branch.hamiltonian.minimum for branch in branches)), branches[index], []
    for branch in branches:
        H, corners = branch.hamiltonian, list(branch.initial.function.points.items())
        for piece in pairwise(corners):

            def arrival(time, H=H, piece=piece):
                return from_piece(H, piece, time, 0.0) + level * time

            earliest = minimize_scalar(arrival, bounds=(0, t), method="bounded", options={"xatol": 1e-13}).x
            earliest = 0.0 if arrival(0.0) <= arrival(earliest) else earliest

            def through(leaves, arrival=arrival, earliest=earliest):
                return arrival(min(leaves, earliest)) - level * leaves + action(target.hamiltonian, x, t - leaves)

            costs.append(least(through, 0, t))
            if branch is target:
                costs.append(from_piece(H, piece, t, x))
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_quadratic_junction_matches_direct_minimisation_of_the_action(seed):
    rng, y = np.random.default_rng(seed), np.array([0, 0.2, 0.5, 1.1, 30])
    branches = [
        hj.Branch(
            hj.Quadratic(rng.uniform(0.5, 2), rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.2)),
            30,
            hj.Corners(dict(zip(y, np.append(0, np.cumsum(rng.uniform(-2, 1.5, 4) * np.diff(y))), strict=True))),
        )
        for _ in range(3)
    ]
    limiter = rng.uniform(-0.5, 1)
    solution = exact.solve(hj.Junction(branches, limiter))
    for index in range(3):
        t, x = rng.uniform(0.05, 1.5, 8), rng.uniform(0.1, 1.2, 8) ** 2
        expected = [brute_force(branches, limiter, index, *point) for point in zip(t, x, strict=True)]
        close(solution[index].u(t, x), expected, 1e-10)


@pytest.mark.slow
@UNREACHED_VALUES
@pytest.mark.parametrize("seed", range(30))
def test_rests_at_far_ends_match_the_scheme_where_it_has_no_error(seed):
    """At one speed and a Courant number of 1, the scheme is the exact search for the best path on the grid."""
    rng, branches = np.random.default_rng(seed), []
    for _ in range(rng.integers(1, 5)):
        u = np.append(0, np.cumsum(rng.uniform(-0.3, 0.3, rng.integers(1, 12))))
        end = [hj.FixedGradient(), hj.FluxLimiter(rng.uniform(-0.5, 1)), hj.FixedValue(u[-1])][rng.integers(3)]
        H = hj.Eikonal(1.0, rng.uniform(-1, 0), rng.uniform(-0.5, 0.5))
        branches.append(hj.Branch(H, (u.size - 1) / 8, u, far_end=end))
    problem = hj.Junction(branches, rng.uniform(-1, 1))
    numerical = hj.solve(problem, 8, 1 / 8, 1 / 8, save_at="steps")
    for grid, formula in zip(numerical, exact.solve(problem), strict=True):
        close(formula.u(grid.t[:, None], grid.x), grid.u)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_solution_is_continuous_and_satisfies_the_equation_and_the_junction_condition(seed):
    problem, rng, h = random_junction(seed), np.random.default_rng(seed), 1e-6
    solution, times = exact.solve(problem), rng.uniform(0.01, 2.5, 12)[:, None] ** 2
    steepest = np.abs(hj.continuous_bounds(problem).gradient_bounds).max(axis=1)
    flux = [np.full(times.shape, -np.inf if problem.flux_limiter is None else problem.flux_limiter)]
    for branch, formula, bound in zip(problem.branches, solution, steepest, strict=True):
        x = np.linspace(0, branch.length, 400)
        u, p = formula.u(times, x), formula.gradient(times, x)
        assert np.abs(np.diff(u)).max() <= bound * x[1] * (1 + 1e-9)
        close(u[:, 0], solution[0].u(times[:, 0], 0))
        rate, step = (formula.u(times + h, x) - u) / h, np.where(x < branch.length, h, -h)
        slope = (formula.u(times, x + step) - u) / step
        assert np.mean(np.abs(rate + branch.hamiltonian(p)) > 1e-3) < 1e-3  # all but those on a kink
        assert np.mean(np.abs(slope - p) > 1e-2) < 1e-3
        flux.append(branch.hamiltonian.minus(p[:, :1]))
    close(-rate[:, :1], np.max(flux, axis=0), 1e-3)


@pytest.mark.slow
@UNREACHED_VALUES
@pytest.mark.parametrize("seed", range(30))
def test_scheme_converges_to_the_formula_long_after_waves_reach_the_far_ends(seed):
    study = hj.convergence(random_junction(seed), 6, [1 / 64, 1 / 512], order=2, save_at=[0.2, 0.5, 1, 2, 4, 6])
    assert study.reference == "exact"
    assert study.max_error[1] < max(study.max_error[0] / 8**0.45, 0.1 / 512)  # or less than a kink makes in a cell
    assert study.max_error[1] < 0.01


def test_after_a_shock_has_left_a_held_gradient_acts_again_and_a_copied_one_does_not():
    """u_x = 2 | -1 leaves through x = 2 by t = 1, and the fan behind it then slows the flux there to below 1/2."""
    initial, t = hj.Corners({0: 0, 1.5: 3, 2: 2.5}), np.array([0.5, 1.0, 2.0, 8.0])
    held, copied = (
        exact.solve(one_branch(hj.Quadratic(), initial, 2, far_end=end))[0]
        for end in (hj.FixedGradient(), hj.CopiedGradient())
    )
    close(copied.u(t, 2), [2.25, 2, 1, 0.25])  # 2.5 - t / 2, then the fan x**2 / (2 t)
    close(held.u(t, 2), [2.25, 2, 1, -2])  # from t = 2 the end's own flux of 1/2 is the greater
    close([copied.gradient(8, 2), held.gradient(8, 2)], [0.25, -1])


@pytest.mark.parametrize(
    ("function", "corners"),
    [
        (lambda x: abs(x - 1) - 1, {0: 0, 1: -1, 4: 2}),
        (lambda x: min(x, math.pi - x, 0.5), {0: 0, 0.5: 0.5, math.pi - 0.5: 0.5, 4: math.pi - 4}),
        (lambda x: -np.maximum(0, 1e-3 - abs(x - 1.2345)), {0: 0, 1.2335: 0, 1.2345: -1e-3, 1.2355: 0, 4: 0}),
        (lambda x: abs(x % 0.1 - 0.05), {k / 20: 0.05 * (1 - k % 2) for k in range(81)}),
        (lambda x: 100 - abs(x - 1e-6), {0: 100 - 1e-6, 1e-6: 100, 4: 96 + 1e-6}),
        (lambda x: 3, {0: 3, 4: 3}),
        (lambda x: 0 * x, {0: 0, 4: 0}),
        (hj.Corners({-1: 1, 1: -1, 2: 0}), {0: 0, 1: -1, 2: 0, 4: 0}),
    ],
)
def test_kinks_of_a_callable_are_found(function, corners):
    t, x = np.array([[0], [1e-4], [0.3], [5]]), np.linspace(0, 4, 2001)
    found, given = (exact.solve(one_branch(hj.Quadratic(), data))[0] for data in (function, hj.Corners(corners)))
    close(found.u(t, x), given.u(t, x), 1e-10)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_accuracy_does_not_depend_on_the_units(size):
    H = hj.Hamiltonian.from_function(lambda p: size * (p - 0.5) ** 2 - size)
    solution = exact.solve(one_branch(H, lambda x: x, 6 * size, limiter=2 * size))
    close(solution[0].u(1, size * np.array([0, 0.5, 1, 2, 3])) / size, FLUX_LIMITED[2][1])


def test_many_corners_give_the_hopf_lax_minimum_over_all_of_them():
    rng, y = np.random.default_rng(1), np.linspace(-2, 2, 1201)
    u = np.cumsum(rng.normal(size=y.size)) * (y[1] - y[0])
    H, closed = hj.Quadratic(), hj.FluxLimiter(0)
    problem = hj.Junction([hj.Branch(H, 2, u[600:], far_end=closed), hj.Branch(H, 2, u[600::-1], far_end=closed)])
    x, t, slopes = np.linspace(0, 2, 700)[:, None], 0.7, np.diff(u) / np.diff(y)
    feet = np.clip(x - t * slopes, y[:-1], y[1:])
    expected = (u[:-1] + slopes * (feet - y[:-1]) + (x - feet) ** 2 / (2 * t)).min(axis=1)
    close(exact.solve(problem)[0].u(t, x[:, 0]), expected)


NOT_COVERED = [
    (hj.PiecewiseLinear([-1, 0, 1, 2], [1, 0, 2, 2.5]), 0, {}, "Hamiltonian of branch 'b' is not convex near 1"),
    (hj.Hamiltonian.from_function(lambda p: np.sqrt(1 + abs(p))), 0, {}, "Hamiltonian of branch 'b' is not convex"),
    (hj.Hamiltonian.from_function(lambda p: p * p + 0.6 * np.sin(2 * p) ** 2), [0, 4], {}, "not convex"),
    (tr.BiParabolic(20, 160, 1000, 0.9).hamiltonian(1, "incoming"), [0, 50], {}, "not convex"),
    (hj.Hamiltonian.from_function(lambda p: p * p + abs(p) + 3e-5 * np.sin(1e7 * p) ** 2), [0, 4], {}, "are rough"),
    (hj.Quadratic(), lambda x: x * x, {}, "initial data of branch 'b' is not piecewise linear"),
    (hj.Quadratic(), lambda x: x + 1e-4 * np.sin(x), {}, "not piecewise linear"),
    (hj.Quadratic(), lambda x: np.maximum(0, 1e-4 - (x - 1) ** 2), {}, "not piecewise linear"),
    (hj.Quadratic(), lambda x: 1.0 * (x > 1.3), {}, "jumps at x = 1.3"),
    (hj.Quadratic(), {0: 0, 1: 1}, {}, "has steps"),
    (hj.Quadratic(), 0, {"far_end": hj.FixedGradient({0: 0, 1: -1})}, "gradient at the far end of branch 'b' varies"),
    (hj.Quadratic(), 0, {"far_end": hj.FixedValue(lambda t: -t)}, "value at the far end of branch 'b' is a callable"),
    (hj.Quadratic(), 0, {"far_end": hj.FluxLimiter([0, 1])}, "limiter at the far end of branch 'b' varies"),
]


@pytest.mark.parametrize(("H", "initial", "end", "message"), NOT_COVERED)
def test_what_the_formula_does_not_cover_is_refused_by_name(H, initial, end, message):
    problem = hj.Junction([hj.Branch(hj.Eikonal(), 1), hj.Branch(H, 4, initial, "b", **end)])
    with pytest.raises(hj.InputError, match=message) as refusal:
        exact.solve(problem)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_other_problems_and_bad_points_are_refused():
    problem = examples.limited_junction()
    branch = exact.solve(problem)[0]
    for call, message in [
        (lambda: exact.solve(examples.limited_junction({0: 1, 1: 2})), "flux limiter varies from 1 to 2"),
        (lambda: exact.solve(problem.to_graph()), "must be a Junction"),
        (lambda: exact.solve(examples.paper_junction()), "traffic.exact"),
        (lambda: exact.solve(problem)["left"], "no branch 'left'"),
        (lambda: branch.u(-1, 0), "t must not be negative"),
        (lambda: branch.u(1, 7), "x = 7 is outside"),
        (lambda: branch.gradient(np.nan, 1), "t must be finite"),
        (lambda: branch.u([1, 2], [1, 2, 3]), "do not broadcast"),
    ]:
        with pytest.raises(hj.InputError, match=message):
            call()


def test_solution_pickles_broadcasts_and_starts_from_the_data():
    nodes = np.array([0.0, -1.0, 1.0])
    problem = hj.Junction([hj.Branch(hj.Hamiltonian.from_function(lambda p: p**4), 2, nodes, "only")])
    branch = pickle.loads(pickle.dumps(exact.solve(problem)))["only"]
    close(branch(0, [0, 1, 2]), nodes)
    close(branch.gradient(0, [0, 0.5, 2]), [-1, -1, 2])
    assert branch.u([[1], [2]], [0, 1, 2]).shape == (2, 3)
    assert branch.u(1, []).shape == (0,)
    assert isinstance(branch.u(1, 1), float)
