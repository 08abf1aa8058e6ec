"""Bundles, plain nodes, skipped roads and tilted edges: each must give what the general loops do."""

import numpy as np
import oracles
import pytest
import trip_networks
from builders import URBAN, assert_same_run, chain, random_diagram, random_trips, seeds
from hypothesis import given, settings

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction._hj import run, solve
from hjjunction.traffic._lowering.recording import budget_for
from hjjunction.traffic._lowering.roads import RoadTables

pytestmark = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")


def plain_town(rng, nodes=12, roads=40):
    """Fixed fractions, many of them zero, on roads of all lengths. Most start empty, and some stay so."""
    network = tr.Network()
    for index in range(roads):
        length, density = rng.choice([4, 40, 400]) * rng.uniform(1, 2), 150 * rng.random() * (rng.random() < 0.2)
        ends = rng.integers(nodes, size=2).tolist()
        network.add_road(index, *ends, length, random_diagram(rng, rng.uniform(30, 100), 150), density=density)

    def split(ways):
        chosen = rng.permutation(ways)[: rng.integers(1, 3)].tolist()
        return dict(zip(chosen, rng.dirichlet(np.ones(len(chosen))).tolist(), strict=True))

    for node in network.nodes:
        if ways := network.outgoing(node):
            inflow = tr.Inflow({0: 3000, 40: 0}, split(ways)) if rng.random() < 0.2 else None
            network.set_node(node, tr.Turns({road: split(ways) for road in network.incoming(node)}, inflow=inflow))
    return network


def by_the_general_loops(network):
    """A detector keeps a road out of the bundles, a signal a node out of the plain ones, and neither moves traffic."""
    twin = network.copy()
    for road in network.roads:
        twin.add_detector(road, road, 0)
    for node, rule in network.rules.items():
        incoming = network.incoming(node)
        if len(incoming) * len(network.outgoing(node)) > 1:  # one road into one has a formula of its own
            twin.set_node(node, tr.Turns(rule.fractions, tr.Signal([tr.Phase(1e4, incoming)]), inflow=rule.inflow))
    return twin


@pytest.mark.slow
@given(seeds)
def test_bundles_and_plain_nodes_change_no_bit(seed):
    network = plain_town(np.random.default_rng(seed))
    quick, general = (tr.simulate(own, 140.5, save_at=7)._record for own in (network, by_the_general_loops(network)))
    assert quick.summary == general.summary
    for name in ("density", "entered", "exited", "travel_time", "delay"):
        assert np.array_equal(getattr(quick, name), getattr(general, name))
    for name in ("starts", "times", "values", "last_values"):
        assert np.array_equal(getattr(quick.timeline, name), getattr(general.timeline, name))


@pytest.mark.slow
def test_city_of_several_neighbourhoods_is_the_same_on_two_threads_and_in_pieces():
    network = plain_town(np.random.default_rng(0), nodes=800, roads=2200)
    pieces = tr.Simulation(network, 9, save_at=3, threads=2)
    for until in (1, 2, 7):
        pieces.advance(until)
    assert_same_run(pieces.result(), tr.simulate(network, 9, save_at=3, threads=1))


def busy_streets(rng, size=4, pairs=8):
    """Trips between a few corners of a grid, so that most nodes are plain and some roads idle."""
    network = tr.Network()
    for name, road in trip_networks.grid(size).roads.items():
        length = rng.choice([6, 30, 30, 150]) * rng.uniform(1, 2)
        network.add_road(name, road.from_node, road.to_node, length, URBAN, int(rng.integers(1, 3)))
    places = rng.choice(network.nodes, size + size**2 // 20, replace=False)
    for _ in range(pairs):
        start = rng.uniform(0, 8)
        network.add_trips(*rng.choice(places, 2, replace=False), {start: rng.uniform(200, 1800), start + 60: 0})
    return network


def unplanned(monkeypatch):
    """Every road seems to have vehicles, and no node to be plain, which only the agenda goes by."""
    arrays = RoadTables.arrays

    def disguised(tables, *arguments):
        found = arrays(tables, *arguments)
        links, layouts = found["links"].copy(), found["layouts"].copy()
        links["has_vehicles"], layouts["turns"] = True, found["nodes"]["crossing"] >= 0
        return found | {"links": links, "layouts": layouts}

    monkeypatch.setattr(RoadTables, "arrays", disguised)


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(seeds)
@pytest.mark.parametrize("build", [busy_streets, trip_networks.random_town, random_trips])
def test_trips_take_the_fast_paths_and_change_no_bit(build, seed):
    """The last two kinds of network have signals, signs and pockets, and the very last plain traffic too."""
    rng = np.random.default_rng(seed)
    network = build(rng)
    if rng.random() < 0.5:
        network.set_rerouting(rng.choice([0.4, 1]), interval=25)
    quick = tr.simulate(network, 100.5, save_at=7)
    with pytest.MonkeyPatch.context() as monkeypatch:
        unplanned(monkeypatch)
        assert_same_run(quick, tr.simulate(network, 100.5, save_at=7))


@pytest.mark.slow
def test_city_with_trips_is_the_same_on_two_threads_in_pieces_and_by_the_general_loops(monkeypatch):
    """It is large enough for batches of parcels to fill, and to be fetched early."""
    network = busy_streets(np.random.default_rng(0), size=24, pairs=500)
    whole = tr.simulate(network, 70, save_at=3, threads=1)
    pieces = tr.Simulation(network, 70, save_at=3, threads=2)
    for until in (1, 17, 44):
        pieces.advance(until)
    assert_same_run(pieces.result(), whole)
    unplanned(monkeypatch)
    assert_same_run(tr.simulate(network, 70, save_at=3, threads=1), whole)


def test_snapshots_count_arrivals_that_are_not_yet_handed_over_and_change_nothing():
    network = trip_networks.roads(ON=200, NX=2000, NY=2000)
    network.add_trips("O", "X", 720)
    network.add_trips("O", "Y", 360)
    often, once = (tr.simulate(network, 200, save_at=times)._record.trips for times in (np.arange(201), [200]))
    assert often.arrived == pytest.approx(np.outer(np.maximum(np.arange(201) - 110, 0), [0.2, 0.1]), abs=1e-9)
    assert np.array_equal(often.final_arrived, once.final_arrived)


@pytest.mark.parametrize(
    ("fractions", "density", "inflow", "expected"),
    [
        ({"1": 1}, 0, None, 0),
        ({"1": 1}, 20, None, 6),
        ({"1": 1}, 0, {100: 360, 200: 0}, 10),
        ({"1": {0: 1, 120: 0}, "spur": {0: 0, 120: 1}}, 0, None, 20),
    ],
)
def test_road_is_left_out_only_if_no_vehicle_can_reach_it(fractions, density, inflow, expected):
    network = chain([300, 300], {0: 720, 200: 0}, URBAN)
    network.add_road("spur", 1, "x", 300, URBAN, density=density)
    network.add_road("beyond", "x", "y", 300, URBAN)
    network.set_node(1, tr.Turns({"0": fractions}, inflow=inflow and tr.Inflow(inflow, {"spur": 1})))
    result = tr.simulate(network, 400)
    assert result["beyond"].exited[-1] == pytest.approx(expected, abs=1e-9)
    assert result.travel_time(["spur", "beyond"], 300) == pytest.approx(40)


def test_recording_budget_grows_with_the_network():
    assert [budget_for(10), budget_for(2**15), budget_for(2**15, 3)] == [128, 256, 3]


def long_branches(H, slope, cells=1500):
    rng = np.random.default_rng(cells)
    return [hj.Branch(H, cells, np.append(0, np.cumsum(slope + rng.uniform(-1, 1, cells)))) for _ in range(2)]


def is_tilted(problem, t_end, monkeypatch):
    runs = []
    monkeypatch.setattr(solve, "HJRun", lambda *args, **more: runs.append(run.HJRun(*args, **more)) or runs[0])
    monkeypatch.setattr(run.HJRun, "advance", lambda *_: None)
    hj.solve(problem, t_end, 1, save_at=1)
    return runs[0]._is_tilted


def test_tilted_edges_follow_the_scheme_and_keep_their_data_and_their_vertex(monkeypatch):
    H = hj.Quadratic(1.5, 0.7, -2)
    problem = hj.Junction([*long_branches(H, 0.7), hj.Branch(H, 20, 0.0)])
    sol = hj.solve(problem, 30.1, 1, save_at=[0, 11.37, 30.1])
    initial = [branch.u[0] for branch in sol]
    assert all(np.array_equal(sol[n].u[0], problem.branches[n].initial) for n in range(2))
    assert all(np.array_equal(branch.u[:, 0], sol.vertex()) for branch in sol)
    for row in (1, 2):  # a snapshot inside a step is what a shorter last step gives
        expected = oracles.junction_scheme([H] * 3, initial, [1] * 3, sol.t[row], sol.dt)
        assert np.concatenate([b.u[row] for b in sol]) == pytest.approx(np.concatenate(expected), abs=2e-11, rel=0)
    assert is_tilted(problem, 30.1, monkeypatch)


def test_given_value_is_met_exactly_on_a_tilted_edge(monkeypatch):
    edge = hj.Edge("a", "b", hj.Quadratic(1, 0.7, -2), 1500, lambda x: 0.1 + 0.9 * x)
    problem = hj.Graph([edge], {"a": hj.FixedValue(0.1)})
    assert hj.solve(problem, 20, 1, save_at=9).vertex("a").tolist() == [0.1] * 9
    assert is_tilted(problem, 20, monkeypatch)


@pytest.mark.parametrize(
    ("H", "initial", "rate"),
    [
        (hj.Quadratic(2, -0.5, -0.25), hj.Corners({0: 0, 750: 0, 1500: -600}), 0),  # H(0) = 0
        (hj.Quadratic(2, 4, -16 + 2**-40), 2.0**-30, 2.0**-40),  # u is far smaller than p0 x
    ],
)
def test_edge_is_not_tilted_where_that_would_cost_digits(H, initial, rate):
    u = hj.solve(hj.Junction([hj.Branch(H, 1500, initial)]), 16, 1, 1 / 16, save_at=2)[0].u[:, 300:400]
    assert np.array_equal(u[1], u[0] - 16 * rate)
