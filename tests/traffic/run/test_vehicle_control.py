"""Stepping, reading and controlling a run of whole vehicles."""

import copy
import pickle
import signal

import numpy as np
import pytest
from builders import assert_same_run, chain, tee
from trip_networks import shared_road

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction.traffic._run.vehicles import VehicleRun

pytestmark = pytest.mark.one_build
LANE = tr.Triangular(72, 1800, 150)
EVEN = {"scheme": "vehicles", "arrivals": "even"}
TWO_PHASES = tr.Signal([tr.Phase(20, ["main"], all_red=5), tr.Phase(15, ["side"])])


def watched():
    network = tee(700, 500)
    network.set_node("X", TWO_PHASES)
    network.add_detector("d", "main", 280, interval=30)
    return network


@pytest.mark.slow
def test_readings_on_the_way_are_those_of_the_result():
    times, seen = np.arange(30, 601, 30), []
    run = tr.Simulation(watched(), 600, scheme="vehicles", seed=4, save_at=times)
    assert isinstance(run, tr.Simulation)
    for t in times:
        run.advance(t)
        counts = run.entered("main"), run.exited("main"), run.vehicles("main"), run.waiting("main")
        seen.append((counts, run.density("main"), run.detector("d").density[-1]))
    result, (counts, density, measured) = run.result(), map(np.array, zip(*seen, strict=True))
    road = result["main"]
    assert (
        counts.T.tolist() == np.array([road.entered, road.exited, road.vehicles, result.node("main").waiting]).tolist()
    )
    assert density == pytest.approx(road.density, abs=0.01)
    assert measured == pytest.approx(result.detector("d").density, abs=0.01)
    assert_same_run(result, tr.simulate(watched(), 600, scheme="vehicles", seed=4, save_at=times))


@pytest.mark.slow
def test_copies_and_pickles_go_on_alone_to_the_same_bits():
    run = tr.Simulation(watched(), 400, scheme="vehicles")
    run.advance(133.3)
    run.set_meter("side", 200)
    run.set_signal("X", tr.Signal([tr.Phase(30, ["main"], min_green=5), tr.Phase(30, ["side"], min_green=5)]))
    twins, other = [copy.copy(run), pickle.loads(pickle.dumps(run))], copy.deepcopy(run)
    other.set_signal("X", None)
    other.set_speed_limit("main", 20)
    assert other.result().summary != run.result().summary
    for twin in twins:
        assert_same_run(twin.result(), run.result())


def test_meter_and_speed_limit_hold_from_when_they_are_set():
    run = tr.Simulation(chain([1000], 1200, LANE), 900, **EVEN)
    run.advance(300)
    before = run.exited("0")
    run.set_meter("0", 0)
    run.advance(330)
    assert run.exited("0") == before
    assert run.queue("0") == run.queue("0", tr.EXIT) == pytest.approx(10 * 150 / (150 - 1200 / 72), abs=1)
    run.set_meter("0", lambda t: 600 + 0 * t)
    assert run.result().summary.exited - before == pytest.approx(95, abs=1)

    def slow_down(run):
        run.set_speed_limit("0", 36 if 100 <= run.t < 400 else None)

    result = tr.simulate(chain([1000], 360, LANE), 900, controller=slow_down, control_interval=50, **EVEN)
    assert result.vehicle_table().set_index("depart").time[[5, 205, 505]].tolist() == pytest.approx([50, 100, 50])
    assert result.travel_time(["0"], 200) == pytest.approx(100)


def test_phases_and_greens_follow_the_signals_that_are_set():
    run, phases = tr.Simulation(tee(300, 300), 200, scheme="vehicles"), []
    with pytest.raises(hj.InputError, match="has no signal now"):
        run.phase("X")
    run.advance(40)
    for t in (40, 60, 65, 80):
        run.advance(t)
        run.set_signal("X", TWO_PHASES)
        phases.append(run.phase("X"))
    run.advance(130)
    run.set_signal("X", None)
    assert phases == [0, None, 1, 0]
    assert run.result().greens("side").tolist() == [[0, 40], [65, 80], [105, 120], [130, 200]]


def test_arrivals_so_far_and_a_time_in_the_past():
    run = tr.Simulation(shared_road(), 2000, **EVEN)
    run.advance(500)
    assert (run.t, run.arrived("X"), run.arrived("Y")) == (500, 120, 0)
    with pytest.raises(hj.InputError, match="before the present"):
        run.advance(499)


def test_failing_schedule_leaves_the_run_as_it_was():
    def interrupted(t):
        if np.max(t) > 50:
            raise KeyboardInterrupt
        return 100 + 0 * t

    run = tr.Simulation(watched(), 200, scheme="vehicles")
    with pytest.raises(KeyboardInterrupt):
        run.set_meter("main", interrupted)
    assert_same_run(run.result(), tr.simulate(watched(), 200, scheme="vehicles"))


@pytest.mark.usefixtures("_ctrl_c_is_heard")
def test_after_ctrl_c_it_stands_at_its_time(monkeypatch):
    run, advance = tr.Simulation(watched(), 200, scheme="vehicles"), VehicleRun.advance

    def interrupted(day, until, report):
        if until > 100:
            signal.raise_signal(signal.SIGINT)
        advance(day, until, report)

    with monkeypatch.context() as patch:
        patch.setattr(VehicleRun, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run.advance(200)
    whole = tr.simulate(watched(), 200, scheme="vehicles", save_at=[run.t])
    assert (run.t, run.exited("main")) == (101, whole["main"].exited[0])
    assert run.result().summary == whole.summary


def test_progress_changes_nothing(capsys):
    shown = tr.simulate(watched(), 200, scheme="vehicles", progress=True)
    assert "200/200" in capsys.readouterr().err
    assert_same_run(shown, tr.simulate(watched(), 200, scheme="vehicles"))
