"""In the fluid, trips that choose as they set off take the routes that whole vehicles find."""

import pytest

from hjjunction import traffic as tr
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.timetables import Fleet, Kind, Timetable
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._run.fluid import routed_at_departure

LANE = tr.Triangular(36, 1800, 100)
DRIVER = Driver(10.0, 2.5, 4.5, 1.0, 0.0, 50.0, 1.0, 0.0, 1.0)
LISTED = [[10.0 * at + 1, 10.0 * at + 1, 1, 0, False] for at in range(60)]
FLOW = [[0.0, 600.0, 60, 0, False]]


def two_ways(rows, chooses=True, last=LANE):
    """A trip takes 40 s by the short road, and 70 s by the long one."""
    net = tr.Network()
    for name, ends, length in (("in", "ab", 100), ("short", "bc", 200), ("long", "bc", 500)):
        net.add_road(name, *ends, length, LANE)
    net.add_road("out", "c", "d", 100, last)
    net._travel.fleet = Fleet(DRIVER, (Kind("car", DRIVER),), ({0: 1.0},))
    net._travel.trips.append(TripDemand("a", "d", ("in", "short", "out"), None, Timetable.of(rows, chooses), 1.0))
    return net


def by_way(net, t_end):
    return {own.route[1]: own.profile.rows[:, 2].sum() for own in routed_at_departure(net, t_end).trips}


@pytest.mark.parametrize(("rows", "early"), [(LISTED, 20), (FLOW, 19.5)])
def test_those_who_set_off_during_a_closure_drive_round_it(rows, early):
    net = two_ways(rows)
    net.add_event("short", start=0, end=195, lanes_closed=1)
    assert by_way(net, 900) == pytest.approx({"long": early, "short": 60 - early})
    assert by_way(net, 100) == by_way(net, 900)
    row = tr.simulate(net, 900).trip_table().loc["a", "d"]
    assert row["arrived"] == pytest.approx(60)
    assert row["mean_time"] == pytest.approx(40 + 30 * early / 60, abs=0.1)
    assert [own.route for own in net.trips] == [("in", "short", "out")]


def test_a_part_of_a_vehicle_sees_a_closure_too():
    net = two_ways(LISTED[:1]).with_demand_scaled(1e-6)
    net.add_event("short", lanes_closed=1)
    assert [(own.route[1], own.scale) for own in routed_at_departure(net, 900).trips] == [("long", 1e-6)]


def test_a_simulation_in_steps_takes_the_same_routes():
    net = two_ways(LISTED)
    net.add_event("short", lanes_closed=1)
    simulation = tr.Simulation(net, 900)
    simulation.advance(900)
    assert simulation.result().summary.total_travel_time == pytest.approx(60 * 70, rel=0.01)


def test_given_routes_and_networks_that_vehicles_refuse_stay_as_they_are():
    for net in (two_ways(LISTED, chooses=False), two_ways(LISTED, last=tr.Greenshields(36, 200))):
        net.add_event("short", lanes_closed=1)
        assert routed_at_departure(net, 900) is net


def test_classes_that_differ_only_in_name_share_their_choices():
    """The one bus sets off first, and takes the short road. Its queue then sends some of the cars round."""
    net = two_ways(LISTED)
    net.set_meter("short", 120)
    net.add_class("bus")
    net._travel.trips.append(net.trips[0]._replace(profile=Timetable.of([[0, 0, 1, 0, False]], True))._of_class("bus"))
    vehicles = {
        (own.vehicle_class, own.route[1]): own.profile.rows[:, 2].sum() for own in routed_at_departure(net, 900).trips
    }
    assert 0 < vehicles["bus", "long"] == pytest.approx(vehicles[None, "long"] / 60)
