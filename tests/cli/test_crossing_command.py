"""`hjjunction crossing` gives what the library gives, and a scenario that runs again."""

from pathlib import Path

import click
import count_sheets
import pandas as pd
import pytest
from click.testing import CliRunner

from hjjunction import InputError, examples, io
from hjjunction import traffic as tr
from hjjunction.cli import _crossing, main
from hjjunction.cli._days import Draws

COUNTS = examples.turning_counts()


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COUNTS.to_csv("counts.csv")


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture
def built(monkeypatch):
    """The networks that the command would have run."""
    networks = []

    def stop(network, *_):
        networks.append(network)
        raise InputError("Stopped.")

    monkeypatch.setattr(_crossing, "_run_until_clear", stop)
    return networks


@pytest.mark.slow
def test_every_vehicle_is_in_the_table_and_the_scenario_gives_the_same_run():
    Path("hour.csv").write_text("Peak hour\nNBT,NBT of which heavy,EBT,EBL\n200,20,300,40\n")
    done = invoke("crossing hour.csv --pocket EBL=40 --quiet")
    assert "540 vehicles, 20 of them heavy, or 560 car units, in 1 interval of 60 min." in done.stdout
    assert "car units delay (s)" in done.stdout
    table = pd.read_csv("out/hour/service_levels.csv", index_col="movement")
    assert table.loc[["NBT", "EBT", "EBL", "all"], "vehicles"].tolist() == pytest.approx([220, 300, 40, 560])
    assert io.read_counts("out/hour/volumes.csv").equals(io.read_counts("hour.csv"))
    assert invoke("run out/hour/scenario.toml --out again --quiet").exit_code == 0
    for name in ("summary.json", "movements.csv", "roads.csv"):
        assert Path("again", name).read_bytes() == Path("out/hour", name).read_bytes()
    assert invoke("compare out/hour again --quiet").exit_code == 0
    assert "exists already" in invoke("crossing hour.csv --out out/hour").stderr


@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
def test_an_overloaded_crossing_runs_until_its_queue_has_gone():
    scenario, tables = _crossing._run_until_clear(
        tr.crossing({"NBT": 400, "EBT": 400}, interval=600), Draws({}, None), False
    )
    result = tables.result
    assert result.summary.exited == pytest.approx(800)
    assert scenario.t_end >= 800 / 1800 * 3600


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--lanes 2 --lanes nb=1", lambda: tr.crossing(COUNTS, lanes={"EW": 2, "SB": 2})),
        ("--pocket EBL=60,WBL=45 --phasing EW=protected --cycle 90",
         lambda: tr.crossing(COUNTS, pockets={"EBL": 60, "WBL": 45}, phasing={"EW": "protected"}, cycle=90)),
        ("--control actuated --green EW=30,NS=20",
         lambda: tr.crossing(COUNTS, "actuated", greens={"EW": 30, "NS": 20})),
        ("--control stop --major NS --drive-on left", lambda: tr.crossing(COUNTS, "stop", major="NS", drive_on="left")),
        ("--control roundabout --units us --length 500", lambda: tr.roundabout(COUNTS, units="us", length=500)),
        ("--no-by-interval", lambda: tr.crossing(COUNTS, by_interval=False)),
        ("--period 16:45-17:15", lambda: tr.crossing(COUNTS[1:3])),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:At their peaks")
def test_flags_build_what_the_arguments_build(built, flags, expected):
    assert "changed nothing" not in invoke(f"crossing counts.csv {flags}").stderr
    assert (dict(built[0].roads), dict(built[0].rules)) == (dict(expected().roads), dict(expected().rules))


def test_site_and_day_are_asked_for_and_then_chosen(built):
    count = count_sheets.random_count(1)
    count_sheets.write(Path("utdf.csv"), count_sheets.utdf(count))
    assert "(--site)" in invoke("crossing utdf.csv").stderr
    assert "(--day)" in invoke("crossing utdf.csv --site 7").stderr
    invoke("crossing utdf.csv --site 7 --day 11/18/2025")
    assert built[0].rules["north"].demand[0] == pytest.approx(count.all[0, :3].sum() * 60 / count.step)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--control stop --cycle 60", "--cycle does not go with --control stop"),
        ("--control roundabout --pocket NBT=60", "--pocket does not go with --control roundabout"),
        ("--pocket 60", "--pocket takes MOVEMENT=LENGTH"),
        ("--lanes two", "--lanes takes [APPROACH=]N"),
        ("--pce 3", "--pce changed nothing"),
        ("--interval 900", "--interval changed nothing"),
        ("--phasing protected", "--phasing changed nothing"),
        ("--lanes SB=2", "--lanes changed nothing"),
    ],
)
def test_flag_that_cannot_act_is_named(built, flags, said):
    Path("straight.csv").write_text("time,NBT,EBT\n7:00-7:15,50,60\n")
    assert said in invoke(f"crossing straight.csv {flags}").stderr


@pytest.mark.parametrize(
    ("heading", "times", "span"),
    [
        ("Start", ("7:15", "7:30"), ", from 07:15 to 07:45"),
        ("Time Ending", ("7:15", "7:30"), ", from 07:00 to 07:30"),
        ("Time", ("2024-03-05T16:30:00", "2024-03-05T16:45:00"), ", from 16:30 to 17:00"),
        ("Minutes", (0, 15), ""),
    ],
)
def test_times_that_were_read_are_told_as_a_span(heading, times, span):
    Path("two.csv").write_text(f"{heading},NBT,EBT\n{times[0]},10,20\n{times[1]},30,40\n")
    counts = io.read_counts("two.csv")
    with click.Context(_crossing.crossing):
        said = _crossing._what_was_counted(counts, tr.crossing(counts))
    assert said == f"100 vehicles in 2 intervals of 15 min{span}."


def test_each_green_is_told_with_its_movements():
    network = tr.crossing({"NBT": 100, "EBT": 200, "WBT": 200}, greens={"EW": 30, "NS": 20})
    assert _crossing._control(network, "signal").endswith("30 s for EBT, WBT\n   20 s for NBT")
