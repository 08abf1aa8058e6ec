"""SUMO's lanes, right of way and lights, as roads and rules."""

import math

import numpy as np
import pytest
from network_files import read
from sumo_files import LIT, NET, PHASES, program, write_sumo

from hjjunction import traffic as tr
from hjjunction.traffic._routing.pooling.layout import Use, busiest_lane
from hjjunction.traffic._routing.pooling.pool import pooled

SHARED = NET.replace('to="n" fromLane="2"', 'to="n" fromLane="1"').replace('disallow="pedestrian tram"', 'allow="tram"')
# Those who give way slow down until they can stop, at 4.5 m/s^2, within the 4.5 m from which they see the junction.
MINOR_HEADWAY = 1 + 10 / math.sqrt(2 * 4.5 * 4.5)
# Those who turn from w to n may wait 5 m into the junction, which is room for one.
WAITING = LIT.replace('linkIndex="3"', 'linkIndex="3" via=":X_1_0"').replace(
    "</net>",
    """<edge id=":X_1" function="internal"><lane id=":X_1_0" index="0" speed="10" length="5"/></edge>
    <edge id=":X_2" function="internal"><lane id=":X_2_0" index="0" speed="10" length="5"/></edge>
    <connection from=":X_1" to="n" fromLane="0" toLane="0" via=":X_2_0" state="m"/>
    <connection from=":X_2" to="n" fromLane="0" toLane="0" state="M"/></net>""",
)


def network(folder, **changes):
    """As the fluid runs it."""
    return pooled(read(write_sumo(folder, **changes))[0].network)


def flow(first, last, rate):
    return f'<flow id="{first}{last}" from="{first}" to="{last}" end="1800" vehsPerHour="{rate}"/>'


def passed(net, road):
    """In veh/h, over whole cycles."""
    return 3 * np.diff(tr.simulate(net, 1500, save_at=[300, 1500])[road].exited)[-1]


def green_spans(signal, turn):
    """When a turn's greens begin and end, in the first cycle from the offset."""
    spans, time = [], signal.offset
    for phase in signal.phases:
        if turn in phase.green or turn[0] in phase.green:
            start = spans.pop()[0] if spans and spans[-1][1] == pytest.approx(time) else time
            spans.append((start, time + phase.duration))
        time += phase.duration + phase.all_red
    return [pytest.approx(span) for span in spans]


def test_lanes_and_connections_give_capacities_pockets_and_bans(tmp_path):
    net = network(tmp_path)
    assert list(net.roads) == ["w", "e", "s", "-w", "-e", "n"]
    road = net.roads["e"]
    assert (road.capacity, road.jam_density, road.diagram.free_speed) == pytest.approx((1800, 100, 36))
    assert net.roads["w"].lanes == 2
    slower = 2 / MINOR_HEADWAY
    pockets = {turn: (pocket.length, pocket.lanes) for turn, pocket in net.rules["X"].pockets.items()}
    assert pockets == {("w", "n"): pytest.approx((300, slower)), ("w", "-e"): pytest.approx((300, 1))}
    net.add_trips("S", "E", 100, route=["s", "-e"])
    with pytest.raises(ValueError, match="banned"):
        tr.simulate(net, 10)


def test_turns_that_share_a_lane_have_no_pocket(tmp_path):
    net = network(tmp_path, net=SHARED)
    assert (net.roads["w"].lanes, net.rules["X"].pockets) == (1, None)


def test_a_road_includes_the_junction_before_it_but_queues_keep_that_clear(tmp_path):
    road = network(tmp_path, net=NET.replace('speed="10"', 'speed="20"')).roads["-e"]
    assert (road.length, road.length * road.jam_density / 1000) == pytest.approx((220, 20))


def test_a_tiny_edge_holds_a_vehicle_and_passes_its_capacity(tmp_path):
    imported, _ = read(write_sumo(tmp_path, net=NET.replace('"200"', '"0"'), routes=flow("e", "-w", 2500)))
    assert imported.report.counts["lengthened_links"] == 2
    assert passed(imported.network, "e") == pytest.approx(1800)


@pytest.mark.parametrize(
    ("uses", "load"),
    [
        ([({0, 1}, 600)], 300),
        ([({0, 1}, 600), ({1}, 200)], 400),
        ([({0, 1}, 200), ({1}, 600)], 600),
        ([({0}, 100), ({0, 1, 2}, 100), ({1, 2}, 1000)], 500),
    ],
)
def test_drivers_even_out_the_lanes_that_they_may_use(uses, load):
    assert busiest_lane([Use(frozenset(lanes), vehicles) for lanes, vehicles in uses]) == load


@pytest.mark.parametrize(("length", "capacity"), [(30, 1800), (500, 3600)])
def test_drivers_keep_to_the_lane_that_leads_on_if_the_next_edge_is_short(tmp_path, length, capacity):
    def edge(name, tail, head, lanes, metres):
        return (
            f'<edge id="{name}" from="{tail}" to="{head}">'
            + f'<lane speed="10" length="{metres}"/>' * lanes
            + "</edge>"
        )

    def link(first, last, lane, to_lane):
        return f'<connection from="{first}" to="{last}" fromLane="{lane}" toLane="{to_lane}"/>'

    edges = edge("a", 1, 2, 2, 200) + edge("b", 2, 3, 2, length) + edge("c", 3, 4, 1, 200)
    text = f"<net>{edges}{link('a', 'b', 0, 0)}{link('a', 'b', 1, 1)}{link('b', 'c', 1, 0)}</net>"
    net = network(tmp_path, net=text, routes=flow("a", "c", 5000))
    assert tr.simulate(net, 40, save_at=[25, 35])["a"].exited[-2:] @ [-360, 360] == pytest.approx(capacity)


def test_requests_say_who_gives_way(tmp_path):
    signs = {sign.minor: set(sign.to) for sign in network(tmp_path).rules["X"].give_way}
    assert signs == {("s", "n"): {("e", "-w"), ("w", "-e"), ("w", "n")}, ("w", "n"): {("e", "-w")}}
    assert not read(tmp_path, give_way=False)[0].network.rules["X"].give_way


@pytest.mark.parametrize(("state", "follow_up"), [("m", MINOR_HEADWAY), ("s", 6.2)])
def test_a_minor_road_has_the_capacity_of_its_gaps(tmp_path, state, follow_up):
    text = NET.replace('to="n" fromLane="0" toLane="0" state="m"', f'to="n" fromLane="0" toLane="0" state="{state}"')
    net, major = network(tmp_path, net=text, routes=flow("e", "-w", 720) + flow("s", "n", 1500)), 0.2
    # A default car clears its own 5 m from rest, the major one does so at 10 m/s, and the margin is 1 s.
    gap = max(math.sqrt(2 * 5 / 2.6) + 5 / 10 + 1, follow_up)
    assert passed(net, "s") == pytest.approx(720 * math.exp(-major * gap) / -math.expm1(-major * follow_up), rel=0.01)


def test_greens_start_late_and_run_into_the_yellow(tmp_path):
    net = network(tmp_path, net=WAITING, routes=flow("e", "-w", 1700))
    signal = net.rules["X"].signal
    assert signal.cycle == pytest.approx(60)
    assert green_spans(signal, ("e", "-w")) == [(2, 31.4)]  # 10 m/s over twice 2.5 m/s^2
    assert green_spans(signal, ("s", "n")) == [(35, 58.4)]
    assert green_spans(signal, ("w", "n")) == [(2, 31.4)]
    assert net.rules["X"].give_way[0].after_green == 1  # who waits within the junction
    assert passed(net, "e") == pytest.approx(1800 * 29.4 / 60)
    assert [(sign.minor, sign.to) for sign in net.rules["X"].give_way] == [(("w", "n"), (("e", "-w"),))]


def test_without_gaps_one_vehicle_a_cycle_turns_from_a_shared_lane(tmp_path):
    text = WAITING.replace('fromLane="2"', 'fromLane="1"').replace('disallow="pedestrian tram"', 'allow="tram"')
    net = network(tmp_path, net=text, routes=flow("e", "-w", 1700) + flow("w", "n", 600))
    assert passed(net, "w") == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize(
    ("additional", "start"),
    [
        ("", 22),
        ('<tlLogic id="T" programID="0" offset="5"/>', 27),
        (program(*PHASES, head='programID="1" offset="-10"'), 12),
        (program(*PHASES, head='programID="1" offset="begin"'), 2),
        (program((9, "rrrr"), *PHASES[:3], (3, "ryrr", 'next="1"'), head='programID="1"'), 22),
    ],
)
def test_the_last_program_runs_and_its_offset_counts_from_midnight(tmp_path, additional, start):
    signal = network(tmp_path, net=LIT, additional=additional, time='<begin value="100"/>', routes=flow("e", "-w", 9))
    assert green_spans(signal.rules["X"].signal, ("e", "-w")) == [(start, start + 29.4)]


@pytest.mark.parametrize(("kind", "cycle"), [("actuated", 80), ("static", 60)])
def test_only_an_actuated_program_heeds_its_least_and_greatest_times(tmp_path, kind, cycle):
    phases = (30, "GrGg", 'minDur="10" maxDur="50"'), *PHASES[1:]
    own = program(*phases, head=f'type="{kind}" programID="1"').replace("</", '<param key="max-gap" value="2.5"/></')
    net = network(tmp_path, net=LIT, additional=own, routes=flow("e", "-w", 1700))
    signal = net.rules["X"].signal
    assert signal.cycle == pytest.approx(cycle)
    assert [(p.min_green, p.gap) for p in signal.phases if p.min_green] == [(8, 2.5)] * (kind == "actuated")
    assert passed(net, "e") == pytest.approx(1800 * (cycle - 30.6) / cycle, rel=0.02)


def test_a_trip_that_ends_at_a_light_does_not_wait_for_it(tmp_path):
    net = network(tmp_path, net=LIT, routes=flow("s", "s", 100))
    assert tr.simulate(net, 1900).trip_table()["mean_time"]["s", "s"] == pytest.approx(10, abs=0.1)


def test_a_turn_that_never_has_green_is_banned_and_counted(tmp_path):
    imported, _ = read(write_sumo(tmp_path, net=LIT.replace("rGrr", "rrrr")))
    assert (imported.report.counts["turns_without_phase"], imported.assignment.no_path) == (1, {("s", "n"): 1})


def test_a_light_that_is_off_leaves_the_right_of_way(tmp_path):
    imported, warned = read(write_sumo(tmp_path, net=LIT, additional='<tlLogic id="T" programID="off"/>'))
    assert pooled(imported.network).rules["X"] == network(tmp_path).rules["X"]
    assert "1 light is off" in warned


def test_positions_and_lines_are_in_the_projection(tmp_path):
    net = network(tmp_path)
    assert net.positions["W"] == (499_700, 5_000_000)
    assert net.geometry["w"].tolist() == [[499_700, 5e6], [499_850, 5_000_020], [500_000, 5e6]]
    assert net.crs.startswith("+proj=utm +zone=32")
    plain = network(tmp_path, net=NET.replace("+proj=utm +zone=32 +ellps=WGS84 +units=m", "!"))
    assert (plain.crs, plain.positions["W"]) == (None, (-300, 0))
