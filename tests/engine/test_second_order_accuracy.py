"""order=2 in both engines, against characteristics (smooth data) and Osher's formula (Riemann data, any flux)."""

import numpy as np
import pytest

import hjjunction as hj
from hjjunction import examples
from hjjunction import traffic as tr

ENGINES = ["hj", "road"]


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def root(rising, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        below = rising(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def bump(x, centre, width):
    """cos^4 on one arch, and its integral."""
    z = np.pi * np.clip((x - centre) / width, -0.5, 0.5)
    return np.cos(z) ** 4, width / np.pi * (3 * z / 8 + np.sin(2 * z) / 4 + np.sin(4 * z) / 32)


def run(engine, roads, t_end, cells, courant=None, order=2):
    """Consecutive roads of length 1, each (diagram, vehicles upstream of x), from x = 0.

    Returns the vehicles that have passed each face less those that started upstream of it: N, with N_x = -density.
    """
    faces, dx = np.linspace(0, 1, cells + 1), 1 / cells
    dt = courant and courant * dx
    initial = [-count(index + faces) for index, (_, count) in enumerate(roads)]
    if engine == "road":
        network = tr.Network("consistent")
        for index, ((diagram, _), labels) in enumerate(zip(roads, initial, strict=True)):
            density = np.clip(-np.diff(labels) / dx, 0, diagram.jam_density)
            network.add_road(index, index, index + 1, 1, diagram, density=density)
        for node in (0, len(roads)):
            network.set_node(node, tr.Transmissive())
        result = tr.simulate(network, t_end, dx, dt, save_at=1, order=order)
        return np.array([road.labels[-1] + start[0] for road, start in zip(result.values(), initial, strict=True)])
    branches = [hj.Branch(roads[0][0].hamiltonian(1, "incoming"), 1, initial[0][::-1])]
    if len(roads) == 2:
        branches.append(hj.Branch(roads[1][0].hamiltonian(1, "outgoing"), 1, initial[1]))
    limiter = None if len(roads) == 2 else -float(roads[0][0].supply((initial[0][-2] - initial[0][-1]) / dx))
    solution = hj.solve(hj.Junction(branches, limiter), t_end, dx, dt, save_at=1, order=order)
    return np.array([solution[0].u[-1][::-1], *(branch.u[-1] for branch in list(solution)[1:])])


def l1_errors(labels, exact):
    """Of u, and of the density's cell averages."""
    return np.abs(labels - exact).mean(axis=1).sum(), np.abs(np.diff(labels - exact)).sum()


# Unless the flux is one parabola, the error at a sonic point depends on its place in a cell: so fit many grids.
GRIDS = np.geomspace(200, 1600, 13).round().astype(int).tolist()
GREENSHIELDS = tr.Greenshields(1, 1)
# flux, its derivative, diagram
SMOOTH_FLUXES = {
    "parabola": (lambda r: r * (1 - r), lambda r: 1 - 2 * r, GREENSHIELDS),
    "triangle": (lambda r: r, np.ones_like, tr.Triangular(1, 0.8, 1.6)),
    "cubic": (lambda r: r * (1 - r) ** 2, lambda r: (1 - r) * (1 - 3 * r), None),
}


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("courant", [None, 0.4])
@pytest.mark.parametrize(
    ("name", "base", "height"),
    [
        pytest.param("parabola", 0.1, 0.2, id="free"),
        pytest.param("parabola", 0.7, 0.2, id="congested"),
        pytest.param("parabola", 0.4, 0.2, id="through the sonic point"),
        pytest.param("triangle", 0.1, 0.2, id="linear"),
        pytest.param("cubic", 0.55, 0.25, id="through an inflection"),
        pytest.param("cubic", 0.25, 0.15, id="sonic and not concave"),
    ],
)
def test_smooth_wave_converges_at_second_order(engine, courant, name, base, height):
    flux, speed, diagram = SMOOTH_FLUXES[name]
    diagram, t = diagram or tr.Diagram.from_function(flux, 1), 0.15
    if name == "triangle":
        courant = courant or 0.9  # at 1 the scheme is exact

    def density(x):
        return base + height * bump(x, 0.5, 0.6)[0]

    def count(x):
        return base * x + height * bump(x, 0.5, 0.6)[1]

    errors = []
    for cells in GRIDS:
        x = np.linspace(0, 1, cells + 1)
        foot = root(lambda y, x=x: y + t * speed(density(y)) - x, x - 1, x + 1)
        rho = density(foot)
        exact = -count(foot) + t * (flux(rho) - rho * speed(rho))
        errors.append(l1_errors(run(engine, [(diagram, count)], t, cells, courant), exact))
    assert -np.polyfit(np.log(GRIDS), np.log(errors), 1)[0].max() >= 1.9


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("courant", [None, 0.4])
@pytest.mark.parametrize("t", [0.4, 0.7], ids=["half way across", "further"])
@pytest.mark.parametrize("other", [(1, 1), (0.8, 2), (1.2, 0.9)], ids=["same road", "wider", "faster"])
@pytest.mark.parametrize("congested", [False, True], ids=["downstream", "upstream"])
def test_smooth_wave_crosses_a_two_branch_junction_at_second_order(engine, courant, t, other, congested):
    """The wave starts on the road with the flux rho (1 - rho). Each characteristic keeps its flow across x = 1."""
    top, jam = other
    side, base, height = (-1, 0.9, -0.06) if congested else (1, 0.1, 0.06)

    def density(x):
        return base + height * bump(x, 1 - 0.35 * side, 0.6)[0]

    def beyond(flow):
        """The density and the wave speed on the other road."""
        rho = jam / 2 * (1 - side * np.sqrt(1 - 4 * flow / (top * jam)))
        return rho, top * (1 - 2 * rho / jam)

    def count(x):
        shape = bump(x, 1 - 0.35 * side, 0.6)[1] - bump(1.0, 1 - 0.35 * side, 0.6)[1]
        return np.where(side * (x - 1) < 0, base, beyond(base * (1 - base))[0]) * (x - 1) + height * shape

    def characteristic(foot):
        """Its place and label at t. Feet beyond the junction stand for the constant state there."""
        rho = density(foot)
        flow, speed = rho * (1 - rho), 1 - 2 * rho
        before = np.minimum((1 - foot) / speed, t)
        far_rho, far_speed = beyond(flow)
        start = -np.where(before < 0, base * (foot - 1), count(foot))
        label = start + flow * t - rho * speed * before - far_rho * far_speed * (t - before)
        return foot + speed * before + far_speed * (t - before), label

    roads = [(GREENSHIELDS, count), (tr.Greenshields(top, jam), count)][::side]
    errors = []
    for cells in (400, 800, 1600):
        x = np.linspace(0, 1, cells + 1) + np.array([[0], [1]])
        exact = characteristic(root(lambda y, x=x: characteristic(y)[0] - x, x - 3, x + 3))[1]
        errors.append(l1_errors(run(engine, roads, t, cells, courant), exact))
    assert orders(errors).min() >= 1.9


def osher(H, left, right, speeds, kinks=()):
    """u(1, x) for the gradients left | right at x = 0: the max of p x - H(p) between them, or the min if they fall."""
    p = np.append(np.linspace(left, right, 2401), np.clip(kinks, min(left, right), max(left, right)))
    return (np.max if left <= right else np.min)(np.multiply.outer(speeds, p) - H(p), axis=-1)


def assert_converges(errors, first_order_error):
    """On a grid four times as fine. A wrong weak solution would leave an error that does not fall."""
    assert errors[-1] <= max(errors[-2] / 4**0.55, 1e-6)
    assert errors[-1] <= max(1.05 * first_order_error, 1e-6)


DIAGRAMS = {
    "parabola": GREENSHIELDS,
    "triangle": tr.Triangular(1, 0.25, 1),
    "trapezoid": tr.Trapezoidal(1, 0.2, 1, 0.5),
    "kinked parabolas": tr.BiParabolic(0.25, 1, 0.15, 1.5),
    "hollow parabolas": tr.BiParabolic(0.25, 1, 0.15, 0.4),
    "concave corners": tr.PiecewiseLinear([0, 0.1, 0.3, 0.6, 1], [0, 0.1, 0.2, 0.16, 0]),
    "capacity drop": tr.PiecewiseLinear([0, 0.25, 0.35, 0.7, 1], [0, 0.25, 0.15, 0.12, 0]),
    "cubic": tr.Diagram.from_function(lambda r: r * (1 - r) ** 2, 1),
    "bell": tr.Diagram.from_function(lambda r: 0.3 * np.sin(np.pi * r) ** 2, 1),
    "wavy": tr.Diagram.from_function(lambda r: (0.5 - abs(r - 0.5)) / 2 + 0.02 * np.sin(6 * np.pi * min(r, 1 - r)), 1),
}
KINKS = np.arange(21) / 20  # every corner of those diagrams is among these
JUMPS = [(1, 0), (0, 1), (0.9, 0.2), (0.2, 0.9), (0.05, 0.45), (0.45, 0.05), (0.95, 0.4), (0.4, 0.95)]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("courant", [None, 0.3])
@pytest.mark.parametrize("name", DIAGRAMS)
def test_riemann_problems_on_a_road_reach_the_entropy_solution(engine, courant, name):
    diagram, t = DIAGRAMS[name], 0.4
    for left, right in JUMPS:
        roads = [(diagram, lambda x, left=left, right=right: np.where(x < 0.5, left, right) * (x - 0.5))]
        exact = t * osher(lambda p: -diagram(-p), -left, -right, np.linspace(-0.5, 0.5, 201) / t, -KINKS)

        def error(cells, order=2, roads=roads, exact=exact):
            return np.abs(run(engine, roads, t, cells, courant, order)[0, :: cells // 200] - exact).max()

        assert_converges([error(cells) for cells in (800, 3200)], error(3200, order=1))


HAMILTONIANS = {
    "quadratic": hj.Quadratic(1.0, 0.2, -0.1),
    "eikonal": hj.Eikonal(0.8),
    "concave sides": hj.Hamiltonian.from_function(lambda p: np.sqrt(0.25 + np.abs(p)) - 0.6),
    "terraces": hj.PiecewiseLinear([-2, -1, -0.5, 0, 0.25, 1, 2], [1.5, 0.5, 0.5, 0, 0.4, 0.5, 1.6]),
    "ripples": hj.Hamiltonian.from_function(lambda p: 0.6 * np.abs(p) + 0.08 * np.sin(6 * np.abs(p))),
}


@pytest.mark.slow
@pytest.mark.parametrize("limiter", [None, 0.3, 0.9])
@pytest.mark.parametrize("seed", range(4))
def test_riemann_problems_at_a_junction_reach_the_viscosity_solution(limiter, seed):
    """The junction sets the level max(A, max H-). Each branch then has a Riemann problem from H+ at that level."""
    slopes, t = np.random.default_rng(seed).uniform(-0.3 - 0.4 * seed, 1.8, len(HAMILTONIANS)), 0.5
    data = list(zip(HAMILTONIANS.values(), slopes, strict=True))
    level = max(limiter or -np.inf, *(H.minus(slope) for H, slope in data))
    speeds, kinks = np.linspace(0, 1, 101) / t, np.arange(-8, 9) / 4
    exact = [t * osher(H, H.inverse_plus(level), slope, speeds, kinks) for H, slope in data]
    problem = hj.Junction([hj.Branch(H, 1, [0, slope]) for H, slope in data], limiter)

    def error(cells, order=2):
        solution = hj.solve(problem, t, 1 / cells, save_at=1, order=order)
        return np.abs([branch.u[-1, :: cells // 100] for branch in solution] - np.array(exact)).max()

    assert_converges([error(cells) for cells in (800, 3200)], error(3200, order=1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_riemann_problems_at_a_merge_of_any_diagrams_reach_the_entropy_solution(seed):
    rng, network, t, shares = np.random.default_rng(seed), tr.Network("consistent"), 0.8, {"a": 0.6, "b": 0.4, "c": 1}
    diagrams = dict(zip(shares, rng.choice(list(DIAGRAMS.values())[3:], 3, replace=False), strict=True))
    densities = dict(zip(shares, rng.uniform(0.05, 0.95, 3), strict=True))
    for road, ends in {"a": "aJ", "b": "bJ", "c": "Jc"}.items():
        network.add_road(road, *ends, 1, diagrams[road], density=densities[road])
        network.set_node(road, tr.Transmissive())
    network.set_node("J", tr.FixedShares(shares))
    offers = {road: diagrams[road].demand(densities[road]) for road in "ab"} | {
        "c": diagrams["c"].supply(densities["c"])
    }
    flow, x, exact = min(offers[road] / share for road, share in shares.items()), np.linspace(0, 1, 101), []
    for road, f in diagrams.items():
        side, own = (-1, 1)[road == "c"], shares[road] * flow
        ends = (0, f.critical_density) if side > 0 else (f.critical_density, 1)
        beside = root(lambda r, f=f, side=side, own=own: side * (f(r) - own), *ends)
        left, right = (-beside, -densities[road])[::side]
        labels = t * osher(lambda p, f=f: -f(-p), left, right, (x - (side < 0)) / t, -KINKS)
        exact.append(labels - densities[road] * (side < 0))

    def error(cells, order=2):
        result = tr.simulate(network, t, 1 / cells, save_at=1, order=order)
        return np.abs([road.labels[-1, :: cells // 100] for road in result.values()] - np.array(exact)).max()

    assert_converges([error(cells) for cells in (800, 3200)], error(3200, order=1))


def fan_error(engine, order, dt):
    """The flux rho (1 - rho) and the data 0.75 | 0.1 on 1000 cells, at t = 0.9, against the values at the centres."""
    if engine == "road":
        density = tr.simulate(examples.riemann_road(), 0.9, 0.002, dt, save_at=1, order=order)["road"].density[-1]
    else:
        problem = hj.Junction([hj.Branch(hj.Quadratic(2, -0.5, -0.25), 2, [0, -0.75, -0.85])], -0.1875)
        density = -hj.solve(problem, 0.9, 0.002, dt, save_at=1, order=order)[0].gradient[-1]
    return 0.002 * np.abs(density - np.clip((1 - np.linspace(-0.999, 0.999, 1000) / 0.9) / 2, 0.1, 0.75)).sum()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dt", [None, 0.9 * 0.002 / 0.8], ids=["default step", "Courant number 0.9"])
def test_fan_is_as_accurate_as_with_the_second_order_of_pyclaw(engine, dt):
    assert fan_error(engine, 2, dt) <= 3.29e-4


@pytest.mark.parametrize("engine", ENGINES)
def test_fan_at_first_order_has_the_error_of_pyclaw(engine):
    assert fan_error(engine, 1, 0.9 * 0.002 / 0.8) == pytest.approx(2.207e-3, abs=5e-7)


def test_sine_wave_of_burgers_equation_has_second_order_between_every_two_grids():
    """It has a sonic point that spreads and one that steepens, neither of them on a node."""
    t, errors = 0.5, []
    for cells in (200, 400, 800, 1600, 3200):
        x = np.linspace(0, 4, cells + 1)
        foot = root(lambda y, x=x: y - t * np.pi / 10 * np.sin(np.pi * y + 1) - x, x - 1, x + 1)
        exact = np.cos(np.pi * foot + 1) / 10 + (x - foot) ** 2 / (2 * t)
        problem = hj.Junction([hj.Branch(hj.Quadratic(), 4, lambda x: np.cos(np.pi * x + 1) / 10)])
        u = hj.solve(problem, t, 4 / cells, save_at=1, order=2)[0].u
        inside = slice(cells // 4, 3 * cells // 4 + 1)  # one period, which the ends do not reach
        errors.append(l1_errors(u[:, inside], exact[inside]))
    assert orders(errors).min() >= 1.9
