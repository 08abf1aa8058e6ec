"""Static routes price each turn by its own lanes, greens and gaps."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from builders import AHEAD, LEFT, URBAN, approach, seeds
from hypothesis import given
from trip_networks import random_town

from hjjunction import traffic as tr
from hjjunction.traffic._routing import graph as route_graph

quiet = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
SHORT_LEFT = [tr.Phase(10, LEFT, 4), tr.Phase(40, AHEAD, 36)]


@quiet
@pytest.mark.parametrize(
    ("phases", "lanes", "pocket", "left", "ahead", "saturation"),
    [
        (SHORT_LEFT, 1, 300, 500, 100, 500 / 200),
        (SHORT_LEFT, 1, 300, 20, 600, 600 / 800),
        (SHORT_LEFT, 2, None, 400, 100, 400 / 200),  # two lanes turn into one
        ([tr.Phase(45, ["in"], 45)], 1, 300, 600, 600, 600 / 900),
        ([tr.Phase(45, ["in"], 45)], 1, None, 300, 300, 600 / 900),
    ],
)
def test_saturation_is_that_of_the_busiest_lane_group(phases, lanes, pocket, left, ahead, saturation):
    network = approach(0, 0.5, phases, lanes=lanes, pocket=pocket)
    assert tr.assign(network, {("a", "c"): left, ("a", "b"): ahead}).saturation["in"] == pytest.approx(saturation)


@quiet
@pytest.mark.parametrize(
    ("phases", "reds"),
    [([tr.Phase(30, ["in"], 60)], [60]), ([tr.Phase(10, ["in"], 20), tr.Phase(20, ["in"], 40)], [20, 40])],
)
def test_time_has_websters_uniform_delay(phases, reds):
    routed = tr.assign(approach(0, 0, phases, lanes=1), {("a", "b"): 180}, bpr=(0, 1))
    assert routed.times["in"] == pytest.approx(30 + sum(red**2 for red in reds) / (2 * 90 * (1 - 0.1)))
    delay = tr.simulate(routed.network, 3800).summary.total_delay / 180
    assert routed.times["in"] == pytest.approx(30 + delay, rel=0.01)


@pytest.mark.parametrize("search", ["trees", "hierarchy", "by destination"])
def test_left_turn_is_taken_until_it_is_as_slow_as_the_way_round(search, monkeypatch):
    monkeypatch.setattr(route_graph, "_WORTH_A_HIERARCHY", 0 if search == "hierarchy" else np.inf)
    network = tr.Network()
    for name, length in {"OX": 300, "XDleft": 300, "XDahead": 1200}.items():
        network.add_road(name, name[0], name[1], length, URBAN, lanes=1 + (name != "XDleft"))
    phases = [tr.Phase(10, [("OX", "XDleft")]), tr.Phase(80, [("OX", "XDahead")])]
    network.set_node("X", tr.Signal(phases))
    flows = tr.assign(network, {("O", "D"): 800}, gap=1e-9, destinations=search == "by destination").flows

    def time(flow, green, capacity, onward):
        x = max(flow / (capacity * green / 90), 800 / 3600)  # no turn is less loaded than its whole road
        wait = (90 - green) ** 2 / (2 * 90 * (1 - green / 90 * min(x, 1)))
        return 20 * (1 + 0.15 * x**4) + wait + onward * (1 + 0.15 * (flow / capacity) ** 4)

    assert 200 < flows["XDleft"] < 400
    assert time(flows["XDleft"], 10, 1800, 20) == pytest.approx(time(flows["XDahead"], 80, 3600, 80), rel=1e-4)


def empty_wait(signal, turn):
    """By looking at the light every hundredth of a second."""
    if signal is None:
        return 0.0
    lights = []
    for phase in signal.phases:
        lights += [turn in phase.green or turn[0] in phase.green] * round(100 * phase.duration)
        lights += [False] * round(100 * phase.all_red)
    greens, ticks = np.flatnonzero(2 * lights), np.arange(len(lights))
    return (greens[greens.searchsorted(ticks)] - ticks).mean() / 100


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("destinations", [False, True])
@given(seeds)
def test_free_flow_route_is_the_quickest_of_all_with_its_waits(destinations, seed):
    town, network = random_town(np.random.default_rng(seed)), tr.Network()
    for road in town.roads.values():
        network.add_road(road.name, road.from_node, road.to_node, road.length, road.diagram, road.lanes)
    for node, rule in town.rules.items():
        if rule.signal:  # with every phase in every cycle
            phases = [replace(phase, skip=False) for phase in rule.signal.phases]
            rule = replace(rule, signal=replace(rule.signal, phases=phases, max_pressure=False))
        network.set_node(node, rule)

    def time(route):
        turns = itertools.pairwise(["in", *route])
        return sum(town.roads[b].length / 15 + empty_wait(town.rules[b[0]].signal, (a, b)) for a, b in turns)

    flows = tr.assign(network, {("O", "3"): 1}, routing="free-flow", destinations=destinations).flows
    taken = [road for road, flow in flows.items() if flow and road != "in"]
    assert time(taken) == pytest.approx(min(map(time, itertools.product(*map(town.outgoing, "012")))), abs=0.05)


@quiet
@pytest.mark.parametrize("pockets", [{}, {"EBL": 60, "WBL": 60}])
def test_side_street_has_the_impeded_capacity_that_it_has_in_a_run(pockets):
    counts = {"NBL": 40, "NBT": 50, "NBR": 30, "SBL": 20, "SBT": 60, "EBL": 150, "EBT": 300, "WBL": 120, "WBT": 250}
    network = tr.crossing(counts, "stop", pockets=pockets)
    ends = {name: (network.roads[a].from_node, network.roads[b].to_node) for name, (a, b) in network.movements.items()}
    routed = tr.assign(network, {ends[name]: count for name, count in counts.items()})
    table = network.table(tr.simulate(network, 900), start=300)
    assert [routed.saturation[road] for road in ("NB", "SB")] == pytest.approx(
        table.loc[["NB", "SB"], "saturation"].tolist(), rel=1e-3
    )


@quiet
@pytest.mark.parametrize("destinations", [False, True])
@pytest.mark.parametrize("routing", ["equilibrium", "free-flow"])
@pytest.mark.parametrize("served", [[("in", "left")], ["in"]])
@pytest.mark.parametrize("left", [0, 1e-6])
def test_phase_on_call_is_priced_only_if_a_route_calls_it(left, served, routing, destinations):
    phases = [tr.Phase(20, served, 10, skip=True), tr.Phase(30, [("in", "ahead")], 30)]
    trips = {("a", "b"): 180, ("a", "c"): left}
    routed = tr.assign(approach(0, 0, phases), trips, bpr=(0, 1), routing=routing, destinations=destinations)
    reds, cycle = ([10, 30] if served == ["in"] else [60], 90) if left else ([30], 60)
    assert routed.times["in"] == pytest.approx(30 + sum(red**2 for red in reds) / (2 * cycle * (1 - 0.05)), rel=1e-6)


@quiet
@pytest.mark.parametrize("destinations", [False, True])
def test_phase_that_only_the_equilibrium_calls_is_priced(destinations):
    found = []
    for skip in (True, False):
        network = tr.Network()
        for name, length in {"OX": 300, "XDleft": 450, "XDahead": 300}.items():
            network.add_road(name, name[0], name[1], length, URBAN, lanes=1 + (name == "OX"))
        phases = [tr.Phase(20, [("OX", "XDleft")], 2, skip=skip), tr.Phase(30, [("OX", "XDahead")], 2)]
        network.set_node("X", tr.Signal(phases))
        found.append(tr.assign(network, {("O", "D"): 3200}, gap=1e-9, destinations=destinations).flows["XDleft"])
    assert found[0] == pytest.approx(found[1], rel=1e-4)
    assert found[0] > 100
