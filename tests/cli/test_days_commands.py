"""Whole vehicles and their days, in the commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from network_files import ARMS, osm_text
from sumo_files import write_sumo

from hjjunction import InputError, ensemble, io, report
from hjjunction import traffic as tr
from hjjunction.cli import _compare, _run, main
from hjjunction.cli._days import read_days


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module, name in ((_run, "save_map"), (_run, "save_figure"), (_compare, "save_map")):
        monkeypatch.setattr(module, name, undrawn)
    for name, rate in (("a", 900), ("b", 1200)):
        net = tr.Network()
        net.add_road("007", "O", "D", 400, tr.Triangular(72, 1800, 150))
        net.add_trips("O", "D", {0: 700, 600: 0})
        net.set_meter("007", rate)
        io.write_scenario(f"{name}.toml", net, t_end=900)


def undrawn(figure, path, *_):
    import matplotlib.pyplot as plt

    plt.close(figure)
    path.write_bytes(b"")


def invoke(line, status=0):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


@pytest.mark.slow
def test_one_day_has_its_vehicles():
    assert "one day of whole vehicles, with seed 3" in invoke(
        "run a.toml --scheme vehicles --seed 3 --platoon 2 --out a"
    )
    expected = io.read_scenario("a.toml").simulate(scheme="vehicles", seed=3, platoon=2).vehicle_table()
    assert pd.read_csv("a/vehicles.csv")["time"].tolist() == pytest.approx(expected["time"].tolist(), abs=1e-3)


@pytest.mark.slow
def test_days_are_written_as_means_and_compared_as_in_python():
    days = [ensemble.replicate(f"{name}.toml", days=4, seed=2) for name in "ab"]
    for name in "ab":
        assert "the means of 4 days" in invoke(f"run {name}.toml --days 4 --seed 2 --warm-up 100 --out {name}")
    for name, table in (("trips", days[0].trip_table(100)), ("roads", days[0].road_table(100))):
        figures = table.select_dtypes("number").reset_index(drop=True)
        pd.testing.assert_frame_equal(
            pd.read_csv(f"a/{name}.csv")[list(figures)], figures, check_dtype=False, atol=1e-5
        )
    assert "queue_95" in pd.read_csv("a/movements.csv")
    assert json.loads(Path("a/summary.json").read_text())["exited"] == days[0].summary["mean"]["exited"]
    assert "means of 4 days" in Path("a/report.html").read_text("utf-8")
    for line in ("compare a b", "compare a.toml b.toml --days 4 --seed 2"):
        assert str(report.compare(*days)) in invoke(line)
    Path("b/days.npz").write_bytes(Path("a/days.npz").read_bytes())
    assert "is of another run" in invoke("compare a b", 2)
    Path("b/days.npz").write_bytes(Path("a/days.npz").read_bytes()[:300])
    assert "cannot be read as the days" in invoke("compare a b", 2)


@pytest.mark.slow
def test_pictures_of_days_name_their_day_and_damaged_days_are_refused(monkeypatch):
    captions = []
    for name in ("save_map", "save_figure"):
        monkeypatch.setattr(_run, name, lambda *given: (captions.append(given[-1]), undrawn(*given)))
    invoke("run a.toml --days 2 --out a")
    assert captions == ["The first of 2 days"] * 3
    first, whole = io.read_result("a/result.nc"), Path("a/days.npz").read_bytes()
    method = whole.index(b"PK\x01\x02") + 10
    for place in (method, *range(60, 120, 5)):
        Path("bad.npz").write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        with pytest.raises(InputError, match="cannot be read as the days"):
            read_days(Path("bad.npz"), first)
    np.savez("later.npz", format=4)
    with pytest.raises(InputError, match="needs a later version"):
        read_days(Path("later.npz"), first)


@pytest.mark.slow
def test_a_small_run_has_its_totals_in_seconds():
    for name, length in (("near", 400), ("far", 600)):
        net = tr.Network()
        net.add_road("road", "O", "D", length, tr.Triangular(72, 1800, 150))
        net.add_trips("O", "D", {0: 72, 100: 0})
        io.write_scenario(f"{name}.toml", net, t_end=200)
        assert f" {length / 10} veh s\n" in invoke(f"run {name}.toml --out {name}")
    assert "veh s" in Path("near/report.html").read_text("utf-8")
    assert "travel time (veh s) 40.0 60.0 +20.0" in " ".join(invoke("compare near far").split())


@pytest.mark.slow
def test_crossing_gives_errors_and_percentiles():
    Path("c.csv").write_text("time,EBT,EBL,WBT,NBT,SBT\n7:00,100,20,90,40,30\n7:15,110,15,80,45,35\n")
    said = invoke("crossing c.csv --control roundabout --days 3 --out c")
    assert ("95% queue" in said, "Warning" in said) == (True, False)
    assert pd.read_csv("c/service_levels.csv")[["delay_error", "queue_95"]][:-1].notna().all(axis=None)
    assert io.read_scenario("c/scenario.toml").scheme == "vehicles"


@pytest.mark.slow
def test_seed_is_of_the_vehicles_and_of_synthetic_trips():
    pytest.importorskip("osmium")
    Path("sumo").mkdir()
    write_sumo(Path("sumo"))
    Path("town.osm").write_text(osm_text(ARMS))
    assert "changed nothing" not in invoke("check sumo --scheme vehicles --seed 3")
    assert "is for made-up trips" in invoke("check sumo --seed 3", 2)
    assert "changed nothing" not in invoke("check town.osm --synthetic --scheme vehicles --seed 3")
    assert "Try --scheme vehicles" in invoke("run sumo")
    assert "Try --scheme" not in invoke("run sumo --scheme density")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run a.toml --platoon 2", "--platoon is for whole vehicles"),
        ("check a.toml --arrivals even", "--arrivals is for whole vehicles"),
        ("run a.toml --seed 2", "--seed is for imported networks and for whole vehicles"),
        ("run a.toml --days 3 --scheme density", "--days is for --scheme vehicles"),
        ("run a.toml --days 0", "--days must be"),
        ("compare a b --seed 1", "--seed is for --days"),
        ("compare a.nc b.nc --days 3", "has been run already"),
    ],
)
def test_flag_without_a_meaning_is_refused(line, message):
    assert message in invoke(line, 2)


def test_stored_days_of_format_3_open():
    """Ten vehicles drive 200 m at 20 m/s."""
    path = Path(__file__).parents[1] / "fixtures" / "format_3_days.toml"
    scenario = io.read_scenario(path)
    assert (scenario.scheme, scenario.seed, scenario.arrivals, scenario.platoon) == ("vehicles", 7, "even", 2)
    stored = read_days(path.with_suffix(".npz"), scenario.simulate())
    assert stored.seeds == ensemble.replicate(scenario, days=2).seeds
    assert [day.trips.loc[("west", "east"), "travel_time"] for day in stored.ledgers] == pytest.approx([100, 100])
