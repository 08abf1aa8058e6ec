"""short_edges="implicit": edges below dx do not set the step."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import seeds
from hypothesis import given
from oracles import step_lengths
from random_equations import DX, random_equation, random_varying
from scipy.optimize import brentq

import hjjunction as hj

pytestmark = pytest.mark.filterwarnings("ignore:.*below the given value", "ignore:.*the grid misses")
DRIVING = hj.Eikonal(10, minimum=-1)


def implicit(problem, t_end, dx, *args, **more):
    return hj.solve(problem, t_end, dx, *args, short_edges="implicit", **more)


def one_cell_edges(seed):
    """A random graph with cycles, whose edges are a cell or a part of one long."""
    rng, ends = np.random.default_rng(seed), [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (1, 4)]
    start, lengths = rng.uniform(-0.01, 0.01, 5), [DX, *DX * rng.choice([1, 0.6, 0.3, 0.1], 6)]
    edges = [
        hj.Edge(a, b, random_varying(rng, 1).at(0, 1), length, [start[a], start[b]])
        for (a, b), length in zip(ends, lengths, strict=True)
    ]
    conditions = {1: hj.FluxLimiter(rng.uniform(-1, 2)), 4: hj.FixedValue(start[4])}
    return hj.Graph(edges, conditions, discount=rng.choice([0, 3])), start


def by_relaxation(graph, u, t_end, dt):
    """The scheme on such a graph, with each implicit end solved on its own, again and again."""
    speeds = [
        max(edge.hamiltonian.max_speed(*own), 1e-9)
        for edge, own in zip(graph.edges, hj.cfl(graph, DX).gradient_bounds, strict=True)
    ]
    ends = [
        (edge, own, other, half, side, dt * (speed / edge.length + graph.discount) > 1 + 1e-9)
        for edge, speed in zip(graph.edges, speeds, strict=True)
        for own, other, half, side in (
            (edge.head, edge.tail, edge.hamiltonian.plus, 1),
            (edge.tail, edge.head, edge.hamiltonian.minus, -1),
        )
    ]
    for span in step_lengths(t_end, dt):
        decay = np.exp(-graph.discount * span)
        gain = (1 - decay) / graph.discount if graph.discount else span
        new = np.full(5, 1e3)
        new[1], new[4] = decay * u[1] - gain * graph.conditions[1].limit, graph.conditions[4].value
        for edge, own, other, half, side, is_implicit in ends:
            H = edge.hamiltonian.minimum if is_implicit else half(side * (u[own] - u[other]) / edge.length)
            new[own] = min(new[own], decay * u[own] - gain * H)
        before = None
        while before is None or np.abs(new - before).max() > 1e-14:
            before = new.copy()
            for edge, own, other, half, side, is_implicit in ends:

                def excess(z, half=half, start=decay * u[own], other=new[other], gain=gain, per=side / edge.length):
                    return z + gain * half((z - other) * per) - start

                if is_implicit and excess(new[own]) > 0:
                    new[own] = brentq(excess, -1e3, new[own], xtol=1e-15)
        u = new
    return u


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_kernel_equals_the_scheme_solved_by_relaxation(seed):
    graph, start = one_cell_edges(seed)
    dt = hj.cfl(graph, DX, short_edges="implicit").dt_max
    sol = implicit(graph, 2.5 * dt, DX)
    assert sol.dt == dt
    assert [sol.vertex(v)[-1] for v in range(5)] == pytest.approx(by_relaxation(graph, start, 2.5 * dt, dt), abs=1e-10)


def streets(seed):
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(7, 7)
    for *_, data in graph.edges(data=True):
        data["length"] = rng.choice([rng.uniform(0.1, 20), rng.uniform(50, 200)])
    return graph, hj.Graph.from_networkx(graph, DRIVING, conditions={(0, 0): hj.FixedValue(0)})


@pytest.mark.parametrize("seed", range(3))
def test_travel_times_tend_to_dijkstras_in_steps_of_a_whole_cell(seed):
    graph, problem = streets(seed)
    sol = pickle.loads(pickle.dumps(implicit(problem, 400, 50)))
    assert 5 <= sol.dt < 10
    distances = nx.single_source_dijkstra_path_length(graph, (0, 0), weight="length")
    assert [10 * sol.vertex(v)[-1] for v in distances] == pytest.approx(list(distances.values()), abs=1e-6)
    path = sol.path(-1, 400, problem.edges[-1].length)
    assert (path.origin, path.cost) == ("FixedValue", pytest.approx(sol[-1].u[-1, -1], abs=1e-6))
    assert "NO" not in str(sol.estimates())


@pytest.mark.parametrize("length", [1e-3, 1e-9])
def test_a_tiny_cycle_with_a_drift_falls_at_its_critical_value(length):
    loop = [hj.Edge(a, (a + 1) % 3, hj.Quadratic(p0=2), length) for a in range(3)]
    sol = implicit(hj.Graph([*loop, hj.Edge(0, "far", hj.Eikonal(), 1)]), 1, 0.1)
    assert sol.steps == 10
    assert sol.vertex(1) == pytest.approx(-2 * sol.t, rel=1e-6)


def test_it_converges_where_an_edge_stays_short():
    H = hj.Quadratic()
    edges = [hj.Edge("a", "b", H, 1, lambda x: 1 - x), hj.Edge("b", "c", H, 1e-7), hj.Edge("c", "d", H, 1)]
    problem = hj.Graph(edges, {"a": hj.FixedGradient(), "b": hj.FluxLimiter(0.5)})
    exact = [lambda t, x: 1 - x - t / 2, lambda t, x: 0 * x - t / 2, lambda t, x: np.minimum(x - t / 2, 0)]
    study = hj.convergence(problem, 1, [0.04, 0.01], reference=exact, short_edges="implicit")
    assert study.overall_order[0] > 0.9


@pytest.mark.slow
@given(seeds)
def test_without_short_edges_it_changes_no_bit(seed):
    problem = random_equation(seed, scheduled=True)
    for one, other in zip(implicit(problem, 0.05, DX), hj.solve(problem, 0.05, DX), strict=True):
        assert np.array_equal(one.u, other.u)


@pytest.mark.slow
@given(seeds)
def test_the_order_of_the_edges_and_what_is_saved_change_nothing(seed):
    problem = random_equation(seed, scheduled=True)
    plain = {
        v: own for v, own in problem.conditions.items() if not isinstance(own, (hj.Kirchhoff, hj.JunctionFunction))
    }
    problem = replace(problem, conditions=plain)
    sol = implicit(problem, 0.3, 6 * DX, save_at="steps")
    turned = implicit(replace(problem, edges=problem.edges[::-1]), 0.3, 6 * DX, save_at=1)
    for own, other, (low, high) in zip(sol, list(turned)[::-1], sol.estimates().bound.gradient_bounds, strict=True):
        assert own.u[-1] == pytest.approx(other.u[-1], abs=1e-11)
        assert low - 1e-9 <= own.gradient.min() <= own.gradient.max() <= high + 1e-9


def test_a_copied_gradient_keeps_its_edge_explicit():
    problem = hj.Junction([hj.Branch(DRIVING, 1, far_end=hj.CopiedGradient()), hj.Branch(DRIVING, 100)])
    assert hj.cfl(problem, 50, short_edges="implicit").dt_max == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda problem: implicit(problem, 1, 50, order=2), "of order 1"),
        (lambda problem: implicit(problem, 100, 50, 20), "above the CFL limit"),
        (lambda problem: hj.solve(problem, 1, 50, short_edges=True), "'explicit' or 'implicit', not True"),
        (lambda problem: hj.convergence(problem, None, [50, 20, 10], short_edges="implicit"), "Leave out short_edges"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(call, cause):
    with pytest.raises((hj.InputError, hj.StabilityError), match=cause):
        call(streets(0)[1])
