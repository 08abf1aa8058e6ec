"""Controllers from SUMO and GMNS, their plans by the time of day, and the way back."""

import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from network_files import CROSSING, read, write_gmns
from sumo_files import LIT, PHASES, program, write_sumo

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli import main
from hjjunction.io._networks.sumo.writer import sumo_command
from hjjunction.traffic._optimisation.lights import Timings
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits

BEGIN = '<begin value="100"/>'
LATE = program((15, "GrGg"), *PHASES[1:], head='programID="late" offset="7"')
JOINED = '</WAUT><wautJunction wautID="w" junctionID="T"/>'


def town(folder, additional="", time=BEGIN):
    return read(write_sumo(folder, net=LIT, additional=additional, time=time, routes=FLOWS))[0].network


FLOWS = "".join(
    f'<flow id="{a}" from="{a}" to="{b}" begin="100" end="300" vehsPerHour="{q}"/>'
    for a, b, q in (("e", "-w", 150), ("s", "n", 700), ("w", "n", 90))
)


def another_plan(network, cycle, seed=0):
    rng, limits = np.random.default_rng(seed), SignalLimits(network, None, USUAL_LEAST, cycle, False)
    greens = limits.shared_out(rng.random(limits.free.shape), limits.cycles_at(cycle))
    return limits.timed(network, Timings(rng.uniform(0, 99, len(greens)), greens))


def delay(network):
    return tr.simulate(network, 300, dt=2).summary.total_delay


def test_a_light_keeps_its_letters_and_limits(tmp_path):
    own = program((30, "GrGg", 'minDur="10" maxDur="50"'), *PHASES[1:], head='type="actuated" programID="1"')
    controller = town(tmp_path, own).controllers["T"]
    first, second, *_ = (found := controller.programs[0]).stages
    assert (controller.nodes, controller.begin, found.actuated, found.offset) == (("X",), 100, True, -100)
    assert (set(first.green), first.permitted) == ({("e", "-w"), ("w", "-e")}, (("w", "n"),))
    assert (first.least, first.greatest, first.state, len(second.yellow)) == (10, 50, "GrGg", 3)


@pytest.mark.parametrize(
    ("waut", "expected"),
    [
        ('startProg="0"><wautSwitch time="160" to="late"/>', {0: "0", 60: "late"}),
        (
            'startProg="0" refTime="50"><wautSwitch time="50" to="late"/><wautSwitch time="90" to="off"/>',
            {0: "late", 40: "off"},
        ),
        (
            'startProg="0" period="200"><wautSwitch time="50" to="late"/><wautSwitch time="150" to="0"/>',
            {0: "late", 50: "0", 150: "late", 250: "0"},
        ),
    ],
)
def test_a_waut_gives_programs_by_the_time_of_the_run(tmp_path, waut, expected):
    network = town(tmp_path, f'{LATE}<WAUT id="w" {waut}{JOINED}', BEGIN + '<end value="400"/>')
    assert {start: own.name for start, own in network.controllers["T"].programs.items()} == expected
    with pytest.raises(hj.InputError, match="Controller 'T' changes its program at t = "):
        io.write_sumo_signals(tmp_path / "plan.add.xml", network)


def test_a_waut_to_an_unknown_program_is_named(tmp_path):
    with pytest.raises(hj.InputError, match="light 'T' to the program 'noon', which it does not have"):
        town(tmp_path, f'<WAUT id="w" startProg="noon">{JOINED}')


def test_a_plan_for_sumo_reads_again_to_the_same_figures(tmp_path):
    plan = another_plan(town(tmp_path), 47)
    io.write_sumo_signals(path := tmp_path / "plan.add.xml", plan)
    logic = ElementTree.parse(path).find("tlLogic")
    assert logic.get("programID") != "0"
    assert [own.get("duration") for own in logic][1::2] == ["3", "3"]
    assert all(own.isdigit() for own in (logic.get("offset"), *(phase.get("duration") for phase in logic)))
    assert delay(town(tmp_path, ElementTree.tostring(logic, "unicode"))) == pytest.approx(delay(plan), rel=1e-9)


@pytest.mark.parametrize(("first", "wauts"), [(90, 0), (100, 1), (100.5, 1)])
def test_a_plan_runs_until_the_towns_next_switch(tmp_path, first, wauts):
    switches = f'<wautSwitch time="{first}" to="late"/><wautSwitch time="200" to="0"/>'
    own = f'{LATE}<WAUT id="w" startProg="0">{switches}{JOINED}'
    for cycle in (47, 61):  # the second plan is for the town with the first
        plan = another_plan(town(tmp_path, own), cycle)
        io.write_sumo_signals(path := tmp_path / f"{cycle}.xml", plan, tmp_path / "town.sumocfg")
        written = ElementTree.parse(path).getroot()
        assert len(written.findall("WAUT")) == wauts
        again = town(tmp_path, own := own + "".join(ElementTree.tostring(each, "unicode") for each in written))
        assert [(start, each.cycle) for start, each in again.controllers["T"].programs.items()] == [
            (0, cycle),
            (100, sum(time for time, _ in PHASES)),
        ]
        assert delay(again) == pytest.approx(delay(plan), rel=1e-9)


def test_a_switch_at_the_begin_overrules_the_program_loaded_last(tmp_path):
    waut = f'<WAUT id="w" startProg="0"><wautSwitch time="100" to="0"/>{JOINED}'
    assert town(tmp_path, waut + LATE).controllers["T"].programs[0].name == "0"


def test_a_later_program_that_is_not_the_towns_is_refused(tmp_path):
    first = (controller := (network := town(tmp_path)).controllers["T"]).programs[0]
    network.set_controller("T", replace(controller, programs={0: first, 50: replace(first, name=None)}))
    with pytest.raises(hj.InputError, match="changes its program at t = 50"):
        io.write_sumo_signals(tmp_path / "plan.add.xml", network, tmp_path / "town.sumocfg")


def test_a_plan_that_the_town_loads_already_is_named_once(tmp_path):
    path, plan = write_sumo(tmp_path, net=LIT, additional=LATE), tmp_path / "town.add.xml"
    assert sumo_command(path, plan, [], 1, None) == f"sumo -c {path} -a {plan} --duration-log.statistics"


def test_what_sumo_could_not_run_is_named(tmp_path):
    network = town(tmp_path, program(*PHASES, head='type="delay_based" programID="1"'))
    with pytest.warns(hj.ModelWarning, match=r"1 light was not written \('T'\)"):
        io.write_sumo_signals(tmp_path / "plan.add.xml", network)
    network.set_node("X", replace(network.rules["X"], signal=tr.Signal([tr.Phase(9, ["e"])])))
    with pytest.raises(hj.InputError, match="Node 'X' has a Signal but no controller"):
        io.write_sumo_signals(tmp_path / "other.xml", network)


@pytest.mark.slow
def test_the_command_writes_a_plan_and_says_how_to_run_it(tmp_path):
    path, out = write_sumo(tmp_path, net=LIT, time=BEGIN, routes=FLOWS), tmp_path / "my plan"
    done = CliRunner().invoke(main, ["optimise", str(path), "--t-end=300", "--dt=3", "--starts=1", f"--out={out}"])
    assert f"sumo -c {path} -a '{tmp_path / 'town.add.xml'},{out / 'plan.add.xml'}'" in done.output
    written = [float(own.get("duration")) for own in ElementTree.parse(out / "plan.add.xml").iter("phase")]
    sheet = pd.read_csv(out / "timings.csv")[["green", "yellow"]].to_numpy().ravel()
    assert written == sheet.tolist() != [time for time, _ in PHASES]


@pytest.mark.parametrize("first", [5, 13])
def test_sumo_shows_the_lights_that_we_run(data, tmp_path, first):
    """A written plan, until the town's WAUT brings its own program back. It also switches before or at the begin."""
    if not (sumo := shutil.which("sumo")):
        pytest.skip("needs SUMO")
    net = data / "sumo" / "ingolstadt1" / "ingolstadt1.net.xml"
    files = {name: tmp_path / name for name in ("town.sumocfg", "town.add.xml", "plan.add.xml", "lights.xml")}

    def controller(additional):
        options = {"net-file": net, "additional-files": additional, "begin": 1013, "end": 1313}
        text = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
        files["town.sumocfg"].write_text(f"<configuration>{text}</configuration>")
        return read(files["town.sumocfg"])[0].network

    files["town.add.xml"].write_text(
        f'<additional><WAUT id="w" refTime="1000" startProg="0"><wautSwitch time="{first}" to="0"/>'
        '<wautSwitch time="170" to="0"/></WAUT><wautJunction wautID="w" junctionID="gneJ207"/>'
        '<timedEvent type="SaveTLSStates" source="gneJ207" dest="lights.xml"/></additional>'
    )
    plan = another_plan(controller("town.add.xml"), 53)
    io.write_sumo_signals(files["plan.add.xml"], plan, files["town.sumocfg"])
    programs = controller("town.add.xml,plan.add.xml").controllers["gneJ207"].programs
    unchecked = [word for kind in ("", ".net", ".routes") for word in (f"--xml-validation{kind}", "never")]
    subprocess.run([sumo, "-c", files["town.sumocfg"], *unchecked], check=True, capture_output=True)

    def state(t):
        own = plan.controllers["gneJ207"].programs[0] if t < 157 else programs[157]
        ends = np.cumsum([stage.duration for stage in own.stages])
        return own.stages[ends.searchsorted((t - own.offset) % own.cycle, "right")].state

    assert programs[0].name == "hjjunction-0"
    assert [own.get("state") for own in ElementTree.parse(files["lights.xml"]).getroot()] == list(
        map(state, range(300))
    )


HOURS = "timing_plan_id,controller_id,cycle_length,time_day\nnight,1,,\nday,1,60,01111100_06:00_2230\n"
SETS = "timeday_id,monday,tuesday,saturday,start_time,end_time\nwork,1.0,true,0,06:00,22:30\n"
BY_SETS = {
    "signal_timing_plan": HOURS.replace("time_day", "timeday_id").replace("01111100_06:00_2230", "work"),
    "time_set_definitions": SETS,
}


@pytest.mark.parametrize("tables", [{"signal_timing_plan": HOURS}, BY_SETS])
@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        ("Mon 05:50", {0: "night", 600: "day", 60_000: "night"}),
        ("monday 22:00", {0: "day", 1800: "night", 28_800: "day"}),
        ("Sat 12:00", {0: "night"}),
    ],
)
def test_gmns_plans_follow_the_time_of_day(tmp_path, tables, moment, expected):
    network = read(write_gmns(tmp_path, **CROSSING | tables), timing_plan=moment)[0].network
    assert {start: own.name for start, own in network.controllers["1"].programs.items()} == expected


def test_a_turn_that_only_another_plan_stops_has_green_all_night(tmp_path):
    network = read(write_gmns(tmp_path, **CROSSING | {"signal_timing_plan": HOURS}), timing_plan="Mon 22:29")[0].network
    assert tr.simulate(network, 200).greens("wc", "cn").tolist() == [[18, 28], [60, 200]]


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        (CROSSING["signal_timing_plan"], "no plan in .* has a time_day"),
        (HOURS.replace("_2230", ""), "row 3, column 'time_day'"),
    ],
)
def test_hours_that_cannot_be_read_are_named(tmp_path, plans, words):
    with pytest.raises(hj.InputError, match=words):
        read(write_gmns(tmp_path, **CROSSING | {"signal_timing_plan": plans}), timing_plan="Mon 08:00")


TWO_RINGS = (
    CROSSING["signal_timing_phase"]
    .replace("1,day,1,10,,2,1,1,1", "1,day,5,20,,2,2,1,1\n6,day,6,9,,5,2,1,2")
    .replace("2,day,2,20", "2,day,2,32")
)


@pytest.mark.parametrize(
    ("tables", "name"),
    [({}, "day"), ({"signal_coordination": None}, "day"), ({"signal_timing_phase": TWO_RINGS}, "day"), ({}, "night")],
)
def test_gmns_tables_read_again_to_the_same_figures(tmp_path, tables, name):
    source = write_gmns(tmp_path, **CROSSING | tables)
    before = pd.read_csv(source / "signal_timing_phase.csv")
    plan = another_plan(read(source, timing_plan=name)[0].network, 67)
    with pytest.raises(hj.InputError, match="exists already"):
        io.write_gmns_signals(source, plan, source)
    io.write_gmns_signals(source, plan, source, overwrite=True)
    again, warned = read(source, timing_plan=name)
    assert (again.network.rules["c"].signal, warned) == (plan.rules["c"].signal, "")
    assert delay(again.network) == delay(plan)
    kept = before.columns.drop(["min_green", "max_green"])
    pd.testing.assert_frame_equal(pd.read_csv(source / "signal_timing_phase.csv")[kept], before[kept])


def test_a_gmns_plan_that_comes_back_has_its_new_timings(tmp_path):
    plans = HOURS.replace("06:00_2230", "0600_0601")
    source = write_gmns(tmp_path, **CROSSING | {"signal_timing_plan": plans})
    plan = another_plan(read(source, timing_plan="Mon 05:59")[0].network, 67)
    io.write_gmns_signals(source, plan, source, overwrite=True)
    again = read(source, timing_plan="Mon 05:59")[0].network
    for network in (plan, again):
        assert [network.controllers["1"].programs[start].cycle for start in (0, 60, 120)] == [67, 60, 67]


def test_a_gmns_phase_keeps_the_time_that_its_pedestrians_need(tmp_path):
    phases = "timing_phase_id,timing_plan_id,barrier,min_green,clearance,walk_time,ped_clearance\n"
    phases += "2,day,1,30,5\n4,day,2,20,5,7,11\n"
    tables = {"signal_timing_phase": phases, "signal_phase_mvmt": "timing_phase_id,mvmt_id\n2,1\n2,2\n4,3\n"}
    network = read(write_gmns(tmp_path, **CROSSING | tables))[0].network
    assert SignalLimits(network, None, USUAL_LEAST, None, False).least.tolist() == [[8, 5, 18, 5]]
