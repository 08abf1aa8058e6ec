"""A junction is charged with its whole queue, and no delay is charged twice."""

import numpy as np
import pytest
from builders import URBAN, chain, random_network, seeds
from hypothesis import given

from hjjunction import report
from hjjunction import traffic as tr

FIGURES = ["vehicles", "delay", "random_delay", "saturation", "back_of_queue", "total_full_delay"]


def vertical_delay(arrivals, green, cycle, capacity=0.5, h=0.05):
    """The total delay at a stop line, of a flow (veh/s) that is a function of the time at which it is due there."""
    queue = total = 0.0
    for t in np.arange(h / 2, 2400, h):
        queue = max(queue + h * (arrivals(t) - capacity * (t % cycle < green)), 0.0)
        total += h * queue
    return total


def simulated(table):
    return (table["delay"] - table["random_delay"]) * table["vehicles"]


def street(seed, cut):
    """A street to a signal or a sign, whole or cut by up to three plain nodes, perhaps with a pocket."""
    rng, network = np.random.default_rng(seed), tr.Network()
    lanes, cells, pocket = int(rng.integers(1, 3)), int(rng.integers(12, 40)), rng.random() < 0.3
    faces = np.sort(rng.choice(np.arange(1, cells - 3 * pocket), rng.integers(1, 4), replace=False))
    lengths = 15 * np.diff([0, *faces[: 3 * cut], cells])
    names = [*(f"piece {n}" for n in range(lengths.size - 1)), "in"]
    for name, start, end, length in zip(names, ["a", *names], [*names[:-1], "X"], lengths, strict=False):
        network.add_road(name, start, end, length, URBAN, lanes)
    network.add_road("main", "m", "X", 300, URBAN)
    for way in ("ahead", "left"):
        network.add_road(way, "X", way, 150, URBAN, 2)
    network.set_node("m", tr.Inflow(rng.uniform(200, 700)))
    network.set_node("a", tr.Inflow({0: lanes * rng.uniform(300, 900), 900: 200}))
    control = {"signal": tr.Signal([tr.Phase(rng.integers(20, 40), ["in"], 4), tr.Phase(40, ["main"], 4)])}
    if rng.random() < 0.3:
        control = {"give_way": [tr.GiveWay("in", ["main"])]}
    pockets = {("in", "left"): tr.Pocket(40)} if pocket else None
    network.set_node(
        "X", tr.Turns({"in": {"ahead": 0.8, "left": 0.2}, "main": {"ahead": 1}}, pockets=pockets, **control)
    )
    return network


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_plain_node_that_cuts_an_approach_changes_no_figure(seed):
    runs = [tr.simulate(street(seed, cut), 1500) for cut in (False, True)]
    entered = [run.node("a").entered for run in runs]
    is_same_traffic = np.allclose(*entered, atol=1)  # a full pocket can leave a cut road a little less room
    for period in [(0, None), (300, 900)][: 1 + is_same_traffic]:
        whole, cut = (run.movement_table(*period).sort_index() for run in runs)
        for name in FIGURES:
            slack = 15 if name == "back_of_queue" else 1e-3
            assert cut.loc["X", name].tolist() == pytest.approx(whole.loc["X", name].tolist(), rel=0.02, abs=slack), (
                name
            )
        assert cut.loc["X", "level_of_service"].equals(whole.loc["X", "level_of_service"])
        assert cut.drop("X")["delay"].max() == pytest.approx(0, abs=1e-6)


def test_signal_is_charged_through_a_merge_and_with_the_wait_at_both_origins():
    network = tr.Network()
    for name, demand in (("one", 500), ("other", 300)):
        network.add_road(name, name, "m", 60, URBAN)
        network.set_node(name, tr.Inflow({0: demand, 900: 0}))
    network.add_road("near", "m", "X", 15, URBAN)
    network.set_node("X", tr.Signal([tr.Phase(30, ["near"], 60)]))
    table = tr.simulate(network, 2400).movement_table(by="node")
    exact = vertical_delay(lambda t: 800 / 3600 * (5 < t < 905), 30, 90)
    assert simulated(table)[["X", "m"]].tolist() == pytest.approx([exact, 0], abs=0.03 * exact)
    assert table.loc["X", ["level_of_service", "back_of_queue"]].tolist() == ["F", 75]


def test_signal_is_charged_with_those_it_holds_up_at_a_diverge():
    network = chain([900, 15], {0: 900, 900: 0}, URBAN)
    network.add_road("away", 1, "b", 300, URBAN)
    network.set_node(1, tr.Turns({"0": {"1": 0.5, "away": 0.5}}))
    network.set_node(2, tr.Signal([tr.Phase(45, [1], 45)]))
    result = tr.simulate(network, 2400)
    charged = simulated(result.movement_table(by="node"))
    assert result["0"].total_delay > result["1"].total_delay
    assert charged["2"] == pytest.approx(result.summary.total_delay, rel=0.02)


@pytest.mark.parametrize("metered", [False, True])
def test_bottleneck_keeps_the_queue_that_is_its_own(metered):
    network = chain([3000, 600], {0: 1500 if metered else 2400, 600: 0}, URBAN, [2 - metered, 1])
    if metered:
        network.set_meter(0, 1125)
    network.set_node(2, tr.Signal([tr.Phase(85, [1], 5)]))
    result = tr.simulate(network, 2400)
    vehicles = result.summary.exited
    assert simulated(result.movement_table(by="node"))["1"] == pytest.approx(vehicles * 100, rel=0.01)


def test_signal_keeps_its_queue_when_the_next_one_blocks_it():
    network = chain([600, 30], {0: 700, 900: 0}, URBAN)
    network.set_node(1, tr.Signal([tr.Phase(45, [0], 45)]))
    network.set_node(2, tr.Signal([tr.Phase(45, [1], 45)], offset=20))
    assert not tr.simulate(network, 2400).movement_table()["spillback_delay"].any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@given(seeds)
def test_delay_is_only_moved_and_never_charged_twice(seed):
    network = random_network(np.random.default_rng(seed), nodes=9)
    for node, rule in dict(network.rules).items():  # a wait at an origin is a mean, which adds up only when all left
        if isinstance(rule, tr.Inflow) or getattr(rule, "inflow", None):
            network.set_node(node, tr.FixedDensity(60))
    result = tr.simulate(network, 150)
    table, totals = result.movement_table(), report.compare(result, result).totals["after"]
    assert table["total_full_delay"].sum() == pytest.approx(totals["full_delay"], rel=1e-6, abs=1e-3)
    assert (table[["mean_delay", "entry_delay", "spillback_delay"]].sum(axis=1) > -1e-6).all()


@pytest.mark.filterwarnings("ignore:Gridlock")
def test_approaches_that_wait_for_a_locked_ring_keep_their_delay():
    network = tr.Network()
    for name in ("ab", "bc", "cd", "dc", "de", "bf"):
        network.add_road(name, *name, 150, URBAN)
    network.set_node("a", tr.Inflow(1700))
    network.set_node("b", tr.Turns({"ab": {"bc": 0.9, "bf": 0.1}}))
    network.set_node("d", tr.Turns({"cd": {"dc": 0.8, "de": 0.2}}))
    result = tr.simulate(network, 1800)
    assert set(result.gridlock.roads) == {"cd", "dc"}
    for period in [(0, None), (1200, 1800)]:
        table = result.movement_table(*period, by="approach").droplevel("node").loc[["ab", "bc", "cd", "dc"]]
        assert table["level_of_service"].tolist() == ["F"] * 4
        assert table["spillback_delay"].tolist() == pytest.approx([0] * 4, abs=1e-6)
