"""Stop signs, permitted turns and roundabouts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from builders import URBAN, roundabout, tee

import hjjunction as hj
from hjjunction import traffic as tr

STANDS_FOR_GOOD = pytest.mark.filterwarnings("ignore:Gridlock from")


def harders(conflicting, critical_gap=6.5, follow_up=4.0):
    q = conflicting / 3600
    return 3600 * q * math.exp(-q * critical_gap) / (1 - math.exp(-q * follow_up))


def flows(network, t_end=900, **options):
    """By turn (veh/h), in the last third of the run."""
    table = tr.simulate(network, t_end, **options).movement_table(start=t_end * 2 / 3)
    return table["vehicles"].droplevel("node") * 3 * 3600 / t_end


def crossing(demands, fractions, length=300, **rule):
    """Roads named by where they come from, and roads "to X"."""
    network = tr.Network()
    for road, demand in demands.items():
        network.add_road(road, road, "X", length, URBAN)
        network.set_node(road, tr.Inflow(demand))
    for way in sorted({way for row in fractions.values() for way in row}):
        network.add_road(way, "X", way, 150, URBAN)
    network.set_node("X", tr.Turns(fractions, **rule))
    return network


@pytest.mark.parametrize("dt", [0.3, 1, 7])
@pytest.mark.parametrize(
    ("main", "gaps", "capacity"), [(600, (6.5, 4), 417.4), (900, (4.5, 2.5), 628.7), (0, (6, 4), 900)]
)
def test_capacity_is_that_of_the_gaps_for_any_step(dt, main, gaps, capacity):
    served = flows(tee(main, 1500, *gaps), dt=dt)
    assert (served["main", "out"], served["side", "out"]) == pytest.approx((main, capacity), abs=0.05)


def test_traffic_below_the_capacity_passes_without_delay():
    assert tr.simulate(tee(600, 400), 900).summary.total_delay == pytest.approx(0, abs=1e-6)


def test_turns_of_one_lane_have_the_manuals_shared_capacity():
    fractions = {"east": {"to west": 1}, "west": {"to east": 1}, "side": {"to west": 0.25, "to east": 0.75}}
    signs = [tr.GiveWay("side", ["east", "west"]), tr.GiveWay(("side", "to east"), ["west"], 6, 3)]
    served = flows(crossing({"east": 400, "west": 300, "side": 1500}, fractions, give_way=signs))
    assert served["side"].sum() == pytest.approx(1 / (0.25 / harders(700) + 0.75 / harders(300, 6, 3)))


def test_conflicting_flow_is_what_passes_and_not_what_is_offered():
    fractions = {name: {f"to {name}": 1} for name in "abc"}
    signs = [tr.GiveWay("b", ["a"]), tr.GiveWay("c", ["a", "b"], lanes=2)]
    served = flows(crossing({"a": 500, "b": 200, "c": 1500}, fractions, give_way=signs))
    assert served["c"].sum() == pytest.approx(2 * harders(700))


def test_main_road_has_all_of_a_scarce_way_out():
    network = tee(600, 600)
    network.set_node("end", tr.Exit(700))
    served = flows(network, 1800)
    assert (served["main", "out"], served["side", "out"]) == pytest.approx((600, 100), abs=0.1)


def permitted(left, opposing, phases, **options):
    fractions = {"north": {"left": 1}, "south": {"ahead": 1}}
    sign = tr.GiveWay(("north", "left"), ["south"], 4.5, 2.5, **options)
    return crossing({"north": left, "south": opposing}, fractions, signal=tr.Signal(phases), give_way=[sign])


@pytest.mark.parametrize("dt", [1, 0.25])
def test_permitted_turn_gets_no_gaps_while_the_opposing_queue_discharges(dt):
    network = permitted(1000, 600, [tr.Phase(50, ["north", "south"], all_red=40)])
    turned = tr.simulate(network, 990, dt=dt, save_at=[900, 920, 950, 990])["north"].exited
    assert np.diff(turned) == pytest.approx([0, 30 / 3600 * harders(600, 4.5, 2.5), 2], abs=1e-3)  # it clears in 20 s


@pytest.mark.parametrize("dt", [0.37, 1, 7])
@pytest.mark.parametrize("timing", [{}, {"min_green": 10}], ids=["fixed", "actuated"])
@pytest.mark.parametrize(
    ("options", "each"),
    [({}, 2), pytest.param({"after_green": 0}, 0, marks=STANDS_FOR_GOOD), ({"after_green": 1.5, "lanes": 2}, 3)],
)
def test_without_gaps_just_those_turn_who_wait_as_the_green_ends(dt, timing, options, each):
    network = permitted(600, 1500, [tr.Phase(31, ["north", "south"], all_red=29, **timing)], **options)
    result = tr.simulate(network, 1250, dt=dt, save_at=[290, 1250])
    assert np.diff(result["north"].exited) == pytest.approx([16 * each], abs=1e-6)
    summary = result.summary
    assert summary.entered == pytest.approx(summary.exited + summary.on_roads, rel=1e-12)


def test_nobody_turns_who_arrives_after_the_green_has_ended():
    network = permitted(60, 1500, [tr.Phase(30, ["north", "south"], all_red=30)])
    turned = tr.simulate(network, 660, save_at=[600, 630, 633, 660])["north"].exited
    assert np.diff(turned) == pytest.approx([0, 1, 0], abs=1e-6)


@pytest.mark.parametrize(
    "phases",
    [
        [tr.Phase(30, ["north", "south"]), tr.Phase(10, ["south"], all_red=20)],
        [tr.Phase(30, ["north", "south"], all_red=4), tr.Phase(22, ["north", "south"], all_red=4)],
    ],
    ids=["oncoming traffic goes on", "turn on red"],
)
@STANDS_FOR_GOOD
def test_nobody_turns_after_a_green_that_is_not_the_end_of_a_permitted_one(phases):
    assert flows(permitted(600, 1800, phases))["north", "left"] == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The trips replace")
def test_trips_turn_after_the_green_as_fractions_do():
    network = opposite_lefts({0: 900, 600: 0}, signal=tr.Signal([tr.Phase(30, ["north", "south"], all_red=30)]))
    routed = network.copy()
    for road, row in network.rules["X"].fractions.items():
        routed.set_node(road, tr.Inflow(0))
        for way, part in row.items():
            routed.add_trips(road, way, {0: 900 * part, 600: 0})
    plain, trips = (tr.simulate(own, 2400) for own in (network, routed))
    assert trips.summary.exited == pytest.approx(300)
    assert trips["to east"].exited == pytest.approx(plain["to east"].exited, abs=1e-3)


def test_weights_and_impedance_lower_the_capacity():
    fractions = {name: {f"to {name}": 1} for name in "abc"}
    signs = [tr.GiveWay("b", ["a"]), tr.GiveWay("c", ["a", "b"], weights=[0.5, 2], impeded=True)]
    served = flows(crossing({"a": 500, "b": 200, "c": 1500}, fractions, give_way=signs))
    assert served["c"].sum() == pytest.approx(harders(250 + 400) * (1 - 200 / harders(500)))


def test_protected_phase_needs_no_gaps():
    network = permitted(1500, 1800, [tr.Phase(20, ["north"]), tr.Phase(40, ["north", "south"], all_red=40)])
    assert flows(network)["north", "left"] == pytest.approx(1800 * 0.2)


def opposite_lefts(demand, **rule):
    fractions = {"north": {"to south": 0.7, "to east": 0.3}, "south": {"to north": 0.7, "to west": 0.3}}
    signs = [tr.GiveWay(("north", "to east"), ["south"]), tr.GiveWay(("south", "to west"), ["north"])]
    return crossing({"north": demand, "south": demand}, fractions, give_way=signs, **rule)


def test_opposite_left_turns_pass_each_other():
    table = tr.simulate(opposite_lefts(600), 900).movement_table(start=300)
    assert table["saturation"]["X", "north", "to east"] == pytest.approx(180 / harders(420))


@pytest.mark.parametrize("dt", [1, 0.3])
def test_opposite_queues_in_single_lanes_do_not_lock_each_other(dt):
    signal = tr.Signal([tr.Phase(40, ["north", "south"], all_red=20)])
    result = tr.simulate(opposite_lefts({0: 1000, 600: 0}, signal=signal), 2400, dt=dt)
    assert result.summary.exited == pytest.approx(2000 / 6)
    assert result["north"].total_delay == pytest.approx(result["south"].total_delay, rel=0.05)


def test_mutual_give_way_settles_where_each_has_the_gaps_of_the_other():
    fractions = {"a": {"to a": 1}, "b": {"to b": 1}}
    signs = [tr.GiveWay("a", ["b"]), tr.GiveWay("b", ["a"])]
    served = flows(crossing({"a": 1500, "b": 1500}, fractions, give_way=signs))
    flow = served["a", "to a"]
    assert served["b", "to b"] == pytest.approx(flow)
    assert flow == pytest.approx((1 - 2 * flow / 1800) * harders(flow), rel=1e-3)  # the other's queue moves too


@pytest.mark.parametrize("dt", [1, 5])
def test_overloaded_roundabout_serves_its_entry_capacity_and_empties(dt):
    network = roundabout({0: 1000, 1200: 0})
    served = flows(network, 1200, dt=dt)["in 0"].sum()
    assert served == pytest.approx(harders(served, 4.1, 2.6), rel=1e-3)  # as many circle past an entry as it admits
    assert tr.simulate(network, 2400, dt=dt).summary.exited == pytest.approx(4000 / 3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tr.GiveWay("side", []), "gives way to nobody"),
        (lambda: tr.GiveWay(("side", "out"), ["side"]), "on the same road"),
        (lambda: tr.GiveWay("side", ["main"], 2, 6), "swapped"),
        (lambda: tr.GiveWay("side", ["main"], weights=[1, 2]), "one weight for each item"),
        (lambda: tr.GiveWay("side", ["main"], weights=[-1]), "each weight"),
        (lambda: tr.GiveWay("side", ["main"], after_green=-1), "after_green"),
        (lambda: tr.Turns(give_way=["side"]), "each item of give_way must be GiveWay"),
        (lambda: tr.Turns(give_way=[tr.GiveWay("side", ["mian"])]), "Node 'X': GiveWay: 'mian'.*Did you mean 'main'"),
        (lambda: tr.Turns(give_way=[tr.GiveWay("side", ["main"])] * 2), "has two"),
    ],
)
def test_bad_signs_are_refused_by_cause(make, cause):
    def check(rule):
        network = tee(1, 1)
        network.set_node("X", rule)
        network.check()

    with pytest.raises(hj.InputError, match=cause):
        check(make())


@pytest.mark.filterwarnings("ignore:The trips replace")
def test_signs_pockets_and_signals_survive_scaling_and_routing_and_have_no_exact_solution():
    network = tee(600, 400)
    signal = tr.Signal([tr.Phase(30, ["main", "side"], min_green=5)], max_pressure=True)
    rule = replace(network.rules["X"], signal=signal, pockets={("side", "out"): tr.Pocket(30)})
    network.set_node("X", rule)
    for twin in (network.with_demand_scaled(2), tr.assign(network, {("main", "end"): 600}).network):
        kept = twin.rules["X"]
        assert (kept.signal, kept.give_way, kept.pockets) == (signal, rule.give_way, rule.pockets)
    with pytest.raises(hj.InputError, match="Turns with signal and give_way and pockets"):
        tr.exact.solve(network)


@pytest.mark.parametrize("minor", [["side"], [("in", "left")], [("in", "left"), ("in", "right")], ["a", "b", "c"]])
def test_a_list_of_those_who_give_way_is_told_to_be_one_road_or_turn(minor):
    with pytest.raises(ValueError, match=r"minor is one road's name, or one turn .* its own GiveWay"):
        tr.GiveWay(minor, to=["main"])
