import csv
import dataclasses
import json

import pytest
from builders import LANE
from click.testing import CliRunner
from network_files import CROSSING

from hjjunction import io, plot
from hjjunction import traffic as tr
from hjjunction.cli import main

NAMES = ['=HYPERLINK("x")', "$a_$ é", "-1", "@b,\n"]


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = tr.Network()
    for index, name in enumerate(NAMES):
        network.add_road(name, NAMES[index - 1] if index else "+start", name, 500, LANE)
    network.set_node("+start", tr.Inflow({0: 1800, 100: 0}))
    network.set_meter("-1", 900)
    network.add_detector("=d", "-1", 250)
    io.write_scenario("s.toml", network, t_end=500, save_at=[0, 250, 500])


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_demo_prints_table_1_and_draws_the_figures(tmp_path):
    done = invoke("demo", "--out", "demo")
    assert done.exit_code == 0
    assert "3 (left) 30 30.000 962 961.73 90 90.000 625 625.00" in " ".join(done.output.split())
    assert len(list((tmp_path / "demo").glob("*.png"))) == 6


@pytest.mark.slow
def test_run_writes_the_summary_tables_result_and_pictures(tmp_path):
    done = invoke("run", "s.toml", "--out", "o", "--demand-scale", "0.8", "--t-end", "400")
    assert (done.exit_code, "Roads with the most delay" in done.output) == (0, True)
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    assert summary == dataclasses.asdict(io.read_result("o").summary)
    assert (summary["exited"], io.read_result("o").t.tolist()) == (pytest.approx(40), [0, 250, 400])
    with open(tmp_path / "o/roads.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0][:5] == ["road", "from_node", "to_node", "entered", "exited"]
    assert [row[0] for row in rows[1:]] == ["'" + NAMES[0], NAMES[1], "-1", "'" + NAMES[3]]
    assert list(io.read_result("o")) == NAMES
    assert {"map.png", "detectors.csv", "network.csv"} <= set(contents(tmp_path / "o"))


@pytest.mark.slow
@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (OSError(28, "No space left"), 2)])
def test_earlier_result_stays_whole_unless_replaced_on_request(tmp_path, monkeypatch, failure, status):
    invoke("run", "s.toml", "--out", "o", "--t-end", "100")
    (tmp_path / "o/notes.txt").write_bytes(b"mine")
    earlier = contents(tmp_path / "o")
    refused = invoke("run", "s.toml", "--out", "o")
    assert (refused.exit_code, "--overwrite" in refused.output) == (2, True)

    def fail(result):
        raise failure

    with monkeypatch.context() as patch:
        patch.setattr(plot, "network", fail)
        assert invoke("run", "s.toml", "--out", "o", "--overwrite").exit_code == status
    assert contents(tmp_path / "o") == earlier
    assert invoke("run", "s.toml", "--out", "o", "--overwrite").exit_code == 0
    now = contents(tmp_path / "o")
    assert (now["notes.txt"], io.read_result("o").t_end) == (b"mine", 500)


@pytest.mark.slow
def test_default_folder_never_replaces_a_result(tmp_path):
    (tmp_path / "out/s").mkdir(parents=True)
    (tmp_path / "out/s/roads.csv").write_text("old")
    assert invoke("run", "s.toml", "--quiet", "--save-at", "2").exit_code == 0
    assert io.read_result("out/s-2").t.tolist() == [0, 500]


def test_example_prints_a_file_that_check_accepts_without_writing(tmp_path):
    (tmp_path / "a.toml").write_text(invoke("example", "arterial").output)
    assert "a.toml is valid: 10 roads, 11 nodes" in invoke("check", "a.toml").output
    assert set(contents(tmp_path)) == {"a.toml", "s.toml"}


@pytest.mark.slow
@pytest.mark.parametrize("source", [["s.toml"], [".", "--length-unit", "km", "--speed-unit", "km/h", "--t-end", "60"]])
def test_encoding_is_that_of_a_scenario_or_a_network(tmp_path, source):
    (tmp_path / "s.toml").write_text((tmp_path / "s.toml").read_text("utf-8").replace("$a_$ é", "Łódź"), "cp1250")
    for name in ("node", "link", "demand"):
        (tmp_path / f"{name}.csv").write_text(CROSSING[name].replace("wc,", "Łódź,"), "cp1250")
    assert invoke("check", *source, "--encoding", "cp1250").exit_code == 0
    assert invoke("run", *source, "--encoding", "cp1250", "--out", "o").exit_code == 0
    assert "Łódź" in list(io.read_result("o"))


def test_check_warns_of_kilometres_given_as_metres(tmp_path):
    (tmp_path / "s.toml").write_text(
        (tmp_path / "s.toml")
        .read_text()
        .replace("length = 500", "length = 0.5")
        .replace("position = 250", "position = 0")
    )
    assert "Check the units: the roads are 2 m long in all" in invoke("check", "s.toml").output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "ss.toml"], "s.toml"),
        (["run", "nowhere"], "nowhere"),
        (["run", "s.toml", "--t-end", "-5"], "t_end must be positive"),
        (["run", "s.toml", "--demand-scale", "nan"], "--demand-scale must be finite"),
        (["run", "s.toml", "--length-unit", "ft"], "--length-unit is for imported networks"),
        (["run", "s.toml", "--out", "s.toml"], "Cannot write"),
        (["run", "s.toml", "--tend", "5"], "--t-end"),
        (["check", "s.toml", "--dt", "1e-12"], "memory"),
        (["example", "arteral"], "Did you mean 'arterial'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(tmp_path, arguments, message):
    done = invoke(*arguments)
    assert (done.exit_code, done.output.count("Error:"), message in done.output) == (2, 1, True)
    assert [path.name for path in tmp_path.rglob("*")] == ["s.toml"]


@pytest.mark.parametrize(
    ("arguments", "owner", "step", "message"),
    [
        (["run", "s.toml"], io, "read_scenario", "to read s.toml."),
        (["check", "town", "--demand", "od.csv"], io, "read_network", "to read town and od.csv."),
        (["calibrate", "loops.csv"], io, "read_detectors", "to read loops.csv."),
        (["run", "s.toml", "--out", "o"], io, "write_result", "to write the results to o."),
        (["run", "s.toml"], io.Scenario, "simulate", "to run it. Raise --dt"),
    ],
)
def test_lack_of_memory_is_put_down_to_the_step_that_met_it(monkeypatch, arguments, owner, step, message):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(owner, step, fail)
    done = invoke(*arguments)
    assert (done.exit_code, message in done.output, "--dt" in done.output) == (2, True, step == "simulate")
