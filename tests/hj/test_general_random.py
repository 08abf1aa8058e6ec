"""The general engine on seeded graphs: against a plain scheme, against the paper's engine, and under idle changes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from general_equations import Wells, general, plain_scheme, random_general, relaxed_rate, restated
from random_equations import DX, random_equation

import hjjunction as hj

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*below the given value")]

T_END, DT = 0.105, 0.01
seeded = pytest.mark.parametrize("seed", range(3))
either = pytest.mark.parametrize("viscous", [False, True])


def last_values(problem, dt=DT, t_end=T_END):
    return [edge.u[-1] for edge in hj.solve(problem, t_end, DX, dt, save_at=1)]


def formula(edge):
    return edge.hamiltonian._formula.function


def assert_same(found, expected, tolerance=1e-6):
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), abs=tolerance)


def with_limiters(graph):
    """The general engine solves these two conditions as they stand, which agrees with a limiter only as dx falls."""
    stated = (v for v, own in graph.conditions.items() if isinstance(own, (hj.Kirchhoff, hj.JunctionFunction)))
    return replace(
        graph, conditions=graph.conditions | {v: hj.FluxLimiter(graph.equivalent_limiter(v)) for v in stated}
    )


def without_lists_of_ends(graph):
    conditions = {
        vertex: hj.JunctionFunction(lambda p: 1 - np.tanh(p).sum())
        if isinstance(own, hj.JunctionFunction)
        else replace(own, weights=None)
        if isinstance(own, hj.Kirchhoff)
        else own
        for vertex, own in graph.conditions.items()
    }
    return replace(graph, conditions=conditions)


@pytest.mark.one_build
@either
@seeded
def test_kernel_equals_the_plain_scheme(viscous, seed):
    problem = random_general(seed, viscous=viscous)
    assert_same(last_values(pickle.loads(pickle.dumps(problem))), plain_scheme(problem, T_END, DT))


@seeded
def test_built_in_edges_beside_a_general_one_keep_their_scheme(seed):
    problem = random_equation(seed, scheduled=True)
    mixed = replace(problem, edges=[*problem.edges, hj.Edge("far", "away", general(np.abs), 1.0)])
    dt = hj.cfl(problem, DX, t_end=0.1).dt_max / 2
    assert_same(last_values(mixed, dt, 0.1)[:-1], last_values(problem, dt, 0.1), 1e-11)


@pytest.mark.parametrize("chosen", [lambda index: True, lambda index: index % 2], ids=["all", "half"])
@seeded
def test_restating_built_in_hamiltonians_changes_nothing(chosen, seed):
    graph = random_equation(seed, scheduled=True)
    edges = [replace(edge, hamiltonian=edge.hamiltonian.at(0.0, edge.length)) for edge in graph.edges]
    problem = with_limiters(replace(graph, edges=edges))
    dt = hj.cfl(problem, DX, t_end=0.1).dt_max / 2
    assert_same(last_values(restated(problem, chosen), dt, 0.1), last_values(problem, dt, 0.1))


@pytest.mark.one_build
@either
@seeded
def test_reversing_edges_changes_nothing(viscous, seed):
    problem = without_lists_of_ends(random_general(seed, viscous=viscous))

    def turned(edge):
        H = general(lambda t, x, u, p: formula(edge)(t, edge.length - x, u, -p))
        return replace(edge, tail=edge.head, head=edge.tail, hamiltonian=H, initial=edge.initial[::-1])

    conditions = {
        vertex: hj.FixedGradient(-own.gradient) if getattr(own, "gradient", None) else own
        for vertex, own in problem.conditions.items()
    }
    mirrored = replace(problem, edges=[turned(edge) for edge in problem.edges], conditions=conditions)
    assert_same([u[::-1] for u in last_values(mirrored)], last_values(problem))


@pytest.mark.one_build
@either
@seeded
def test_reordering_edges_changes_nothing_even_in_the_default_steps(viscous, seed):
    problem = without_lists_of_ends(random_general(seed, viscous=viscous, scheduled=True))
    backwards = replace(problem, edges=problem.edges[::-1])
    assert_same(last_values(backwards, None)[::-1], last_values(problem, None), 1e-7)


@pytest.mark.one_build
@either
@seeded
def test_a_constant_added_to_u_stays(viscous, seed):
    problem = random_general(seed, viscous=viscous, scheduled=True)
    problem = replace(problem, discount=0)

    def lifted(edge):
        H = general(lambda t, x, u, p: formula(edge)(t, x, u - 7, p))
        return replace(edge, hamiltonian=H, initial=edge.initial + 7)

    values = {v: hj.FixedValue(own.value + 7) for v, own in problem.conditions.items() if hasattr(own, "value")}
    raised = hj.Graph([lifted(edge) for edge in problem.edges], problem.conditions | values)
    assert_same([u - 7 for u in last_values(raised)], last_values(problem))


@pytest.mark.one_build
@seeded
def test_a_constant_added_to_h_is_a_steady_fall(seed):
    graph = random_general(seed)
    conditions = dict.fromkeys(graph.vertices, hj.Kirchhoff(0.5)) | {0: hj.FluxLimiter(-99), 5: hj.FixedGradient()}

    def posed(constant):
        def raised(H):
            return general(lambda t, x, p: H(t, x, 0.0, p) + constant)

        return hj.Graph([replace(edge, hamiltonian=raised(formula(edge))) for edge in graph.edges], conditions)

    assert_same([u + 3 * T_END for u in last_values(posed(3), None)], last_values(posed(0), None))


@pytest.mark.one_build
@either
@pytest.mark.parametrize("seed", range(2))
def test_a_kirchhoff_vertex_that_cuts_an_edge_fades_with_dx(viscous, seed):
    rng = np.random.default_rng(seed)
    H, data, ends = general(Wells(rng)), rng.uniform(-0.6, 0.6, 5), dict.fromkeys((0, 2), hj.FixedGradient())

    def edge(tail, head, initial):
        return hj.Edge(tail, head, H, head - tail, initial, viscosity=0.05 * viscous)

    whole = hj.Graph([edge(0, 2, data)], ends)
    cut = hj.Graph([edge(0, 1, data[:3]), edge(1, 2, data[2:])], ends | {1: hj.Kirchhoff()})
    gaps = []
    for dx in (1 / 20, 1 / 160):
        (line,), (left, right) = (hj.solve(problem, 0.5, dx, save_at=1) for problem in (whole, cut))
        gaps.append(np.abs(line.u[-1] - np.append(left.u[-1], right.u[-1, 1:])).max())
    assert gaps[1] <= max(gaps[0] / 3, 1e-6)
    assert gaps[1] < 3 * dx


@pytest.mark.one_build
@pytest.mark.parametrize("seed", range(12))
def test_a_vertex_among_several_wells_falls_at_the_relaxed_rate(seed):
    rng = np.random.default_rng(seed)
    count, level = rng.integers(2, 5), rng.uniform(-1, 2)
    wells, slopes, weights = [Wells(rng) for _ in range(count)], rng.uniform(-3, 3, count), rng.uniform(0.3, 1, count)
    if seed % 2:
        condition, rate = hj.Kirchhoff(level, weights), relaxed_rate(wells, slopes, lambda q, _: level - weights @ q)
    else:
        condition = hj.JunctionFunction(lambda q: level - weights @ q)
        rate = relaxed_rate(wells, slopes, lambda q, rate: level - weights @ q - rate)
    problem = hj.Junction(
        [hj.Branch(general(H), 2.0, [0, 2 * p]) for H, p in zip(wells, slopes, strict=True)], condition
    )
    coarse, fine = (abs(hj.solve(problem, 1.0, dx, save_at=1).vertex()[-1] + rate) for dx in (0.08, 0.02))
    assert fine <= max(coarse / 1.9, 1e-5)
    assert fine < 0.12
