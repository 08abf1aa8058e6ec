"""Changes to a random network that must change no figure of any table."""

import warnings
from dataclasses import asdict, fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from builders import random_classes, random_diagram, random_network, random_tree, random_trips, seeds
from checked_cases import case_checked, checks_at_least
from hypothesis import Phase, given, settings

import hjjunction as hj
from hjjunction import traffic as tr

pytestmark = pytest.mark.slow
END, PERIOD = 150.0, (40.0, 120.0)
# Estimates from the recorded curves of a road's parts agree with those of the whole to 2%, or else by this much.
ESTIMATES = {"delay": 0.2, "random_delay": 0.05, "saturation": 0.005, "back_of_queue": 10.0}


def run(network, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hj.ModelWarning)
        return tr.simulate(network, END, threads=1, **options)


def tables_of(result):
    locked = result.gridlock
    tables = {
        "summary": pd.DataFrame([asdict(result.summary)]),
        "roads": result.road_table(),
        "roads in a period": result.road_table(*PERIOD),
        "detectors": result.detector_table().set_index(["detector", "start"]),
        "greens": (greens := result.signal_table()).set_index(["node", greens.groupby("node").cumcount()]),
        "movements": result.movement_table(),
        "movements in a period": result.movement_table(*PERIOD),
        "gridlock": pd.DataFrame({"time": locked and locked.time}, index=list(locked.roads) if locked else []),
    }
    if result._record.trips:
        tables |= {"trips": result.trip_table(), "destinations": result.destination_table()}
    return tables


def differences(one, other, view=lambda name, table: table, estimates=()):
    """The columns that differ beyond round-off. A row that only one table has must be of nobody."""
    found, others = [], tables_of(other)
    for name, table in tables_of(one).items():
        if name not in others:
            continue
        left, right = view(name, table), view(name, others[name])
        both = left.index.intersection(right.index)
        for rest in (left.drop(both), right.drop(both)):
            traffic = rest.columns.intersection(["entered", "exited", "vehicles", "total_delay"])
            if len(rest) and (traffic.empty or rest[traffic].to_numpy().max() > 1e-9):
                found.append(f"{name}: the rows {list(rest.index)}")
        for column in left.columns.drop(["description", "street"], errors="ignore"):
            a, b = left.loc[both, column].to_numpy(), right.loc[both, column].to_numpy()
            slack = (0.02, estimates[column]) if column in estimates else (1e-6, 1e-6)
            same = np.isclose(a, b, *slack, equal_nan=True) if a.dtype.kind == "f" else a == b
            if not same.all():
                found.append(f"{name}: {column} of {both[~same][0]} is {a[~same][0]} and {b[~same][0]}")
    return found


def any_network(rng):
    network, apart = random_trips(rng) if rng.random() < 0.4 else random_network(rng), rng.spawn(1)[0]
    return random_classes(apart, network) if network.trips and apart.random() < 0.3 else network


def rebuilt(network, change=lambda part: part, events=None, meters=None, roads=None):
    """A copy in which `change` has been applied to every part of its rules, meters and trips, from the inside out."""

    def visit(part):
        if isinstance(part, hj.Periodic):
            pass
        elif is_dataclass(part):
            part = replace(part, **{field.name: visit(getattr(part, field.name)) for field in fields(part)})
        elif isinstance(part, dict):
            part = {visit(key): visit(value) for key, value in part.items()}
        elif type(part) in (list, tuple):
            part = type(part)(map(visit, part))
        return change(part)

    twin = tr.Network()
    for road in network.roads.values() if roads is None else roads:
        twin.add_road(road.name, road.from_node, road.to_node, road.length, road.diagram, road.lanes, road.density)
    for node, rule in network.rules.items():
        twin.set_node(node, visit(rule))
    for event in network.events if events is None else events:
        twin.add_event(**asdict(event))
    for road, rate in (network.meters if meters is None else meters).items():
        twin.set_meter(road, visit(rate))
    for road, capacity in network.end_capacities.items():
        twin.set_end_capacity(road, capacity)
    for road, drop in network.capacity_drops.items():
        twin.set_capacity_drop(road, drop)
    for detector in network.detectors.values():
        twin.add_detector(**asdict(detector))
    twin._travel = network._travel.copy()
    twin._travel.trips = [trip._replace(profile=visit(trip.profile)) for trip in network.trips]
    return twin


def idle_meters(rng):
    network = any_network(rng)
    twin = network.copy()
    for road in network.roads.values():
        if road.name not in network.meters:
            rates = [{END + 1: 0}, 1e5, hj.Periodic({0: road.capacity, 3.3: 2 * road.capacity}, 7)]
            twin.set_meter(road.name, rates[rng.integers(3)])
    return differences(run(network), run(twin))


def idle_events(rng):
    network = any_network(rng)
    twin = network.copy()
    for road in network.roads.values():
        stretch = [None, tuple(np.sort(rng.uniform(0, road.length, 2)))][rng.integers(2)]
        start = rng.uniform(0, 60)
        harmless = [
            {"start": start, "end": start + 50, "speed_limit": 250},
            {"start": start, "capacity": road.capacity * rng.choice([1, 1.5])},
            {"start": END + start, "lanes_closed": road.lanes},
        ]
        twin.add_event(road.name, stretch=stretch, **harmless[rng.integers(3)])
    return differences(run(network), run(twin))


def unused_parts(rng):
    """At each node of turns: a wide road in, a road out, turns into it, their pockets and a phase that is skipped."""
    network = any_network(rng)
    twin = network.copy()
    for node, rule in network.rules.items():
        if not (isinstance(rule, tr.Turns) and rule.fractions):
            continue
        into, out = f"into {node}", f"out of {node}"
        twin.add_road(into, into, node, 200, random_diagram(rng, 50, 150), 5)
        twin.add_road(out, node, out, 200, random_diagram(rng, 50, 150))
        never = [0.0, {0: 0.0, 20: 0.0}][rng.integers(2)]
        fractions = {road: {**split, out: never} for road, split in rule.fractions.items()}
        turns = [(road, out) for road in rule.fractions]
        pockets = {turn: tr.Pocket(0.5 * network.roads[turn[0]].length) for turn in turns if rng.random() < 0.5}
        signal, inflow = rule.signal, rule.inflow
        if signal and not signal.fixed_time:
            signal = replace(signal, phases=[*signal.phases, tr.Phase(9, [into, *turns], 2, skip=True)])
        if inflow and inflow.fractions is None:
            inflow = replace(inflow, fractions={network.outgoing(node)[0]: 1})
        changes = {"fractions": fractions | {into: {str(rng.choice(twin.outgoing(node))): 1}}, "inflow": inflow}
        changes |= {"pockets": {**(rule.pockets or {}), **pockets}, "signal": signal}
        twin.set_node(node, replace(rule, priority=rule.priority and {**rule.priority, into: 50}, **changes))
        twin.set_capacity_drop(into, 0.2)
    return differences(run(network), run(twin))


def unrolled_steps(rng):
    def unroll(part):
        if not isinstance(part, hj.Periodic):
            return part
        steps = {0.0: list(part.steps.values())[-1]}  # the search for gridlock looks beyond the run's end
        laps = range(int(12_000 / part.period))
        return steps | {lap * part.period + start: value for lap in laps for start, value in part.steps.items()}

    network = any_network(rng)
    return differences(run(network), run(rebuilt(network, unroll)))


def controller(rng):
    """It sets meters, speed limits and signals."""
    network = any_network(rng)
    bare = rebuilt(network, lambda part: replace(part, signal=None) if isinstance(part, tr.Turns) else part)
    scheduled, plans, in_stretches = network.copy(), {}, rng.random() < 0.5
    if network.trips:  # their routes would be chosen for another network
        bare = network.copy()
    for road in rng.choice([road for road in network.roads if road not in network.meters], 4, replace=False).tolist():
        start, end = 10.0 * np.sort(rng.choice(np.arange(1, 14), 2, replace=False))
        stretch = tuple(np.sort(rng.uniform(0, network.roads[road].length, 2))) if in_stretches else None
        plans[road] = (start, end, rng.uniform(0, 900), rng.uniform(10, 60), stretch)
        scheduled.set_meter(road, {start: plans[road][2], end: 1e5})
        scheduled.add_event(road, start=start, end=end, stretch=stretch, speed_limit=plans[road][3])

    def control(simulation):
        for node, rule in network.rules.items():
            if getattr(rule, "signal", None):
                simulation.set_signal(node, rule.signal)
        for road, (start, end, rate, limit, stretch) in plans.items():
            if simulation.t in (start, end):
                simulation.set_meter(road, rate if simulation.t == start else None)
                simulation.set_speed_limit(road, limit if simulation.t == start else None, stretch)

    return differences(run(scheduled), run(bare, controller=control, control_interval=10))


def trips_for_fractions(rng):
    by_fractions, by_trips = random_tree(rng)
    return differences(run(by_fractions), run(by_trips))


def cut_road(rng):
    """At a face, so that the cells and the step stay as they are. The two parts' totals must add up to the road's.

    Bays and pockets take their room from the road that they are on, and max-pressure control sees only the roads at its
    node. Those roads are not cut, and nor are those with anything placed on them. A period's delays and queues are
    shared out in time road by road, so of its estimates only the saturation and the random delay are compared.
    """
    network = random_network(rng)
    whole, placed = run(network), {part.road for part in (*network.events, *network.detectors.values())}

    def may_cut(road):
        rules = [network.rules[node] for node in (road.from_node, road.to_node)]
        if any(getattr(rule, "signal", None) and rule.signal.max_pressure for rule in rules):
            return False
        has_cells = whole[road.name].x.size > 3 and road.from_node != road.to_node
        return has_cells and road.name not in placed and not whole[road.name]._passage.keeps_vehicles

    if not (choice := [road for road in network.roads.values() if may_cut(road)]):
        return None
    road = choice[rng.integers(len(choice))]
    density, first = whole[road.name].density[0], f"start of {road.name}"
    face = rng.integers(1, density.size)
    length = road.length * face / density.size
    parts = [
        replace(road, name=first, to_node="cut", length=length, density=density[:face]),
        replace(road, from_node="cut", length=road.length - length, density=density[face:]),
    ]
    # The roads keep their order, which breaks ties at a node of shares.
    twin = rebuilt(network, roads=[new for own in network.roads.values() for new in (parts if own is road else [own])])
    twin.set_node(road.from_node, rebuilt_rule(network, road.from_node, road.name, first))
    twin.set_capacity_drop(first, network.capacity_drops.get(road.name, 0.0))
    cut = run(twin)
    if cut[first].x.size + cut[road.name].x.size != density.size:
        return None

    def view(name, table):
        if name == "roads":
            own = table.loc[table.index.isin([first, road.name]), ["total_travel_time", "total_delay"]].sum()
            table = table.drop(first, errors="ignore").select_dtypes("number")
            table.loc[road.name, table.columns.drop("exited")] = own
        elif name == "roads in a period":
            table = table.drop([first, road.name], errors="ignore")
        elif name.startswith("movements"):
            table = table[table.index.get_level_values("node") != "cut"].rename(index={first: road.name})
            columns = ["vehicles", "total_delay", "mean_delay", "pocket_queue", "control", "saturation", "random_delay"]
            columns += ["delay", "back_of_queue", "level_of_service"] * (name == "movements")
            table = table[columns].sort_index()
            table.loc[table.index.get_level_values("from_road") == road.name, ["total_delay", "mean_delay"]] = 0.0
        elif name == "gridlock":
            table = table.drop(first, errors="ignore")
        return table

    return differences(whole, cut, view, ESTIMATES)


def rebuilt_rule(network, node, old, new):
    return rebuilt(network, lambda part: new if isinstance(part, str) and part == old else part, [], {}).rules[node]


CHANGES = [idle_meters, idle_events, unused_parts, unrolled_steps, controller, trips_for_fractions, cut_road]


@pytest.mark.parametrize("change", CHANGES)
@checks_at_least(4)
@settings(max_examples=settings().max_examples // 5, phases=[Phase.generate])  # a seed does not shrink
@given(seed=seeds)
def test_idle_change_leaves_every_table_as_it_is(change, seed):
    if (found := change(np.random.default_rng(seed))) is not None:
        assert found == []
        case_checked()


@pytest.mark.parametrize("seed", [1005, 1009, 1015, 1027])
def test_unused_parts_do_not_change_what_informed_drivers_do(seed):
    """Between them these have a skipped phase, waits that reach their bound, and origins with a road to nowhere."""
    assert any_network(np.random.default_rng(seed)).rerouting
    assert unused_parts(np.random.default_rng(seed)) == []


@pytest.mark.parametrize("seed", [3, 13, 25])
def test_cut_road_keeps_its_queue_on_a_ring_from_the_start_and_at_an_origin(seed):
    assert cut_road(np.random.default_rng(seed)) == []


@pytest.mark.parametrize(
    ("change", "seed"),
    [
        pytest.param(unused_parts, 1019, id="a sign names a road with an unused turn"),
        pytest.param(unused_parts, 2017, id="a road stands for a whole period"),
        pytest.param(cut_road, 115, id="gaps count from the arrival of a cut road's traffic"),
    ],
)
def test_idle_change_where_two_features_meet(change, seed):
    assert change(np.random.default_rng(seed)) == []
