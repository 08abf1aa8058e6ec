"""No flag does nothing in silence, and every command that runs a network takes --threads."""

import os
from pathlib import Path

import pytest
from builders import chain
from click.testing import CliRunner
from network_files import ARMS, osm_text, write_gmns, write_tntp
from sumo_files import write_sumo
from synthetic_corridor import as_table, readings

from hjjunction import InputError, io, traffic
from hjjunction._engine.running import thread_limit
from hjjunction.cli import _run, main

# A value for each flag of `check`, which is not the default. Most are also those of `run` and `optimise`.
GIVEN = """--t-end=77 --dt=0.5 --save-at=3 --demand-scale=2 --length-unit=mi --time-unit=0.9min --speed-unit=mph
--capacity-per=link --capacity-period=1800 --toll-weight=2 --distance-weight=2 --node-file=nodes.tntp
--timing-plan=night --no-give-way --drive-on=left --demand=od.csv --matrix=other --zone-lookup=taz --demand-ids=nodes
--classes=truck,pce=2,matrix=
--no-through-zones --synthetic --seed=3 --period=900 --routing=free-flow --destinations --free-routes --informed=0.5
--counts=counts.csv --hold-out=0.5 --gap=0.1 --iterations=2 --overflow --scheme=vehicles --platoon=2 --arrivals=even
--capacity-at=end"""
FLAGS = GIVEN.split()
# These state a fact about the files, or weigh a choice, and may well be used and yet lead to the same network.
MAY_CHANGE_NOTHING = {"--distance-weight", "--demand-ids", "--capacity-per", "--free-routes"}
TNTP = ["tntp", "--length-unit=km", "--time-unit=min"]
INPUTS = [["s.toml"], ["gmns"], ["empty"], TNTP, ["town.osm"], ["town.osm", "--synthetic"], ["sumo"]]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write_scenario("s.toml", chain([500], 900), t_end=60)
    write_gmns(Path("gmns")), write_gmns(Path("empty"), demand=None), write_tntp(Path("tntp"))
    Path("sumo").mkdir()
    write_sumo(Path("sumo"))
    Path("town.osm").write_text(osm_text(ARMS, marks={5: {"highway": "traffic_signals"}}))
    Path("od.csv").write_text("origin,destination,trips\n1,4,10\n")


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_the_list_has_every_flag():
    flags = [{*own.opts, *own.secondary_opts} for own in _run.check.params[1:]]
    listed = {flag.partition("=")[0] for flag in FLAGS} | {"--encoding", "--threads"}
    assert [own for own in flags if not own & listed] == []


@pytest.mark.slow
@pytest.mark.parametrize("given", INPUTS, ids=" ".join)
def test_each_flag_changes_the_scenario_or_is_named(given, monkeypatch):
    pytest.importorskip("osmium")
    load, loaded = _run._load, []

    def keep(*arguments, **options):
        scenario, report = load(*arguments, **options)
        io.write_scenario("loaded.toml", scenario, overwrite=True)
        loaded.append((Path("loaded.toml").read_text(), str(report)))
        return scenario, report

    monkeypatch.setattr(_run, "_load", keep)
    plain, silent = invoke("check", *given), []
    assert (plain.exit_code, "changed nothing" in plain.output) == (0, False)
    for flag in (flag for flag in FLAGS if flag not in given):
        done, name = invoke("check", *given, flag), flag.partition("=")[0]
        said = [line for line in done.stderr.splitlines() if "changed nothing" in line]
        assert len(said) <= 1
        if done.exit_code == 0 and said:
            assert loaded[-1][0] == loaded[0][0], flag
        elif done.exit_code == 0 and loaded[-1] == loaded[0] and name not in MAY_CHANGE_NOTHING:
            silent.append(name)
    assert silent == []


@pytest.mark.parametrize(
    ("arguments", "idle"),
    [
        (["sumo", "--routing=dynamic", "--free-routes", "--destinations"], "--destinations"),
        (["gmns", "--synthetic", "--seed=1"], "--synthetic"),
        ([*TNTP, "--give-way"], "--give-way"),
        (["empty", "--routing=equilibrium", "--destinations"], "--routing and --destinations"),
    ],
)
def test_flag_that_others_make_idle_is_named_and_not_refused(arguments, idle):
    done = invoke("check", *arguments)
    assert (done.exit_code, f"Warning: {idle} changed nothing: " in done.stderr) == (0, True)
    assert "--routing changed nothing" not in done.stderr or "--routing" in idle


def stop(*_, **__):
    raise InputError(f"Threads: {thread_limit(None)}.")


@pytest.mark.parametrize(
    ("arguments", "idle"),
    [
        (["calibrate", "loops.csv", "--reproduce", "--ramps"], "--ramps"),
        (["calibrate", "loops.csv", "--min-observed=80"], "--min-observed"),
        (["calibrate", "loops.csv", "--occupancy-unit=percent"], "--occupancy-unit"),
        (["optimise", "s.toml", "--meter", "0", "100", "900", "--seed=1"], "--seed"),
        (["run", "gmns", "--routing=dynamic", "--overflow"], "--overflow"),
    ],
)
def test_other_commands_name_idle_flags_before_their_work(arguments, idle, monkeypatch):
    as_table(readings()).to_csv("loops.csv", index=False)
    for work in ("calibrate", "reproduce", "optimise_meters", "equilibrate"):
        monkeypatch.setattr(traffic, work, stop)
    assert f"Warning: {idle} changed nothing: " in invoke(*arguments).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["demo"],
        ["run", "s.toml"],
        ["check", "s.toml"],
        ["optimise", "s.toml"],
        ["compare", "a", "b"],
        ["calibrate", "c"],
    ],
)
def test_threads_limit_all_that_a_command_does_and_nothing_after_it(arguments, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    for owner, name in ((traffic, "simulate"), (io, "read_scenario"), (io, "read_result"), (io, "read_detectors")):
        monkeypatch.setattr(owner, name, stop)
    monkeypatch.setattr(io, "read_counts", stop)
    assert "Threads: 1." in invoke(*arguments, "--threads=1").stderr
    assert "--threads must be" in invoke(*arguments, "--threads=0").stderr
    assert os.environ["OMP_NUM_THREADS"] == "2"
