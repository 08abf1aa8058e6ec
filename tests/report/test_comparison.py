"""Differences between runs whose times are known in closed form."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from builders import LANE, chain, random_trips
from trip_networks import incident, ring, roads

import hjjunction as hj
from hjjunction import io, report
from hjjunction import traffic as tr

PULSE = {0: 2160, 600: 0}  # 360 vehicles


def by_way_of(*route, demand=PULSE, t_end=1800, **settings):
    """The bridge's route takes 200 s, and its queue 150 s on average. The other takes 500 s."""
    network = roads(OB=3800, OD=10000)
    network.add_road("BD", "B", "D", 200, tr.Triangular(72, 1440, 200))
    network.add_trips("O", "D", demand, route=route)
    return tr.simulate(network, t_end, **settings)


BRIDGE = by_way_of("OB", "BD")


@pytest.fixture(scope="module")
def detour():
    return report.compare(BRIDGE, by_way_of("OD"))


def test_a_detour_ends_all_delay_and_costs_time(detour):
    expected = [[360 * 350, 360 * 500], [360 * 4, 360 * 10], [360 * 150, 0]]
    assert detour.totals.iloc[:3, :2].to_numpy() == pytest.approx(np.array(expected), rel=2e-3)
    assert detour.totals.loc["mean_time", "change"] == pytest.approx(150, abs=0.5)
    assert str(detour).startswith("Total travel time rises by 15.0 veh h (42.9%).\n")
    assert detour.caveats == ()


def test_changes_by_road_and_by_trip(detour):
    assert detour.roads["distance_change"].to_dict() == pytest.approx({"OB": -1368, "OD": 3600, "BD": -72})
    assert detour.roads.loc["OD", "mean_time_after"] == pytest.approx(500)
    assert np.isnan(detour.roads.loc["OD", "mean_time_change"])
    trip = detour.trips.loc["O", "D"]
    assert trip[["mean_time_change", "mean_distance_change", "mean_delay_change"]].tolist() == pytest.approx(
        [150, 6000, -150], abs=1
    )
    assert pickle.loads(pickle.dumps(detour)).roads.equals(detour.roads)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize("seed", range(8))
def test_roads_and_the_wait_to_enter_add_up_to_the_totals(seed, tmp_path):
    runs = [tr.simulate(random_trips(np.random.default_rng(seed + n), roads=12 + 2 * n), 60) for n in (0, 1)]
    comparison = report.compare(*runs)
    change = comparison.totals["change"]
    for name in ("travel_time", "delay", "distance"):
        waited = change["waiting_time"] * (name != "distance")
        assert comparison.roads[f"{name}_change"].sum() + waited == pytest.approx(change[name], abs=1e-5)
    assert report.compare(*runs[::-1]).totals["change"].tolist() == pytest.approx((-change).tolist(), nan_ok=True)
    for index, subject in enumerate((comparison, runs[0])):
        report.write_html(tmp_path / f"{index}.html", subject)
        report.write_geojson(tmp_path / f"{index}.geojson", subject)


def test_distance_of_trips_that_reroute_is_that_of_the_roads_counts():
    before, after = (tr.simulate(incident(share), 2400, dt=5) for share in (0, 0.4))
    diverted = after["NDdetour"].exited[-1] / 720
    assert diverted > 0.1
    trips = report.compare(before, after).trips
    assert trips["mean_distance_change"].item() == pytest.approx(2000 * diverted, rel=0.01)


@pytest.mark.slow
def test_a_run_is_the_same_as_its_stored_copy(tmp_path):
    io.write_result(tmp_path / "r.nc", BRIDGE)
    same = report.compare(BRIDGE, io.read_result(tmp_path / "r.nc"))
    assert (str(same).splitlines()[0], same.caveats) == ("Total travel time is unchanged.", ())
    assert not same.trips.filter(like="_change").to_numpy().any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demand": {0: 1080, 600: 0}}, ["The demand differs: 360 before and 180 after"]),
        ({"demand": {0: 1080, 1200: 0}}, ["at other times"]),
        ({"t_end": 2400}, []),
        ({"t_end": 700}, ["1800 s before and 700 s after", "Trips are unfinished: 0 before and 160 after"]),
        ({"dt": 5}, ["dt differs"]),
    ],
)
def test_each_unlike_setting_has_its_caveat_and_no_other(changes, words):
    comparison = report.compare(BRIDGE, by_way_of("OB", "BD", **changes))
    assert len(comparison.caveats) == len(words)
    assert all(
        part in caveat and caveat in str(comparison) for part, caveat in zip(words, comparison.caveats, strict=True)
    )


def test_same_total_for_other_pairs_is_other_demand():
    runs = []
    for destination in "XY":
        network = roads(OX=400, OY=400)
        network.add_trips("O", destination, {0: 360, 100: 0})
        runs.append(tr.simulate(network, 200))
    (caveat,) = report.compare(*runs).caveats
    assert "10 vehicles start or end elsewhere" in caveat


@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
def test_cutting_a_place_off_is_not_passed_off_as_a_gain():
    runs = []
    for network in (roads(OX=400, XY=400), roads(OX=400, YX=400)):
        network.add_trips("O", "Y", {0: 360, 100: 0})
        runs.append(tr.simulate(network, 200))
    comparison = report.compare(*runs)
    assert comparison.roads["status"].to_dict() == {"OX": "both", "YX": "added", "XY": "removed"}
    assert comparison.roads.loc["XY", "travel_time_change"] == pytest.approx(-200)
    for words in ("no path: 0 before and 10 after", "added, and counts as empty before: 'YX'", "removed"):
        assert words in " ".join(comparison.caveats)


@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
def test_gridlock_another_network_and_a_run_without_trips_are_named():
    comparison = report.compare(tr.simulate(chain([400], 0), 900), tr.simulate(ring(), 900))
    assert comparison.trips is None
    for words in ("after ends in gridlock", "no road in common", "Only the run after keeps destinations"):
        assert words in " ".join(comparison.caveats)


def test_us_units_are_converted_and_consistent_ones_refused():
    mile, runs = 1.609344, {}
    for units, length, lane in (
        ("metric", 1000 * mile, tr.Triangular(60 * mile, 1800, 200 / mile)),
        ("us", 5280, tr.Triangular(60, 1800, 200)),
        ("consistent", 100, LANE),
    ):
        network = tr.Network(units)
        network.add_road("r", "A", "B", length, lane)
        network.add_trips("A", "B", {0: 360, 100: 0})
        runs[units] = tr.simulate(network, 300, dt=1)
    comparison = report.compare(runs["metric"], runs["us"])
    assert comparison.totals.loc["distance"].tolist() == pytest.approx([10, 10, 0, 0])
    assert comparison.trips["mean_distance_before"].item() == pytest.approx(5280)
    assert comparison.totals.attrs["units"]["distance"] == "veh mi"
    assert "The units differ" in comparison.caveats[0]
    assert "unchanged" in str(report.compare(runs["consistent"], runs["consistent"]))
    with pytest.raises(hj.InputError, match="not comparable"):
        report.compare(runs["metric"], runs["consistent"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1.nc", "format_2.nc", "format_2_trips.nc"])
def test_stored_results_of_every_format_are_compared_and_reported(name, tmp_path):
    result = io.read_result(Path(__file__).parents[1] / "fixtures" / name)
    comparison = report.compare(result, result)
    assert comparison.totals.loc["travel_time"].tolist()[1:3] == [result.summary.total_travel_time, 0]
    for subject in (result, comparison):
        report.write_html(tmp_path / "r.html", subject, overwrite=True)
        report.write_geojson(tmp_path / "r.geojson", subject, overwrite=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda path: report.compare("before", BRIDGE), "before must be the Result"),
        (lambda path: report.write_html(path, roads(AB=1)), "or a Comparison"),
        (lambda path: report.write_html(path, BRIDGE, start=1800), "must run forwards"),
        (lambda path: report.write_html(path, BRIDGE, title=3), "title must be text"),
        (lambda path: report.write_geojson(path, BRIDGE, imported="notes"), "report of an imported network"),
        (lambda path: report.write_geojson(path, report.compare(BRIDGE, BRIDGE), start=1), "whole runs"),
        (lambda path: report.write_html(path, BRIDGE), "overwrite=True"),
    ],
)
def test_bad_input_is_refused_by_cause_and_replaces_nothing(call, cause, tmp_path):
    (tmp_path / "mine").write_text("mine")
    with pytest.raises(hj.InputError, match=cause):
        call(tmp_path / "mine")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_tiny_and_huge_changes_are_legible():
    def run(length):
        net = tr.Network()
        net.add_road("a", "O", "D", length, tr.Triangular(72, 2880, 200))
        net.add_trips("O", "D", {0: 360, 100: 0})
        return tr.simulate(net, t_end=2000)

    assert "rises by 10 veh s (20.0%)" in repr(report.compare(run(100), run(120)))  # 10 vehicles, 1 s each
    assert "+299.0 +29,900.0%" in str(report.compare(run(100), run(30_000)))


def test_stop_signs_are_no_gain_once_the_random_delay_is_counted():
    counts = {"EBT": 600, "WBT": 550, "NBT": 170, "SBT": 150}
    runs = [tr.simulate(tr.crossing(counts, control), 3900) for control in ("signal", "stop")]
    comparison = report.compare(*runs)
    tables = [run.movement_table() for run in runs]
    full = [table["delay"] @ table["vehicles"] for table in tables]
    assert comparison.totals.loc["full_delay"].tolist()[:2] == pytest.approx(full)
    assert comparison.totals.loc["delay"].tolist()[:2] == pytest.approx(
        [run.summary.total_delay for run in runs], abs=1
    )
    assert comparison.roads["random_delay_change"].sum() == pytest.approx(comparison.totals["change"]["random_delay"])
    assert "With the random delay, it rises by" in repr(comparison)
    assert "but with the random delay it rises" in comparison.caveats[0]


def test_a_printed_comparison_says_that_its_trips_are_estimated():
    network = roads(OD=1000)
    network.add_trips("O", "D", PULSE)
    network.set_provenance({"trips": "estimated"})
    change = report.compare(BRIDGE, tr.simulate(network, 900))
    assert str(change).startswith("ESTIMATED trips: fitted to counts, not surveyed.\n\nTotal travel time")
    assert "ESTIMATED" in change._repr_html_()
    assert str(report.compare(BRIDGE, BRIDGE)).startswith("Total travel time")


def test_the_same_trips_without_a_path_are_like_for_like():
    network = roads(OD=400, XY=400)
    for destination in "DY":
        network.add_trips("O", destination, {0: 360, 100: 0})
    with pytest.warns(hj.ModelWarning, match="no path"):
        result = tr.simulate(network, 200)
    assert report.compare(result, result).caveats == ()


def test_the_advice_on_unfinished_trips_holds_for_a_demand_without_end():
    endless, ended = (tr.simulate(chain([400], demand), 3700) for demand in (600, {0: 600, 3600: 0}))
    assert "first give it an end" in report.compare(endless, endless).caveats[0]
    assert report.compare(ended, ended).caveats == ()
