"""The fixtures of formats 2 and 3, and the labels that files keep."""

import json
import math
import shutil
from dataclasses import astuple
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from builders import assert_same_run
from click.testing import CliRunner
from network_files import read, write_gmns

import hjjunction as hj
from hjjunction import io, report
from hjjunction import traffic as tr
from hjjunction.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"
MADE_UP = {"trips": "synthetic", "signals": "synthetic", "map": "openstreetmap"}
LABEL = "SYNTHETIC trips and signal timings: made up, not measured"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Gridlock", "ignore:.*overflowed")
@pytest.mark.parametrize(
    ("name", "scenario", "demanded"),
    [
        ("format_2_map", "format_2_map", 75 + 40),
        ("format_2_overflow", "format_2_map", 75 + 40),
        ("format_3", "format_3", 8 + 12 + 6 + 1.5 * 2),
    ],
)
def test_fixture_opens_whole_and_agrees_with_its_scenario(name, scenario, demanded):
    stored = io.read_result(FIXTURES / f"{name}.nc")
    fresh = io.read_scenario(FIXTURES / f"{scenario}.toml").simulate(overflow="overflow" in name)
    assert stored.summary.demanded == pytest.approx(demanded)
    assert astuple(stored.summary) == pytest.approx(astuple(fresh.summary))
    assert (stored.gridlock, stored.crs, stored.provenance) == (fresh.gridlock, fresh.crs, fresh.provenance)
    assert stored.streets == fresh.streets
    assert stored.overflow == pytest.approx(fresh.overflow)
    for table in ("road_table", "movement_table", "detector_table"):
        pd.testing.assert_frame_equal(getattr(stored, table)(), getattr(fresh, table)(), atol=1e-3)
    old, new = xr.load_dataset(FIXTURES / f"{name}.nc", engine="h5netcdf"), stored.to_xarray()
    assert [key for key, variable in old.variables.items() if not variable.equals(new.variables[key])] == []


@pytest.mark.slow
def test_format_3_keeps_the_provenance(tmp_path):
    scenario = io.read_scenario(FIXTURES / "format_3.toml")
    io.write_scenario(tmp_path / "s.toml", scenario.network.with_demand_scaled(2))
    assert (tmp_path / "s.toml").read_text().startswith("format = 3\n")
    assert io.read_scenario(tmp_path / "s.toml").network.provenance == MADE_UP
    assert io.read_result(FIXTURES / "format_3.nc").provenance == MADE_UP


@pytest.mark.parametrize("given", [{"trips": "guessed"}, {"weather": "synthetic"}, {"trips": ["synthetic"]}, "trips"])
def test_unknown_provenance_is_refused(given):
    with pytest.raises(hj.InputError, match="provenance must be a table with any of trips = 'synthetic'"):
        tr.Network().set_provenance(given)


@pytest.mark.parametrize("destinations", [False, True])
@pytest.mark.slow
def test_made_up_trips_are_labelled_with_no_report_at_hand(tmp_path, destinations):
    imported, _ = read(write_gmns(tmp_path / "town", demand=None), synthetic=True, destinations=destinations)
    io.write_result(tmp_path / "r.nc", tr.simulate(imported.network, 30))
    report.write_geojson(tmp_path / "r.geojson", io.read_result(tmp_path / "r.nc"))
    roads = json.loads((tmp_path / "r.geojson").read_text())
    assert roads["description"] == "SYNTHETIC trips: made up, not measured"
    assert {road["properties"]["synthetic"] for road in roads["features"]} == {"trips"}


@pytest.mark.slow
def test_format_2_folder_keeps_its_label_and_hands_it_on(tmp_path):
    old = io.read_result(FIXTURES / "format_2_synthetic")
    assert old.provenance == MADE_UP
    io.write_result(tmp_path / "alone.nc", old)
    assert_same_run(io.read_result(tmp_path / "alone.nc"), old)
    for number, path in enumerate((FIXTURES / "format_2_synthetic", tmp_path / "alone.nc")):
        arguments = ["compare", path, path, "--quiet", "--out", tmp_path / str(number)]
        assert CliRunner().invoke(main, list(map(str, arguments))).output.startswith(LABEL)


@pytest.mark.slow
def test_only_the_older_formats_are_labelled_by_a_report_beside_them(tmp_path):
    for name in ("import.txt", "optimised_import.txt"):
        shutil.copy(FIXTURES / "format_2_synthetic" / "import.txt", tmp_path / name)
    shutil.copy(FIXTURES / "format_2.toml", tmp_path / "optimised.toml")
    assert io.read_scenario(tmp_path / "optimised.toml").network.provenance == MADE_UP
    io.write_result(tmp_path / "result.nc", io.read_result(FIXTURES / "format_2.nc"))
    assert io.read_result(tmp_path).provenance == {}


def test_report_that_an_editor_saved_again_still_labels_a_format_2_result(tmp_path):
    notes = shutil.copytree(FIXTURES / "format_2_synthetic", tmp_path / "o") / "import.txt"
    notes.write_text(notes.read_text(), "utf-16", newline="\r\n")
    assert io.read_result(tmp_path / "o").provenance == MADE_UP


def test_the_netcdf_library_reads_a_result_and_adds_to_it(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    result = io.read_result(FIXTURES / "format_3.nc")
    io.write_result(tmp_path / "r.nc", result)
    assert xr.load_dataset(tmp_path / "r.nc", engine="netcdf4").identical(result.to_xarray())
    with netcdf.Dataset(tmp_path / "r.nc", "a") as file:
        file.createVariable("rain", "f8", ("time",))[:] = 1
    assert_same_run(io.read_result(tmp_path / "r.nc"), result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_3", "format_3_vehicles"])
def test_format_3_keeps_all_that_skims_need(name):
    result, zones = io.read_result(FIXTURES / f"{name}.nc"), ["lights", "east", "gate"]
    assert result.skims(0, zones).toll[0].values.tolist() == pytest.approx([0, 0.5, math.nan], nan_ok=True)
    assert result.skims(31, zones, "van").toll[0].values.tolist() == [0, 2, 2]
