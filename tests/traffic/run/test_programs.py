"""Controllers in runs of the fluid, and their plans by the time of day."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest
from builders import assert_same_run, random_controlled, seeds, two_junctions, two_stage_program
from hypothesis import given, settings

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr

MAIN, SIDE = ("wc", "cd"), ("sc", "cn")
BY_TIME = {0: two_stage_program(), 120: two_stage_program(15, 13, offset=120)}


def run(network, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hj.ModelWarning)
        return tr.simulate(network, 70, save_at=2, **options)


def with_programs(network, programs):
    twin = network.copy()
    twin.set_controller("C", replace(network.controllers["C"], programs=programs))
    return twin


@pytest.mark.slow
def test_a_later_program_takes_over_and_is_stored(tmp_path):
    io.write_result(tmp_path / "r.nc", tr.simulate(two_junctions(BY_TIME), 200))
    assert io.read_result(tmp_path / "r.nc").greens(*MAIN).tolist() == [[2, 29], [62, 89], [122, 137], [162, 177]]


def test_a_copy_goes_on_to_the_same_switch_and_another_signal_ends_the_plan():
    simulation = tr.Simulation(two_junctions(BY_TIME), 200)
    simulation.advance(100)
    twin = copy.copy(simulation)
    simulation.set_signal("c", None)
    assert simulation.result().greens(*MAIN).tolist()[-1] == [100, 200]
    assert simulation.result().greens("cd", "de").tolist()[-1] == [162, 177]
    assert_same_run(twin.result(), tr.simulate(two_junctions(BY_TIME), 200))


def test_routes_count_the_program_that_runs_longest_and_any_that_gives_green():
    closed = tr.Program([tr.Stage(60, ["wc", "cd"])])
    network = two_junctions({0: closed, 600: two_stage_program()})
    network._travel.trips.clear()
    assert tr.assign(network, {("s", "n"): 315}).saturation["sc"] == pytest.approx(315 / (1800 * 21 / 60))


def test_gradients_refuse_a_switch_by_name():
    network = two_junctions(BY_TIME)
    network._travel.trips.clear()
    with pytest.raises(hj.InputError, match="Controller 'L' changes its program at t = 120"):
        tr.gradient(tr.assign(network, {("w", "e"): 100}).network, 200)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_a_controller_runs_as_its_signals_do_when_they_are_set_by_hand(seed):
    network = random_controlled(np.random.default_rng(seed))
    controller, plain = network.controllers["C"], network.copy()
    later = with_programs(network, controller.programs[30]).rules
    plain.set_controller("C", None)
    for node in controller.nodes:
        plain.set_node(node, network.rules[node])

    def switch(simulation):
        for node in controller.nodes if simulation.t == 30 else ():
            simulation.set_signal(node, later[node].signal)

    assert not plain.controllers
    assert_same_run(run(network), run(plain, controller=switch, control_interval=30))


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_a_switch_to_the_same_program_changes_nothing(seed):
    network = random_controlled(np.random.default_rng(seed))
    first = network.controllers["C"].programs[0]
    assert_same_run(run(with_programs(network, first)), run(with_programs(network, {0: first, 17.3: first, 40: first})))


@settings(max_examples=6)
@given(seeds)
def test_a_scenario_file_keeps_controllers(tmp_path_factory, seed):
    network, path = random_controlled(np.random.default_rng(seed)), tmp_path_factory.mktemp("s") / "s.toml"
    io.write_scenario(path, network)
    again = io.read_scenario(path).network
    assert again.controllers == network.controllers
    assert all(again.rules[node].signal == network.rules[node].signal for node in network.controllers["C"].nodes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("start = 120", "start = 0", "controllers.L: programs, entry 2: two programs start at 0"),
        ("duration = 27", "duraton = 27", "stages, entry 1: unknown key 'duraton'"),
        ("[nodes.c]", "[nodes.c]\nsignal.phases = [{duration = 5, green = []}]", "node 'c' has a signal of its own"),
    ],
)
def test_a_bad_controller_in_a_scenario_is_named(tmp_path, old, new, words):
    io.write_scenario(path := tmp_path / "s.toml", two_junctions(BY_TIME))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(hj.InputError, match=words):
        io.read_scenario(path)
