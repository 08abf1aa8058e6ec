"""both engines beside the peers, on one core: the fan at 1e5 cells and 1000 steps, and the paper's junction"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import fan, peer_numpy
from benchmarks.measure import best_times, check, in_fresh_process, installed, one_core, report
from hjjunction import examples
from hjjunction import traffic as tr

CELLS, STEPS = 100_000, 1000
TARGETS = {
    ("HJ engine", "PyClaw"): 100,
    ("HJ engine", "hj-reachability"): 12,
    ("HJ engine", "NumPy"): 35,
    ("HJ engine", "Numba"): 1,
    ("Road engine", "PyClaw"): 70,
}


def solvers() -> dict[str, Callable[[int, int], fan.Array]]:
    found = {"HJ engine": fan.hj_engine, "Road engine": fan.road_engine}
    found |= {"NumPy": peer_numpy.plain, "NumPy in place": peer_numpy.in_place}
    if installed("numba", "Numba"):
        from benchmarks import peer_numba

        found["Numba"] = peer_numba.loop
    if installed("clawpack", "PyClaw"):
        from benchmarks import peer_pyclaw

        found["PyClaw"] = peer_pyclaw.first_order
    if installed("hj_reachability", "hj-reachability"):
        from benchmarks import peer_jax

        found["hj-reachability"] = peer_jax.first_order
    return found


def run() -> None:
    with one_core():
        found = solvers()
        time_fan(found)
        time_paper("Numba" in found)
        for name, solver in found.items():
            report(f"{name}: peak memory of the process", in_fresh_process(solver, CELLS, STEPS)[1] / 1e6, "MB")


def time_fan(found: dict[str, Callable[[int, int], fan.Array]]) -> None:
    answers = {name: solver(CELLS, STEPS) for name, solver in found.items()}  # this also compiles the peers
    for name, density in answers.items():
        if name == "hj-reachability":  # another scheme, so it is set against the exact solution
            check(name, fan.l1_error(density, STEPS * fan.RATIO * 2 / CELLS), 1e-4)
        else:  # differences of labels lose five digits on this grid
            check(name, np.abs(density - answers["Road engine"]).max(), 1e-12 if name == "PyClaw" else 1e-8)
    times = best_times({name: partial(solver, CELLS, STEPS) for name, solver in found.items()}, rounds=3)
    for name, seconds in times.items():
        report(f"{name}: rate", CELLS * STEPS / seconds / 1e9, "1e9 cells/s")
    for engine in ("HJ engine", "Road engine"):
        for peer in list(times)[2:]:
            report(f"{engine} over {peer}", times[peer] / times[engine], "x", least=TARGETS.get((engine, peer)))


def time_paper(with_numba: bool) -> None:
    network = examples.paper_junction()

    def ours(scheme: str) -> fan.Array:
        result = tr.simulate(network, 400, dx=5, dt=0.16, scheme=scheme, save_at=1)
        return np.array([road.density[-1] for road in result.values()])

    calls = {"densities": partial(ours, "density"), "labels": partial(ours, "labels")}
    calls["NumPy"] = peer_numpy.paper_junction
    if with_numba:
        from benchmarks import peer_numba

        calls["Numba"] = peer_numba.paper_junction
    for name, call in calls.items():
        check(name, np.abs(call() - calls["NumPy"]()).max(), 1e-9)
    times = best_times(calls)
    for name, seconds in times.items():
        report(f"Paper's junction, {name}", seconds * 1e3, "ms")
    report("Paper's junction, densities over NumPy", times["NumPy"] / times["densities"], "x", least=50)
