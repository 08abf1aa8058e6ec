"""Streets' names reach every report, and change no figure."""

import csv
import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from builders import LANE, random_trips, town
from click.testing import CliRunner

import hjjunction as hj
from hjjunction import io, plot, report
from hjjunction import traffic as tr
from hjjunction._base.display import vehicle_count
from hjjunction.cli import main

WORST = "High Street, northbound, at Mill Lane"
TABLES = ("road_table", "movement_table", "detector_table", "signal_table", "trip_table", "network_table")


def unnamed(network):
    twin = network.copy()
    for road in network.roads:
        twin.set_street(road, None)
    return twin


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize("seed", range(5))
def test_names_change_no_figure_and_move_no_column(seed):
    network = random_trips(np.random.default_rng(seed))
    named, bare = tr.simulate(network, 60), tr.simulate(unnamed(network), 60)
    assert (bool(named.streets), named.summary) == (True, bare.summary)
    for table in TABLES:
        own, expected = getattr(named, table)(), getattr(bare, table)()
        pd.testing.assert_frame_equal(own.iloc[:, : expected.shape[1]], expected, check_exact=True)


@pytest.mark.slow
def test_names_and_zones_outlive_copies_pickles_and_files(tmp_path):
    network = town("רחוב הרצל", 'Rue "Ø"')
    network.set_zone("X", ["N", "W"])  # it is not the node X
    network.add_trips("X", "Z", 100)
    io.write_scenario(tmp_path / "s.toml", pickle.loads(pickle.dumps(network.with_demand_scaled(1))))
    io.write_result(tmp_path / "r.nc", io.read_scenario(tmp_path / "s.toml").simulate(t_end=100))
    result = pickle.loads(pickle.dumps(io.read_result(tmp_path / "r.nc")))
    assert result.streets == network.streets
    places = report.compare(result, result).trips.loc["X", "Z"]
    assert places["origin_description"] == 'around Rue "Ø", near רחוב הרצל'


def test_tables_describe_their_turns_approaches_and_nodes():
    result = tr.simulate(town(), 100)
    assert result.road_table().loc["PX", ["street", "description"]].tolist() == ["High Street", WORST]
    assert result.movement_table().loc[("X", "PX", "XW"), "description"].endswith("left into Mill Lane")
    assert result.movement_table(by="approach").loc[("X", "PX"), "description"] == WORST
    assert result.movement_table(by="node").loc["X", "description"] == "High Street and Mill Lane"


def test_a_comparison_takes_names_from_whichever_run_has_them():
    before, after = town(), unnamed(town())
    before.add_road("gone", "N", "farm", 100, LANE)
    before.set_street("gone", "Farm Lane")
    after.add_road("new", "Z", "shop", 100, LANE)
    after.set_meter("PX", 2000)
    change = report.compare(tr.simulate(before, 400), tr.simulate(after, 400))
    assert change.roads.loc[["PX", "gone", "new"], "street"].tolist() == ["High Street", "Farm Lane", ""]
    assert f"{WORST} (road PX)" in str(change)
    assert "empty after: Farm Lane, after High Street (road 'gone')" in " ".join(change.caveats)


def test_gridlock_names_its_streets():
    network = tr.Network()
    for road, name in (("ab", "Quay"), ("ba", "Strand")):
        network.add_road(road, *road, 100, LANE, density=LANE.jam_density)
        network.set_street(road, name)
    with pytest.warns(hj.ModelWarning, match=r"Gridlock.*Quay, at Strand \(road 'ab'\)"):
        tr.simulate(network, 100)


@pytest.mark.slow
def test_a_picture_draws_a_name_as_it_is():
    result = tr.simulate(town(r"$\no such$", "_Mill"), 300)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for ax in (plot.network(result), plot.cumulative(result, "PX"), plot.space_time(result, ["PX", "XN"])):
            ax.figure.canvas.draw()
            assert any("such" in text.get_text() and "_Mill" in text.get_text() for text in (*ax.texts, ax.title))
    plt.close("all")


@pytest.mark.slow
def test_the_command_names_streets_in_the_summary_and_in_every_file(tmp_path):
    network = town("=High Street")
    network.set_node("X", tr.Signal([tr.Phase(20, ["PX", "NX"]), tr.Phase(20, ["WX", "EX"])]))
    io.write_scenario(tmp_path / "town.toml", network, t_end=900)
    done = CliRunner().invoke(main, ["run", str(tmp_path / "town.toml"), "--out", str(out := tmp_path / "out")])
    assert f"={WORST} (road PX)" in done.output
    assert "northbound, left into Mill Lane (turn PX > XW)" in done.output
    assert ["demanded", "30", "veh"] in [line.split() for line in done.output.splitlines()]
    assert {row["road"]: row["description"] for row in rows(out / "roads.csv")}["PX"] == f"'={WORST}"
    assert list(rows(out / "movements.csv")[0])[-3:] == ["movement", "street", "description"]
    assert rows(out / "intersections.csv")[-1]["description"] == "'=High Street and Mill Lane"
    assert rows(out / "trips.csv")[0]["origin_description"] == "'=High Street, near Mill Lane"
    features = json.loads((out / "roads.geojson").read_bytes())["features"]
    assert {own["properties"]["road"]: own["properties"]["description"] for own in features}["PX"] == f"={WORST}"


def test_whole_vehicles_have_no_decimal():
    assert [vehicle_count(value) for value in (-1e-9, 12.04, 12.5, 99.99, 1234.0)] == [
        "0",
        "12",
        "12.5",
        "100",
        "1,234",
    ]


def test_warnings_of_a_run_and_its_gridlock_name_the_street():
    network = tr.Network()
    for road, street in {"PX": "High Street", "WX": "Mill Lane", "XN": "High Street"}.items():
        network.add_road(road, *road, 100, LANE)
        network.set_street(road, street)
    network.set_node("P", tr.Inflow(900))
    network.set_node("X", tr.Turns(signal=tr.Signal([tr.Phase(30, ["WX"])])))
    network.add_road("stub", "N", "M", 0.01, LANE)
    network.set_street("stub", "Short Row")
    with pytest.warns(hj.ModelWarning) as caught:
        result = tr.simulate(network, 300, dt=1)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "The first is High Street, at Mill Lane, onward (from road 'PX'" in said
    assert "lengthened to that: Short Row, after High Street (road 'stub') from" in said
    assert "High Street, at Mill Lane (road 'PX')" in repr(pickle.loads(pickle.dumps(result.gridlock)))


@pytest.mark.slow
def test_a_plan_names_its_streets():
    network = town()
    network.set_node("X", tr.Turns(signal=tr.Signal([tr.Phase(20, ["PX"]), tr.Phase(20, [("WX", "XN")])])))
    sheet = tr.optimise_signals(network, 120, starts=1).table
    assert set(sheet["description"]) == {"High Street and Mill Lane"}
    assert sheet["movements_description"].tolist() == [WORST, "Mill Lane, eastbound, left into High Street"]
