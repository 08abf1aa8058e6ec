"""how the cost of a network grows, and what a short road or a second worker changes"""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from benchmarks.measure import best_times, check, installed, report
from hjjunction import ensemble, examples, io
from hjjunction import traffic as tr


def ladder(roads: int, short_road: bool = False) -> tr.Result:
    """Two streets with a crossing every 300 m: building them and an hour's traffic, on one thread."""
    network, lane, blocks = tr.Network(), tr.Triangular(72, 1800, 150), roads // 4
    for block in range(blocks):
        for side in "ab":
            for to in "ab":
                network.add_road(f"{side}{to}{block}", f"{side}{block}", f"{to}{block + 1}", 300, lane, density=20)
            onward = {f"{side}a{block}": 0.6, f"{side}b{block}": 0.4}
            arriving = {f"{origin}{side}{block - 1}": onward for origin in "ab"}
            network.set_node(f"{side}{block}", tr.Turns(arriving) if block else tr.Inflow(2500, onward))
    if short_road:
        network.add_road("short", f"a{blocks}", "end", 1, lane)
    return tr.simulate(network, t_end=3600, threads=1)


def peak_memory(roads: int) -> float:
    tracemalloc.start()  # NumPy reports its arrays to it, and the kernels allocate nothing
    total = ladder(roads).summary
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check("conservation", abs((total.initial + total.entered) / (total.exited + total.on_roads) - 1), 1e-9)
    return peak


def run() -> None:
    times = best_times(
        {"1000": partial(ladder, 1000), "10000": partial(ladder, 10_000), "short": partial(ladder, 1000, True)}
    )
    report("1000 roads for an hour", times["1000"], "s")
    report("Time of 10,000 roads over 1000", times["10000"] / times["1000"], "x", most=12)
    report("Memory of 10,000 roads over 1000", peak_memory(10_000) / peak_memory(1000), "x", most=12)
    report("Time with one road of 1 m over without", times["short"] / times["1000"], "x", most=1.5)
    workers()


def workers() -> None:
    """24 runs of the example freeway at dt = 0.1 s. Starting the workers is not timed."""
    freeway = io.read_scenario(examples.scenario_path("freeway")).network
    grid = {"factor": [0.8 + index / 60 for index in range(24)]}
    sweep = partial(ensemble.run, freeway.with_demand_scaled, grid, t_end=5400, dt=0.1)
    pools = {
        "threads": ThreadPoolExecutor,
        "processes": partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
    }
    if installed("distributed", "Dask"):
        from distributed import Client

        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        pools["Dask"] = lambda count: Client(n_workers=count, set_as_default=False, **loopback)
    for name, make in pools.items():
        with ExitStack() as stack:
            times = best_times(
                {count: partial(sweep, executor=stack.enter_context(make(count))) for count in (1, 2)}, 3
            )
        report(f"Ensemble on {name}: 2 workers over 1", times[1] / times[2], "x", least=1.7)
