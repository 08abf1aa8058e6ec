"""Seeded random problems, and small networks that several tests use."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction._base.errors import warnings_collected
from hjjunction.traffic._routing.streams import Streams

seeds = st.integers(0, 2**32 - 1)
LANE = tr.Triangular(free_speed=72, capacity=2880, jam_density=200)
STREET = tr.Triangular(free_speed=72, capacity=1800, jam_density=200)
URBAN = tr.Triangular(free_speed=54, capacity=1800, jam_density=150)
LEFT, AHEAD = [("in", "left")], [("in", "ahead")]


def random_diagram(rng, speed=1.0, jam=1.0):
    critical = jam * rng.uniform(0.15, 0.4)
    capacity = speed * critical
    return [
        tr.Greenshields(speed, jam),
        tr.Triangular(speed, capacity, jam),
        tr.Trapezoidal(speed, capacity, jam, 0.9 * speed),
        tr.BiParabolic(critical, jam, capacity, rng.uniform(1, 2)),
        tr.BiParabolic(critical, jam, capacity, rng.uniform(0.3, 1)),
        tr.PiecewiseLinear(np.array([0, 0.1, 0.3, 0.45, 0.7, 1]) * jam, np.array([0, 0.3, 1, 0.4, 0.4, 0]) * capacity),
    ][rng.integers(6)]


def random_triangle(rng):
    speed = rng.uniform(30, 100)
    return tr.Triangular(speed, speed * rng.uniform(16, 40), 150)


def random_hamiltonian(rng):
    """One that the kernels hold exactly."""
    p0, minimum, scale = rng.uniform(-1, 1), rng.uniform(-1, 1), rng.uniform(0.3, 3)
    return [
        hj.Quadratic(scale, p0, minimum),
        hj.Eikonal(scale, minimum, p0),
        hj.PiecewiseLinear(p0 + np.array([-1, -0.3, 0.2, 1]), minimum + scale * np.array([1, 0, 0, 2])),
        hj.PiecewiseLinear(p0 + np.array([-2, -1, -0.5, 0, 0.4, 1, 2]), minimum + np.array([3, 1, 1, 0, 1.5, 1.7, 4])),
    ][rng.integers(4)]


def random_junction(rng, cells=12):
    """Rough data on branches of `cells` cells of 0.1, and perhaps a limiter."""
    branches = [
        hj.Branch(random_hamiltonian(rng), 0.1 * cells, np.append(0, np.cumsum(rng.uniform(-0.2, 0.2, cells))))
        for _ in range(rng.integers(1, 5))
    ]
    return hj.Junction(branches, rng.uniform(-1, 4) if rng.random() < 0.5 else None)


def random_star(rng, cells=10, least=0.0):
    """The paper's kind of network, without units, on roads of `cells` cells of 0.1."""
    network, shares = tr.Network("consistent"), {}
    for side in ("in", "out"):
        for index, share in enumerate(rng.dirichlet(np.full(rng.integers(1, 4), 4.0))):
            name = f"{side} {index}"
            ends = (name, "J") if side == "in" else ("J", name)
            network.add_road(name, *ends, 0.1 * cells, random_diagram(rng), 1, rng.uniform(least, 1 - least, cells))
            network.set_node(name, tr.FixedDensity(rng.uniform(least, 1)) if side == "in" else tr.Transmissive())
            shares[name] = share
    network.set_node("J", tr.FixedShares(shares))
    return network


STREETS = ("Töölönkatu", '=1+$a$ <b>"Rue", [s]', "Töölönkatu", "רחוב הרצל")


def town(high="High Street", mill="Mill Lane", place=lambda x, y: (x, y)):
    """A street that runs north through S, P, X and N, and one that crosses it at X. A metered queue stands before X."""
    network = tr.Network()
    points = {"S": (0, -320), "P": (0, -120), "X": (0, 0), "N": (0, 200), "W": (-200, 0), "E": (200, 0), "Z": (400, 0)}
    for ends, street in {"SP": high, "PX": high, "XN": high, "WX": mill, "XE": mill, "EZ": None}.items():
        for tail, head in (ends, ends[::-1]):
            network.add_road(tail + head, tail, head, math.dist(points[tail], points[head]), LANE)
            network.set_street(tail + head, street)
    for node, point in points.items() if place else ():
        network.set_position(node, *place(*point))
    for destination in "NWE":
        network.add_trips("S", destination, {0: 360, 100: 0})
    network.set_meter("PX", 540)
    return network


def random_network(rng, nodes=6, roads=14, for_vehicles=False, rings=True):
    """Loops, parallel and short roads, with every kind of rule, signal, sign, pocket and limit to a road's flow.

    One `for_vehicles` has only the diagrams and the rules that whole vehicles take.
    """
    network = tr.Network()
    for index in range(roads):
        diagram, lanes = random_diagram(rng, rng.uniform(30, 100), 150), int(rng.integers(1, 4))
        length = rng.uniform(1.5, 20) if rng.random() < 0.25 else rng.uniform(30, 400)
        density = rng.choice([0, 1, rng.random(), rng.random()], 5) * 150 * lanes
        ends = rng.integers(nodes, size=2) if rings else np.sort(rng.choice(nodes, 2, replace=False))
        diagram = random_triangle(rng) if for_vehicles else diagram
        network.add_road(f"r{index}", *(f"n{n}" for n in ends), length, diagram, lanes, density)
        if rng.random() < 0.2:
            network.add_event(
                f"r{index}",
                start=rng.uniform(0, 40),
                end=rng.uniform(50, 200),
                stretch=tuple(np.sort(rng.uniform(0, length, 2))),
                lanes_closed=rng.integers(lanes + 1),
                speed_limit=rng.uniform(10, 80),
            )
        if rng.random() < 0.15:
            steps = {0: rng.uniform(0, 900) * rng.integers(2), 33.3: 2000}
            network.set_meter(f"r{index}", hj.Periodic(steps, 41.5) if rng.random() < 0.5 else steps)
        if rng.random() < 0.15:
            network.add_detector(f"d{index}", f"r{index}", rng.choice([length, rng.uniform(0, length)]), 25)
    for node in network.nodes:
        rule = _random_rule(rng, network, node)
        while for_vehicles and not isinstance(rule, (tr.Turns, tr.Inflow, tr.Exit)):
            rule = _random_rule(rng, network, node)
        network.set_node(node, rule)
        network.set_position(node, *rng.uniform(0, 500, 2))
    for road, drop in zip(network.roads, rng.spawn(1)[0].uniform(-0.9, 0.3, roads), strict=True):
        network.set_capacity_drop(road, max(drop, 0.0))
    for road, part in zip(network.roads.values(), rng.spawn(1)[0].uniform(0.1, 6, roads), strict=True):
        network.set_end_capacity(road.name, part * road.capacity)
    for road in list(network.roads.values())[::3]:
        start, end = (np.array(network.positions[node]) for node in (road.from_node, road.to_node))
        network.set_geometry(road.name, [start, (start + end) / 2 + 40, end])
        network.set_street(road.name, STREETS[len(network.streets) % len(STREETS)])
    network.set_crs("EPSG:32632")
    return network


def random_trips(rng, nodes=6, roads=14, **options):
    """A random network with trips too: some along given routes, between zones, past banned turns or informed."""
    network = random_network(rng, nodes, roads, **options)
    for node, rule in dict(network.rules).items():
        if not isinstance(rule, (tr.Turns, tr.Inflow, tr.Exit)):
            ways = [*network.outgoing(node), tr.EXIT]
            network.set_node(node, tr.Turns({road: {str(rng.choice(ways)): 1} for road in network.incoming(node)}))
    places = list(network.nodes)
    if len(places) > 3 and rng.random() < 0.3:
        network.set_zone("zone", places[:2])
        places[:2] = ["zone"]
    for _ in range(nodes * 2 if len(places) > 1 else 0):
        steps = {rng.uniform(0, 20): rng.uniform(0, 1500), rng.uniform(25, 70): rng.choice([0, 300])}
        demand = [steps, hj.Periodic(steps, 75), rng.uniform(0, 500), rng.uniform(0, 900, 5)][rng.integers(4)]
        network.add_trips(*rng.choice(places, 2, replace=False).tolist(), demand)
    for road in list(network.roads.values())[:2]:
        network.add_trips(road.from_node, road.to_node, {5: 400, 40: 0}, [road.name])
    for road in _some(rng, network.roads.values(), 0.2):
        for onward in network.outgoing(road.to_node)[:1]:
            network.ban_turn(road.name, onward)
    if rng.random() < 0.2:
        network.ban_through(network.nodes[-1])
    if rng.random() < 0.5:
        network.set_rerouting(rng.choice([0.4, 1]), rng.uniform(3, 20), rng.choice([0.5, 1]))
    return network


def random_classes(rng, network):
    """The network with vans and lorries among its trips, and with tolls, penalties and bans that leave them a way."""
    network.add_class("van", rng.choice([1, 1.5]), rng.choice([None, 60]))
    network.add_class("lorry", 2.5, rng.uniform(20, 200))
    network.set_value_of_time(rng.choice([None, 100]))
    network._travel.trips = [own._of_class([None, "van", "lorry"][rng.integers(3)]) for own in network.trips]
    for road in _some(rng, network.roads, 0.5):
        steps = {rng.uniform(0, 30): rng.uniform(0, 1), rng.uniform(35, 70): rng.uniform(0, 1)}
        toll = [steps, hj.Periodic(steps, 75), rng.uniform(0, 1), rng.uniform(0, 1, 3)][rng.integers(4)]
        network.set_toll(road, toll, [None, None, "van", "lorry"][rng.integers(4)])
    for road in _some(rng, network.roads, 0.2):
        network.set_penalty(road, rng.uniform(0, 20))
    for road in _some(rng, network.roads, 0.3):
        (twin := network.copy()).ban_class(road, "lorry")
        with warnings_collected(), suppress(hj.InputError):
            Streams(twin, 100.0, threads=1)
            network = twin
    return network


def random_lanes(rng, nodes=5, roads=10, **options):
    """A random network, perhaps with trips, in which most roads have connections and some signs have gaps by lane."""
    network = (random_trips if rng.random() < 0.5 else random_network)(rng, nodes, roads, **options)
    for road in _some(rng, network.roads.values(), 0.7):
        for way in network.outgoing(road.to_node):
            first, last = np.sort(rng.integers(road.lanes, size=2))
            lanes = [(lane, rng.integers(network.roads[way].lanes)) for lane in range(first, last + 1)]
            junction = {"crossing_time": rng.uniform(0, 4), "length": rng.choice([0, 15]), "headway": rng.uniform(1, 4)}
            junction |= {"waiting_room": rng.integers(3), "keep_clear": rng.random() < 0.5, "speed": 20}
            junction["onto_roundabout"] = junction["length"] > 0
            network.connect(road.name, way, lanes, **dict(_some(rng, junction.items(), 0.5)))
    for node, rule in dict(network.rules).items():
        if signs := getattr(rule, "give_way", ()):
            network.set_node(node, replace(rule, give_way=[_with_lane_gaps(rng, network, sign) for sign in signs]))
    return network


def _with_lane_gaps(rng, network, sign):
    majors = [own for turn, own in network.connections.items() if turn in sign.to or turn[0] in sign.to]
    lanes = network.connections[sign.minor].lanes if sign.minor in network.connections else ()
    pairs = [(own, (major.from_road, major.to_road), its) for own in lanes for major in majors for its in major.lanes]
    return replace(sign, lane_gaps=[(*pair, rng.uniform(3, 8)) for pair in _some(rng, pairs, 0.7)])


def random_controlled(rng, **options):
    """A random network, perhaps with trips, whose controller "C" has some of its nodes and a second program at 30 s."""
    network = (random_trips if rng.random() < 0.5 else random_network)(rng, **options)
    inner = [node for node in network.nodes if network.incoming(node) and network.outgoing(node)]
    nodes = inner[: rng.integers(1, 4)]
    for node in nodes:
        if not isinstance(network.rules[node], tr.Turns):
            network.set_node(node, tr.Turns({road: {network.outgoing(node)[0]: 1} for road in network.incoming(node)}))
    turns = [(road, way) for node in nodes for road in network.incoming(node) for way in network.outgoing(node)]
    turns = _some(rng, turns, 0.9)

    def program():
        stages = []
        for own in (_some(rng, turns, 0.6), turns):
            green, limits = _some(rng, own, 0.7), {"min_duration": 2.5, "max_duration": 14, "gap": rng.choice([2, 3])}
            permitted = [turn for turn in own if turn not in green]
            stages += [tr.Stage(rng.uniform(3, 12), green, permitted=permitted, **limits)]
            stages += [tr.Stage(rng.uniform(1, 3), yellow=own), tr.Stage(1)][: rng.integers(3)]
        return tr.Program(stages, rng.uniform(-50, 50), actuated=rng.random() < 0.3, gap=2.5)

    lost = {"start_up": [0, 1.7, None][rng.integers(3)], "into_yellow": rng.choice([0, 2])}
    network.set_controller("C", tr.SignalController(nodes, {0: program(), 30: program()}, **lost))
    return network


def random_tree(rng, forks=3, for_vehicles=False):
    """One network twice: with inflows and turning fractions, and with the same traffic as trips.

    Roads merge into a trunk, which then forks, so every origin can send the same part to each destination.
    """
    network, parts, demands = tr.Network(), {}, {}

    def add_road(start, end):
        diagram, name = random_diagram(rng, rng.uniform(30, 100), 150), f"r{len(network.roads)}"
        diagram = random_triangle(rng) if for_vehicles else diagram
        network.add_road(name, start, end, rng.uniform(30, 300), diagram, int(rng.integers(1, 4)))
        network.set_capacity_drop(name, max(rng.uniform(-0.5, 0.3), 0.0))
        if rng.random() < 0.15:
            network.set_meter(name, {0: rng.uniform(0, 900), 83.3: 2000})
        if rng.random() < 0.15:
            network.add_event(name, start=rng.uniform(0, 60), end=90, speed_limit=rng.uniform(10, 80))
        if rng.random() < 0.3:
            network.add_detector(f"d{name}", name, rng.uniform(0, 30), 25)
        return name

    for origin in ("o0", "o1", "o2"):
        add_road(origin, "n0")
        demands[origin] = {0: rng.uniform(0, 2500), 70.2: 100}
    parts["n0"], fractions = 1.0, {}
    for _ in range(forks):
        node = str(rng.choice([node for node, part in parts.items() if part]))
        reaching, shares = parts.pop(node), [*(0.125 * (1 + rng.multinomial(6, [0.5, 0.5]))).tolist(), 0.0]
        split = {}
        for share in rng.permutation(shares).tolist():
            end = f"n{len(network.roads)}"
            split[add_road(node, end)], parts[end] = share, reaching * share
        fractions[node] = dict.fromkeys(network.incoming(node), split)
    by_trips = network.copy()
    for node, splits in fractions.items():
        incoming, turns = list(splits), [(road, way) for road, split in splits.items() for way in split]
        controls = {
            "signal": _random_signal(rng, incoming, turns) if rng.random() < 0.6 else None,
            "give_way": _random_signs(rng, [*incoming, *turns]) if rng.random() < 0.5 else (),
            "pockets": {turn: tr.Pocket(rng.uniform(5, 30)) for turn in _some(rng, turns, rng.choice([0, 0.4]))},
        }
        network.set_node(node, tr.Turns(splits, **controls))
        by_trips.set_node(node, tr.Turns(**controls))
    for origin, demand in demands.items():
        network.set_node(origin, tr.Inflow(demand))
        for end, part in parts.items():
            if part:
                by_trips.add_trips(origin, end, {start: part * flow for start, flow in demand.items()})
    return network, by_trips


def _random_rule(rng, network, node):
    incoming, outgoing = network.incoming(node), network.outgoing(node)

    def split(ways):
        return dict(zip(ways, rng.dirichlet(np.ones(len(ways))).tolist(), strict=True))

    def scheduled_split(ways):
        early, late = split(ways), split(ways)
        steps = {way: {0: early[way], 47.5: late[way]} for way in ways}
        return [steps, {way: hj.Periodic(steps[way], 55) for way in ways}, early][rng.choice(3, p=[0.15, 0.1, 0.75])]

    demand = {0: rng.uniform(0, 4000), 70.2: 100}
    demand = hj.Periodic(demand, 80) if rng.random() < 0.3 else demand
    inflow = tr.Inflow(demand, split(outgoing), exit=rng.random() < 0.5) if outgoing else None
    choice = rng.random()
    if choice < 0.1:
        return tr.FixedDensity(rng.uniform(0, 150, 3)) if choice < 0.05 else tr.Transmissive()
    if not incoming or not outgoing:
        return inflow or tr.Exit(rng.uniform(0, 2000))
    if 0.25 < choice < 0.35:
        return tr.MaxFlow(priority=outgoing[:1], distribution={road: split(outgoing) for road in incoming})
    if choice < 0.3 and not set(incoming) & set(outgoing):  # a loop would need two shares
        return tr.FixedShares(split(incoming) | split(outgoing)) if choice < 0.2 else tr.MaxFlow(priority=incoming[:1])
    if choice > 0.95 and inflow.exit:
        return inflow
    ways = [*outgoing, tr.EXIT]
    turns = [(road, way) for road in incoming for way in ways]
    pocketed = _some(rng, turns, rng.choice([0, 0.4]))
    return tr.Turns(
        {road: scheduled_split(ways) for road in incoming},
        _random_signal(rng, incoming, turns) if rng.random() < 0.5 else None,
        priority={road: rng.uniform(1, 5) for road in incoming} if rng.random() < 0.3 else None,
        inflow=inflow if rng.random() < 0.5 else None,
        exit_capacity={0: 500, 20.5: 3000},
        give_way=_random_signs(rng, [*incoming, *turns]) if rng.random() < 0.5 else (),
        pockets={
            turn: tr.Pocket(rng.choice([1, rng.uniform(0.1, 1)]) * network.roads[turn[0]].length, rng.integers(1, 3))
            for turn in pocketed
        },
    )


def _some(rng, items, share):
    return [item for item in items if rng.random() < share]


def _random_signal(rng, incoming, turns):
    greens, storage, kind = _some(rng, turns, 0.5), rng.choice([0.5, 10]), rng.integers(3)
    if kind == 0:
        return tr.Signal([tr.Phase(11.3, incoming, 2), tr.Phase(7, greens)], rng.uniform(-50, 50), storage)
    phases = [tr.Phase(11.3, incoming, 2, min_green=0.7, gap=1.3), tr.Phase(7, greens, skip=True)]
    return tr.Signal(phases, bay_storage=storage, max_pressure=kind == 2)


def _random_signs(rng, movements):
    """They may form circles."""

    def road_of(movement):
        return movement if isinstance(movement, str) else movement[0]

    majors = {
        minor: [own for own in _some(rng, movements, 0.4) if road_of(own) != road_of(minor)] for minor in movements
    }
    signs = [
        tr.GiveWay(minor, majors[minor], rng.uniform(3, 7), 3) for minor in _some(rng, movements, 0.3) if majors[minor]
    ]
    return [_with_options(sign) for sign in signs]


def _with_options(sign):
    rng = np.random.default_rng(int(1e6 * sign.critical_gap))
    weights, (impeded, stops) = rng.choice([0, 0.5, 1, 1, 2], len(sign.to)), (rng.random(2) < 0.5).tolist()
    return replace(sign, weights=weights, impeded=impeded, stops=stops, after_green=rng.choice([0, 0.7, 2, 2]))


def chain(lengths, demand, diagram=LANE, lanes=None):
    """Roads "0", "1", ... in a row from node "0", with an inflow there."""
    network = tr.Network()
    for index, length in enumerate(lengths):
        network.add_road(index, index, index + 1, length, diagram, lanes[index] if lanes else 1)
    network.set_node(0, tr.Inflow(demand))
    return network


def approach(demand, left, phases, length=450, lanes=2, pocket=None):
    """The road "in", of which the part `left` turns left, perhaps from a pocket of that length."""
    network = tr.Network()
    network.add_road("in", "a", "X", length, URBAN, lanes)
    network.add_road("ahead", "X", "b", 300, URBAN, lanes)
    network.add_road("left", "X", "c", 300, URBAN)
    network.set_node("a", tr.Inflow(demand))
    pockets = pocket and {("in", "left"): tr.Pocket(pocket)}
    network.set_node(
        "X", tr.Turns({"in": {"ahead": 1 - left, "left": left}}, phases and tr.Signal(phases), pockets=pockets)
    )
    return network


def two_junctions(*programs, **options):
    """A street through c and d, each with a side street, under one controller."""
    network = tr.Network()
    for road in ("wc", "cd", "de", "sc", "cn", "td", "dm"):
        network.add_road(road, *road, 150, URBAN)
    for turn in (("wc", "cn"), ("sc", "cd"), ("cd", "dm"), ("td", "de")):
        network.ban_turn(*turn)
    for ends, flow in (("we", 600), ("sn", 400), ("tm", 100)):
        network.add_trips(*ends, {0: flow, 240: 0})
    network.set_controller("L", tr.SignalController(["c", "d"], *(programs or [two_stage_program()]), **options))
    return network


def two_stage_program(main=27, side=21, offset=0, **options):
    ahead, across = [("wc", "cd"), ("cd", "de")], [("sc", "cn"), ("td", "dm")]
    stages = [tr.Stage(main, ahead), tr.Stage(3, yellow=ahead), tr.Stage(3)]
    return tr.Program([*stages, tr.Stage(side, across), tr.Stage(3, yellow=across), tr.Stage(3)], offset, **options)


def tee(main, side, *gaps):
    """A side road that gives way where it joins a main one."""
    network = tr.Network()
    for road, demand in (("main", main), ("side", side)):
        network.add_road(road, road, "X", 300, URBAN)
        network.set_node(road, tr.Inflow(demand))
    network.add_road("out", "X", "end", 150, URBAN)
    network.set_node("X", tr.Turns(give_way=[tr.GiveWay("side", ["main"], *gaps)]))
    return network


def roundabout(demand):
    """Four arms. Half of the circling traffic leaves at each."""
    network = tr.Network()
    for arm in range(4):
        network.add_road(f"in {arm}", f"origin {arm}", arm, 300, URBAN)
        network.add_road(f"ring {arm}", arm, (arm + 1) % 4, 28, URBAN)
    for arm in range(4):
        entry, before, after = f"in {arm}", f"ring {(arm - 1) % 4}", f"ring {arm}"
        sign = tr.GiveWay(entry, [(before, after)], 4.1, 2.6)
        network.set_node(f"origin {arm}", tr.Inflow(demand))
        network.set_node(arm, tr.Turns({entry: {after: 1}, before: {after: 0.5, tr.EXIT: 0.5}}, give_way=[sign]))
    return network


def assert_same_run(one, other):
    """Bit for bit, in everything that a result holds."""
    assert one.to_xarray().identical(other.to_xarray())
