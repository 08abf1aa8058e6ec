"""Times, trajectories and queues, which a run records at every step."""

import pickle

import numpy as np
import pytest
from builders import AHEAD, LEFT, URBAN, approach, assert_same_run, chain, random_network, seeds
from hypothesis import given

import hjjunction as hj
from hjjunction import examples
from hjjunction import traffic as tr


def signalised(demand, length=900, diagram=URBAN):
    network = chain([length, 300], demand, diagram)
    network.set_node(1, tr.Signal([tr.Phase(45, [0], all_red=45)]))
    return network


def figures(result, route):
    entry = np.linspace(0, result.t_end, 7)
    paths = [part for path in result.trajectories(route, 3) for part in path]
    tables = result.road_table(), result.road_table(20, 70.5), result.movement_table(20), result.signal_table()
    numbers = [table.select_dtypes("number").to_numpy(float).ravel() for table in tables]
    return np.concatenate([result.travel_time(route, entry, wait=True), *paths, *numbers])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@given(seeds)
def test_no_figure_depends_on_what_is_saved(seed):
    network = random_network(np.random.default_rng(seed), roads=8)
    route = ["r0", *network.outgoing(network.roads["r0"].to_node)[:1]]
    one, other = (tr.simulate(network, 90.3, order=1 + seed % 2, save_at=saved) for saved in ([33.3], "steps"))
    assert np.array_equal(figures(one, route), figures(other, route), equal_nan=True)
    for name, road in other.items():
        assert other.max_queue(name) == pytest.approx(road.queue_length.max(), abs=road.faces[1] / 50)
    for t, x in other.trajectories(route, 3):
        assert (np.diff(x) >= 0).all()
        assert (np.diff(x) <= max(other[name].diagram.free_speed for name in route) / 3.6 * np.diff(t) + 1e-6).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@given(seeds)
def test_recorded_counts_are_within_a_fifth_of_a_step(seed):
    network = random_network(np.random.default_rng(seed))
    for name, road in tr.simulate(network, 100, save_at="steps").items():
        for recorded, saved in ((road._passage.entered, road.entered), (road._passage.exited, road.exited)):
            allowed = 0.2 * np.diff(saved).max() + 3e-5 * network.roads[name].capacity / 3600
            assert recorded(road.t) == pytest.approx(saved, abs=allowed)


@pytest.mark.parametrize(("t_end", "dt"), [(3600, 1), (4500, 0.7), (9000, 1)])
def test_delay_by_entry_time_is_the_uniform_delay(t_end, dt):
    road = tr.simulate(signalised(300), t_end, dt=dt)["0"]
    assert road.delay(np.arange(900, 1800, 0.01)).mean() == pytest.approx(45**2 / 180 / (1 - 1 / 6), abs=0.1)


@pytest.mark.parametrize("dt", [1, 0.7, 0.1])
def test_back_of_queue_is_where_the_two_waves_meet(dt):
    result = tr.simulate(signalised(800), 900, dt=dt, save_at=1)
    assert result.road_table()["back_of_queue"].tolist() == pytest.approx([10 / (1 - 8 / 18) / 0.15, 0], abs=1.5)


@pytest.mark.slow
def test_back_of_queue_behind_an_incident_counts_from_the_roads_end():
    network = chain([3000], 900, URBAN)
    network.add_event(0, start=300, end=480, stretch=(2100, 2400), lanes_closed=1)
    table = tr.simulate(network, 900, dt=0.1).road_table()
    assert table["back_of_queue"]["0"] == pytest.approx(900 + 45 / (1 - 1 / 2) / 0.15, rel=0.02)


def test_queue_runs_on_along_a_route():
    network = chain([600, 150, 150], 900, URBAN)
    network.set_node(3, tr.Exit(0))
    result, route = tr.simulate(network, 330, save_at=1), ["0", "1", "2"]
    speed = 0.25 / (0.15 - 0.25 / 15)
    assert result.queue_length(route, [50, 160, 330]) == pytest.approx([0, 100 * speed, 270 * speed], abs=15)
    assert (result.max_queue(route, 0, 160), result.back_of_queue(route)) == pytest.approx((187, 506), abs=15)


@pytest.mark.slow
def test_tiled_road_has_the_same_queues_and_bits_in_pieces_and_with_threads():
    network = signalised({0: 1500, 700: 0}, length=4500)
    whole = tr.simulate(network, 1500, dt=0.2, save_at=3, threads=1)
    pieces = tr.Simulation(network, 1500, dt=0.2, save_at=3, threads=2)
    for until in np.arange(0, 1500, 37.7):
        pieces.advance(until)
    assert_same_run(pieces.result(), whole)
    assert tr.simulate(network, 1500, dt=0.2, save_at=777).road_table().equals(whole.road_table())
    network.add_detector("untiles", 0, 10)
    assert whole.max_queue("0") == pytest.approx(tr.simulate(network, 1500, dt=0.2).max_queue("0"), abs=64 * 3 / 3.5)


def test_small_budget_coarsens_with_a_warning_and_keeps_totals_and_greatest_queues():
    network = signalised(lambda t: 500 + 300 * np.sin(t / 7), length=905)
    fine = tr.simulate(network, 3600)
    with pytest.warns(hj.ModelWarning, match="outgrew its budget.*Raise recording_budget"):
        coarse = tr.simulate(network, 3600, recording_budget=0.05)
    assert coarse.to_xarray().sizes["corner"] * 16 <= 0.05 * 2**20
    assert (coarse.summary, coarse.max_queue("0")) == (fine.summary, pytest.approx(fine.max_queue("0"), abs=1))
    entry = np.arange(0, 3400, 0.5)
    assert coarse["0"].delay(entry).mean() == pytest.approx(fine["0"].delay(entry).mean(), rel=0.05)


@pytest.mark.filterwarnings("ignore:.*outgrew its budget")
def test_coarsening_is_the_same_in_pieces_and_in_copies(monkeypatch):
    monkeypatch.setattr("hjjunction.traffic._lowering.recording._BUFFER", 1000)
    network = signalised(700, length=905)
    pieces = tr.Simulation(network, 3000, recording_budget=0.01)
    for until in range(0, 3000, 417):
        pieces.advance(until)
        pieces = pickle.loads(pickle.dumps(pieces))
    assert_same_run(pieces.result(), tr.simulate(network, 3000, recording_budget=0.01))


@pytest.mark.parametrize(
    ("demand", "hinder", "entry", "expected"),
    [
        ({0: 900, 10: 0}, lambda net: net.set_node(1, tr.Signal([tr.Phase(150, [0], 150)])), 100, 220),
        ({0: 900, 300: 0}, lambda net: net.add_event(0, speed_limit=27), [0, 300, 800], 220),
        (0, lambda net: net.add_event(0, start=150, stretch=(0, 1200), speed_limit=27), 100, 150),
        ({900: 900}, lambda net: net.add_event(0, end=600, lanes_closed=1), 100, 620),
        (0, lambda net: net.add_event(1, end=600, stretch=(150, 300), lanes_closed=1), 100, 510),
        (0, lambda net: net.add_event(0, start=150, end=600, lanes_closed=1), 100, 120),
        (0, lambda net: net.set_meter(0, hj.Periodic({0: 900, 50: 0}, 140)), 100, 200),
        (0, lambda net: net.set_node(2, tr.Exit({0: 0, 500: 900})), 100, 400),
    ],
)
def test_lone_vehicle_obeys_signals_limits_and_closures(demand, hinder, entry, expected):
    network = chain([1500, 300], demand, URBAN)
    hinder(network)
    result = tr.simulate(network, 1500, save_at=1)
    assert result.travel_time(["0", "1"], entry) == pytest.approx(expected)
    t, x = result.trajectory(["0", "1"], np.max(entry))
    assert (t[-1] - t[0], x[-1]) == pytest.approx((expected, 1800))


def test_route_time_can_include_the_wait_to_enter():
    result = tr.simulate(chain([1500], {0: 2700, 600: 0}, URBAN), 1200, save_at=1)
    assert result.travel_time("0", [0, 200, 600, 1000], wait=True) == pytest.approx([100, 200, 400, 100])


@pytest.mark.parametrize("pocket", [None, 90])
def test_each_turn_has_its_own_time_and_trajectory(pocket):
    result = tr.simulate(approach(750, 0.2, [tr.Phase(10, LEFT, 4), tr.Phase(60, AHEAD, 16)], pocket=pocket), 1200)
    entry = np.arange(900, 990, 0.01)
    assert result.travel_time(["in", "left"], entry).mean() - 50 == pytest.approx(80**2 / 180 / (11 / 12), abs=0.1)
    assert result["in"].delay(entry, to="ahead").mean() == pytest.approx(30**2 / 180 / (5 / 6), abs=0.1)
    t, x = result.trajectory(["in", "left"], 940)  # 2.5 vehicles ahead of it stand in 17 m
    assert (np.interp(985, t, x), t[x <= 450][-1]) == pytest.approx((450 - 2.5 / 0.15, 995), abs=14)
    assert t[x <= 450][-1] == pytest.approx(995, abs=0.1)


def test_trajectory_stands_where_the_vehicles_ahead_leave_room():
    t, x = tr.simulate(signalised(720), 400, dt=0.1, save_at=1).trajectory(["0", "1"], 187.5)
    assert np.interp([200, 260, 273], t, x) == pytest.approx([187.5, 870, 870], abs=4)  # behind 4.5 vehicles
    assert t[x <= 900][-1] == pytest.approx(279, abs=0.05)


def test_vehicles_present_at_the_start_follow_the_exact_fan():
    network = tr.Network("consistent")
    network.add_road("queue", "a", "b", 2, tr.Greenshields(1, 1), density=1)
    network.add_road("free", "b", "c", 4, tr.Greenshields(1, 1))
    result = tr.simulate(network, 4, dx=0.005, save_at=1)
    t, x = result.trajectory(["queue", "free"], 0, position=1.5)
    assert x[t > 0] - 2 == pytest.approx((t - 2 * np.sqrt(0.5 * t))[t > 0], abs=0.02)
    assert [x[0] for _, x in result.trajectories(["queue", "free"], 4)] == pytest.approx([1.75, 1.25, 0.75, 0.25])


def test_labels_scheme_reports_as_the_density_scheme_does():
    network = examples.paper_junction()
    labels, density = (tr.simulate(network, 90, 5, scheme=scheme, save_at=2) for scheme in ("labels", "density"))
    expected = figures(density, ["1", "3"])
    assert figures(pickle.loads(pickle.dumps(labels)), ["1", "3"]) == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda result: result.road_table(50, 50), "must run forwards"),
        (lambda result: result.movement_table(end=101), "within 0 to t_end = 100"),
        (lambda result: result.movement_table(by="road"), "by must be"),
        (lambda result: result.travel_time("0", 5, to="0"), "'0' is not a road leaving node '1'"),
        (lambda result: result.trajectory("0", 5, position=9), "entry must be 0"),
    ],
)
def test_bad_questions_are_refused_by_cause(ask, cause):
    with pytest.raises(hj.InputError, match=cause):
        ask(tr.simulate(signalised(300), 100))
