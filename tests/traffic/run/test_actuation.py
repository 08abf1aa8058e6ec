"""Signals that follow the traffic, and what a controller reads of signals."""

import numpy as np
import pytest
from builders import AHEAD, LEFT, URBAN, approach, assert_same_run

import hjjunction as hj
from hjjunction import traffic as tr


def streets(main, side, signal):
    network = tr.Network()
    for road, demand in (("main", main), ("side", side)):
        network.add_road(road, road, "X", 600, URBAN)
        network.add_road(f"{road} out", "X", f"{road} end", 150, URBAN)
        network.set_node(road, tr.Inflow(demand))
    network.set_node("X", tr.Turns({"main": {"main out": 1}, "side": {"side out": 1}}, signal))
    return network


def actuated(skip=False, **options):
    phases = [tr.Phase(50, ["main"], 4, min_green=8), tr.Phase(30, ["side"], 4, min_green=5, skip=skip)]
    return tr.Signal(phases, **options)


def wait_for_gap(flow, gap=3):
    return np.expm1(gap * flow / 3600) / (flow / 3600)


def last_greens(result):
    return [np.diff(result.greens(road))[-2, 0] for road in ("main", "side")]


@pytest.mark.parametrize("dt", [1, 0.7, 7])
@pytest.mark.parametrize(("demands", "greens"), [((0, 0), (8, 5)), ((1700, 1700), (50, 30)), ((1700, 0), (50, 5))])
def test_green_stays_between_its_least_and_greatest(dt, demands, greens):
    assert last_greens(tr.simulate(streets(*demands, actuated()), 900, dt=dt)) == pytest.approx(greens)


@pytest.mark.parametrize("dt", [1, 0.1])
def test_green_serves_its_queue_and_then_gaps_out(dt):
    # A green is y / (1 - y) times its red, and the wait for a gap: g1 = (g2 + 8) + w1, g2 = (g1 + 8) / 3 + w2.
    exact = np.linalg.solve([[1, -1], [-1 / 3, 1]], [8 + wait_for_gap(900), 8 / 3 + wait_for_gap(450)])
    assert last_greens(tr.simulate(streets(900, 450, actuated()), 900, dt=dt)) == pytest.approx(exact, abs=2 * dt)


@pytest.mark.parametrize("flow", [10, 1190, 1210, 3000])
def test_green_without_a_queue_lasts_until_a_random_stream_leaves_a_gap(flow):
    network = tr.Network()
    network.add_road("main", "a", "X", 300, URBAN, lanes=2, density=flow / 54)
    network.add_road("out", "X", "b", 300, URBAN, lanes=2)
    network.set_node("a", tr.Inflow(flow))
    network.set_node("X", tr.Signal([tr.Phase(60, ["main"], 30, min_green=1)]))
    assert tr.simulate(network, 40).greens("main")[0] == pytest.approx([0, wait_for_gap(flow)], rel=1e-5)


@pytest.mark.parametrize(
    "slow_down",
    [
        lambda network: network.set_capacity_drop("main", 0.4),
        lambda network: network.set_meter("main", 600),
        lambda network: network.add_event("main", stretch=(500, 600), speed_limit=10),
        lambda network: network.add_event("main", stretch=(500, 600), capacity=600),
    ],
)
def test_queue_that_moves_off_slowly_keeps_its_green(slow_down):
    network = streets(1700, 0, actuated())
    slow_down(network)
    assert last_greens(tr.simulate(network, 900))[0] == pytest.approx(50)


def test_queue_behind_a_pocket_keeps_its_green():
    network = approach(1700, 0.3, [tr.Phase(90, ["in"], 60, min_green=5)], lanes=1, pocket=30)
    assert np.diff(tr.simulate(network, 900).greens("in"))[-2] == pytest.approx(90)


def test_phase_is_skipped_until_somebody_comes():
    result = tr.simulate(streets(600, {300: 300, 400: 0}, actuated(skip=True)), 900)
    main, side = result.greens("main"), result.greens("side")
    assert (*main[0], side[0, 0]) == pytest.approx((0, 340, 344))
    assert main[-1, 0] < 480
    assert result["side"].exited[-1] == pytest.approx(300 / 36)


def test_through_traffic_does_not_call_a_leading_left_phase():
    phases = [tr.Phase(20, ["in"], 2, min_green=5, skip=True), tr.Phase(30, AHEAD, 2), tr.Phase(30, [], 2)]
    network = approach(600, 0.2, phases)
    left = {0: 0.0, 600: 0.2}
    network.set_node("X", tr.Turns({"in": {"left": left, "ahead": {0: 1, 600: 0.8}}}, tr.Signal(phases)))
    starts = tr.simulate(network, 900).greens("in", "left")[:, 0]
    assert starts[0] == 0
    assert 600 <= starts[1] < 670


def test_greens_that_ran_are_when_traffic_moved():
    result = tr.simulate(streets(900, 450, actuated()), 600, save_at="steps")
    green = result.greens("side")
    in_green = ((result.t[1:, None] > green[:, 0]) & (result.t[:-1, None] < green[:, 1])).any(axis=1)
    assert np.array_equal((np.diff(result["side"].exited) > 0)[60:], in_green[60:])
    assert result.signal_table().query("phase == 1")[["start", "end"]].to_numpy() == pytest.approx(green)


def test_max_pressure_serves_demand_that_equal_greens_cannot():
    phases = [tr.Phase(15, ["main"], 2), tr.Phase(15, ["side"], 2)]
    fixed, pressed = (tr.simulate(streets(1100, 250, tr.Signal(phases, max_pressure=on)), 1800) for on in (False, True))
    assert fixed.summary.waiting > 50
    assert pressed.summary.waiting == 0
    assert pressed.max_queue("main") < 300
    assert np.diff(pressed.greens("main")[:-1]).ravel() % 15 == pytest.approx(0)


@pytest.mark.filterwarnings("ignore:Gridlock.*1 road stands for good ..side")
@pytest.mark.parametrize("min_green", [None, 10])
def test_max_pressure_gives_no_green_to_a_blocked_way(min_green):
    phases = [tr.Phase(40, [road], 2, min_green=min_green) for road in ("main", "side")]
    network = streets(1700, {0: 1500, 70: 0}, tr.Signal(phases, max_pressure=True))
    network.set_node("side end", tr.Exit(0))
    result = tr.simulate(network, 900, save_at="steps")
    side, (start, end) = result["side"], result.greens("main")[-1]
    assert side.entered[-1] - side.exited[-1] > 1
    assert np.diff(np.interp(result.greens("side"), result.t, side.exited)).min() > 0
    assert (start < 450, end) == (True, 900)


def test_greens_follow_a_fixed_plan_and_its_changes():
    run = tr.Simulation(streets(600, 300, tr.Signal([tr.Phase(20, ["main"], 5), tr.Phase(10, ["side"], 5)], 10)), 200)
    run.advance(60)
    run.set_signal("X", None)
    run.advance(100)
    run.set_signal("X", tr.Signal([tr.Phase(30, ["side"]), tr.Phase(40, ["main"])], offset=100))
    result = run.result()
    assert result.greens("main").tolist() == [[10, 30], [50, 100], [130, 170]]
    assert result.greens("side").tolist() == [[0, 5], [35, 45], [60, 130], [170, 200]]
    assert result.greens("main out") is None
    assert result.signal_table()["phase"].tolist() == [1, 0, 1, 0, 0, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("signal", [actuated(), tr.Signal([tr.Phase(20, ["main"], 5), tr.Phase(10, ["side"], 5)], 7)])
def test_controller_reads_the_phase_and_may_set_the_same_signal_again(signal):
    seen = {}

    def controller(run):
        seen[run.t] = run.phase("X")
        run.set_signal("X", signal)

    network = streets(900, 450, signal)
    result = tr.simulate(network, 300, controller=controller, control_interval=1)
    assert_same_run(result, tr.simulate(network, 300))
    for green in result.signal_table().itertuples():
        assert {phase for t, phase in seen.items() if green.start <= t < green.end} == {green.phase}
        assert seen.get(np.ceil(green.end) + 1) is None


@pytest.mark.parametrize("pocket", [None, 60])
def test_controller_reads_the_queue_of_each_turn(pocket):
    run = tr.Simulation(approach(720, 0.25, [tr.Phase(10, LEFT), tr.Phase(50, AHEAD, 30)], pocket=pocket), 300)
    assert run.queue("in", "left") == 0
    run.advance(180)
    assert (run.queue("in", "left"), run.queue("in", "ahead"), run.queue("in")) == pytest.approx((4, 4.5, 8.5))


def test_queue_of_a_plain_road_is_its_standing_vehicles():
    run = tr.Simulation(streets(540, 0, tr.Signal([tr.Phase(100, ["side"]), tr.Phase(10, ["main"])])), 300)
    run.advance(100)
    assert run.queue("main", "main out") == pytest.approx(0.15 * 60 / (1 - 10 / 150), abs=0.5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tr.Phase(20, ["a"], min_green=21), "above the duration"),
        (lambda: tr.Phase(20, ["a"], skip="no"), "True or False"),
        (lambda: actuated(offset=5), "Leave the offset out"),
        (lambda: tr.simulate(streets(1, 1, tr.Signal([tr.Phase(9, [], min_green=1e-9)])), 9), "far below one step"),
        (lambda: tr.Simulation(streets(1, 1, None), 9).phase("X"), "has no signal"),
        (lambda: tr.Simulation(streets(1, 1, None), 9).queue("main", "side"), "'side' is not a road leaving node 'X'"),
    ],
)
def test_bad_input_is_refused_by_cause(make, cause):
    with pytest.raises(hj.InputError, match=cause):
        make()


def test_through_traffic_does_not_call_a_left_phase_that_has_no_traffic():
    network = streets(900, 600, None)
    network.add_road("left", "X", "left end", 150, URBAN)
    greens = [[("main", "main out"), ("main", "left")], [("main", "main out")], ["side"]]
    signal = tr.Signal([tr.Phase(30, green, 3, min_green=5, skip=True) for green in greens])
    network.set_node("X", tr.Turns({"main": {"main out": 1, "left": 0}, "side": {"side out": 1}}, signal))
    assert tr.simulate(network, 900).signal_table().phase.tolist().count(0) == 1
