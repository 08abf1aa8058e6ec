"""Static routes that keep their destinations, and dynamic equilibrium."""

import pickle

import numpy as np
import pandas as pd
import pytest
from builders import LANE, URBAN, assert_same_run, random_trips, seeds
from checked_cases import case_checked, checks_at_least
from hypothesis import given, settings
from trip_networks import grid, incident, roads, shared_road, two_routes

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._run.equilibrate import _has_stalled


@pytest.fixture(scope="module")
def balanced():
    return tr.equilibrate(two_routes(), 4000, dt=5, gap=1e-4, iterations=50)


def test_two_routes_take_the_same_time_once_both_are_used(balanced):
    res = balanced.result
    assert balanced.converged
    assert balanced.gap == balanced.gaps[-1] <= 1e-4
    assert res["OD"].exited[-1] == pytest.approx(240, abs=1)
    assert res.summary.total_travel_time == pytest.approx(486_000, rel=1e-3)
    assert balanced.mean_time == pytest.approx(450, rel=1e-3)
    assert res.trip_time("O", "D", [200, 900, 1500]) == pytest.approx([300, 500, 500], abs=2)


def test_gap_is_that_of_the_closed_form():
    """All on the short route take 200 + t / 2, of which min(that, 500) is the least: 702,000 against 486,000."""
    network = tr.assign(
        two_routes_without_trips(), {("O", "D"): 1080}, routing="free-flow", period=1800, destinations=True
    )
    with pytest.warns(hj.ModelWarning, match="ran out of iterations after 1,.*Raise iterations"):
        found = tr.equilibrate(network.network, 4000, dt=5, iterations=1)
    assert found.gaps[0] == pytest.approx(702_000 / 486_000 - 1, rel=2e-3)
    assert found.mean_times[0] == pytest.approx(650, rel=1e-3)
    assert not found.converged


def two_routes_without_trips():
    network = roads(OB=3800, OD=10000)
    network.add_road("BD", "B", "D", 200, tr.Triangular(72, 1440, 200))
    return network


def test_its_network_runs_the_same_from_memory_a_pickle_or_a_file(balanced, tmp_path):
    assert_same_run(tr.simulate(pickle.loads(pickle.dumps(balanced)).network, 4000, dt=5), balanced.result)
    io.write_scenario(tmp_path / "routes.toml", balanced.network, t_end=4000, dt=5)
    again = io.read_scenario(tmp_path / "routes.toml").simulate()
    assert again.summary == balanced.result.summary
    assert again.trip_table().equals(balanced.result.trip_table())


def test_its_routes_outlast_new_roads_and_trips_but_not_a_ban(balanced):
    network = balanced.network.copy()
    network.add_road("PO", "P", "O", 200, URBAN)
    network.add_road("OQ", "O", "Q", 200, URBAN)
    network.add_trips("P", "Q", {2000: 360, 2100: 0})
    network.add_trips("P", "D", {3000: 360, 3100: 0})
    res = tr.simulate(network, 4000, dt=5)
    assert res.trip_table()["arrived"].tolist() == pytest.approx([1080, 10, 10])
    assert res["OD"].entered[res.t < 2000][-1] == pytest.approx(balanced.result["OD"].exited[-1])
    network.ban_turn("OB", "BD")
    with pytest.raises(hj.InputError, match=r"route to 'D' turns from road 'OB' to road 'BD'.*clear_routes"):
        tr.simulate(network, 10)
    network.clear_routes()
    assert tr.simulate(network, 4000, dt=5)["OB"].entered[-1] == 0


@pytest.mark.slow
def test_equilibrium_foresees_a_closure():
    """Whoever would reach the closed end after 600 takes the detour: those who pass N from 400 on, 510 in all."""
    found = tr.equilibrate(incident(0, "meter"), 3000, dt=5, gap=5e-3, interval=20)
    assert found.result["NDdetour"].exited[-1] == pytest.approx(510, abs=15)


@pytest.mark.slow
def test_equilibrium_knows_the_wait_of_each_turn():
    """The left turn is 15 s shorter, but it has 5 s of green in 90."""
    network = tr.Network()
    for name, length in {"OX": 300, "XDleft": 300, "XDahead": 525}.items():
        network.add_road(name, name[0], name[1], length, URBAN, lanes=2)
    network.set_node("X", tr.Signal([tr.Phase(5, [("OX", "XDleft")]), tr.Phase(85, [("OX", "XDahead")])]))
    network.add_trips("O", "D", {0: 100, 1800: 0})
    found = tr.equilibrate(network, 2400, gap=3e-3, interval=90)
    assert found.result["XDleft"].exited[-1] < 0.5
    assert found.mean_time == pytest.approx(55 + 5**2 / 2 / 90, abs=0.3)  # with the red of the way ahead


def test_unfinished_trips_make_the_gap_meaningless():
    with pytest.warns(hj.ModelWarning, match=r"have not finished by t_end = 1900.*Raise t_end"):
        assert not tr.equilibrate(two_routes(), 1900, dt=5, iterations=3).converged


def test_trips_that_no_route_could_finish_do_not_decide_which_routes_are_returned():
    """Their part differs between iterations only by round-off."""
    network = two_routes()
    network.add_road("DE", "D", "E", 4000, LANE)
    network.set_end_capacity("DE", 36)
    network.add_trips("O", "E", {0: 120, 1800: 0})
    with pytest.warns(hj.ModelWarning, match="have not finished"):
        found = tr.equilibrate(network, 3000, dt=5, iterations=12)
    assert found.gap == found.gaps.min() < found.gaps[0] / 20


@pytest.mark.parametrize(("last", "has_stalled"), [(np.linspace(2, 1.1, 15), False), (np.full(15, 2), True)])
def test_gap_that_rose_and_is_falling_again_has_not_stalled(last, has_stalled):
    gaps = [*np.geomspace(1000, 1, 40), *np.linspace(1, 2, 20), *last]
    assert _has_stalled(gaps, np.minimum.accumulate(gaps).tolist()) == has_stalled


@pytest.mark.slow
def test_stall_is_reported():
    with pytest.warns(hj.ModelWarning, match="stalled"):
        found = tr.equilibrate(two_routes(), 4000, dt=20, gap=1e-15, iterations=1000, interval=700)
    assert found.gap == found.gaps.min()


@pytest.mark.parametrize(
    ("network", "message"), [(roads(AB=100), "needs trips"), (incident(0.4), r"rerouting. Call set_rerouting\(0\)")]
)
def test_what_cannot_be_balanced_is_refused(network, message):
    with pytest.raises(hj.InputError, match=message):
        tr.equilibrate(network, 1000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@checks_at_least(5)
@settings(max_examples=10)
@given(seeds)
def test_random_networks_keep_their_trips_through_iterations_and_files(tmp_path_factory, seed):
    network = random_trips(np.random.default_rng(seed))
    network.set_rerouting(0)
    if all(trips.route for trips in network.trips):
        return
    found = tr.equilibrate(network, 150, iterations=2, interval=15, gap=1e-12)
    table = found.result.destination_table()
    assert table.iloc[:, 1:4].sum(axis=1).tolist() == pytest.approx(table["demanded"].tolist(), rel=1e-9, abs=1e-9)
    path = tmp_path_factory.mktemp("routes") / "found.toml"
    io.write_scenario(path, found.network, t_end=150)
    again = io.read_scenario(path).simulate(overflow=bool(found.result.overflow))
    assert again.destination_table().equals(table)
    case_checked()


def test_assign_with_destinations_drives_the_flows_that_it_found():
    rng, network = np.random.default_rng(0), grid(4)
    trips = {tuple(rng.choice(network.nodes, 2, replace=False).tolist()): 150 for _ in range(20)}
    options = {"period": 900, "no_through": ["1.1"], "banned_turns": [("0.1-0.2", "0.2-1.2")], "gap": 1e-6}
    kept, plain = tr.assign(network, trips, destinations=True, **options), tr.assign(network, trips, **options)
    assert kept.objective == pytest.approx(plain.objective, rel=1e-5)
    res = tr.simulate(kept.network, 2000)
    assert res.road_table()["exited"].to_dict() == pytest.approx(kept.flows, abs=1e-3)
    assert res.trip_table()["arrived"].to_dict() == pytest.approx(trips)
    assert not network.trips


def test_assign_keeps_the_node_of_a_zone_at_which_trips_start():
    network = roads(AX=2000, BX=2200)
    routed = tr.assign(network, {("z", "x"): 4000}, zones={"z": ["A", "B"], "x": ["X"]}, destinations=True)
    res = tr.simulate(routed.network, 5000)
    assert 0 < routed.flows["BX"] == pytest.approx(res["BX"].exited[-1])
    assert res.trip_table()["trips"].to_dict() == pytest.approx({("z", "x"): 4000})


@pytest.mark.parametrize("ends", [{"end": [300, 600, 300]}, {}])
def test_table_may_say_when_its_trips_set_off(ends):
    table = pd.DataFrame({"origin": list("AAB"), "destination": list("XXY"), "trips": [30, 90, 60]})
    table = table.assign(start=[0, 300, 0], **ends)
    network = roads(**{name: road.length for name, road in shared_road().roads.items()})
    res = tr.simulate(tr.assign(network, table, destinations=True).network, 2000, save_at=[500, 800])
    assert res.arrived("X") == pytest.approx([30, 120])
    assert res.trip_table(300, 600)["trips"].tolist() == pytest.approx([90, 0])
    with pytest.raises(hj.InputError, match="leave period and profile out"):
        tr.assign(network, table, destinations=True, period=100)


def test_zone_of_origin_is_shared_out_at_the_start_and_that_is_said():
    network = roads(AD=1000, BD=1200)
    network.set_zone("O", ["A", "B"])
    network.add_trips("O", "D", {0: 5000, 3600: 0})
    static = tr.assign(roads(AD=1000, BD=1200), {("O", "D"): 5000}, zones={"O": ["A", "B"], "D": ["D"]})
    with pytest.warns(hj.ModelWarning, match="zone of several nodes .*gap leaves that choice out"):
        found = tr.equilibrate(network, 6000, dt=5)
    assert found.result["BD"].exited[-1] == pytest.approx(static.flows["BD"], rel=0.01)


@pytest.mark.slow
def test_equilibrium_that_is_far_slower_than_its_start_is_warned_of():
    """All wait on the first road alike, so all take the shorter one after it, though the other is empty."""
    network = roads(NDa=1000, NDb=1200)
    network.add_road("ON", "O", "N", 1000, LANE, lanes=2)
    network.add_trips("O", "D", {0: 5000, 600: 0})
    with pytest.warns(hj.ModelWarning, match="mean trip takes .* on those at the start"):
        tr.equilibrate(network, 2000, dt=5)


def test_routes_into_a_road_that_was_closed_later_are_warned_of():
    network = tr.assign(roads(ODa=1000, ODb=2000), {("O", "D"): 100}, destinations=True).network
    network.add_event("ODa", lanes_closed=1)
    with pytest.warns(hj.ModelWarning, match=r"closed for ever \('ODa'\).*clear_routes"):
        row = tr.simulate(network, 4000, dt=5).trip_table().iloc[0]
    assert row["unfinished"] == pytest.approx(100)
    assert np.isnan(row["mean_time"])
