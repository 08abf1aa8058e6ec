"""both engines beside the peers, on one core: the fan at 1e5 cells and 1000 steps, and the paper's junction"""

import importlib
from collections.abc import Callable
from functools import partial

import numpy as np

import hjjunction as hj
from benchmarks import fan, peer_numpy
from benchmarks.measure import (
    FIGURES,
    best_times,
    check,
    in_fresh_process,
    installed,
    keep_freed_memory,
    one_core,
    report,
)
from hjjunction import examples
from hjjunction import traffic as tr

CELLS, STEPS = 100_000, 1000
# The pairs that are compared, and the least ratio where there is a target.
TARGETS = {
    ("HJ engine", "PyClaw"): None,
    ("HJ engine", "hj-reachability"): None,
    ("HJ engine", "NumPy"): None,
    ("HJ engine", "Numba"): 1.5,
    ("Road engine", "PyClaw"): None,
}
# Each solver's module and function, and the package that it needs.
SOLVERS = {
    "HJ engine": ("fan", "hj_engine", "hjjunction"),
    "Road engine": ("fan", "road_engine", "hjjunction"),
    "NumPy": ("peer_numpy", "plain", "numpy"),
    "NumPy in place": ("peer_numpy", "in_place", "numpy"),
    "Numba": ("peer_numba", "loop", "numba"),
    "PyClaw": ("peer_pyclaw", "first_order", "clawpack"),
    "hj-reachability": ("peer_jax", "first_order", "hj_reachability"),
}


def solver(name: str) -> Callable[[], fan.Array]:
    module, function, _ = SOLVERS[name]
    return partial(getattr(importlib.import_module(f"benchmarks.{module}"), function), CELLS, STEPS)


def run() -> None:
    names = [name for name, (*_, package) in SOLVERS.items() if installed(package, name)]
    with one_core():
        alone = {name: in_fresh_process(time_alone, name) for name in names}
        compare({name: seconds for name, (seconds, *_) in alone.items()}, "fresh")
        for name, (_, peak, _) in alone.items():
            report(f"{name}: peak memory of the process", peak / 1e6, "MB")
        keep_freed_memory()
        check_answers(names)
        compare(best_times({name: solver(name) for name in names}), "tuned")
        time_paper("Numba" in names)
        if "Numba" in names:
            from benchmarks import peer_numba

            on_rough_data()
            # Eight nodes take three minima and two subtractions, which share two pipes: 2.5 cycles.
            limit = peer_numba.clock_rate() * 8 / 2.5
            report("Limit of the HJ loop at this clock rate", limit / 1e9, "1e9 cells/s")
            report("Part of that limit reached by the whole call", FIGURES["HJ engine: rate, tuned"] * 1e9 / limit)


def time_alone(name: str) -> float:
    """As a user's script would find it, once it is compiled."""
    call = solver(name)
    call()
    return best_times({name: call}, rounds=2)[name]


def check_answers(names: list[str]) -> None:
    reference = solver("Road engine")()
    for name in names:
        if name == "hj-reachability":  # another scheme, so it is set against the exact solution
            check(name, fan.l1_error(solver(name)(), STEPS * fan.RATIO * 2 / CELLS), 1e-4)
        else:  # differences of labels lose five digits on this grid
            check(name, np.abs(solver(name)() - reference).max(), 1e-12 if name == "PyClaw" else 1e-8)


def compare(times: dict[str, float], setting: str) -> None:
    for name, seconds in times.items():
        report(f"{name}: rate, {setting}", CELLS * STEPS / seconds / 1e9, "1e9 cells/s")
    for (engine, peer), target in TARGETS.items():
        if peer in times:
            report(f"{engine} over {peer}, {setting}", times[peer] / times[engine], "x", least=target)


def on_rough_data() -> None:
    from benchmarks import peer_numba

    dx = 2 / CELLS
    labels = np.append(0, -dx * np.random.default_rng(0).uniform(fan.RIGHT, fan.LEFT, CELLS).cumsum())
    problem = hj.Junction([hj.Branch(fan.HAMILTONIAN, 2, labels)])
    calls = {
        "own": lambda: hj.solve(problem, STEPS * fan.RATIO * dx, dx, fan.RATIO * dx, save_at=1, threads=1)[0].u[-1],
        "Numba": lambda: peer_numba.advanced(labels.copy(), STEPS),
    }
    own, peers = (fan.density_of(call())[STEPS:-STEPS] for call in calls.values())  # their boundaries differ
    check("Numba on rough data", np.abs(own - peers).max(), 1e-8)
    times = best_times(calls)
    report("HJ engine over Numba, on rough data", times["Numba"] / times["own"], "x", least=1.5)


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
