"""From a network's files and counts to a run, which the fitted table repeats."""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest
from browser import CHROMIUM, Browser
from click.testing import CliRunner
from counted_towns import counts_of, grid_town
from network_files import ARMS, TNTP_UNITS, osm_text, read, write_gmns, write_tntp
from sumo_files import write_sumo

from hjjunction import InputError, io, report
from hjjunction import traffic as tr
from hjjunction.cli import main


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_gmns(Path("gmns")), write_gmns(Path("zones"), demand=None), write_tntp(Path("tntp"))
    Path("sumo").mkdir()
    write_sumo(Path("sumo"))
    Path("town.osm").write_text(osm_text(ARMS))


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def some_counts(path, **options):
    roads = list(read(path, **options)[0].network.roads)[:1]
    return pd.DataFrame(
        [(road, t, t + 600, 40 + t / 50) for road in roads for t in (900, 1500)],
        None,
        ["road", "start", "end", "count"],
    )


@pytest.mark.parametrize("path", ["gmns", "zones", "tntp", "town.osm", "sumo"])
@pytest.mark.slow
def test_fitted_table_repeats_the_run_to_the_bit(path):
    if path == "town.osm":
        pytest.importorskip("osmium")
    options = TNTP_UNITS if path == "tntp" else {}
    city = read(path, counts=some_counts(path, **options), fit_options={"dt": 5}, **options)[0]
    again = read(path, demand=city.fit.trips, **options)[0]
    first, second = (tr.simulate(own.network, 2100, dt=5) for own in (city, again))
    assert first.summary == second.summary == city.fit.result.summary
    assert city.fit.scores["nrmse"]["fitted"] < 0.1
    assert (again.fit, first.provenance["trips"], second.provenance["trips"]) == (None, "estimated", "estimated")
    assert "ESTIMATED trips" in str(again.report)


@pytest.mark.slow
def test_command_writes_the_table_and_the_counts_and_labels_its_outputs():
    pytest.importorskip("osmium")
    sites = [("W", 10.002, 60.002, "E", 300), ("E", 10.006, 60.002, "E", 280), ("N", 10.004, 60.003, "N", 150)]
    pd.DataFrame(sites, columns=["site", "lon", "lat", "direction", "count"]).assign(time="7:00-8:00").to_csv(
        "counts.csv"
    )
    done = invoke("run", "town.osm", "--counts", "counts.csv", "--dt=5", "--out=a", "--quiet")
    assert "ESTIMATED" in done.stdout.splitlines()[0]
    assert "held-out" in done.stdout.splitlines()[2]
    assert "The site 'W' is on '4>5', 0 m away." in done.stdout
    counts = pd.read_csv("a/counts.csv")
    assert (counts["held_out"].sum(), counts["predicted"].count(), counts["geh"].max() < 1) == (1, 1, True)
    again = tr.simulate(read("town.osm", demand="a/fitted_trips.csv")[0].network, 8100, dt=5)
    assert asdict(again.summary) | {"estimated": "trips"} == json.loads(Path("a/summary.json").read_text())
    for name in ("a/fitted_trips.csv", "a/import.txt", "a/roads.geojson", "a/report.html"):
        assert "ESTIMATED" in Path(name).read_text(encoding="utf-8"), name
    assert io.read_result("a/result.nc").provenance["trips"] == "estimated"
    refused = invoke("run", "town.osm", "--counts", "counts.csv", "--out=.", "--overwrite")
    assert "it is an input of this run" in refused.stderr


@pytest.mark.slow
def test_a_prior_without_trips_is_said_to_be_unused():
    counts = pd.DataFrame({"road": ["12"], "start": [900], "end": [1500], "count": [100]})
    prior = read("gmns", counts=counts, fit_options={"dt": 5})[0].fit.trips[["origin", "destination", "trips"]]
    for scale in (0, 1):
        city = read("gmns", counts=counts, demand=prior.assign(trips=scale), fit_options={"dt": 5})[0]
        assert any("started from the map alone" in note for note in city.report.notes) == (scale == 0)


def test_fitted_routes_are_the_imports_own_and_the_scale_applies_after_the_fit():
    counts = pd.DataFrame({"road": ["12", "13"], "count": [600, 300]})
    city = read("gmns", counts=counts, routing="fitted", demand_scale=2, period=3600, fit_options={"dt": 5})[0]
    assert city.fit.counts["simulated"].tolist() == pytest.approx([600, 300], rel=0.03)
    run = tr.simulate(city.network, 6000, dt=5)
    assert run["13"].exited[-1] == pytest.approx(city.assignment.flows["13"]) == pytest.approx(2 * 300 * 1.25, rel=0.03)


@pytest.mark.parametrize("options", [{"hold_out": 0.3}, {"routing": "fitted"}, {"fit_options": {}}])
def test_options_of_a_fit_need_counts(options):
    with pytest.raises(InputError, match=r"Give counts \(--counts\) too"):
        io.read_network("gmns", **options)


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_page_has_the_chart_and_the_map_of_counts(tmp_path):
    network, name = grid_town(), "<img src=x.png onerror=\"document.title='ran'\">"
    network.set_street("01>11", name)
    truth = tr.assign(network, {("01", "32"): 700, ("20", "13"): 400, ("31", "01"): 200}, destinations=True).network
    counts = counts_of(tr.simulate(truth, 1800, dt=5), ["01>11", "20>21", "12>13", "22>32", "31>21"], 1800)
    fit = tr.fit_trips(network, counts, {("01", "32"): 7, ("20", "13"): 5, ("31", "01"): 2}, dt=5, seed=1)
    report.write_html(page := tmp_path / "fit.html", fit, title="Fit")
    browser = Browser(tmp_path / "profile")
    try:
        browser.open(page)
        dots = browser.value("document.getElementById('scatter').data.find(own => own.name == 'fitted')")
        assert dots["x"] == pytest.approx((2 * counts["count"]).tolist(), rel=1e-4)
        assert dots["y"] == pytest.approx((2 * fit.counts["simulated"]).tolist(), rel=1e-4)
        assert browser.value("flowAtGeh(1000, 1)") == pytest.approx(1164.5, abs=0.05)
        browser.value(
            "part('layer').selectedIndex = 3; part('time').value = 2; part('layer').dispatchEvent(new Event('change'))"
        )
        browser.until("part('legend').textContent.includes('not counted') && part('map').data.at(-1).visible")
        assert any(text.startswith("Held-out sites were predicted") for text in browser.texts("header .alert"))
        assert any(name in text for text in browser.texts("#counts td"))
        assert (browser.errors, browser.value("document.title"), browser.requests) == ([], "Fit", [page.as_uri()])
    finally:
        browser.close()
