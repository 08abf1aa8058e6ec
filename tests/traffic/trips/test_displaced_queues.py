"""Where the queue for a road of too little capacity stands decides the equilibrium, and the user is told."""

import pytest
from builders import LANE, chain

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction.traffic._run.slowdown import displaced_queues, warn_if_slower


def fork(at_end):
    """Half of a trunk's traffic is bound for a road that passes two thirds of it, or a detour of 100 s."""
    network = tr.Network()
    network.add_road("trunk", "O", "N", 4000, LANE, lanes=2)
    network.add_road("main", "N", "X", 4000, LANE if at_end else tr.Triangular(72, 1440, 200))
    network.add_road("detour", "N", "X", 6000, LANE)
    network.add_road("side", "N", "Y", 1000, LANE)
    network.set_end_capacity("main", 1440)
    for destination in "XY":
        network.add_trips("O", destination, {0: 2160, 1800: 0})
    return network


@pytest.mark.slow
def test_with_capacity_along_the_road_nobody_detours_and_the_road_is_named():
    """325 s on empty roads, and all who set off at s lose s / 2."""
    with pytest.warns(hj.ModelWarning, match=r"at the start. 1 road is saturated .*\('main'\).*capacity_at=\"end\""):
        found = tr.equilibrate(fork(at_end=False), 5000, dt=5, gap=1e-4)
    assert found.mean_time == pytest.approx(775, rel=5e-3)
    assert found.result["detour"].exited[-1] < 0.005 * 1080


@pytest.mark.slow
def test_with_capacity_at_its_end_only_its_own_users_wait_and_the_rest_of_them_detour():
    """They lose min(s / 2, 100), and from s = 200 on, 720 veh/h detour. That moment is the start of an interval."""
    found = tr.equilibrate(fork(at_end=True), 3000, dt=5, gap=1e-5, interval=20)
    assert found.mean_time == pytest.approx(372.22, rel=5e-3)
    assert found.result["detour"].exited[-1] == pytest.approx(320, rel=5e-3)
    assert found.result["trunk"].total_delay < 1


def test_informed_drivers_see_an_end_capacity_as_they_see_a_meter():
    by_end, by_meter = fork(at_end=True), fork(at_end=True)
    by_meter.set_end_capacity("main", None)
    by_meter.set_meter("main", 1440)
    for network in (by_end, by_meter):
        network.set_rerouting(1, interval=60)
    one, other = (tr.simulate(network, 1500, dt=10)["detour"].entered for network in (by_end, by_meter))
    assert one == pytest.approx(other)
    assert one[-1] > 100


@pytest.mark.parametrize("options", [{}, {"scheme": "vehicles", "seed": 1, "platoon": 2}], ids=["fluid", "cars"])
def test_only_the_road_whose_entrance_is_the_bottleneck_is_named(options):
    network = chain([900, 900, 900, 900], {0: 4500, 600: 0}, lanes=[2, 2, 1, 1])
    assert "1 road is saturated at the entrance, with a queue before it ('2')." in displaced_queues(
        tr.simulate(network, 1500, **options)
    )
    network.set_end_capacity("1", 0.95 * LANE.capacity)
    assert displaced_queues(tr.simulate(network, 1500, **options)) == ""


def test_slower_equilibrium_without_such_a_road_is_put_down_to_selfishness():
    result = tr.simulate(chain([500], 900), 60)
    warn_if_slower(result, 100.1, 100)
    with pytest.warns(hj.ModelWarning, match="takes 101 s on these routes, but 100 s on .* whatever that costs"):
        warn_if_slower(result, 101, 100)
