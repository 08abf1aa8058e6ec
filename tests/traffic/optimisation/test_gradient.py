"""The adjoint against central differences of ordinary runs, and against closed forms."""

import re
from dataclasses import replace

import numpy as np
import pytest
from builders import AHEAD, LEFT, URBAN, approach, chain, random_network, random_star, roundabout, tee

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction.traffic._optimisation.lights import Timings, lights_of, retimed
from hjjunction.traffic._optimisation.lowered import Lowered, Settings
from hjjunction.traffic._optimisation.timings import Slices

pytestmark = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")


def covered_network(seed):
    """A random network, with fixed times at its signals and plain turns in place of MaxFlow."""
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    for node, rule in dict(network.rules).items():
        if isinstance(rule, tr.MaxFlow):
            ways = [*network.outgoing(node), tr.EXIT]
            network.set_node(
                node, tr.Turns({road: dict.fromkeys(ways, 1 / len(ways)) for road in network.incoming(node)})
            )
        elif isinstance(rule, tr.Turns) and rule.signal:
            phases = [tr.Phase(own.duration + rng.random(), own.green, own.all_red) for own in rule.signal.phases]
            network.set_node(
                node, replace(rule, signal=tr.Signal(phases, rng.uniform(-50, 50), rule.signal.bay_storage))
            )
    return network


def shifted(schedule, change):
    if isinstance(schedule, hj.Periodic):
        return hj.Periodic(shifted(dict(schedule.steps), change), schedule.period)
    if isinstance(schedule, dict):
        return dict(zip(schedule, np.array(list(schedule.values())) + change, strict=True))
    return schedule + change[0]


def moved(network, kind, direction, size):
    """A copy whose inputs of one kind have gone so far in a direction."""
    twin = network.copy()
    for name, change in direction.items():
        if kind == "meters":
            twin.set_meter(name, shifted(network.meters[name], size * change))
            continue
        rule = network.rules[name]
        if kind == "inflows":
            inflow = getattr(rule, "inflow", rule)
            inflow = replace(inflow, demand=shifted(inflow.demand, size * change))
            rule = inflow if isinstance(rule, tr.Inflow) else replace(rule, inflow=inflow)
        elif kind == "offsets":
            rule = replace(rule, signal=replace(rule.signal, offset=rule.signal.offset + size * change))
        else:
            pairs = zip(rule.signal.phases, change, strict=True)
            phases = [replace(phase, duration=phase.duration + size * own) for phase, own in pairs]
            rule = replace(rule, signal=replace(rule.signal, phases=phases))
        twin.set_node(name, rule)
    return twin


def total(network, t_end, counts=None):
    result = tr.simulate(network, t_end, save_at=1)
    if counts is None:
        return result.summary.total_delay
    return sum(result.detector(name).count @ weights for name, weights in counts.items())


def quick_total(network, t_end, counts):
    """On the ordinary engine too, but without a result, whose search for gridlock takes most of the time."""
    lowered = Lowered(network, Settings(t_end, None, None))
    delay = lowered.run()
    return sum(lowered.numbers[lowered.readings_of(name)] @ own for name, own in counts.items()) if counts else delay


def errors(network, t_end, rng, counts=None):
    """By kind of input, in a random direction: the relative error, or NaN where the two sides show a kink."""
    found, value = tr.gradient(network, t_end, counts=counts), total(network, t_end, counts)
    yield "value", abs(found.value - value) / max(abs(value), 1)
    for kind, size in (("inflows", 1e-3), ("meters", 1e-3), ("offsets", 1e-5), ("greens", 1e-5)):
        slopes = getattr(found, kind)
        direction = {name: rng.uniform(0.5, 1, np.shape(own)) for name, own in slopes.items()}
        for road in direction if kind == "meters" else ():  # a rate cannot fall below zero
            rates = getattr(network.meters[road], "steps", network.meters[road])
            direction[road] *= np.array(list(rates.values())) > 0
        if direction:
            sizes = size * np.array([1, -1, 0.5, -0.5])
            up, down, half_up, half_down = (
                quick_total(moved(network, kind, direction, at), t_end, counts) for at in sizes
            )
            slope = sum(np.sum(slopes[name] * own) for name, own in direction.items())
            difference = (up - down) / (2 * size)
            scale = max(abs(difference), 1e-7 * max(abs(value), 1) / size)  # below that, it is round-off
            smooth = abs(up - 2 * value + down) / size < 1e-4 * scale
            smooth &= abs((half_up - half_down) / size - difference) < 2e-7 * scale
            yield kind, abs(difference - slope) / scale if smooth else np.nan


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True], ids=["delay", "counts"])
def test_random_networks_agree_with_central_differences(weighted):
    found = []
    for seed in (4, 6) if weighted else (0, 2, 4, 7, 19, 20):
        network, rng, counts = covered_network(seed), np.random.default_rng(seed), None
        if weighted:
            for road in list(network.roads.values())[::2]:
                network.add_detector(f"on {road.name}", road.name, rng.uniform(0.5, 1) * road.length, 25)
            counts = {name: rng.normal(size=4) for name in network.detectors}
        found += [error for _, error in errors(network, 90.4, rng, counts)]
    assert np.nanmax(found) < 1e-6
    assert np.isnan(found).mean() < 0.15


@pytest.mark.parametrize("seed", range(10, 18))
def test_a_taped_run_has_the_delay_of_the_engines(seed):
    network = covered_network(seed)
    assert tr.gradient(network, 20.3).value == pytest.approx(quick_total(network, 20.3, None), rel=1e-9)


PHASES = [tr.Phase(21.3171, AHEAD, 3.1), tr.Phase(7.7, LEFT, 2.2)]


def with_drop():
    network = chain([410, 330, 290], {0: 3500, 110.5: 900}, lanes=[2, 2, 1])
    network.set_capacity_drop("1", 0.15)
    network.set_meter("0", {0: 3300, 60.5: 2000})
    return network


def with_ends(network, capacities):
    for road, capacity in capacities.items():
        network.set_end_capacity(road, capacity)
    return network


@pytest.mark.parametrize(
    "network",
    [
        approach(1500, 0.35, PHASES, length=170),
        approach(1500, 0.35, PHASES, length=170, pocket=31),
        tee(700, 650),
        roundabout(800),
        with_drop(),
        with_ends(with_drop(), {"0": 3100, "2": 2300}),
        with_ends(approach(1500, 0.35, PHASES, length=170, pocket=31), {"in": 2011, "ahead": 830}),
    ],
    ids=["full bays", "a full pocket", "a sign", "a ring of signs", "a capacity drop", "ends", "a pocket's end"],
)
def test_each_feature_agrees_with_central_differences(network):
    found = dict(errors(network, 300, np.random.default_rng(0)))
    assert all(error < 1e-6 for error in found.values()), found


def test_the_papers_junction_has_the_delay_of_an_ordinary_run():
    network = random_star(np.random.default_rng(3))
    assert tr.gradient(network, 2, 0.1).value == pytest.approx(tr.simulate(network, 2, 0.1).summary.total_delay)


def two_lights(offset):
    network = chain([300, 300, 150], {0: 700, 200: 0}, URBAN)
    network.set_node(1, tr.Signal([tr.Phase(20, ["0"], all_red=20)]))
    network.set_node(2, tr.Signal([tr.Phase(20, ["1"], all_red=20)], offset))
    return network


@pytest.mark.parametrize(
    "network",
    [
        two_lights(7),
        two_lights(0),
        approach(900, 0.3, [tr.Phase(20, AHEAD, 3), tr.Phase(9, LEFT)]),
        approach(900, 0.3, [tr.Phase(20, AHEAD, 3), tr.Phase(9, LEFT)], pocket=40),
    ],
    ids=["late", "together", "bays", "pocket"],
)
def test_switches_on_the_edge_of_a_step_have_the_derivative_of_a_later_switch(network):
    offsets = tr.gradient(network, 310).offsets
    later = moved(network, "offsets", dict.fromkeys(offsets, 1.0), 1e-5)
    slope = (total(later, 310) - total(network, 310)) / 1e-5
    assert abs(slope) > 0.1
    assert sum(offsets.values()) == pytest.approx(slope, rel=1e-4)


def test_a_whole_second_offset_has_the_slope_of_its_neighbours():
    slope = (total(two_lights(27.001), 400) - total(two_lights(27), 400)) / 0.001
    assert slope > 10
    assert tr.gradient(two_lights(27), 400).offsets["2"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("network", [chain([300], 0), approach(0, 0.3, PHASES), approach(0, 0.3, PHASES, pocket=40)])
def test_the_first_vehicles_on_an_empty_road_have_their_delay(network):
    (entry, slope), *_ = tr.gradient(network, 200).inflows.items()
    more = moved(network, "inflows", {entry: np.ones(1)}, 0.01)
    assert slope[0] == pytest.approx(total(more, 200) / 0.01, rel=1e-4, abs=1e-9)


def even_split(offset, dt):
    """Both turns' stores fill in the same step."""
    network = tr.Network()
    network.add_road("in", "a", "X", 100, tr.Triangular(54, 2000, 125), lanes=2)
    network.add_road("left", "X", "b", 100, tr.Triangular(54, 1500, 150), lanes=2)
    network.add_road("ahead", "X", "b", 100, tr.Triangular(72, 1800, 150))
    network.set_node("a", tr.Inflow({0: 1447, 300: 0}))
    signal = tr.Signal([tr.Phase(27, AHEAD), tr.Phase(25, LEFT), tr.Phase(21.2, [])], offset)
    network.set_node("X", tr.Turns({"in": {"left": 0.5, "ahead": 0.5}}, signal, pockets={LEFT[0]: tr.Pocket(20, 2)}))
    return network, Lowered(network, Settings(500, None, dt)).run()


@pytest.mark.parametrize("dt", [1, 2, 3])
@pytest.mark.parametrize("offset", [0, 12, 37.4, 50.2])
def test_at_a_tie_the_derivative_is_that_of_one_side(offset, dt):
    network, delay = even_split(offset, dt)
    sides = [(even_split(offset + step, dt)[1] - delay) / step for step in (1e-5, -1e-5)]
    slope = tr.gradient(network, 500, dt=dt).offsets["X"]
    assert any(slope == pytest.approx(side, rel=1e-4, abs=1e-3) for side in sides), (slope, sides)


@pytest.mark.parametrize("seed", range(6))
def test_a_zero_inflow_takes_room_from_a_queue_that_leaves_at_capacity(seed):
    rng, network = np.random.default_rng(seed), chain([400, 200], {0: 1200, 300: 0}, URBAN)
    signal = tr.Signal([tr.Phase(int(rng.integers(10, 30)), ["0"], int(rng.integers(20, 30)))])
    pockets = {("0", "1"): tr.Pocket(30)} if seed % 2 else None
    network.set_node(1, tr.Turns(signal=signal, inflow=tr.Inflow(0), pockets=pockets))
    found, more = tr.gradient(network, 600), moved(network, "inflows", {"1": np.ones(1)}, 1e-4)
    delay = quick_total(network, 600, None)
    assert found.inflows["1"][0] == pytest.approx((quick_total(more, 600, None) - delay) / 1e-4, rel=1e-3)
    assert found.value == pytest.approx(delay, rel=1e-12)


def test_a_queue_that_grows_costs_half_the_square_of_the_time():
    network = chain([20], 900)
    network.set_meter("0", 600)
    found = tr.gradient(network, 3600)
    assert found.inflows["0"] == pytest.approx(3600 / 2, rel=2e-3)
    assert found.meters["0"] == pytest.approx(-3600 / 2, rel=2e-3)


@pytest.mark.parametrize("seed", [0, 4])
def test_checkpoints_change_no_bit_and_the_advice_on_memory_works(seed):
    network = covered_network(seed)
    whole, memory, refusals = tr.gradient(network, 200), 0.2, 0
    while True:
        try:
            parts = tr.gradient(network, 200, memory=memory)
            break
        except hj.InputError as error:
            memory, refusals = float(re.search(r"Give memory=([^,]+),", str(error))[1]), refusals + 1
    assert 1 <= refusals <= 2
    np.testing.assert_equal(vars(parts), vars(whole))


def test_a_lowered_network_runs_again_as_a_new_one_would():
    network = approach({0: 1500, 100: 400}, 0.35, PHASES, pocket=31)
    network.set_meter("ahead", 900)
    lowered, timings = Lowered(network, Settings(300, None, None)), Timings(np.array([-77.7]), np.array([[11.0, 15.5]]))
    assert lowered.run() == pytest.approx(total(network, 300), rel=1e-12)
    lights = lights_of(network)
    given = Timings(np.zeros(1), np.array([lights[0].durations]))
    lowered.signals.set(Slices(lights, given, lowered.signals).parts(timings))
    lowered.scale_demand(1.2)
    lowered.numbers[lowered.meters["ahead"]] = 500 / 3600
    changed = retimed(network.with_demand_scaled(1.2), lights, timings)
    changed.set_meter("ahead", 500)
    assert lowered.run() == pytest.approx(total(changed, 300), rel=1e-12)


def changed(action):
    network = chain([200, 200], 500)
    network.add_detector("loop", "0", 100, 30)
    action(network)
    return network


@pytest.mark.parametrize(
    ("action", "options", "words"),
    [
        (repr, {"order": 2}, "order=2"),
        (repr, {"controller": print}, "controller"),
        (repr, {"overflow": True}, "overflow"),
        (lambda net: net.add_trips(0, 2, 100), {}, "trips"),
        (lambda net: net.set_node(1, tr.Signal([tr.Phase(9, ["0"], min_green=3)])), {}, "'1' has an actuated"),
        (lambda net: net.set_node(1, tr.Signal([tr.Phase(9, ["0"])], max_pressure=True)), {}, "max-pressure"),
        (lambda net: net.set_node(1, tr.MaxFlow()), {}, "MaxFlow"),
        (repr, {"counts": {"lop": 1}}, "Did you mean 'loop'"),
        (repr, {"counts": {"loop": [1, 2, 3]}}, "has 2 interval"),
        (repr, {"counts": {}}, "empty"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(action, options, words):
    with pytest.raises(hj.InputError, match=words):
        tr.gradient(changed(action), 60, **options)


@pytest.mark.slow
@pytest.mark.parametrize("control", ["signal", "stop"])
def test_turns_after_a_green_and_impeded_turns_agree_with_central_differences(control):
    counts = {"EBL": 210, "EBT": 410, "WBL": 70, "WBT": 790, "NBL": 130, "NBT": 170, "SBT": 60, "SBR": 45}
    timing = {"greens": {"EW": 21.317, "NS": 13.71}} if control == "signal" else {}
    network = tr.crossing(counts, control, pockets={"EBL": 41}, length=113, **timing)
    for node, rule in dict(network.rules).items():
        if isinstance(rule, tr.Inflow):
            network.set_node(node, replace(rule, demand=rule.demand[0]))
    found = tr.gradient(network, 150.4)
    for kind, size in [("inflows", 1e-3), *([("greens", 1e-5), ("offsets", 1e-5)] if timing else [])]:
        slopes = getattr(found, kind)
        direction = {name: np.ones(np.shape(own)) for name, own in slopes.items()}
        up, down = (quick_total(moved(network, kind, direction, at), 150.4, None) for at in (size, -size))
        assert sum(map(np.sum, slopes.values())) == pytest.approx((up - down) / (2 * size), rel=1e-6)
