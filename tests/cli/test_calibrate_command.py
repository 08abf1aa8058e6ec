import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from synthetic_corridor import as_table, readings, rush_hours

from hjjunction.cli import main


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def table(tmp_path):
    as_table(readings(joining=0.2)).to_csv(tmp_path / "loops.csv", index=False)
    return tmp_path / "loops.csv"


@pytest.mark.slow
def test_the_written_scenario_repeats_the_scored_replay(table, tmp_path):
    out = tmp_path / "fit"
    options = ["--ramps", "--family", "Triangular", "--section", "1500", "--train", "150min", "--lanes", "2"]
    done = command("calibrate", table, "--out", out, "--quiet", *options)
    assert done.exit_code == 0
    assert "Trained on the first 2.5 h; the last 90 min held out" in done.output
    assert (out / "speed_maps.png").read_bytes().startswith(b"\x89PNG")

    written = pd.read_csv(out / "readings.csv")
    scored = written[(written["t"] >= 9000) & written["station"].isin([500, 1500])]
    error = np.sqrt(np.mean((scored["simulated_speed"] - scored["measured_speed"]) ** 2))
    assert pd.read_csv(out / "scores.csv", index_col=0).loc["simulation", "speed_rmse"] == pytest.approx(
        error, abs=1e-3
    )

    assert command("run", out / "scenario.toml", "--out", tmp_path / "run", "--quiet").exit_code == 0
    again = pd.read_csv(tmp_path / "run" / "detectors.csv")["speed"].to_numpy().reshape(5, -1)
    np.testing.assert_allclose(again.T.ravel(), written["simulated_speed"], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "1500", "--to", "500"], "must be upstream of"),
        (["--from", "1500"], "three stations"),
        (["--to", "1501"], "Did you mean '1500'"),
        (["--train", "7"], "with its unit, such as 7d"),
        (["--train", "7d"], "Training must end between"),
        (["--encoding", "klingon"], "klingon"),
        (["--column", "speed"], "ROLE=NAME"),
        (["--length-unit", "0.001m"], "Check the units"),
        (["--per-station", "--section", "500"], "not both"),
        (["--where", "north"], "COLUMN=VALUE"),
        (["--reproduce", "--family", "Triangular", "--dx", "5"], "Leave out --family, --dx"),
        (["--day", "1"], "Add --reproduce"),
        (["--reproduce", "--day", "2"], "from 1 to 1"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_no_files(table, tmp_path, options, message):
    done = command("calibrate", table, "--out", tmp_path / "fit", *options)
    assert (done.exit_code, done.output.count("\n")) == (2, 1)
    assert message in done.output
    assert not (tmp_path / "fit").exists()


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["--lanes", "2", "--capacity-drop", "0.1"]])
def test_a_reproduced_day_runs_again_to_the_same_readings(tmp_path, more):
    table = as_table(rush_hours((1.0, 0.5, 1.05)))
    for name, column in (("q", "flow_veh_h"), ("v", "speed_kmh")):
        table.pivot(index="time_s", columns="position_m", values=column).to_csv(tmp_path / f"{name}.csv")
    files = [f"flow={tmp_path / 'q.csv'}", f"speed={tmp_path / 'v.csv'}"]
    options = ["--flow-unit", "veh/h", "--speed-unit", "km/h", "--length-unit", "m", "--where", "position!=4000"]
    done = command("calibrate", *files, *options, *more, "--reproduce", "--train", "1d", "--out", tmp_path / "fit")
    assert done.exit_code == 0
    assert "4 stations" in done.output
    assert "reproduction, not prediction" in done.output
    assert "over 2 days" in done.output
    assert "1 bottleneck;" in done.output
    scenario = (tmp_path / "fit" / "scenario.toml").read_text()
    assert scenario.count("lanes = 2") == scenario.count("capacity_drop = 0.1") == 4 * bool(more)

    assert command("run", tmp_path / "fit" / "scenario.toml", "--out", tmp_path / "run", "--quiet").exit_code == 0
    again = pd.read_csv(tmp_path / "run" / "detectors.csv")["speed"].to_numpy().reshape(4, -1)
    written = pd.read_csv(tmp_path / "fit" / "readings.csv")
    np.testing.assert_allclose(again.T.ravel(), written["simulated_speed"], atol=1e-3)
    error = np.sqrt(np.mean((again.T.ravel() - written["measured_speed"]) ** 2))
    assert pd.read_csv(tmp_path / "fit" / "scores.csv")["speed_rmse"].item() == pytest.approx(error, abs=1e-3)


@pytest.mark.slow
def test_the_advised_filter_can_be_pasted_into_a_shell(tmp_path):
    table = as_table(rush_hours((1.0, 1.05)))
    both = [table.assign(**{"Direction of Travel": way}) for way in ("North bound", "South bound")]
    pd.concat(both).to_csv(tmp_path / "loops.csv", index=False)
    arguments = ["calibrate", tmp_path / "loops.csv", "--reproduce", "--day", "2", "--out", tmp_path / "fit"]
    advice = shlex.split(re.search(r"\((--where .*?)\)", command(*arguments).output)[1])
    assert "on this one day" in command(*arguments, *advice).output
    assert pd.read_csv(tmp_path / "fit" / "readings.csv")["t"].min() == 86400
