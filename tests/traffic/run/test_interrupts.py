"""Ctrl-C at any line leaves a simulation whole, and arrives as itself."""

import copy
import gc
import itertools
import pickle
import signal
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from builders import assert_same_run, chain

import hjjunction as hj
from hjjunction import examples
from hjjunction import traffic as tr

pytestmark = [
    pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning"),
    pytest.mark.usefixtures("_ctrl_c_is_heard"),
]


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@contextmanager
def at_line(number, act, within=""):
    """Act before that line of Python, counting those in files with `within` in their path. Yields the count."""
    lines, before = itertools.count(), sys.gettrace()

    def trace(frame, event, _):
        if event == "line" and next(lines) == number:
            act()
        return trace if within in frame.f_code.co_filename and frame.f_code.co_filename != __file__ else None

    gc.disable()  # Python drops any error in a finaliser, and those of other tests' garbage would run at random lines
    sys.settrace(trace)
    try:
        yield lines
    finally:
        sys.settrace(before)
        gc.enable()


def lines_of(work, within=""):
    with at_line(-1, None, within) as lines:
        work()
    return next(lines)


@pytest.fixture(autouse=True)
def _clock_stands_still(monkeypatch):
    """The length of a slice of steps, and the count of cores, follow the clock. So would the count of lines."""
    still = SimpleNamespace(perf_counter=float, process_time=float, monotonic=float)
    monkeypatch.setattr("hjjunction._engine.running.time", still)
    monkeypatch.setattr("hjjunction._base.machine.time", still)


def town():
    """Informed drivers on a grid of nine nodes, beside a ring that locks."""
    rng, network, lane = np.random.default_rng(0), tr.Network(), tr.Triangular(50, 1800, 150)
    for a, b in [(a, a + step) for a in range(9) for step in (1, 3) if a + step < 9 and (step == 3 or a % 3 < 2)]:
        for start, end in ((a, b), (b, a)):
            network.add_road(f"{start}-{end}", start, end, rng.uniform(100, 200), lane)
    for origin, destination in ((0, 8), (2, 6), (3, 5), (7, 1), (0, 5)):
        network.add_trips(origin, destination, 1300)
    for a, b in ("ab", "bc", "ca"):
        network.add_road(a + b, a, b, 50, lane, density=150)
    network.set_rerouting(0.6, interval=45)
    return network


def start():
    return tr.Simulation(town(), 200, save_at=5, threads=1, overflow=True, recording_budget=1e-3)


SCRIPT = [
    lambda run: run.advance(50),
    lambda run: run.set_meter("0-1", 300),
    lambda run: run.set_speed_limit("3-4", 20),
    lambda run: run.set_signal(4, tr.Signal([tr.Phase(15, ["3-4", "5-4"]), tr.Phase(15, ["1-4", "7-4"])])),
    lambda run: run.advance(100),
    copy.copy,
    lambda run: run.set_speed_limit("3-4", 30),
    lambda run: run.set_meter("0-1", {0: 900, 150: 200}),
    lambda run: run.advance(140),
    pickle.dumps,
    lambda run: run.result(),
]


def after(actions, run=None):
    run = run or start()
    for action in actions:
        action(run)
    return run


def figures(run):
    result = run.result()
    timeline = result._record.timeline
    arrays = result._record.density, result._record.exited, timeline.times, timeline.values
    return result.summary, result.overflow, [array.tobytes() for array in arrays]


def test_the_script_meets_all_that_happens_between_steps():
    run = start()
    turns = sum(own.size for own in run._run.state.parcels.turns)
    assert after(SCRIPT, run).result().overflow
    assert sum(own.size for own in run._run.state.parcels.turns) > turns
    assert run._run.state.recording.coarseness > 1


@pytest.mark.one_build
@pytest.mark.slow
@pytest.mark.parametrize("place", range(len(SCRIPT)))
def test_ctrl_c_at_any_line_leaves_each_action_done_or_not(place):
    """A call that was interrupted is made again, unless it is an action, which may also be left out."""
    before, action, rest = after(SCRIPT[:place]), SCRIPT[place], SCRIPT[place + 1 :]
    is_control = "set_" in "".join(action.__code__.co_names if hasattr(action, "__code__") else ())
    right = [figures(after(actions, copy.copy(before))) for actions in ([action, *rest], rest)[: 1 + is_control]]
    count = lines_of(lambda run=after(SCRIPT[:place]): action(run), "hjjunction")  # noqa: B008
    for number in np.random.default_rng(place).integers(count, size=8).tolist():
        run = after(SCRIPT[:place])
        with pytest.raises(KeyboardInterrupt), at_line(number, ctrl_c, "hjjunction"):
            action(run)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert figures(after(rest if is_control else [action, *rest], run)) in right


@pytest.mark.one_build
@pytest.mark.slow
def test_any_other_error_between_steps_is_survived_or_refused():
    def fail():
        raise MemoryError

    right, outcomes = figures(start()), set()
    count = lines_of(lambda run=start(): run.result(), "traffic")  # noqa: B008
    for number in np.random.default_rng(1).integers(count, size=12).tolist():
        run = start()
        with pytest.raises(MemoryError), at_line(number, fail, "traffic"):
            run.result()
        try:
            outcomes.add(figures(run) == right)
        except hj.InputError as refusal:
            outcomes.add(str(refusal).partition(",")[0])
    assert outcomes - {True} == {"An earlier error left this simulation in the middle of a change"}


@pytest.mark.parametrize("scheme", ["density", "labels"])
def test_ctrl_c_arrives_as_itself_in_both_schemes(scheme):
    def work():
        return tr.simulate(examples.paper_junction(), 20, dx=20, scheme=scheme)._record.timeline

    work()
    for number in np.random.default_rng(2).integers(lines_of(work), size=25).tolist():
        with pytest.raises(KeyboardInterrupt), at_line(number, ctrl_c):
            work()


def test_ctrl_c_is_not_dropped_while_numpy_looks_at_an_enum():
    def work():
        return hj.solve(examples.limited_junction(), 0.1, 1)

    for number in range(lines_of(work, "enum.py")):
        with pytest.raises(KeyboardInterrupt), at_line(number, ctrl_c, "enum.py"):
            work()


@pytest.mark.slow
def test_ctrl_c_in_numpys_parser_of_buffer_formats_arrives_as_itself():
    for number in range(0, lines_of(start().result, "numpy"), 997):
        run = start()
        with pytest.raises(KeyboardInterrupt), at_line(number, ctrl_c, "numpy"):
            run.result()


@pytest.mark.parametrize("stop", [ctrl_c, lambda: 1 / 0])
def test_a_controller_is_stopped_at_once_and_its_simulation_goes_on(stop):
    seen = []

    def controller(run):
        seen.append(run)
        if run.t:
            stop()
            seen.clear()

    with pytest.raises((KeyboardInterrupt, ZeroDivisionError)):
        tr.simulate(town(), 200, controller=controller)
    assert seen[-1].t == 60
    assert figures(seen[-1]) == figures(tr.Simulation(town(), 200))


@pytest.mark.parametrize("stop", [ctrl_c, lambda: 1 / 0])
def test_a_meters_callable_is_stopped_at_once_and_changes_nothing(stop):
    network, finished = chain([500], 900), []
    run = tr.Simulation(network, 100)
    with pytest.raises((KeyboardInterrupt, hj.InputError)):
        run.set_meter("0", lambda t: (stop(), finished.append(t), 0.0)[-1])
    assert not finished
    assert_same_run(run.result(), tr.simulate(network, 100))


def test_a_long_advance_stops_between_two_slices(monkeypatch):
    monkeypatch.setattr("hjjunction._engine.running.Runner._steps_in", lambda *_: 10)
    network = chain([500], 900)
    run = tr.Simulation(network, 100)
    with pytest.raises(KeyboardInterrupt):
        run._advance(100, lambda steps: ctrl_c())
    assert run.t == 10
    assert_same_run(run.result(), tr.simulate(network, 100))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGUSR1")
def test_a_users_own_handler_sees_a_whole_simulation_and_may_replace_itself(monkeypatch):
    monkeypatch.setattr("hjjunction._engine.running.Runner._steps_in", lambda *_: 10)
    run, copies = tr.Simulation(chain([500], 900), 100), []

    def save(*_):
        copies.append(copy.copy(run))
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)

    before = signal.signal(signal.SIGUSR1, save)
    try:
        run._advance(100, lambda steps: signal.raise_signal(signal.SIGUSR1))
    finally:
        assert signal.signal(signal.SIGUSR1, before) == signal.SIG_IGN
    assert [own.t for own in copies] == [10]
    assert_same_run(copies[0].result(), run.result())
