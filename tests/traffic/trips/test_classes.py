"""Classes of vehicle, tolls and bans, against closed forms."""

import pickle

import pandas as pd
import pytest
from trip_networks import roads

import hjjunction as hj
from hjjunction import ensemble, io, plot, report
from hjjunction import traffic as tr

HALF_HOUR = 1800
SCHEMES = [pytest.param({}, id="fluid"), pytest.param({"scheme": "vehicles", "arrivals": "even"}, id="vehicles")]


def toll_road(toll=1, flow=2160, value_of_time=36):
    """The short road takes 200 s and passes 1440 veh/h. The long one takes 500 s. A unit of toll is worth 100 s."""
    network = roads(ODshort=4000, ODlong=10_000)
    network.set_end_capacity("ODshort", 1440)
    network.add_class("car", value_of_time=value_of_time)
    network.set_toll("ODshort", toll)
    network.add_trips("O", "D", {0: flow, HALF_HOUR: 0}, vehicle_class="car")
    return network


def cars_and_trucks():
    network = roads(OD=4000)
    network.set_end_capacity("OD", 1440)
    network.add_class("truck", pce=2)
    network.set_toll("OD", 3, "truck")
    for name in (None, "truck"):
        network.add_trips("O", "D", {0: 720, HALF_HOUR: 0}, vehicle_class=name)
    return network


def fork():
    """After 50 s, the main road takes 100 s and the detour 150 s."""
    network = roads(ON=1000, NDmain=2000, NDdetour=3000)
    network.add_class("thrifty", value_of_time=18)
    network.add_class("hurried", value_of_time=360)
    network.add_class("truck", pce=2)
    network.set_toll("NDmain", 1)
    network.ban_class("NDmain", "truck")
    return network


def with_all_classes(network):
    for name, flow in {None: 360, "thrifty": 72, "hurried": 144, "truck": 288}.items():
        network.add_trips("O", "D", {0: flow, 500: 0}, vehicle_class=name)
    return network


def test_toll_road_fills_until_its_delay_and_its_toll_make_up_for_the_long_way():
    found = tr.equilibrate(toll_road(), 3000, dt=5, gap=2e-4)
    row = found.result.trip_table().iloc[0]
    assert found.converged
    assert found.result["ODlong"].exited[-1] == pytest.approx(280, rel=5e-3)
    assert [found.mean_time, row["mean_time"]] == pytest.approx([403.70] * 2, rel=5e-3)
    assert row["mean_toll"] == pytest.approx(800 / 1080, rel=5e-3)


def test_gap_is_in_cost():
    """All on the toll road pay 300 + t / 2, of which min(that, 500) is the least: means of 750 and 477.78."""
    network = toll_road()
    network._travel.routes = tr.equilibrate(toll_road(flow=100), 3000, dt=5).network._travel.routes
    with pytest.warns(hj.ModelWarning, match="ran out of iterations"):
        found = tr.equilibrate(network, 4000, dt=5, iterations=1)
    assert found.gaps[0] == pytest.approx(750 / 477.78 - 1, rel=5e-3)
    assert found.mean_times[0] == pytest.approx(650, rel=2e-3)


def test_dynamic_routes_meet_a_toll_at_the_time_that_they_come_to_it():
    """The first toll is worth 600 s, but takes none. So the second begins for those who set off at 540 s, not at 0."""
    network = roads(ON=1200, NDmain=2000, NDdetour=3000)
    network.set_value_of_time(36)
    network.set_toll("ON", 6)
    network.set_toll("NDmain", {600: 1, 900: 0})
    network.add_trips("O", "D", {0: 720, 1200: 0})
    with pytest.warns(hj.ModelWarning, match="may give up time to avoid a toll"):
        found = tr.equilibrate(network, 2000, dt=5, gap=1e-6)
    assert found.converged
    assert found.result["NDdetour"].exited[-1] == pytest.approx(60, abs=0.3)
    assert found.result.trip_time("O", "D", [500, 600, 800, 900]) == pytest.approx([160, 210, 210, 160], abs=0.1)
    assert found.result.trip_table()["mean_toll"].item() == pytest.approx(6, abs=0.005)


@pytest.mark.parametrize("options", SCHEMES)
def test_a_truck_takes_the_capacity_of_two_cars(options):
    result = tr.simulate(cars_and_trucks(), 3200, **options)
    for name, toll in {"": 0, "truck": 3}.items():
        row = result.trip_table(vehicle_class=name).iloc[0]
        assert row[["trips", "arrived", "mean_toll"]].tolist() == pytest.approx([360, 360, toll])
        assert row["mean_time"] == pytest.approx(650, rel=5e-3)
    assert result.trip_table().iloc[0][["arrived", "mean_toll"]].tolist() == pytest.approx([720, 1.5])
    assert [result.arrived("D")[-1], result.destination_table().loc["D", "arrived"]] == pytest.approx([720, 720])
    assert result.trip_time("O", "D", 900) == pytest.approx(650, rel=0.01)
    assert result.road_users("OD")["vehicles"].item() == pytest.approx(720)


@pytest.mark.parametrize(("options", "count", "unit"), [({}, 1080, "pcu"), ({"scheme": "vehicles"}, 720, "veh")])
def test_tables_say_whether_they_count_vehicles_or_car_units(options, count, unit):
    result = tr.simulate(cars_and_trucks(), 3200, **options, **{"arrivals": "even"} if options else {})
    for table in (result.road_table(), result.network_table()):
        assert (table["exited"].iloc[-1], table.attrs["units"]["exited"]) == (pytest.approx(count), unit)
    assert f"exited={count} {unit}" in repr(result.summary)
    assert result.trip_table().attrs["units"]["arrived"] == "veh"
    same = report.compare(result, result)
    assert (same.caveats, same.totals.attrs["units"]["travel_time"]) == ((), f"{unit} s")
    assert (f"exited ({unit})" in str(same), same.trips.attrs["units"]["travel_time_after"]) == (True, "veh s")


def test_comparison_doubts_vehicles_against_car_units():
    fluid, vehicles = (tr.simulate(cars_and_trucks(), 3200, **own.values[0]) for own in SCHEMES)
    assert "count car units before, and vehicles after" in " ".join(report.compare(fluid, vehicles).caveats)


def test_turning_fractions_of_an_assignment_with_trucks_count_car_units():
    network = roads(OD=4000)
    network.add_class("truck", pce=2)
    summary = tr.simulate(tr.assign(network, {("O", "D", "truck"): 100}).network, 4000, dt=10).summary
    assert "exited=200 pcu" in repr(summary)


@pytest.mark.parametrize("options", SCHEMES)
def test_users_of_a_road_by_class(options):
    network = roads(ODshort=4000, ODlong=10_000)
    network.add_class("truck", pce=2)
    network.ban_class("ODshort", "truck")
    for name, flow in ((None, 600), ("truck", 200)):
        network.add_trips("O", "D", {0: flow, HALF_HOUR: 0}, vehicle_class=name)
    result = tr.simulate(network, 3000, **options)
    for road, name, expected in [
        ("ODshort", None, [300, 0.75]),
        ("ODshort", "", [300, 1]),
        ("ODlong", "truck", [100, 1]),
    ]:
        assert result.road_users(road, vehicle_class=name).iloc[0].tolist() == pytest.approx(expected)
    assert result.road_users("ODshort", vehicle_class="truck").empty


@pytest.mark.parametrize("options", SCHEMES)
def test_comparison_has_the_tolls_that_were_paid(options):
    """Each of 360 trucks pays 3, beside 360 cars that pay nothing."""
    free = roads(OD=4000)
    free.add_trips("O", "D", {0: 1440, HALF_HOUR: 0})
    before, after = (tr.simulate(own, 3200, **options) for own in (free, cars_and_trucks()))
    change = report.compare(before, after)
    assert change.totals.loc["tolls", ["before", "after"]].tolist() == pytest.approx([0, 1080])
    assert change.trips["mean_toll_change"].item() == pytest.approx(1.5)
    assert "+1,080.0" in next(line for line in str(change).splitlines() if "tolls paid" in line)
    assert "tolls" not in report.compare(before, before).totals.index


@pytest.mark.slow
def test_pictures_of_a_stored_result_say_car_units(tmp_path):
    io.write_result(tmp_path / "run.nc", tr.simulate(cars_and_trucks(), 3200, dt=10))
    result = io.read_result(tmp_path / "run.nc")
    assert plot.totals(result).get_ylabel() == "car units"
    assert plot.density(result, "OD").get_ylabel() == "density (pcu/km)"
    assert any(text.get_text().endswith(" pcu h") for text in plot.network(result).texts)


@pytest.mark.parametrize("options", SCHEMES)
def test_a_truck_takes_the_room_of_two_cars(options):
    network = roads(OD=500)
    network.set_meter("OD", 0)
    network.add_class("truck", pce=2)
    network.add_trips("O", "D", 720, vehicle_class="truck")
    table = tr.simulate(network, 600, **options).destination_table()
    assert table.loc["D", ["on_roads", "waiting"]].tolist() == pytest.approx([50, 70], rel=1e-6)


@pytest.mark.parametrize("informed", [0, 1])
@pytest.mark.parametrize("options", SCHEMES)
def test_each_class_takes_its_own_cheapest_route(options, informed):
    network = with_all_classes(fork())
    network.set_rerouting(informed, interval=60, weight=1)
    result = tr.simulate(network, 900, **options)
    for name, expected in {
        "": (50, 150, 1),
        "thrifty": (10, 200, 0),
        "hurried": (20, 150, 1),
        "truck": (40, 200, 0),
    }.items():
        row = result.trip_table(vehicle_class=name).iloc[0]
        assert row[["arrived", "mean_time", "mean_toll"]].tolist() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("options", SCHEMES)
def test_informed_drivers_see_the_toll_of_the_moment_but_never_take_a_banned_road(options):
    """Those who come to the fork from 300 to 600 avoid the toll. Trucks wait behind the closure of their only way."""
    network = fork()
    network.set_toll("NDmain", {300: 1, 600: 0})
    network.add_trips("O", "D", {0: 360, 900: 0}, vehicle_class="thrifty")
    network.set_rerouting(1, interval=60, weight=1)
    result = tr.simulate(network, 1300, **options)
    assert result["NDdetour"].entered[-1] == pytest.approx(30, abs=0.01)
    assert result.trip_table()["mean_toll"].item() == pytest.approx(0, abs=0.002)
    network = fork()
    network.add_event("NDdetour", start=0, end=400, capacity=0)
    network.add_trips("O", "D", {0: 360, 300: 0}, vehicle_class="truck")
    network.set_rerouting(1, interval=60, weight=1)
    result = tr.simulate(network, 1300, **options)
    assert (result["NDmain"].entered[-1], result.arrived("D")[-1]) == (0, pytest.approx(30))


@pytest.mark.parametrize("options", SCHEMES)
@pytest.mark.parametrize(("toll", "paid"), [(0.45, 0.45 * 25 / 50), (0.55, 0)])
def test_routes_that_do_not_change_count_a_scheduled_toll_by_its_mean(options, toll, paid):
    """It holds for half of the departures, and the detour's 50 s are worth 0.25."""
    network = roads(ODmain=2000, ODdetour=3000)
    network.set_value_of_time(18)
    network.set_toll("ODmain", {250: toll})
    network.add_trips("O", "D", {0: 360, 500: 0})
    assert tr.simulate(network, 900, **options).trip_table()["mean_toll"].item() == pytest.approx(paid, abs=1e-3)


def test_a_class_may_be_exempt_and_a_penalty_is_never_paid():
    network = with_all_classes(fork())
    network.set_toll("NDmain", 0, "thrifty")
    network.set_penalty("NDmain", 45)
    table = tr.simulate(network, 900, scheme="vehicles", arrivals="even").vehicle_table()
    means = table.groupby("vehicle_class")[["distance", "toll"]].mean()
    assert means.T.to_dict("list") == {"": [3000, 1], "hurried": [4000, 0], "thrifty": [3000, 0], "truck": [4000, 0]}


@pytest.mark.parametrize("destinations", [False, True])
def test_static_equilibrium_of_three_classes(destinations):
    """Times are 100 + x / 28.8 and 150 + y / 19.2. Trucks make y >= 400, and the hurried make x >= 1000.

    The thrifty split so that 100 + x / 28.8 + 20 = 150 + y / 19.2 with x + y = 3400: x = 2385.6.
    """
    network = roads(ODmain=2000, ODdetour=3000)
    network.add_class("thrifty", value_of_time=18)
    network.add_class("truck", pce=2)
    network.set_toll("ODmain", 0.1)
    network.ban_class("ODmain", "truck")
    trips = {("O", "D"): 1000, ("O", "D", "thrifty"): 2000, ("O", "D", "truck"): 200}
    found = tr.assign(network, trips, bpr=(1, 1), gap=1e-9, destinations=destinations)
    assert found.flows == pytest.approx({"ODmain": 2385.6, "ODdetour": 1014.4})
    assert found.times == pytest.approx({"ODmain": 100 + 2385.6 / 28.8, "ODdetour": 150 + 1014.4 / 19.2})
    assert [own["ODmain"] for own in found.class_flows.values()] == pytest.approx([1000, 1385.6, 0])
    assert found.trips == 3200
    result = tr.simulate(found.network, 4200, dt=5)
    assert [own.exited[-1] for own in result.values()] == pytest.approx([2385.6, 1014.4])
    table = pd.DataFrame({"origin": "O", "destination": "D", "trips": trips.values()})
    table["vehicle_class"] = [None, "thrifty", "truck"]
    assert tr.assign(network, table, bpr=(1, 1), gap=1e-9, destinations=destinations).flows == found.flows


def cut_off():
    network = fork()
    network.ban_class("NDdetour", "truck")
    return network


@pytest.mark.parametrize(
    "act",
    [
        lambda: tr.simulate(with_all_classes(cut_off()), 100),
        lambda: tr.simulate(with_all_classes(cut_off()), 100, scheme="vehicles"),
        lambda: tr.equilibrate(with_all_classes(cut_off()), 1000),
        lambda: tr.assign(cut_off(), {("O", "D", "truck"): 1}),
    ],
)
def test_a_class_with_no_route_is_refused_by_name(act):
    with pytest.raises(hj.InputError, match="Class 'truck' has no route from 'O' to 'D': each takes a road"):
        act()


@pytest.mark.parametrize("options", SCHEMES)
def test_a_pair_that_nobody_could_drive_is_only_left_out(options):
    network = with_all_classes(fork())
    network.add_trips("D", "O", {0: 360, 100: 0}, vehicle_class="truck")
    with pytest.warns(hj.ModelWarning, match="10 trips, of 1 pair, have no path"):
        result = tr.simulate(network, 900, **options)
    assert result.trip_table(vehicle_class="truck")["no_path"].sum() == pytest.approx(10)
    assert result.trip_table(vehicle_class="thrifty").index.tolist() == [("O", "D")]


@pytest.mark.parametrize("options", SCHEMES)
def test_routes_that_were_given_or_found_before_a_ban_are_refused(options):
    network = fork()
    found = tr.assign(network, {("O", "D", "hurried"): 10}, destinations=True).network
    found.ban_class("NDmain", "hurried")
    network.add_trips("O", "D", 100, ["ON", "NDmain"], vehicle_class="truck")
    for own, name in ((network, "truck"), (found, "hurried")):
        with pytest.raises(hj.InputError, match=f"takes road 'NDmain', which is banned to class '{name}'"):
            tr.simulate(own, 100, **options)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda net: net.add_class("truck"), "Class 'truck': that name is already taken"),
        (lambda net: net.add_class("bus", pce=0), "Class 'bus': pce"),
        (lambda net: net.add_class("bus", pce=250), "0.01 to 100, not 250"),
        (lambda net: net.add_class("bus", value_of_time=0), "Class 'bus': value_of_time"),
        (lambda net: net.set_value_of_time(-1), "value_of_time"),
        (lambda net: net.set_toll("ON", -1), "Road 'ON': toll"),
        (lambda net: net.set_toll("ON", 1, "trucks"), "no vehicle class 'trucks'.*'truck'"),
        (lambda net: net.set_penalty("ON", float("nan")), "Road 'ON': penalty"),
        (lambda net: net.ban_class("on", "truck"), "no road 'on'"),
        (lambda net: net.ban_class("ON", ["truck"]), "class's name must be text"),
        (lambda net: roads(OD=1).add_trips("O", "D", 1, vehicle_class="bus"), "no class 'bus', nor any other"),
        (lambda net: tr.assign(net, {("O", "D", "bus"): 1}), "no vehicle class 'bus'"),
        (lambda net: tr.simulate(net, 10).trip_table(vehicle_class="bus"), "no vehicle class 'bus'"),
        (lambda net: (net.set_toll("ON", lambda t: 1 - t), tr.simulate(net, 10)), "Road 'ON': the toll at t = "),
        (lambda net: tr.fit_trips(net, {"road": ["ON"], "count": [90]}), "cannot be fitted for class 'thrifty'"),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(hj.InputError, match=message):
        act(with_all_classes(fork()))


def test_trips_keep_six_items_and_their_class():
    network = cars_and_trucks()
    car, truck = pickle.loads(pickle.dumps(network.with_demand_scaled(2))).trips
    assert (len(truck), truck.vehicle_class, truck.scale, car.vehicle_class) == (6, "truck", 2, None)
    assert car != truck != car
    assert repr(truck).endswith("scale=2.0, vehicle_class='truck')")
    network.copy().set_toll("OD", None, "truck")
    assert dict(network.tolls) == {("OD", "truck"): 3}


def test_a_simulation_counts_the_vehicles_that_have_arrived():
    simulation = tr.Simulation(cars_and_trucks(), 3200, dt=5)
    simulation.advance(3200)
    assert simulation.arrived("D") == pytest.approx(720)


@pytest.mark.slow
def test_days_have_a_table_for_each_class():
    days = ensemble.replicate(with_all_classes(fork()), 900, 3)
    tables = [days.day(number).trip_table(vehicle_class="hurried") for number in range(3)]
    row = days.trip_table(vehicle_class="hurried").iloc[0]
    assert row["trips"] == pytest.approx(sum(table["trips"].item() for table in tables) / 3)
    assert (row["mean_toll"], row["mean_toll_error"]) == pytest.approx((1, 0))


@pytest.mark.slow
@pytest.mark.parametrize("routing", ["equilibrium", "fitted"])
def test_fitted_trips_avoid_a_toll(routing):
    network = roads(ON=1000, NDmain=2000, NDdetour=3000)
    network.set_value_of_time(1)
    network.set_toll("NDmain", 1)
    fit = tr.fit_trips(network, {"road": ["ON"], "count": [600]}, {("O", "D"): 1}, routing=routing, dt=10)
    assert fit.result["NDmain"].entered[-1] == 0 < fit.result["NDdetour"].entered[-1]


@pytest.mark.slow
def test_a_scenario_keeps_each_classs_routes(tmp_path):
    found = tr.equilibrate(with_all_classes(fork()), 900, dt=5)
    io.write_scenario(tmp_path / "classes.toml", found.network, t_end=900, dt=5)
    again = io.read_scenario(tmp_path / "classes.toml")
    assert again.network._travel.routes.by_destination.keys() == found.network._travel.routes.by_destination.keys()
    pd.testing.assert_frame_equal(again.simulate().trip_table(), found.result.trip_table())
