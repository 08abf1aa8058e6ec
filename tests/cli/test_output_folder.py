"""What --overwrite may replace, and what it must not."""

import hashlib
import json
import os
import shutil
import time
from pathlib import Path

import pytest
from builders import chain
from click.testing import CliRunner
from matplotlib.figure import Figure
from network_files import CROSSING
from synthetic_corridor import as_table, readings

from hjjunction import io, plot
from hjjunction.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"
TOTALS = "initial demanded entered exited on_roads waiting total_travel_time total_delay total_distance"
SCORES = "speed_rmse,flow_rmse,density_rmse,mean_geh,geh_under_5,readings"
# What version 0.1 wrote, with the tables cut down to their headers.
RELEASED = {
    "run": {
        "import.txt": "town (GMNS): 4 roads, 5 nodes, 2 zones, 300.0 trips\n  - A note.\n",
        "summary.json": json.dumps(dict.fromkeys(TOTALS.split(), 0.0), indent=2) + "\n",
        "roads.csv": "road,from_node,to_node,entered,exited,length,lanes,mean_flow,mean_speed,total_travel_time,"
        "total_delay,mean_delay,max_queue\r\n",
        "network.csv": "t,demanded,entered,waiting,exited,on_roads,distance\r\n",
        "detectors.csv": "detector,road,position,start,end,count,flow,density,speed\r\n",
        **dict.fromkeys(["result.nc", "map.png", "totals.png", "network_diagram.png"]),
    },
    "calibrate": {
        "scores.csv": f"method,{SCORES}\r\n",
        "station_scores.csv": f"method,station,{SCORES}\r\n",
        "balance.csv": "upstream,downstream,flow_in,flow_out,imbalance\r\n",
        "readings.csv": "station,t,held_out,measured_speed,simulated_speed,measured_flow,simulated_flow,"
        "measured_density,simulated_density\r\n",
        "scenario.toml": 'format = 1\nunits = "metric"\n\n[run]\nt_end = 14400\n',
        **dict.fromkeys(["speed_maps.png", "diagrams.png"]),
    },
    "demo": {f"{name}.png": None for name in ("diagram", "densities", "space_time", "labels", "trajectories")},
}
ARGUMENTS = {"run": ["s.toml"], "calibrate": ["loops.csv", "--family", "triangular"], "demo": []}
OUT = Path("o")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for picture in ("network", "totals", "network_diagram"):  # they take most of the time
        monkeypatch.setattr(plot, picture, lambda result: Figure((1, 1)))
    network = chain([500], 900)
    io.write_scenario("s.toml", network, t_end=60)
    network.add_detector("d", 0, 250)
    io.write_scenario("detected.toml", network, t_end=60)
    OUT.mkdir()


@pytest.fixture
def town():
    Path("town").mkdir()
    for name in ("node", "link", "demand"):
        Path("town", f"{name}.csv").write_text(CROSSING[name])
    return ["run", "town", "--length-unit", "km", "--speed-unit", "km/h", "--t-end", "60"]


def overwrite(*arguments, out=OUT):
    arguments = [*map(str, arguments), "--out", str(out), "--overwrite", "--quiet"]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def contents():
    return {path.name: path.read_bytes() for path in OUT.iterdir()}


def assert_refused(reason, *arguments):
    before = contents()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(io.Scenario, "simulate", lambda *_, **__: pytest.fail("It was not refused before the run."))
        done = overwrite(*arguments)
    assert (done.exit_code, contents()) == (2, before)
    assert reason in done.output


def write_as_released(command):
    for name, text in RELEASED[command].items():
        if name == "result.nc":
            shutil.copy(FIXTURES / "format_1.nc", OUT / name)
        elif text is None:
            Figure((1, 1)).savefig(OUT / name, dpi=130)
        else:
            (OUT / name).write_bytes(text.encode())
        os.utime(OUT / name, (time.time() - 600,) * 2)


@pytest.mark.slow
def test_users_files_stay_if_nothing_takes_their_names():
    own = {"detectors.csv": b"a month of measurements", "import.txt": b"my notes"}
    for name, content in own.items():
        (OUT / name).write_bytes(content)
    assert [overwrite("run", "s.toml").exit_code for _ in range(2)] == [0, 0]
    assert own.items() < contents().items()
    assert_refused("detectors.csv: it is not known to be from an earlier run", "run", "detected.toml")


@pytest.mark.slow
@pytest.mark.parametrize("edited", [False, True])
def test_output_that_is_not_written_again_goes_unless_it_was_edited(edited):
    overwrite("run", "detected.toml")
    if edited:
        (OUT / "detectors.csv").write_text("mine")
    assert overwrite("run", "s.toml").exit_code == 0
    assert (OUT / "detectors.csv").exists() == edited


@pytest.mark.slow
@pytest.mark.parametrize("name", ["roads.csv", "result.nc", "map.png"])
def test_edited_output_is_refused_until_it_is_moved_away(name):
    overwrite("run", "s.toml")
    (OUT / name).write_bytes((OUT / name).read_bytes()[:-3] + b"7\r\n" + b" ")
    assert_refused(f"{name}: it has changed", "run", "s.toml")
    (OUT / name).rename("kept")
    assert overwrite("run", "s.toml").exit_code == 0


@pytest.mark.slow
def test_output_that_is_edited_during_the_run_is_kept(monkeypatch):
    def edit(result):
        (OUT / "roads.csv").write_text("mine")
        return Figure((1, 1))

    overwrite("run", "s.toml")
    monkeypatch.setattr(plot, "totals", edit)
    assert (overwrite("run", "s.toml").exit_code, contents()["roads.csv"]) == (2, b"mine")


@pytest.mark.slow
def test_link_is_not_replaced_even_if_it_leads_to_an_output():
    overwrite("run", "s.toml")
    (OUT / "roads.csv").rename("kept.csv")
    (OUT / "roads.csv").symlink_to("../kept.csv")
    assert_refused("it is a link", "run", "s.toml")


@pytest.mark.slow
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_input_is_not_replaced_under_any_name_even_if_a_run_wrote_it(link, town):
    overwrite("run", "s.toml")
    link(Path.cwd() / OUT / "roads.csv", "od.csv")
    assert_refused("an input of this run, as od.csv", *town, "--demand", "od.csv")
    link(Path.cwd() / OUT / "roads.csv", "town/zone.csv")
    assert_refused("an input of this run", *town)
    assert_refused("an input of this run", "run", "town/link.csv")


@pytest.mark.parametrize("arguments", [["o/readings.csv"], ["loops.csv", "--positions", "o/balance.csv"]])
def test_calibrate_does_not_replace_its_input(arguments):
    write_as_released("calibrate")
    assert_refused("it is an input of this run", "calibrate", *arguments)


@pytest.mark.slow
def test_results_can_be_kept_in_the_networks_folder(town):
    assert [overwrite(*town, out="town").exit_code for _ in range(2)] == [0, 0]


@pytest.mark.slow
def test_manifest_lists_the_outputs_and_has_no_say_over_other_files():
    overwrite("run", "s.toml")
    written = contents()
    lines = written.pop(".hjjunction-files").decode().splitlines()
    assert set(lines) == {f"{hashlib.sha256(content).hexdigest()}  {name}" for name, content in written.items()}
    lines.append(f"{hashlib.sha256(Path('s.toml').read_bytes()).hexdigest()}  ../s.toml")
    (OUT / ".hjjunction-files").write_text("\n".join(lines))
    assert (overwrite("run", "s.toml").exit_code, Path("s.toml").exists()) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize("command", RELEASED)
def test_folder_of_version_0_1_is_overwritten_and_then_shared_with_another_command(command):
    as_table(readings()).to_csv("loops.csv", index=False)
    write_as_released(command)
    before = contents()
    (OUT / "notes.csv").write_text("mine")
    assert overwrite(command, *ARGUMENTS[command]).exit_code == 0
    assert not before.items() & contents().items()
    assert overwrite("run", "s.toml").exit_code == 0
    assert contents()["notes.csv"] == b"mine"
    assert (OUT / ".hjjunction-files").read_text().count("\n") == len(contents()) - 2


@pytest.mark.parametrize(
    ("command", "name", "change", "keep_date"),
    [
        ("calibrate", "scenario.toml", lambda old: old.replace(b"14400", b"7200"), False),
        ("calibrate", "scenario.toml", lambda old: old + b"# mine\n", True),
        ("run", "roads.csv", lambda old: old + b"mine\r\n", True),
        ("run", "summary.json", lambda old: b"[]", True),
        ("run", "result.nc", lambda old: old[:-30], True),
        ("demo", "labels.png", lambda old: old.replace(b"Matplotlib", b"Other tool"), True),
    ],
)
def test_edited_file_in_a_folder_of_version_0_1_is_refused(command, name, change, keep_date):
    write_as_released(command)
    date = (OUT / name).stat().st_mtime
    (OUT / name).write_bytes(change((OUT / name).read_bytes()))
    if keep_date:
        os.utime(OUT / name, (date, date))
    assert_refused(name, command, *ARGUMENTS[command])


def test_result_that_the_user_stored_is_refused():
    shutil.copy(FIXTURES / "format_1.nc", OUT / "result.nc")
    assert_refused("result.nc: it is not known", "run", "s.toml")
