"""What a search may move, and what it counts."""

from dataclasses import replace

import numpy as np
import pytest
from builders import seeds, two_junctions, two_stage_program
from hypothesis import given, settings

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction.traffic._optimisation import signal_search
from hjjunction.traffic._optimisation.chance import RandomDelay
from hjjunction.traffic._optimisation.lights import Timings, lights_of
from hjjunction.traffic._optimisation.lowered import Lowered, Settings
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._optimisation.signals import _before_changes
from hjjunction.traffic._optimisation.timings import Slices
from hjjunction.traffic._optimisation.turning_flows import with_turning_flows
from hjjunction.traffic._results.movements import random_delays

MAIN, ONWARD, SIDE, LANE = ("wc", "cd"), ("cd", "de"), ("sc", "cn"), ("td", "dm")


def limited(**limits):
    program = two_stage_program(12, 36)
    return two_junctions(replace(program, stages=[replace(program.stages[0], **limits), *program.stages[1:]]))


@pytest.mark.slow
def test_two_junctions_get_one_plan_within_its_limits_and_with_its_intergreens():
    plan = tr.optimise_signals(limited(max_duration=20), 400, dt=4, starts=1)
    assert plan.table.index.names == ["node", "phase"]
    for node, moving in (("c", "wc > cd"), ("d", "cd > de")):
        table = plan.table.loc[node]
        assert table[["stage", "green", "yellow", "all_red"]].to_numpy().tolist() == [[0, 20, 3, 3], [3, 28, 3, 3]]
        assert (table["controller"][0], table["movements"][0], table["offset"][0] % 1) == ("L", moving, 0)
        assert (table["start"][1] - table["start"][0]) % 60 == 26
    assert plan.result.greens(*MAIN).tolist() == plan.result.greens(*ONWARD).tolist()
    assert (plan.delays + plan.random_delays).loc[1].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        ("20 MS, 3 S, 20 SX, 9 S", "G.G."),  # S has a slip road, which never stops
        ("20 MS, 3 Sy, 9 S, 3 y, 20 X", "G.G.G"),  # S has a late green of its own
        ("20 M, 9 M, 3 y, 4 S, 20 X", "G...G"),  # pedestrians clear beside M, and the green of S is a short one
        ("20 MS, 3 My, 12 M", "G.."),  # pedestrians cross S
        ("3600 MS", "."),  # the light is off
    ],
)
def test_only_green_stages_may_move(stages, expected):
    turns = {"M": MAIN, "S": SIDE, "X": LANE}
    program = [
        tr.Stage(int(time), [turns[key] for key in keys if key != "y"], yellow=[ONWARD] * ("y" in keys))
        for time, keys in map(str.split, stages.split(","))
    ]
    assert lights_of(two_junctions(tr.Program(program)))[0].is_green == [mark == "G" for mark in expected]


@pytest.mark.parametrize("between", [[], [("wc", tr.EXIT)], [("wc", "cn")]])
def test_a_plain_signals_phase_between_two_streams_is_an_all_red(between):
    network, slip = two_junctions(), [("wc", "cn")] * (between == [("wc", "cn")])
    network.set_node("c", tr.Signal([tr.Phase(20, own) for own in ([MAIN, *slip], between, [SIDE, *slip], between)]))
    assert next(own for own in lights_of(network) if own.name == "c").is_green == [True, False, True, False]


def test_the_usual_least_green_yields_to_a_controller_but_one_that_is_given_does_not():
    network = two_junctions(two_stage_program(6, 42))
    usual, asked = (SignalLimits(network, None, least, None, False) for least in (USUAL_LEAST, 8))
    assert (usual.least[0, 0], usual.breach()) == (6, "")
    assert (asked.least[0, 0], asked.breach()) == (8, "controller 'L' has a green below min_green")


def test_least_greens_go_by_stage_by_green_stage_or_by_the_phases_of_a_node():
    across = [SIDE, LANE]
    ahead, _, *rest = two_stage_program().stages
    stages = [ahead, tr.Stage(10, [MAIN, LANE]), tr.Stage(3, yellow=[MAIN]), *rest[:1], tr.Stage(21, across), *rest[2:]]
    network = two_junctions(tr.Program(stages, offset=17))
    by_phase = [15 if {MAIN, "wc"} & set(phase.green) else 11 for phase in network.rules["c"].signal.phases]
    for least, expected in (([9, 7, 1, 1, 12, 1, 1], [9, 7, 12]), ([9, 7, 12], [9, 7, 12]), (by_phase, [15, 15, 11])):
        limits = SignalLimits(network, None, {"c": least}, None, False)
        assert limits.least[limits.free].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"starts": 1}, {"scheme": "vehicles", "starts": 16, "days": 6}])
def test_the_first_of_several_programs_is_timed_and_the_others_stay(options):
    network = two_junctions({0: two_stage_program(9, 39), 300: two_stage_program()})
    with pytest.warns(hj.ModelWarning) as heard:
        plan = tr.optimise_signals(network, 500, **options)
    assert any("Only first programs are timed, for the traffic until t = 300" in str(own.message) for own in heard)
    first, later = plan.network.controllers["L"].programs.values()
    assert first.stages[0].duration > first.stages[3].duration  # as 600 veh/h are to 400
    assert later == network.controllers["L"].programs[300]


def test_a_change_of_program_that_the_search_passes_over_is_named():
    network = two_junctions()
    stages = [tr.Stage(20, [MAIN]), tr.Stage(20, [SIDE])]
    network.set_node("d", tr.Signal([tr.Phase(20, [ONWARD]), tr.Phase(20, [LANE])]))
    network.set_controller("L", tr.SignalController(["c"], {0: tr.Program(stages), 100: tr.Program(stages, 7)}))
    with pytest.warns(hj.ModelWarning, match="from t = 100. .* until t = 500, as if none changed"):
        searched, _ = _before_changes(network, SignalLimits(network, None, USUAL_LEAST, None, False), 500)
    assert list(searched.controllers["L"].programs) == [0]


def test_fixed_stages_are_named_when_the_cycle_is_too_short():
    with pytest.raises(
        hj.InputError, match="the yellows, all-reds and other fixed stages take 28, but the cycle is 20"
    ):
        tr.optimise_signals(two_junctions(two_stage_program()), 100, cycle=20)


def test_a_cycle_that_the_greatest_greens_cannot_fill_is_named():
    stages = [replace(own, max_duration=own.duration + 5) for own in two_stage_program().stages]
    with pytest.raises(hj.InputError, match="controller 'L' the stages last at most 70, but the cycle is at least 90"):
        tr.optimise_signals(two_junctions(tr.Program(stages)), 100, cycle=90)


@settings(max_examples=8)
@given(seeds)
def test_any_timings_fit_their_limits_and_lower_as_their_network_does(seed):
    rng = np.random.default_rng(seed)
    network = limited(min_duration=7.5, max_duration=30)
    network = with_turning_flows(network, tr.simulate(network, 200, dt=4))
    limits = SignalLimits(network, None, USUAL_LEAST, (40, 90), False)
    cycles = limits.cycles_at(limits.allowed(rng.uniform(30, 100)))
    timings = limits.rounded(Timings(rng.uniform(-99, 99, 1), limits.nearest(rng.uniform(-20, 70, (1, 6)), cycles)))
    main, _, _, side, *_ = greens = timings.greens[0]
    assert (greens.sum(), 8 <= main <= 30, side >= 8, (greens % 1).any()) == (cycles[0], True, True, False)
    lowered = Lowered(network, Settings(200, None, 4))
    lowered.signals.set(Slices(limits.lights, limits.given, lowered.signals).parts(timings))
    expected = tr.simulate(limits.timed(network, timings), 200, dt=4).summary.total_delay
    assert lowered.run() == pytest.approx(expected, rel=1e-9)


def test_the_searchs_random_delay_follows_that_of_the_table():
    volumes = {"EBT": 600, "NBT": 400}
    runs = []
    for shift in (0, -3):
        network = tr.crossing(volumes, cycle=60)
        rule = network.rules["X"]
        phases = [
            replace(own, duration=own.duration + sign * shift)
            for own, sign in zip(rule.signal.phases, (1, -1), strict=True)
        ]
        network.set_node("X", replace(rule, signal=replace(rule.signal, phases=phases)))
        runs.append((network, Lowered(network, Settings(3900, None, 3)).signals, tr.simulate(network, 3900, dt=3)))
    chance = RandomDelay(*runs[0], random_delays(runs[0][2]._record))
    assert chance(runs[1][1].given.greens, 1, None)[0] == pytest.approx(
        random_delays(runs[1][2]._record).sum(), rel=0.05
    )


@pytest.mark.slow
def test_a_dear_search_is_cut_down_and_still_finds_the_splits(monkeypatch):
    monkeypatch.setattr(signal_search, "_WORK_OF_A_LIGHT", 0)
    monkeypatch.setattr(signal_search, "_LEAST_WORK", 1e6)
    network = tr.crossing({"EBT": 700, "NBT": 150}, cycle=60)
    rule = network.rules["X"]
    even = sum(own.duration for own in rule.signal.phases) / 2
    network.set_node("X", replace(rule, signal=tr.Signal([replace(own, duration=even) for own in rule.signal.phases])))
    plan = tr.optimise_signals(network, 3900, dt=4, starts=3)
    webster = tr.simulate(tr.crossing({"EBT": 700, "NBT": 150}, cycle=60), 3900, dt=4)
    best = webster.summary.total_delay + random_delays(webster._record).sum()
    assert (plan.delays + plan.random_delays)["after"][1] < 1.03 * best
