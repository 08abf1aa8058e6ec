"""A run's state is apart from its parameters: it can be saved, restored, copied and pickled."""

import copy
import pickle

import numpy as np
import pytest
from builders import assert_same_run, chain, random_network, random_star, seeds
from hypothesis import given

from hjjunction import traffic as tr
from hjjunction._engine.running import Runner

pytestmark = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
COPIES = [copy.copy, copy.deepcopy, lambda run: pickle.loads(pickle.dumps(run))]


def interfere(run, network, number):
    """Every kind of control, with a signal that makes new bays."""
    roads = list(network.roads)
    run.set_meter(roads[number], 300)
    run.set_speed_limit(roads[number + 1], 20)
    for node, rule in network.rules.items():
        if isinstance(rule, tr.Turns):
            incoming = network.incoming(node)
            one_turn = [(incoming[0], network.outgoing(node)[0])]
            run.set_signal(node, tr.Signal([tr.Phase(5 + number, incoming), tr.Phase(4, one_turn)]))


@pytest.mark.slow
@given(seeds)
def test_copy_goes_on_to_the_same_bits_whatever_is_done_to_another(seed):
    rng = np.random.default_rng(seed)
    network, moment = random_network(rng), rng.choice([0, 1, 30, rng.uniform(0, 60), 60.5])

    def begun():
        run = tr.Simulation(network, 60.5, save_at=[0, 0.5, 1, 30, 30.25, 60.2, 60.5], order=1 + seed % 2)
        run.advance(moment / 2)
        interfere(run, network, 0)
        run.advance(moment)
        run.set_meter("r5", 100)  # an action that no step has seen yet
        return run

    original, alone = begun(), begun().result().to_xarray()
    for way, copied in enumerate(COPIES):
        twin, other = copied(original), copied(original)
        interfere(other, network, 2)
        other.result()
        assert original.t == twin.t
        assert twin.result().to_xarray().identical(alone), f"way {way} of copying"
    assert original.result().to_xarray().identical(alone)


@pytest.mark.parametrize("copied", COPIES, ids=["copy", "deepcopy", "pickle"])
def test_copy_of_tiled_roads_goes_on_to_the_same_bits(copied):
    network = random_star(np.random.default_rng(0), 3001)
    run = tr.Simulation(network, 20, 0.1, save_at=4)
    run.advance(7.77)
    assert_same_run(copied(run).result(), tr.simulate(network, 20, 0.1, save_at=4))


def test_metered_copy_lets_out_what_its_meter_allows():
    run = tr.Simulation(chain([1000], lambda t: 900), 600)
    run.advance(300)
    twin = pickle.loads(pickle.dumps(run))
    twin.set_meter("0", 0)
    assert twin.result().summary.exited == pytest.approx(0.25 * (300 - 50))
    assert run.result().summary.exited == pytest.approx(0.25 * (600 - 50))


def test_controller_can_look_ahead_on_a_copy():
    network, ahead = chain([1000], 900), []

    def look_ahead(run):
        ahead.append(copy.copy(run).result().summary.exited)

    assert_same_run(tr.simulate(network, 300, controller=look_ahead), tr.simulate(network, 300))
    assert ahead == pytest.approx([0.25 * (300 - 50)] * 5)


@pytest.mark.slow
@given(seeds)
def test_restored_state_repeats_the_run(seed):
    network = random_network(np.random.default_rng(seed))
    simulation = tr.Simulation(network, 90, save_at=[20, 20.5, 55.5, 90])
    simulation.advance(20)
    run = simulation._run
    saved = copy.deepcopy(run.state)
    for until in (56, 90):
        simulation.advance(until)
        run.state, run._engine = copy.deepcopy(saved), None
        assert simulation.t == 20
    assert_same_run(simulation.result(), tr.simulate(network, 90, save_at=[20, 20.5, 55.5, 90]))


@pytest.mark.slow
@given(seeds)
def test_no_step_changes_a_parameter(seed):
    simulation = tr.Simulation(random_network(np.random.default_rng(seed)), 90)
    tables = simulation._run.tables.arrays(order=1, threads=1)
    before = {name: table.tobytes() for name, table in tables.items()}
    simulation.advance(90)
    assert {name: table.tobytes() for name, table in tables.items()} == before


def test_control_after_the_end_leaves_the_result_alone():
    network = chain([1000], 900)
    network.add_event("0", start=0, end=10, speed_limit=50)
    run = tr.Simulation(network, 100)
    result = run.result()
    run.set_speed_limit("0", 10)
    assert result["0"].speed[-1] == pytest.approx(72)


@pytest.mark.slow
def test_runner_keeps_its_choice_of_threads_across_control(monkeypatch):
    """Once one thread has proved faster, an action does not bring the others back."""
    used = []
    advance = Runner._advance
    monkeypatch.setattr(Runner, "_advance", lambda *arguments: (used.append(arguments[-1]), advance(*arguments)))
    monkeypatch.setattr("hjjunction._engine.running._BETWEEN_TRIALS", 1e9)
    run = tr.Simulation(chain([100] * 2000, 900), 10)
    runner = run._run._runner
    runner.threads = 2
    run.advance(1)
    assert used == [True]
    runner._threaded, runner._since_trial = False, 0.0
    run.set_meter("0", 100)
    run.advance(2)
    assert used == [True, False]
