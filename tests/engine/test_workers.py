"""The one pool: its order, its share of the cores, and how it stops."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from builders import chain

import hjjunction as hj
from hjjunction import ensemble
from hjjunction._base.errors import warn
from hjjunction._base.interrupts import stop_if_cancelled, uninterrupted
from hjjunction._engine import running
from hjjunction._engine.workers import Workers, pool_on


def on_two_threads(jobs):
    with pool_on(None, threads=2) as pool:
        return pool.run(jobs)


def in_work_spaces(jobs):
    return Workers(list, 2, 10**6).map(lambda space, job: job(), jobs)


def on_the_users_threads(jobs):
    with ThreadPoolExecutor(2) as own, pool_on(own) as pool:
        return pool.run(jobs)


def nested(jobs):
    return on_two_threads([partial(in_work_spaces, jobs)])[0]


WAYS = [on_two_threads, in_work_spaces, on_the_users_threads, nested]


def ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def until_stopped(outlived):
    for _ in range(5000):
        stop_if_cancelled()
        time.sleep(0.001)
    outlived.append(True)


@pytest.mark.parametrize("run", WAYS)
def test_answers_and_warnings_come_in_order(run):
    def job(number):
        time.sleep(0.002 * (number % 2 == 0))
        warn(str(number))
        return number

    with pytest.warns(hj.ModelWarning) as caught:
        assert run([partial(job, number) for number in range(6)]) == list(range(6))
    assert [str(own.message) for own in caught] == list("012345")


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs signals to threads")
@pytest.mark.usefixtures("_ctrl_c_is_heard")
@pytest.mark.parametrize("run", WAYS)
@pytest.mark.parametrize(("stop", "error"), [(ctrl_c, KeyboardInterrupt), (lambda: 1 / 0, ZeroDivisionError)])
def test_ctrl_c_or_a_failure_stops_the_jobs_under_way(run, stop, error):
    outlived = []
    with pytest.raises(error):
        run([partial(until_stopped, outlived), stop, partial(until_stopped, outlived)])
    assert not outlived


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs signals to threads")
@pytest.mark.usefixtures("_ctrl_c_is_heard")
def test_ctrl_c_stops_an_ensemble_on_the_users_threads():
    times = []

    def controller(run):
        times.append(run.t)
        if run.t == 0:
            ctrl_c()
        time.sleep(0.001)

    shared = type("Shared", (), {"__call__": lambda self, run: controller(run), "__del__": lambda self: None})()
    with ThreadPoolExecutor(1) as own, pytest.raises(KeyboardInterrupt):
        ensemble.run([chain([100], 900)], executor=own, controller=shared, t_end=5000, control_interval=1)
    assert 0 < len(times) < 5000


def test_a_cancelled_job_finishes_what_must_be_whole():
    steps, began = [], threading.Event()

    def careful():
        with uninterrupted() as may_stop:
            began.set()
            with pytest.raises(KeyboardInterrupt):
                [(may_stop(), time.sleep(0.001)) for _ in range(5000)]
            steps.extend(in_work_spaces([lambda: "first", lambda: "second"]))
        steps.append("beyond")

    with pytest.raises(ZeroDivisionError):
        on_two_threads([careful, lambda: began.wait() / 0])
    assert steps == ["first", "second"]


@pytest.mark.parametrize("run", WAYS)
def test_jobs_divide_the_cores_unless_they_ask_for_more(run, monkeypatch):
    monkeypatch.setattr(running, "FACTS", {"openmp": True})
    monkeypatch.setattr(running, "usable_cores", lambda: 8)
    monkeypatch.setattr(running, "default_threads", lambda: 6)
    by_default = partial(running.thread_limit, None)
    assert [run([by_default] * jobs)[0] for jobs in (1, 3, 20)] == [6, 2, 1]
    assert run([partial(running.thread_limit, 4)] * 3) == [4] * 3
    assert by_default() == 6
