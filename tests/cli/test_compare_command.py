"""`hjjunction compare`, and the reports that `run` leaves."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from network_files import ARMS, TNTP_UNITS, osm_text, read, write_gmns, write_tntp
from trip_networks import roads

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli import main


@pytest.fixture(scope="module")
def stored_runs(tmp_path_factory):
    """Ten vehicles save 30 s each."""
    folder = tmp_path_factory.mktemp("runs")
    for name, length in (("before", 1000), ("after", 400)):
        network = roads(**{"AB=1+1": length})
        network.add_trips("A", "B", {0: 360, 100: 0})
        io.write_result(folder / name / "result.nc", tr.simulate(network, 200, dt=1))
    return folder


@pytest.fixture(autouse=True)
def results(stored_runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(stored_runs, tmp_path, dirs_exist_ok=True)


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.slow
def test_compare_leads_with_travel_time_and_writes_its_files():
    done = invoke("compare", "before", "after/result.nc")
    assert (done.exit_code, done.output.splitlines()[0]) == (0, "Total travel time falls by 0.1 veh h (60.0%).")
    folder = Path("out/before-vs-after")
    summary = json.loads((folder / "comparison.json").read_text())
    assert summary["travel_time"] == pytest.approx({"before": 500, "after": 200, "change": -300, "percent": -60})
    assert summary["caveats"] == []
    assert pd.read_csv(folder / "comparison_roads.csv")["distance_change"].tolist() == [-6]
    assert pd.read_csv(folder / "comparison_trips.csv")["mean_time_change"].tolist() == pytest.approx([-30])
    assert {path.suffix for path in folder.glob("comparison.*")} == {".html", ".png", ".json", ".geojson"}

    assert "--overwrite" in invoke("compare", "before", "after", "--out", folder).output
    (folder / "comparison.html").write_text("mine")
    assert invoke("compare", "before", "after", "--out", folder, "--overwrite").exit_code == 2
    assert (folder / "comparison.html").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "message"),
    [("nowhere", "nowhere"), ("s.toml", "Run it first"), (".", "Run it first"), ("notes.nc", "not a result")],
)
def test_what_is_no_result_is_refused_with_one_message(other, message):
    Path("notes.nc").write_text("notes")
    done = invoke("compare", "before", other)
    assert (done.exit_code, done.output.count("Error:"), message in done.output) == (2, 1, True)
    assert not Path("out").exists()


@pytest.mark.slow
def test_synthetic_labels_and_the_maps_credit_reach_every_report():
    pytest.importorskip("osmium")
    Path("town.osm").write_text(osm_text(ARMS, marks={5: {"highway": "traffic_signals"}}))
    assert invoke("run", "town.osm", "--synthetic", "--t-end", 120, "--out", "o", "--quiet").exit_code == 0
    label = "SYNTHETIC trips and signal timings: made up, not measured"
    assert invoke("compare", "o", "o", "--out", "o").output.startswith(label)
    for name in ("report.html", "roads.geojson", "comparison.html", "comparison.geojson"):
        assert f"{label}. Map data © OpenStreetMap contributors" in Path("o", name).read_text("utf-8")
    line = json.loads(Path("o/roads.geojson").read_text("utf-8"))["features"][0]["geometry"]["coordinates"]
    assert [10.004, 60.002] in line


@pytest.mark.slow
@pytest.mark.parametrize("form", ["tntp", "gmns"])
def test_results_in_a_networks_folder_change_nothing_that_is_read(form):
    town, units = Path("town"), TNTP_UNITS if form == "tntp" else {}
    if form == "tntp":
        write_tntp(town)
    else:  # so that its tables are known by their columns alone
        write_gmns(town)
        (town / "link.csv").rename(town / "streets.csv")
        (town / "demand.csv").rename(town / "od.csv")
    earlier = read(town, **units)
    flags = [f"--{name.replace('_', '-')}={unit}" for name, unit in units.items()]
    assert invoke("run", town, *flags, "--destinations", "--t-end", 120, "--out", town, "--quiet").exit_code == 0
    assert invoke("compare", town, town, "--out", town).exit_code == 0
    shutil.copy(town / "roads.geojson", town / "Town_links.geojson")
    later = read(town, **units)
    assert (later[0].report, later[1]) == (earlier[0].report, earlier[1])
