"""Trips in scenario files, stored results, demand tables and the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import assert_same_run, random_trips
from click.testing import CliRunner
from network_files import write_gmns, write_tntp
from trip_networks import incident, ring, two_routes

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.slow
def test_format_2_files_with_trips_open_and_agree():
    """Of 40 trips, the 10 informed take main, as do half of the 15 others that pass N from t = 60."""
    for result in (
        io.read_result(FIXTURES / "format_2_trips.nc"),
        io.read_scenario(FIXTURES / "format_2_trips.toml").simulate(),
    ):
        assert result.arrived("town")[-1] == pytest.approx(40)
        assert result.road_users("main")["vehicles"].tolist() == pytest.approx([17.5])
        assert result.trip_table()["mean_time"].tolist() == pytest.approx([(17.5 * 30 + 22.5 * 40) / 40, 30])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize(
    "network", [ring(), random_trips(np.random.default_rng(2)), random_trips(np.random.default_rng(3))]
)
def test_stored_result_answers_as_the_run_did(tmp_path, network):
    result = tr.simulate(network, 200, overflow=True)
    io.write_result(tmp_path / "result.nc", result)
    loaded = io.read_result(tmp_path / "result.nc")
    assert_same_run(loaded, result)
    assert loaded.overflow == result.overflow
    for table in ("trip_table", "destination_table"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())


@pytest.mark.slow
def test_stored_trips_that_do_not_fit_the_roads_are_refused(tmp_path):
    data = tr.simulate(incident(0.4), 100).to_xarray()
    data["branch_turn"][0] = 10**6
    data.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    with pytest.raises(hj.InputError, match="trips are not those of the roads"):
        io.read_result(tmp_path / "result.nc")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60 = 0.5 }, detour", "60 = 0.6 }, detour", "routes.town: The shares of 'in' from t = 60"),
        (', detour = "(exit)"', "", "lead into road 'detour', and from there never to 'town'"),
        ('O = "in"', 'O = "main"', "'main' is not a road leaving node 'O'"),
        (
            "roads = { in = { main = { 0",
            'roads = { in = { "(exit)" = { 0',
            r"'\(exit\)' is not a road leaving node 'N'",
        ),
        ("scale = 2", 'start = "N"', "trips, entry 1: start = 'N' is not a node of the origin 'O'"),
        ('[["in", "lane"]]', '["in", "lane"]', r"banned_turns: a turn is \[from_road, to_road\]"),
        ("share = 0.25", "share = 25", "rerouting: .*give 0.25"),
    ],
)
def test_wrong_trips_in_a_scenario_are_named(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text((FIXTURES / "format_2_trips.toml").read_text().replace(old, new))
    with pytest.raises(hj.InputError, match=message):
        io.read_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("header", "early", "late"),
    [
        ("start,end", "0,900", "900,1800"),
        ("time", "0", "900"),
        ("start (min),end (min)", "0,15", "15,30"),
        ("departure_time_min", "0", "15"),
        ("hour", "7", "7.25"),
        ("start_time", "07:00", "07:15"),
        ("start_time,end_time", "23:30,23:45", "23:45,00:00"),
        ("time", "07:00-07:15", "07:15-07:30"),
        ("period", "7:00 - 7:15", "7:15 - 7:30"),
        ("period", "23:45", "00:00"),
        ("start_min,duration", "0,15", "15,15"),
        ("start,duration_min", "07:00,15", "07:15,15"),
        ("time_period", "0700_0715", "0715_0730"),
    ],
)
def test_demand_table_says_when_its_trips_set_off(tmp_path, header, early, late):
    folder = write_gmns(tmp_path, demand=f"o_zone_id,d_zone_id,volume,{header}\n10,40,100,{early}\n10,40,300,{late}\n")
    result = tr.simulate(io.read_network(folder, destinations=True).network, 2200)
    assert [result.trip_table(*times)["arrived"].item() for times in ((0, 900), (900, 1800))] == pytest.approx(
        [100, 300]
    )
    plain = io.read_network(folder)
    assert "It needs destinations (--destinations)" in str(plain.report)
    assert (plain.assignment.trips, plain.network.trips) == (400, ())


def test_times_without_a_unit_that_cannot_be_seconds_are_refused(tmp_path):
    folder = write_gmns(tmp_path, demand="o_zone_id,d_zone_id,volume,time\n10,40,100,7\n10,40,300,8\n")
    with pytest.raises(hj.InputError, match="Name its unit, as in time_s, time_min or time_h"):
        io.read_network(folder, destinations=True)


def run(tmp_path, *arguments):
    return CliRunner().invoke(
        main, ["run", *map(str, arguments), "--out", str(tmp_path / "out"), "--quiet", "--overwrite"]
    )


@pytest.mark.slow
def test_command_writes_the_trips_of_an_import_and_keeps_them_out_of_its_zones(tmp_path):
    folder = write_tntp(tmp_path / "town")
    assert run(tmp_path, folder, "--length-unit=km", "--time-unit=min", "--destinations", "--dt=5").exit_code == 0
    table = pd.read_csv(tmp_path / "out" / "trips.csv")
    assert table.columns[:4].tolist() == ["origin", "destination", "trips", "mean_time"]
    assert table.iloc[:, :4].to_numpy() == pytest.approx(np.array([[1, 2, 800.5, 450], [1, 3, 200, 120]]), rel=1e-4)


@pytest.mark.slow
def test_command_informs_drivers_and_finds_the_equilibrium(tmp_path):
    io.write_scenario(tmp_path / "incident.toml", incident(0), t_end=2400, dt=5)
    assert run(tmp_path, tmp_path / "incident.toml", "--informed", 0.4).exit_code == 0
    assert io.read_result(tmp_path / "out")["NDdetour"].exited[-1] == pytest.approx(156)
    io.write_scenario(tmp_path / "two.toml", two_routes(), t_end=4000, dt=5)
    done = run(tmp_path, tmp_path / "two.toml", "--routing", "dynamic", "--gap", 1e-4)
    assert "Dynamic equilibrium, reached" in done.output
    assert pd.read_csv(tmp_path / "out" / "equilibrium.csv")["mean_time"].iloc[-1] == pytest.approx(450, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--informed", 40], "such as 0.4 for 40%"),
        (["--informed", 0.4], "--informed needs trips"),
        (["--routing", "dynamic"], "--routing dynamic needs trips"),
        (["--gap", 0.1], "--gap is for --routing dynamic"),
    ],
)
def test_command_refuses_flags_that_cannot_apply(tmp_path, flags, message):
    done = run(tmp_path, FIXTURES / "format_1.toml", *flags)
    assert done.exit_code == 2
    assert message in done.output
