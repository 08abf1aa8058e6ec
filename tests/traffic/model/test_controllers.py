"""Signal controllers, and the signals that they imply."""

import pickle
from dataclasses import replace

import pytest
from builders import URBAN, two_junctions, two_stage_program

import hjjunction as hj
from hjjunction import traffic as tr

MAIN, ONWARD, SIDE, LANE = ("wc", "cd"), ("cd", "de"), ("sc", "cn"), ("td", "dm")


def test_greens_start_late_and_run_into_the_yellow_at_every_node():
    result = tr.simulate(two_junctions(two_stage_program(offset=10), start_up=2.5, into_yellow=1), 69)
    for turn in (MAIN, ONWARD):
        assert result.greens(*turn).tolist() == [[12.5, 38]]
    assert result.greens(*LANE).tolist() == [[0, 5], [45.5, 65]]


def test_no_green_runs_past_its_yellow_or_loses_more_than_half():
    result = tr.simulate(two_junctions(two_stage_program(4, 44), start_up=3, into_yellow=9), 60)
    assert result.greens(*MAIN).tolist() == [[2, 7]]


def test_a_turn_that_no_stage_names_has_no_light_even_if_it_comes_later():
    network = two_junctions()
    network.add_road("xc", "x", "c", 100, URBAN)
    network.add_trips("x", "n", 100)
    assert tr.simulate(network, 60).greens("xc", "cn").tolist() == [[0, 60]]


def test_a_road_stands_for_its_open_turns():
    network = two_junctions(tr.Program([tr.Stage(20, ["wc", "cd"]), tr.Stage(20, ["sc", "td"])]))
    assert [stage.green for stage in network.controllers["L"].programs[0].stages] == [(MAIN, ONWARD), (SIDE, LANE)]


def test_a_node_keeps_its_controller_until_it_gets_another_signal():
    network = pickle.loads(pickle.dumps(two_junctions()))
    with pytest.warns(hj.ModelWarning, match="The trips replace"):
        routed = tr.assign(network, {("w", "c"): 10, ("w", "e"): 10}).network
    assert routed.controllers == network.controllers
    twin, other = network.copy(), tr.Signal([tr.Phase(9, ["cd"])])
    twin.set_node("d", other)
    assert (twin.controllers["L"].nodes, twin.rules["d"].signal) == (("c",), other)
    assert twin.controllers["L"].programs[0].stages[0].green == (MAIN,)
    twin.set_node("c", replace(twin.rules["c"], signal=None))
    assert (twin.controllers, network.controllers["L"].nodes) == ({}, ("c", "d"))
    network.set_controller("L", None)
    assert (network.controllers, network.rules["c"].signal) == ({}, None)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tr.Stage(0), "duration must be positive"),
        (lambda: tr.Stage(9, [MAIN], yellow=[MAIN]), "two colours"),
        (lambda: tr.Stage(9, [("wc", tr.EXIT)]), "names EXIT"),
        (lambda: tr.Stage(9, min_duration=8, max_duration=7), "above max_duration"),
        (lambda: tr.Program([]), "stages is empty"),
        (lambda: tr.SignalController([], two_stage_program()), "nodes is empty"),
        (lambda: tr.SignalController(["c"], {60: two_stage_program()}), "no program starts at 0"),
        (lambda: tr.SignalController(["c"], two_stage_program().stages), "programs must be Program"),
        (lambda: two_junctions(tr.Program([tr.Stage(9, ["de"])])), "'L': a stage: 'de' is not a road coming into"),
        (lambda: two_junctions(tr.Program([tr.Stage(9, [("wc", "de")])])), "'de' is not a road leaving"),
        (
            lambda: two_junctions().set_controller("M", tr.SignalController(["d"], two_stage_program())),
            "controller 'L'",
        ),
        (
            lambda: two_junctions().set_controller("M", tr.SignalController(["w"], two_stage_program())),
            "a road coming in",
        ),
    ],
)
def test_a_bad_controller_is_named(make, words):
    with pytest.raises(hj.InputError, match=words):
        make()
