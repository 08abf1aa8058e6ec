"""What a result says of whole vehicles, against closed forms and a plain recount of their passages."""

import pickle
from collections import Counter, defaultdict
from dataclasses import astuple
from pathlib import Path

import builders
import h5py
import numpy as np
import pandas as pd
import pytest
from builders import approach, assert_same_run, chain, tee
from trip_networks import ring, roads, shared_road

import hjjunction as hj
from hjjunction import io, report
from hjjunction import traffic as tr
from hjjunction.traffic._results.dataset import from_dataset
from hjjunction.traffic._results.vehicles.movements import cycle_queues

LANE = tr.Triangular(72, 1800, 150)  # 20 m/s, 2 s and 6.67 m for a vehicle, and waves of 4 m/s
SPACING = 1000 / 150
TABLES = ("road_table", "movement_table", "vehicle_table", "network_table", "detector_table", "signal_table")


def even(network, t_end, **options):
    return tr.simulate(network, t_end, scheme="vehicles", arrivals="even", **options)


def signalised(lengths=(1000, 500), demand=720):
    """At 720 veh/h, 6 vehicles come in the red of 30 s, and the queue's back reaches 10 of them."""
    network = chain(lengths, demand, LANE)
    network.set_node(len(lengths) - 1, tr.Signal([tr.Phase(30, [len(lengths) - 2], all_red=30)]))
    return network


def test_small_vehicles_at_a_signal_have_the_uniform_delay_and_queue():
    result = even(signalised(), 1500, platoon=0.05)
    road, turn = result.road_table(300, 1500).loc["0"], result.movement_table(300, 1500).iloc[0]
    assert [road.mean_delay, turn.delay] == pytest.approx([12.5, 12.5], rel=2e-3)  # r^2 / (2 C (1 - q / s))
    assert [road.mean_flow, road.mean_speed] == pytest.approx([720, 1000 / 62.5 * 3.6], rel=2e-3)
    assert [road.back_of_queue, turn.back_of_queue] == pytest.approx([10 * SPACING] * 2, rel=0.02)
    assert road.max_queue == pytest.approx(30 * 0.2 / (0.15 - 0.01), rel=0.02)  # the shock's way in the red
    assert (turn.random_delay, turn.level_of_service, turn.control) == (0, "B", "signal")
    assert [turn.saturation, turn.stops] == pytest.approx([0.8, 50 / 60], rel=0.02)
    assert result.back_of_queue(["0"], 300) == road.back_of_queue
    assert result.max_queue(["0", "1"], 300) == pytest.approx(road.max_queue)


def test_densities_between_the_ends_are_those_of_the_shock_waves():
    road = even(signalised(), 400, platoon=0.05, dt=0.25, save_at=[365])["0"]  # 5 s into a green
    density, behind = road.density[0], 1000 - road.x
    assert density[(behind > 5) & (behind < 17)] == pytest.approx(25, rel=0.02)  # the wave has gone 20 m
    assert density[(behind > 23) & (behind < 47)] == pytest.approx(150, rel=0.02)  # and the shock 50 m
    assert density[(behind > 53) & (behind < 990)] == pytest.approx(10, rel=0.02)
    assert road.queue_length == pytest.approx([30], abs=1)
    assert density.mean() == pytest.approx(road.vehicles[0])


def test_vehicles_that_come_in_a_bunch_keep_the_free_speed():
    road = tr.simulate(chain([500], 2000, LANE, [3]), 300, scheme="vehicles")["0"]
    assert road.density.max() > 3 * 25
    assert road.speed == pytest.approx(72)


def test_network_is_checked_again_after_a_change():
    network = signalised()
    even(network, 10)
    network.add_road("other", 1, "elsewhere", 100, LANE)
    with pytest.raises(hj.InputError, match="no turning fractions"):
        even(network, 10)


def test_detector_in_a_queue_measures_the_time_that_it_is_covered():
    network = signalised()
    network.add_detector("near", "0", 980, interval=60)
    network.add_detector("far", "0", 100, interval=60)
    result = even(network, 600, platoon=0.05)
    # 20 m back, the shock comes after 14 s of red and the wave after 35 s. Capacity lasts until 49 s.
    assert result.detector("near").density[3:] == pytest.approx((21 * 150 + 14 * 25 + 25 * 10) / 60, rel=0.01)
    assert result.detector("near").flow[3:] == pytest.approx(720, rel=0.005)
    assert result.detector("far").speed[1:] == pytest.approx(72)


def test_queue_before_a_bottleneck_counts_whole_though_it_crawls():
    network = chain([3000], 1440, LANE)
    network.add_event("0", stretch=(2000, 2100), capacity=900)
    result = even(network, 600, platoon=0.05)
    shock = 540 / (87.5 - 20) / 3.6 * 500  # from t = 100
    assert result.max_queue(["0"]) == pytest.approx(shock, rel=0.01)
    assert result.back_of_queue(["0"]) == pytest.approx(1000 + shock, rel=0.01)


def test_speed_limit_is_delay_but_no_queue():
    network = chain([1000], {0: 360, 100: 0}, LANE)
    network.add_event("0", speed_limit=36)
    result = even(network, 300)
    assert result.vehicle_table()[["delay", "stops"]].to_numpy() == pytest.approx(np.tile([50, 0], (10, 1)))
    assert result.road_table().loc["0", ["mean_speed", "max_queue"]].tolist() == pytest.approx([36, 0])
    assert result.travel_time(["0"], 150) == pytest.approx(100)


@pytest.mark.parametrize("lengths", [(1000, 500), (970, 30, 500), (900, 60, 40, 500)])
def test_junction_is_charged_with_its_whole_queue_however_the_street_is_cut(lengths):
    result = tr.simulate(signalised(lengths, {0: 720, 1800: 0}), 2400, scheme="vehicles")
    table = result.movement_table()
    at_signal = table[table.control == "signal"].iloc[0]
    assert at_signal.total_full_delay == pytest.approx(result.summary.total_delay)
    assert at_signal.delay == pytest.approx(result.vehicle_table().delay.mean())
    uncut = tr.simulate(signalised(demand={0: 720, 1800: 0}), 2400, scheme="vehicles").movement_table().iloc[0]
    assert at_signal.back_of_queue == pytest.approx(uncut.back_of_queue, abs=1.01 * SPACING)


def test_queue_through_a_diverge_belongs_to_the_signal_beyond_it():
    network = roads(AB=2000, BC=40, BD=500, CE=100)
    network.set_node("C", tr.Signal([tr.Phase(60, ["BC"], all_red=60)]))
    for destination in "DE":
        network.add_trips("A", destination, {0: 600, 1200: 0})
    result = even(network, 1800)
    assert result["AB"].total_delay > 0.1 * result.summary.total_delay
    assert result.movement_table(by="node").total_full_delay["C"] > 0.95 * result.summary.total_delay


def test_overloaded_signal_has_its_demand_over_its_capacity():
    turn = even(signalised((300, 100), 1080), 1800).movement_table().iloc[0]
    assert (turn.saturation, turn.level_of_service) == (pytest.approx(1.2, rel=0.03), "F")


def test_stop_sign_is_charged_with_its_halt_and_has_the_saturation_of_its_gaps():
    network = tee(600, 200)
    network.set_node("X", tr.Turns(give_way=[tr.GiveWay("side", ["main"], 6.5, 4, stops=True)]))
    result = tr.simulate(network, 36000, scheme="vehicles")
    table, vehicles = result.movement_table(by="approach").droplevel(0), result.vehicle_table()
    assert table.delay["side"] == pytest.approx(vehicles.delay[vehicles.origin == "side"].mean(), rel=0.02)
    assert (table.control["side"], table.stops["side"]) == ("give way", 1)
    assert table.saturation["side"] == pytest.approx(
        200 / 417, rel=0.25
    )  # Harders' capacity, for a wholly random stream


def test_real_lanes_have_queues_of_their_own():
    network = approach({0: 720, 100: 0}, 0.25, [tr.Phase(200, [("in", "ahead")]), tr.Phase(60, [("in", "left")])])
    network.connect("in", "ahead", [(0, 0)])
    network.connect("in", "left", [(1, 0)])
    backs = even(network, 400).movement_table().back_of_queue["X", "in"]
    assert backs.to_dict() == pytest.approx({"ahead": 0, "left": 5 * 1000 / builders.URBAN.jam_density})


def test_pocket_holds_its_part_of_the_queue():
    phases = [tr.Phase(200, [("in", "ahead")]), tr.Phase(60, [("in", "left")])]
    table = even(approach({0: 720, 100: 0}, 0.25, phases, pocket=80), 400).movement_table().loc["X", "in"]
    assert table.pocket_queue.to_dict() == pytest.approx({"ahead": 0, "left": 5 * 1000 / builders.URBAN.jam_density})


def test_vehicle_that_enters_with_a_real_one_has_its_time_and_path():
    result = tr.simulate(signalised(), 900, scheme="vehicles", seed=3)
    vehicles = result.vehicle_table().query("arrived")
    assert result.travel_time(["0", "1"], vehicles.depart, wait=True) == pytest.approx(vehicles.time.to_numpy())
    slowest = vehicles.loc[vehicles.delay.idxmax()]
    t, x = result.trajectory(["0", "1"], slowest.depart + slowest.wait_to_enter)
    assert (t[-1], x[-1]) == pytest.approx((slowest.arrival, 1500))
    assert np.diff(t).min() >= 0
    assert (np.diff(x) <= 20 * np.diff(t) + 1e-3).all()
    assert np.diff(t)[np.diff(x) == 0].sum() == pytest.approx(slowest.delay - slowest.wait_to_enter, abs=1)


def test_vehicle_on_empty_roads_stops_at_red_and_at_a_shut_meter():
    network = signalised(demand=0)
    network.set_meter("1", {0: 0, 100: 900})
    result = even(network, 300)
    assert result.travel_time(["0"], [0, 15, 290]) == pytest.approx([60, 50, np.nan], nan_ok=True)
    assert result.travel_time(["1"], 0) == pytest.approx(100)
    assert result.vehicle_table().empty
    assert result.movement_table().delay.tolist() == [0, 0]


def test_trips_by_pair_by_road_and_by_destination():
    network = shared_road()
    network.add_trips("X", "A", {0: 36, 500: 0})
    with pytest.warns(hj.ModelWarning, match="5 trips, of 1 pair, have no path"):
        result = even(network, 1700, save_at=[500, 1700])
    table = result.trip_table()
    assert table.loc["A", "X"].tolist() == pytest.approx([240, 240, 0, 0, 200, 200, 0])
    assert table.loc["B", "Y"].tolist() == pytest.approx([240, 120, 120, 0, 1400, 1400, 0])
    assert table.loc["X", "A"].tolist() == pytest.approx([5, 0, 0, 5, np.nan, np.nan, np.nan], nan_ok=True)
    assert result.arrived("X").tolist() == [120, 240]
    assert result.trip_time("B", "Y", [10, 590]) == pytest.approx([1400, np.nan], nan_ok=True)
    assert result.road_users("MN").share.to_dict() == {("A", "X"): 1, ("B", "Y"): 0.75}
    assert result.destination_table().loc["Y"].tolist() == [240, 120, 120, 0, 0]
    assert result.node("X").exited.tolist() == [120, 240]


def test_greens_of_programs_by_the_time_of_day_and_of_actuated_phases():
    network = tee(300, 300)
    main, side = [("main", "out")], [("side", "out")]
    early = tr.Program([tr.Stage(27, main), tr.Stage(3, yellow=main), tr.Stage(30, side)])
    late = tr.Program([tr.Stage(10, main, min_duration=5, max_duration=20), tr.Stage(10, side)], actuated=True)
    network.set_controller("lights", tr.SignalController(["X"], {0: early, 120: late}))
    result = tr.simulate(network, 900, scheme="vehicles")
    greens = result.greens("main", "out")
    assert greens[:2].tolist() == [[0, 27], [60, 87]]
    assert greens[2, 0] == 120
    assert 5 - 1e-3 <= np.diff(greens[2:-1]).min() < np.diff(greens[2:-1]).max() <= 20 + 1e-3
    assert result.signal_table().phase[:4].tolist() == [0, 1, 2, 0]


def test_longest_queue_of_each_cycle():
    queues = cycle_queues(even(signalised(demand={0: 720, 600: 360, 1200: 0}), 1500, platoon=0.05)._vehicles)
    backs = queues.turns.loc["1", "0", "1"].set_index("start").back_of_queue
    assert backs.index.tolist() == list(range(30, 1140, 60))
    assert backs[[150, 570, 750, 1110]].tolist() == pytest.approx(SPACING * np.array([10, 10, 3.75, 3.75]), rel=0.04)
    standing = 30 / (1 / 0.2 - SPACING / 20)  # as the green begins, with the back moving towards those who come
    assert queues.turns.loc["1", "0", "1"].max_queue.iloc[2] == pytest.approx(SPACING * standing, rel=0.04)
    assert queues.roads.loc["0"].back_of_queue.tolist() == backs.tolist()
    assert queues.roads.loc["1"].start.tolist() == list(range(0, 1140, 60))


def test_gridlock_of_a_ring_and_its_overflow():
    with pytest.warns(hj.ModelWarning, match="Gridlock"):
        locked = tr.simulate(ring(), 1500, scheme="vehicles")
    assert sorted(locked.gridlock.roads) == [f"ring {arm}" for arm in range(4)]
    assert locked.gridlock.time >= locked.vehicle_table().arrival.max() - 60
    assert locked.road_table().back_of_queue.tolist() == pytest.approx([200, 100] * 4)
    with pytest.warns(hj.ModelWarning, match="overflowed"):
        freed = tr.simulate(ring(), 1500, scheme="vehicles", overflow=True)
    assert freed.gridlock is None
    assert freed.summary.exited > locked.summary.exited
    assert set(freed.overflow) <= set(locked.gridlock.roads)


def test_turn_that_never_has_green_is_a_gridlock_but_a_long_red_is_none():
    with pytest.warns(hj.ModelWarning, match="Gridlock"):
        assert even(approach(600, 0.5, [tr.Phase(30, [("in", "ahead")])]), 200).gridlock.roads == ("in",)
    assert even(approach(600, 0.5, [tr.Phase(9, ["in"], all_red=5000)]), 2000).gridlock is None


@pytest.mark.parametrize(
    ("options", "name"),
    [
        *(({name: value}, name) for name, value in {"seed": 1, "arrivals": "even", "platoon": 2}.items()),
        *(({"scheme": "vehicles", name: 2}, name) for name in ("dx", "order", "recording_budget", "arrivals")),
        ({"scheme": "vehicles", "seed": -1}, "seed"),
        ({"scheme": "vehicles", "platoon": 0}, "platoon"),
    ],
)
def test_option_without_a_meaning_is_refused_by_name(options, name):
    for run in (tr.simulate, tr.Simulation):
        with pytest.raises(hj.InputError, match=f"^{name}"):
            run(signalised(), 10, **options)


def test_fluid_has_no_vehicle_table():
    with pytest.raises(hj.InputError, match="scheme='vehicles'"):
        tr.simulate(signalised(), 10).vehicle_table()


def test_later_changes_to_the_network_do_not_reach_the_result():
    network = signalised()
    result = even(network, 120)
    network.set_node(1, tr.Turns())
    assert result.greens("0").tolist() == [[0, 30], [60, 90]]


def test_comparison_adds_no_random_delay_to_vehicles_and_names_what_differs():
    network = signalised(demand={0: 720, 600: 0})
    one, other = (tr.simulate(network, 900, scheme="vehicles", seed=seed) for seed in (0, 1))
    by_scheme = report.compare(tr.simulate(network, 900), one)
    assert by_scheme.totals.loc["random_delay", "after"] == 0 < by_scheme.totals.loc["random_delay", "before"]
    assert by_scheme.roads.mean_time_after["1"] == pytest.approx(25)
    assert by_scheme.caveats[0].startswith("The schemes differ")
    assert [caveat[:34] for caveat in report.compare(one, other).caveats] == ["The vehicles were drawn differentl"]
    assert report.compare(one, one).caveats == ()


def random_result(seed, monkeypatch, **options):
    monkeypatch.setattr(builders, "random_diagram", lambda rng, speed, jam: tr.Triangular(speed, 1500, jam))
    rng = np.random.default_rng(seed)
    while True:
        network = (builders.random_lanes if seed % 2 else builders.random_trips)(rng, 5, 9)
        if all(isinstance(rule, (tr.Turns, tr.Inflow, tr.Exit)) for rule in network.rules.values()):
            try:
                return tr.simulate(network, 150, scheme="vehicles", platoon=(1, 0.5, 2)[seed % 3], **options)
            except hj.InputError:  # a random turn is banned
                continue


def recounted(result):
    """Each vehicle's passages are read one by one."""
    log, since = result._record.log, dict(enumerate(result._record.log.vehicles["depart"]))
    names, time, turned, road_of = list(result), defaultdict(float), Counter(), {}
    for row in log.passages[log.passages["leaves_road"] != 0]:
        road, role = log.lanes[["road", "role"]][row["lane"]].tolist()
        way = log.turns["to"][row["turn"]]
        if role != 3:
            time[names[road]] += (row["time"] - since[row["vehicle"]]) * log.platoon
            turned[names[road], names[way] if way >= 0 else tr.EXIT] += log.platoon
        since[row["vehicle"]], road_of[row["vehicle"]] = row["time"], way
    for row in log.remaining:
        road, role = log.lanes[["road", "role"]][row["lane"]].tolist()
        time[names[road]] += (result.t_end - since[row["vehicle"]]) * log.platoon * (role != 3)
    return [time[name] for name in names], turned


@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 14))])
def test_tables_add_up_to_the_summary_and_to_a_recount(seed, monkeypatch):
    result = random_result(seed, monkeypatch)
    total, platoon, (time, turned) = result.summary, result._record.log.platoon, recounted(result)
    table, vehicles, turns = result.road_table(), result.vehicle_table(), result.movement_table()
    assert table.total_travel_time.tolist() == pytest.approx(time)
    assert [road.total_travel_time for road in result.values()] == pytest.approx(time)
    assert turns.vehicles[turns.vehicles > 0].droplevel(0).to_dict() == turned
    sums = vehicles[["time", "delay", "distance", "wait_to_enter"]].sum() * platoon
    assert sums[:3].tolist() == pytest.approx([total.total_travel_time, total.total_delay, 1000 * total.total_distance])
    assert table.total_delay.sum() + sums.wait_to_enter == pytest.approx(total.total_delay)
    assert turns.total_delay.sum() == pytest.approx(table.total_delay.sum())
    assert result._record.distance.sum() == pytest.approx(total.total_distance)
    assert np.isfinite(turns.select_dtypes("number")).all(axis=None)
    assert (table.max_queue <= table.back_of_queue + 1e-6).all()
    assert (table.back_of_queue <= table.length).all()
    last = result.network_table().iloc[-1]
    assert last.tolist() == pytest.approx([getattr(total, name.replace("dist", "total_dist")) for name in last.index])
    sums = ["entered", "exited", "total_travel_time", "total_delay"]
    parts = result.road_table(0, 47.3)[sums] + result.road_table(47.3)[sums]
    pd.testing.assert_frame_equal(parts, table[sums])
    assert all(np.diff(t).min() >= 0 <= np.diff(x).min() for t, x in result.trajectories([next(iter(result))], 4))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize("seed", range(2))
def test_saving_pickling_and_storing_change_nothing(seed, monkeypatch, tmp_path):
    result, sparse = random_result(seed, monkeypatch), random_result(seed, monkeypatch, save_at=[75], dt=3)
    io.write_result(tmp_path / "r.nc", result)
    stored, pickled = io.read_result(tmp_path / "r.nc"), pickle.loads(pickle.dumps(result))
    assert_same_run(stored, result)
    assert_same_run(pickle.loads(pickle.dumps(stored)), pickled)
    for other in (stored, pickled, sparse):
        assert (other.summary, other.gridlock) == (result.summary, result.gridlock)
        for name in TABLES + ("trip_table", "destination_table") * (result._record.trips is not None):
            if other is not sparse or name != "network_table":
                pd.testing.assert_frame_equal(getattr(other, name)(), getattr(result, name)())


@pytest.mark.slow
def test_fixture_of_vehicles_opens_whole():
    path = Path(__file__).parents[2] / "fixtures" / "format_3_vehicles.nc"
    with h5py.File(path) as file:
        old = {name: own[()] for name, own in file.items() if "long_name" in own.attrs and own.dtype != object}
    result = io.read_result(path)
    new, vehicles = result.to_xarray(), result.vehicle_table()
    assert [name for name, values in old.items() if not np.array_equal(values, new[name])] == []
    assert (len(vehicles), vehicles.time.sum()) == pytest.approx(astuple(result.summary)[1::5][:2])
    assert result.road_table().total_travel_time.tolist() == pytest.approx(recounted(result)[0])
    assert result.movement_table().vehicles.sum() == old["total_exited"].sum() > 0
    with pytest.raises(ValueError, match="along 'vehicle'"):
        from_dataset(new.isel(vehicle=slice(None, None, -1)), is_original=False)


def test_a_cycles_queue_counts_those_who_must_stop_again_but_not_the_gaps_between_them():
    result = even(signalised(demand=1000), 400, platoon=0.05)
    cycles = cycle_queues(result._vehicles).roads.loc["0"].set_index("start")
    road, green = result["0"], 240.0
    # Those who would have reached the line by then, less those who passed; and those whom the back has met early.
    at_line = 1000 / 3600 * (green - road.length / 20) - np.interp(green, road.t, road.exited)
    assert cycles.max_queue[210] == pytest.approx(SPACING * at_line / (1 - 1000 / 3600 * SPACING / 20), rel=0.04)
