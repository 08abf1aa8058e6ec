"""`hjjunction optimise`"""

import json

import pandas as pd
import pytest
from builders import two_junctions
from click.testing import CliRunner

from hjjunction import examples, io
from hjjunction import traffic as tr
from hjjunction.cli import main
from hjjunction.cli._optimise import _busiest_route

ARTERIAL, FREEWAY = (examples.scenario_path(name) for name in ("arterial", "freeway"))


def optimise(out, *arguments):
    return CliRunner().invoke(main, ["optimise", *map(str, arguments), "--out", str(out), "--quiet"])


@pytest.mark.slow
def test_signals_give_a_scenario_that_runs_to_the_delay_reported(tmp_path):
    done = optimise(
        tmp_path, ARTERIAL, "--t-end", 300, "--dt", 5, "--starts", 1, "--seed", 2, "--whole-seconds", "--cycle", 50
    )
    assert done.exit_code == 0, done.output
    assert "at 95% of demand" in done.output
    assert "vehicles are still on their way" in done.output
    scenario, sheet = io.read_scenario(tmp_path / "optimised.toml"), pd.read_csv(tmp_path / "timings.csv")
    delays = pd.read_csv(tmp_path / "demands.csv", index_col="demand")
    assert scenario.simulate().summary.total_delay == pytest.approx(delays["after"][1], abs=1e-3)
    assert sheet["green"].tolist() == [
        own.duration for node in "ABC" for own in scenario.network.rules[node].signal.phases
    ]
    assert set(sheet["cycle"]) == {50}
    assert json.loads((tmp_path / "comparison.json").read_text())["delay"]["change"] < 0
    assert (tmp_path / "time_space.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_whole_vehicles_give_a_plan_for_sumo_and_a_comparison_of_the_same_days(tmp_path):
    path, out = examples.write_sumo_street(tmp_path), tmp_path / "out"
    done = optimise(out, path, "--scheme=vehicles", "--cycle=50", "--starts=1", "--days=3", "--seed=4", "--t-end=1200")
    assert "over 3 days that the search did not see" in done.output, done.output
    assert "still on their way" not in done.output
    assert (out / "plan.add.xml").read_text().count("<tlLogic") == 3
    scenario, delays = io.read_scenario(out / "optimised.toml"), pd.read_csv(out / "demands.csv", index_col="demand")
    assert (scenario.scheme, scenario.seed) == ("vehicles", 4)
    compared = json.loads((out / "comparison.json").read_text())["delay"]
    assert [compared["before"], compared["after"]] == pytest.approx(delays.loc[1].tolist(), abs=1e-3)


@pytest.mark.slow
def test_only_the_lights_named_are_timed(tmp_path):
    path, out = examples.write_sumo_street(tmp_path), tmp_path / "out"
    done = optimise(out, path, "--node=A", "--node=B", "--cycle=50", "--starts=1", "--days=2", "--t-end=600")
    assert done.exit_code == 0, done.output
    assert pd.read_csv(out / "timings.csv").groupby("node")["cycle"].first().to_dict() == {"A": 50, "B": 50, "C": 90}


def test_the_picture_follows_the_street_with_most_lights_though_a_side_street_is_busier():
    network = two_junctions()
    network.add_trips("s", "n", {0: 900, 240: 0})
    assert _busiest_route(tr.simulate(network, 900), pd.DataFrame({"node": ["c", "d"]})) == ["wc", "cd", "de"]


@pytest.mark.slow
def test_a_plan_that_stays_as_it_was_is_not_offered_as_new(tmp_path):
    examples.write_sumo_street(tmp_path)
    done = optimise(tmp_path / "out", next(tmp_path.glob("*.net.xml")), "--starts=1", "--days=2", "--t-end=100")
    assert "The search found nothing better than the plan given." in done.output, done.output
    assert "The best plan found makes no difference." in done.output
    assert "sumo -n" not in done.output


@pytest.mark.slow
def test_meters_give_their_rates(tmp_path):
    meter = ["--meter", "on_ramp", 240, 1800, "--max-vehicles", "on_ramp", 40, "--interval", 150]
    done = optimise(tmp_path, FREEWAY, "--t-end", 300, "--dt", 30, *meter)
    assert done.exit_code == 0, done.output
    assert pd.read_csv(tmp_path / "rates.csv")["start"].tolist()[0] == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([FREEWAY], "give --meter ROAD LOW HIGH"),
        ([ARTERIAL, "--min-green", 40], "min_green cannot be met"),
        ([ARTERIAL, "--cycle", "30-120"], "such as 90 or 30,120"),
        ([ARTERIAL, "--interval", 30], "needs --meter"),
        ([ARTERIAL, "--days", 3, "--scheme", "density"], "--days is for --scheme vehicles"),
        ([FREEWAY, "--meter", "on_ramp", 0, 900, "--scheme", "vehicles"], "Meters are optimised in the fluid"),
        ([FREEWAY, "--meter", "on_ramp", 0, 900, "--node", "A"], "--node is for signals"),
        ([ARTERIAL, "--node", "nowhere"], "'nowhere'"),
        ([ARTERIAL, "--overflow"], "--overflow"),
        ([ARTERIAL, "--route", "main_1", "--route", "main_3"], "the route is broken"),
        ([FREEWAY, "--meter", "on_ramp", 0, 900, "--starts", 3], "--starts is for signals"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(arguments, words, tmp_path):
    done = optimise(tmp_path / "out", *arguments)
    assert (done.exit_code, words in done.output) == (2, True), done.output
    assert not list(tmp_path.glob("out/*"))
