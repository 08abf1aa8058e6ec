"""a grid of 100 x 100, and Berlin-Center against Anaheim, with turning fractions"""

import time
import warnings
from functools import partial

from benchmarks import city_grid
from benchmarks.measure import DATA, best_times, check, in_fresh_process, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.recording import budget_for
from hjjunction.traffic._run.density import RoadRun

UNITS = {"Anaheim": ("ft", "min"), "Berlin-Center": ("m", "3.6s")}  # Berlin's are not published, so assumed


def run() -> None:
    largest_grid()
    if (DATA / "tntp").is_dir():
        published_cities()
        for name in UNITS:
            recording(name)
    else:
        print("  Published networks: absent")


def checked_total(n: int, summary: tr.Summary) -> float:
    check(f"the grid of {n}: trips", abs(summary.demanded / (5 * n * city_grid.FLOW * city_grid.PERIOD) - 1), 1e-9)
    if summary.on_roads < 1e-6:  # otherwise some of the free-flow total is yet to be driven
        check(f"the grid of {n}: travel time", 1 - summary.total_travel_time / city_grid.free_flow_total(n), 1e-9)
    return summary.total_travel_time


def largest_grid(n: int = 100) -> None:
    began = time.perf_counter()
    summary, memory, _ = in_fresh_process(city_grid.simulate, n, "free-flow")
    checked_total(n, summary)
    report(f"n = {n}, free-flow, with the start of Python", time.perf_counter() - began, "s")
    report(f"n = {n}, free-flow: peak memory of the process", memory / 1e6, "MB", most=1000)


def published_cities() -> None:
    costs, serial_costs = {}, {}
    for name in UNITS:
        (reading, times, updates), memory, _ = in_fresh_process(time_city, name)
        costs[name], serial_costs[name] = times["all threads"] / updates, times["one thread"] / updates
        report(f"{name}: reading and equilibrium", reading, "s")
        report(f"{name}: two hours simulated", times["all threads"], "s")
        report(f"{name}: cost of a cell-and-node update", costs[name] * 1e9, "ns")
        least = 1.6 if name == "Berlin-Center" else None
        report(f"{name}: two hours simulated, on one thread", times["one thread"], "s")
        report(f"{name}: speed on all threads over one", times["one thread"] / times["all threads"], "x", least)
        report(f"{name}: peak memory of the process", memory / 1e6, "MB", most=2000)
    report("Cost of an update, Berlin-Center over Anaheim", costs["Berlin-Center"] / costs["Anaheim"], "x", most=2)
    report("The same on one thread", serial_costs["Berlin-Center"] / serial_costs["Anaheim"], "x", most=2)


def recording(name: str) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        network = read_city(name)

        def simulate(budget: float) -> None:
            run = RoadRun(RoadGrid(network, 7200, None, None, controlled=False), 7200, None, 1, 1, budget)
            run.advance(run.times.steps)
            if budget:
                run._prepared_timeline()()

        times = best_times(
            {"on": partial(simulate, budget_for(len(network.roads))), "off": partial(simulate, 0)}, rounds=3
        )
    report(f"{name}: time with counts and queues recorded, over without", times["on"] / times["off"], "x", most=1.15)


def read_city(name: str) -> tr.Network:
    return io.read_network(DATA / "tntp" / name, length_unit=UNITS[name][0], time_unit=UNITS[name][1]).network


def time_city(name: str) -> tuple[float, dict[str, float], int]:
    warnings.simplefilter("ignore", ModelWarning)
    began = time.perf_counter()
    network = read_city(name)
    reading = time.perf_counter() - began
    updates = []

    def simulate(threads: int | None) -> None:
        result = tr.simulate(network, 7200, threads=threads)
        summary = result.summary
        check(name, abs((summary.exited + summary.on_roads + summary.waiting) / summary.demanded - 1), 1e-9)
        updates.append(result.updates)

    calls = {"all threads": partial(simulate, None), "one thread": partial(simulate, 1)}
    return reading, best_times(calls, rounds=3), updates[0]
