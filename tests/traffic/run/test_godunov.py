"""The density scheme at the paper's kind of junction."""

from dataclasses import astuple

import numpy as np
import oracles
import pandas as pd
import pytest
from builders import LANE, chain, random_star, seeds
from hypothesis import given

import hjjunction as hj
from hjjunction import examples
from hjjunction import traffic as tr


@pytest.mark.slow
@pytest.mark.parametrize("cells", [1, 5, 30])
@given(seed=seeds)
def test_kernel_equals_the_numpy_scheme(cells, seed):
    network = random_star(np.random.default_rng(seed), cells)
    result, roads = tr.simulate(network, 0.77, dx=0.1), network.roads.values()
    expected = oracles.density_scheme(
        [road.diagram for road in roads],
        [road.density for road in roads],
        [network.rules["J"].shares[road.name] for road in roads],
        [network.rules[name].density for name in network.incoming("J")],
        [0.1] * len(roads),
        0.77,
        result.dt,
    )
    assert np.array([road.density[-1] for road in result.values()]) == pytest.approx(np.array(expected), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
@given(seed=seeds)
def test_schemes_for_labels_and_densities_are_equivalent(order, seed):
    rng = np.random.default_rng(seed)
    network = random_star(rng)
    network.set_node("in 0", tr.FixedDensity({0: rng.random(), 0.33: rng.random()}))
    network.set_node("out 0", [tr.Exit(), tr.FixedDensity(lambda t: 0.5 + 0.4 * np.sin(9 * t))][rng.integers(2)])
    one, other = (tr.simulate(network, 1.03, dx=0.1, scheme=scheme, order=order) for scheme in ("density", "labels"))
    for name in one:
        assert np.abs(other[name].density - one[name].density).max() <= 1e-9
        assert other[name].exited == pytest.approx(one[name].exited, abs=1e-9)
    assert astuple(other.summary) == pytest.approx(astuple(one.summary), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("least", [0, 0.2])
@given(seed=seeds)
def test_vehicles_are_conserved_and_densities_bounded_at_the_cfl_limit(order, least, seed):
    network = random_star(np.random.default_rng(seed), 20, least)
    bound, result = tr.cfl(network, 0.1), tr.simulate(network, 4, dx=0.1, save_at="steps", order=order)
    assert result.dt == bound.dt_max
    raw = result.to_xarray()  # before round-off is clipped
    for index, (name, (low, high)) in enumerate(bound.density_bounds.items()):
        density = raw.density.values[:, raw.cell_road == index]
        assert low - 1e-13 <= density.min() <= density.max() <= high + 1e-13
        gained = 0.1 * (density - density[0]).sum(axis=1)
        assert gained == pytest.approx(result[name].entered - result[name].exited, abs=1e-13)
    total = result.summary
    assert total.initial + total.entered == pytest.approx(total.exited + total.on_roads, rel=1e-13)


def test_one_empty_approach_stops_the_junction_unless_its_share_is_zero():
    def through(share):
        network = tr.Network()
        network.add_road("full", "a", "J", 1000, LANE, density=10)
        network.add_road("empty", "b", "J", 1000, LANE)
        network.add_road("out", "J", "c", 1000, LANE)
        network.set_node("J", tr.FixedShares({"full": 1 - share, "empty": share, "out": 1}))
        return network

    with pytest.warns(hj.ModelWarning, match="stands for good ..full"):
        assert tr.simulate(through(0.5), 200).summary.exited == 0
    assert tr.simulate(through(0.0), 200).summary.exited == pytest.approx(10)
    with pytest.raises(hj.InputError, match="'empty' has the share 0"):
        tr.simulate(through(0.0), 200, scheme="labels")


def test_boundary_data_and_changing_shares_widen_the_bounds():
    network = examples.paper_junction()
    network.set_node("c", tr.FixedDensity({0: 90, 50: 160}))
    assert tr.cfl(network, 5).density_bounds["4"] == (0, 160)
    network = examples.paper_junction()
    network.set_node("J", tr.MaxFlow())
    assert (tr.cfl(network, 5).dt_max, tr.cfl(network, 5).m0) == pytest.approx((5 / (75 / 3.6), 0))


@pytest.mark.parametrize("dx", [1000, 130, 7, 0.3])
@pytest.mark.parametrize(
    ("density", "vehicles"),
    [
        ({0: 30, 333.3: 90}, 9.999 + 60.003),
        (pd.Series({0: 30, 333.3: 90}), 9.999 + 60.003),
        ({900: 100}, 10),
        ([10, 20, 60], 30),
        (lambda x: 30 if x < 333.3 else 90, 9.999 + 60.003),
        (lambda x: 100 * np.exp(-(((x - 400) / 10) ** 2)), np.sqrt(np.pi)),
    ],
)
def test_initial_vehicles_do_not_depend_on_the_grid(density, vehicles, dx):
    network = tr.Network()
    network.add_road("r", "a", "b", 1000, LANE, density=density)
    assert tr.simulate(network, 0.01, dx=dx, save_at=1).summary.initial == pytest.approx(vehicles, rel=1e-9)


def test_three_systems_of_units_describe_one_road():
    def run(units, length, speed, capacity, jam):
        network = tr.Network(units)
        network.add_road("r", "a", "b", length, tr.Triangular(speed, capacity, jam), density=jam / 2)
        network.set_node("a", tr.Inflow(capacity / 2))
        return astuple(tr.simulate(network, 200).summary)[:-1]

    metric, mile = run("metric", 1000, 72, 1800, 150), 1.609344
    assert run("us", 1000 / 0.3048, 72 / mile, 1800, 150 * mile) == pytest.approx(metric)
    assert run("consistent", 1000, 20, 0.5, 0.15) == pytest.approx(metric)


@pytest.mark.parametrize(
    ("network", "doubt"),
    [
        (chain([2.5], 900), "2.5 m long in all"),
        (chain([500], 0.25), "only 0.042 of a vehicle"),
        (chain([500], 0.25, tr.Triangular(20, 0.5, 0.15)), "no lane carries more than 0.5 veh/h"),
    ],
)
def test_numbers_in_the_wrong_units_get_a_warning(network, doubt):
    with pytest.warns(hj.ModelWarning, match=doubt):
        tr.simulate(network, 600)


def paper_with(node, rule):
    network = examples.paper_junction()
    network.set_node(node, rule)
    return network


def road(**options):
    network = tr.Network()
    network.add_road(**{"name": "r", "from_node": "a", "to_node": "b", "length": 100, "diagram": LANE} | options)
    return network


HALVES = dict.fromkeys("1234", 0.5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tr.Network("imperial"), "Unknown units"),
        (tr.Network, "no roads"),
        (lambda: "network", "must be a Network"),
        (lambda: road(length=0), "Road 'r': length must be positive"),
        (lambda: road(lanes=np.nan), "lanes must be finite"),
        (lambda: road(diagram=abs), "must be a diagram"),
        (lambda: road(name=None), "must be text"),
        (lambda: road(density=201), "jam density 200"),
        (lambda: road(density=[5, -1]), "must not be negative"),
        (lambda: road(density=lambda x: 3 * x), "jam density 200"),
        (lambda: road(density={0: 5, 1000: 6}), "length is only 100"),
        (lambda: road().add_road("r", "b", "c", 1, LANE), "already taken"),
        (lambda: road().set_node("bb", tr.Exit()), "Did you mean 'b'"),
        (lambda: road().set_node("b", tr.Exit), "must be a node rule.*not the class Exit itself"),
        (lambda: road(length=1e15), "memory"),
        (lambda: paper_with("a", tr.FixedDensity(170)), "Node 'a'.*jam density 160"),
        (lambda: paper_with("a", tr.FixedDensity(lambda t: 5 - t)), "must not be negative"),
        (lambda: paper_with("J", tr.FixedShares(HALVES | {"1": -0.5, "2": 1.5})), "must not be negative"),
        (lambda: paper_with("J", tr.FixedShares(HALVES | {"3": 0.6})), "outgoing roads .* sum to 1.1"),
        (lambda: paper_with("J", tr.FixedShares(HALVES | {"5": 0})), "'5' is not a road at this node"),
        (lambda: paper_with("J", tr.FixedShares({"1": 1, "3": 0.5, "4": 0.5})), "no share for road '2'"),
        (lambda: paper_with("a", tr.FixedShares({"1": 1})), "none comes in"),
    ],
)
def test_bad_networks_are_refused_by_cause(make, cause):
    with pytest.raises(hj.InputError, match=cause):
        tr.simulate(make(), 10, dx=5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"t_end": -1}, "t_end must be positive"),
        ({"dx": 0}, "dx must be positive"),
        ({"dt": np.inf}, "dt must be finite"),
        ({"order": 3}, "order must be 1 or 2"),
        ({"scheme": "godunov"}, "scheme must be"),
        ({"scheme": "labels"}, "single junction with fixed shares, but node '0' has the rule Inflow"),
        ({"save_at": 10**12}, "memory"),
        ({"controller": 3}, "controller must be"),
    ],
)
def test_bad_options_are_refused_by_cause(options, cause):
    with pytest.raises(hj.InputError, match=cause):
        tr.simulate(chain([100], 600), **{"t_end": 10} | options)


@pytest.mark.parametrize("scheme", ["density", "labels"])
def test_either_scheme_warns_of_lengths_in_kilometres(scheme):
    network = tr.Network()
    for name, ends in (("in", "aJ"), ("out", "Jb")):
        network.add_road(name, *ends, 2, tr.Greenshields(90, 150), density=20)
    network.set_node("J", tr.FixedShares({"in": 1, "out": 1}))
    network.set_node("a", tr.FixedDensity(20))
    network.set_node("b", tr.Transmissive())
    with pytest.warns(hj.ModelWarning, match="Check the units: the roads are 4 m long"):
        tr.simulate(network, 1, dx=0.5, scheme=scheme)
