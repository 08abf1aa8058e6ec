"""Skims, against closed forms, a search of every route, and the run's own trips."""

import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from builders import random_lanes, random_tree, random_trips, tee
from trip_networks import grid, roads, two_routes

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr

FIXTURES = Path(__file__).parents[2] / "fixtures"
both_schemes = pytest.mark.parametrize("scheme", ["density", "vehicles"])


def run(network, t_end, scheme="density", **options):
    even = {"arrivals": "even"} if scheme == "vehicles" else {}
    return tr.simulate(network, t_end, scheme=scheme, **even | options)


def cell(skims, origin, destination):
    own = skims.sel(origin=origin, destination=destination)
    return [own[name].values.tolist() for name in ("time", "distance", "toll")]


def quietly(action, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hj.ModelWarning)
        return action(*arguments, **options)


def toll_road():
    """From O, 100 s to N. Then 200 s on the short road, or 500 s on the long one. Nothing leads back."""
    network = roads(ON=2000, NDshort=4000, NDlong=10000)
    network.add_trips("O", "D", {0: 36, 100: 0})
    return network


@both_schemes
def test_empty_grid_has_the_times_of_city_blocks(scheme):
    network = grid(4)
    network.add_trips("0.0", "0.1", {0: 720, 10: 0})
    skims = run(network, 200, scheme).skims(50, network.nodes)
    row, column = np.array([name.split(".") for name in network.nodes], int).T
    blocks = abs(row[:, None] - row) + abs(column[:, None] - column)
    np.testing.assert_allclose([skims.time, skims.distance, skims.toll], [10 * blocks, 200 * blocks, 0 * blocks], 1e-6)
    assert (skims.time.dims, skims.time.units, skims.distance.units) == (("origin", "destination"), "s", "m")


@both_schemes
def test_route_changes_once_the_queue_costs_more_than_the_detour(scheme):
    """All take the short way, where one who sets off at s loses s / 2."""
    skims = run(two_routes(), 3200, scheme).skims([0, 200, 500, 700, 3000 - 150])
    time, distance, _ = cell(skims, "O", "D")
    assert time == pytest.approx([200, 300, 450, 500, 200], abs=3)
    assert distance == [4000, 4000, 4000, 10000, 4000]


@both_schemes
def test_route_that_nobody_took_waits_for_its_own_green(scheme):
    network = roads(AX=200, BX=200, XC=200, XD=400)
    network.set_node("X", tr.Turns(signal=tr.Signal([tr.Phase(30, ["AX"]), tr.Phase(30, ["BX"])])))
    network.add_trips("A", "C", {0: 360, 100: 0})
    skims = run(network, 300, scheme).skims([5, 25, 55], ["B", "D"])
    assert cell(skims, "B", "D")[0] == pytest.approx([45, 30, 55], abs=1e-6)


@both_schemes
def test_phase_that_nobody_called_would_come(scheme):
    network = roads(AX=200, BX=200, XC=200)
    phases = [tr.Phase(30, ["AX"], 2, min_green=5), tr.Phase(30, ["BX"], 2, min_green=5, skip=True)]
    network.set_node("X", tr.Turns(signal=tr.Signal(phases)))
    network.add_trips("A", "C", {0: 720, 10: 0})
    assert 20 <= cell(run(network, 300, scheme).skims(100, ["B", "C"]), "B", "C")[0] <= 20 + 5 + 2 + 1


@both_schemes
def test_each_class_weighs_the_toll_that_holds_when_it_enters(scheme):
    """The short road saves 300 s, which are worth 3 at 36 an hour."""
    network = toll_road()
    for name, value in {"thrifty": 36, "hurried": 72, "careless": None, "exempt": 36, "truck": 72}.items():
        network.add_class(name, value_of_time=value)
    network.set_toll("NDshort", {0: 2, 300: 4})
    network.set_toll("ON", 0.5)
    network.set_toll("NDshort", 0, "exempt")
    network.ban_class("NDshort", "truck")
    result = run(network, 1000, scheme)
    short, long = [300, 6000], [600, 12000, 0.5]
    for name, early, late in (
        ("thrifty", [*short, 2.5], long),
        ("hurried", [*short, 2.5], [*short, 4.5]),
        ("careless", [*short, 2.5], [*short, 4.5]),
        (None, [*short, 2.5], [*short, 4.5]),
        ("exempt", [*short, 0.5], [*short, 0.5]),
        ("truck", long, long),
    ):
        skims = result.skims([199, 201], vehicle_class=name)
        np.testing.assert_allclose(np.transpose(cell(skims, "O", "D")), [early, late], 1e-6)
        assert skims.attrs.get("vehicle_class") == name


def test_dearer_start_is_kept_if_it_beats_a_closure():
    """To N, the toll road costs 50 + 100 s and the other 100 s. But only the first gets past before ND shuts."""
    network = roads(ONtolled=1000, ONfree=2000, NM=200, MD=1000)
    network.set_toll("ONtolled", 1)
    network.set_value_of_time(36)
    network.add_event("MD", start=80, end=500, stretch=(0, 20), capacity=0)
    network.add_trips("M", "D", {600: 36, 700: 0})
    assert cell(run(network, 800).skims(0, ["O", "D"]), "O", "D") == pytest.approx([110, 2200, 1])


def test_penalty_turns_a_route_away_but_takes_no_time():
    network = toll_road()
    network.set_penalty("NDshort", 301)
    network.set_penalty("ON", 1000)
    assert cell(run(network, 800).skims(150), "O", "D") == pytest.approx([600, 12000, 0])


@both_schemes
def test_bans_leave_a_u_turn_and_then_no_path(scheme):
    network = roads(AX=200, XB=200, XC=200, CX=200, AZ=20, ZB=20)
    network.ban_through("Z")
    network.ban_turn("AX", "XB")
    network.add_trips("A", "Z", {0: 36, 100: 0})
    skims = run(network, 300, scheme).skims(0, ["A", "B", "Z"])
    np.testing.assert_allclose(skims.distance, [[0, 800, 20], [np.nan, 0, np.nan], [np.nan, 20, 0]])


def test_zones_are_the_networks_in_natural_order_or_else_those_given():
    network = roads(AB=200, BC=400, CD=800)
    network.set_zone("10", ["A", "B"])
    network.set_zone("9", ["C", "D"])
    network.add_trips("10", "D", {0: 36, 100: 0})
    result = run(network, 300)
    assert result.skims(0).origin.values.tolist() == ["9", "10", "D"]
    assert cell(result.skims(0), "10", "9")[1] == 400
    assert cell(result.skims(0, {"west": ["A"], 7: ["D", "C"]}), "west", "7")[1] == 600
    assert run(tee(300, 100, 4, 2), 100).skims(0).origin.values.tolist() == ["end", "main", "side"]


@both_schemes
def test_pair_that_would_arrive_too_late_has_nan_and_a_warning(scheme):
    with pytest.warns(hj.ModelWarning, match="^1 pair has a path, but would not arrive by t_end = 400"):
        skims = run(toll_road(), 400, scheme).skims(150, ["O", "N", "D"])
    np.testing.assert_allclose(skims.time, [[0, 100, np.nan], [np.nan, 0, 200], [np.nan, np.nan, 0]], 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((401,), "The time of departure = 401 is outside"),
        (([[0]],), "a time or a list of times"),
        ((0, "OD"), "zones must be a list"),
        ((0, []), "zones is empty"),
        ((0, ["O", "O"]), "names 'O' twice"),
        ((0, ["Q"]), "no zone or node 'Q'"),
        ((0, {"z": ["Q"]}), "no node 'Q'"),
        ((0, None, "truck"), "no class 'truck'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(hj.InputError, match=message):
        run(toll_road(), 400).skims(*arguments)


@pytest.mark.parametrize("source", ["synthetic", "estimated"])
def test_made_up_trips_are_labelled(source):
    network = toll_road()
    network.set_provenance({"trips": source})
    assert run(network, 400).skims(0).attrs["label"].startswith(f"{source.upper()} trips: ")


def test_probe_at_a_sign_loses_about_what_whole_vehicles_do():
    result = tr.simulate(tee(900, 60, 6, 3), 3700, scheme="vehicles")
    side = result.vehicle_table().query("origin == 'side' and arrived")
    times = cell(result.skims(np.arange(0, 3600, 20), ["side", "end"]), "side", "end")[0]
    assert side["delay"].mean() > 5
    assert np.mean(times) == pytest.approx(side["time"].mean(), abs=0.25 * side["delay"].mean())


def priced(rng, network):
    """Trips of no class use the network. The class has bans and tolls of its own."""
    network.add_class("own", value_of_time=rng.uniform(20, 200))
    for road in network.roads:
        if rng.random() < 0.4:
            network.set_toll(road, rng.random(), [None, "own"][rng.integers(2)])
        if rng.random() < 0.1:
            network.ban_class(road, "own")
    return network


def every_route(network, origin, destination):
    """Those that the class may take, and that repeat no road."""
    banned = {road for road, _ in network.class_bans}
    closed = {*network._travel.no_through, *(node for node, own in network.rules.items() if isinstance(own, tr.Exit))}
    connected = {road for road, _ in network.connections}
    routes = [[road] for road in network.outgoing(origin) if road not in banned]
    for route in routes:
        last = network.roads[route[-1]]
        for way in network.outgoing(last.to_node) if last.to_node not in closed else ():
            is_connected = last.name not in connected or (last.name, way) in network.connections
            if is_connected and way not in {*route, *banned} and (last.name, way) not in network._travel.banned:
                routes.append([*route, way])
    return [route for route in routes if network.roads[route[-1]].to_node == destination]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@both_schemes
def test_no_route_of_a_random_network_is_cheaper(seed, scheme):
    """Each route is followed through the sampled times, made first in, first out."""
    rng = np.random.default_rng(seed)
    network = priced(rng, [random_trips, random_lanes][seed % 2](rng, 5, 10, for_vehicles=scheme == "vehicles"))
    result, depart = quietly(run, network, 300, scheme), rng.uniform(0, 100)
    clock, legs = result._skims._clock, result._skims._legs
    clock.times[:] = np.maximum.accumulate(clock.t + clock.times, axis=1) - clock.t
    skims, value = quietly(result.skims, depart, network.nodes, "own"), network.classes["own"].value_of_time

    def outcome(origin, route):
        t, numbers = depart, [legs.origins([origin])[0], *map(legs.road_number.get, route), legs.roads]
        for leg, onward in pairwise(numbers):
            for row in (clock.leg_row[leg], clock.turn_row[legs.turns(leg, onward).item()]):
                t += np.interp(t, clock.t, clock.times[row]) if row >= 0 else 0.0
        ends = [(network.roads[road].from_node, network.roads[road].to_node) for road in route]
        toll = sum(network.tolls.get((road, "own"), network.tolls.get((road, None), 0)) for road in route)
        return t > 300, sum(a[0] == b[1] for a, b in pairwise(ends)), t - depart + 3600 * toll / value

    for origin in network.nodes:
        for destination in set(network.nodes) - {origin}:
            outcomes = [outcome(origin, route) for route in every_route(network, origin, destination)]
            is_late, _, cost = min(outcomes, default=(True, 0, 0))
            time, _, toll = cell(skims, origin, destination)
            assert time + 3600 * toll / value == pytest.approx(np.nan if is_late else cost, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_tree_the_skims_average_to_the_trip_table(seed):
    result = quietly(run, random_tree(np.random.default_rng(seed))[1], 1500)
    table, means = result.trip_table(0, 70).dropna(), result.skims(np.arange(0.5, 70)).time.mean("depart").to_series()
    assert len(table) > 2
    np.testing.assert_allclose(means[table.index], table["mean_time"], 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_tree_the_skims_at_the_departures_of_whole_vehicles_have_their_mean_time(seed):
    result = quietly(
        tr.simulate, random_tree(np.random.default_rng(seed), for_vehicles=True)[1], 1500, scheme="vehicles"
    )
    vehicles = result.vehicle_table(0, 70)
    own = {name: vehicles[name].to_xarray() for name in ("depart", "origin", "destination")}
    assert result.skims(vehicles["depart"]).time.sel(own).mean() == pytest.approx(vehicles["time"].mean(), rel=0.01)


@pytest.mark.slow
@both_schemes
def test_stored_result_gives_the_same_skims(tmp_path, scheme):
    rng = np.random.default_rng(5)
    network = priced(rng, random_trips(rng, for_vehicles=True))
    network.set_toll("r1", hj.Periodic({0: 1, 20: 3}, 45))
    network.ban_through(network.nodes[2])
    io.write_result(tmp_path / "result.nc", result := quietly(run, network, 200, scheme))
    skims = [quietly(own.skims, [0, 30], network.nodes, "own") for own in (result, io.read_result(tmp_path))]
    assert network._travel.banned
    assert skims[0].identical(skims[1])


@pytest.mark.slow
def test_result_without_its_bans_keeps_to_the_turns_that_were_taken(tmp_path):
    """As one of format 2 is."""
    data = run(toll_road(), 800).to_xarray().drop_dims(["ban", "terminal"])
    del data.attrs["hjjunction_fingerprints"]
    data.assign_attrs(hjjunction_format=2).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    with pytest.warns(hj.ModelWarning, match="stored in format 2"):
        assert cell(io.read_result(tmp_path).skims(0), "O", "D") == pytest.approx([300, 6000, 0], abs=1)


def test_result_of_format_1_says_why_it_has_none():
    with pytest.raises(hj.InputError, match="skims needs what a run records at every step"):
        io.read_result(FIXTURES / "format_1.nc").skims(0)
