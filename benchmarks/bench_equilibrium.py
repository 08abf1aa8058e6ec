"""dynamic user equilibrium on published networks, at dt = 5 s; Chicago's choices hold for five minutes, not one"""

import time
import warnings

import numpy as np

from benchmarks.bench_trips import conserved, read
from benchmarks.measure import DATA, in_fresh_process, installed, report
from hjjunction import ModelWarning
from hjjunction import traffic as tr


def run() -> None:
    fork()
    toll_and_trucks()
    if not (DATA / "tntp").is_dir():
        print("  Published networks: absent")
        return
    gaps, minutes = measure("Anaheim", 1.0, 3 * 3600, 1e-9, 100)
    report("Anaheim: gap within 50 iterations", gaps[:51].min(), most=1e-2)
    report("Anaheim: gap within 100 iterations", gaps.min(), most=2e-3)
    report("Anaheim: mean trip", minutes, "min", most=18.6)
    report(
        "SiouxFalls: gap within 100 iterations", measure("SiouxFalls", 0.25, 3 * 3600, 1e-4, 100)[0].min(), most=1e-4
    )
    measure("SiouxFalls", 0.5, 4 * 3600, 2e-4, 100, label="SiouxFalls at half demand")
    label = "SiouxFalls at half demand, capacity at the end"
    gaps, minutes = measure("SiouxFalls", 0.5, 4 * 3600, 2e-4, 100, label=label, capacity_at="end")
    report(f"{label}: gap", gaps.min(), most=2e-4)
    report(f"{label}: mean trip", minutes, "min", most=11)
    if installed("uxsim", "UXsim"):
        (gap, seconds), memory, _ = in_fresh_process(sioux_falls_in_uxsim, 10)
        report("SiouxFalls, UXsim's SolverDUE: 10 iterations", seconds, "s")
        report("SiouxFalls, UXsim's SolverDUE: its own gap, over the mean trip", gap)
        report("SiouxFalls, UXsim's SolverDUE: peak memory of the process", memory / 1e6, "MB")
    report("Chicago-Sketch: gap", measure("Chicago-Sketch", 1.0, 10 * 3600, 2e-2, 20, 300)[0].min(), most=2e-2)


def fork() -> None:
    """Half of a trunk's traffic is bound for a road that passes two thirds of it, or for a detour of 100 s.

    With the capacity along that road, all who set off at s lose s / 2 on the trunk. With it at the end, only the road's
    own users wait, for min(s / 2, 100), and 720 veh/h detour from s = 200 on, which is the start of an interval.
    """
    warnings.simplefilter("ignore", ModelWarning)
    lane, narrow = tr.Triangular(72, 2880, 200), tr.Triangular(72, 1440, 200)
    for where, main, mean_time, detours in (("along the road", narrow, 775, 0), ("at the end", lane, 372.22, 320)):
        network = tr.Network()
        network.add_road("trunk", "O", "N", 4000, lane, lanes=2)
        network.add_road("main", "N", "X", 4000, main)
        network.add_road("detour", "N", "X", 6000, lane)
        network.add_road("side", "N", "Y", 1000, lane)
        network.set_end_capacity("main", 1440)
        for destination in "XY":
            network.add_trips("O", destination, {0: 2160, 1800: 0})
        found = tr.equilibrate(network, 5000, dt=5, gap=1e-5, interval=20)
        name, error = f"Fork, capacity {where}", abs(found.result["detour"].exited[-1] - detours) / (detours or 1080)
        report(f"{name}: relative error of the mean trip", abs(found.mean_time / mean_time - 1), most=5e-3)
        report(f"{name}: relative error of the trips that detour", error, most=5e-3)


def toll_and_trucks() -> None:
    """A short road of 200 s passes 1440 of 2160 car units an hour, so whoever sets off at s waits s / 2.

    With a toll worth 100 s beside a road of 500 s, that wait stops at 200 s, and 720 veh/h go round from s = 400 on.
    """
    warnings.simplefilter("ignore", ModelWarning)
    lane, alone = tr.Triangular(72, 2880, 200), tr.Network()
    alone.add_road("short", "O", "D", 4000, lane)
    alone.set_end_capacity("short", 1440)
    tolled = alone.copy()
    tolled.add_road("long", "O", "D", 10_000, lane)
    tolled.add_class("car", value_of_time=36)
    tolled.set_toll("short", 1)
    tolled.add_trips("O", "D", {0: 2160, 1800: 0}, vehicle_class="car")
    for scheme, found in (
        ("fluid", tr.equilibrate(tolled, 3000, dt=5, gap=1e-5, interval=20)),
        ("vehicles", tr.equilibrate(tolled, 3000, gap=2e-4, scheme="vehicles")),
    ):
        going_round = found.result["long"].exited[-1]
        report(f"Toll, {scheme}: relative error of the mean trip", abs(found.mean_time / 403.70 - 1), most=5e-3)
        report(f"Toll, {scheme}: relative error of those who go round", abs(going_round / 280 - 1), most=5e-3)
    for name, pce in (("car", 1), ("truck", 2)):
        alone.add_class(name, pce)
        alone.add_trips("O", "D", {0: 720, 1800: 0}, vehicle_class=name)
    results = {
        "fluid": tr.simulate(alone, 3200),
        "vehicles": tr.simulate(alone, 3200, scheme="vehicles", arrivals="even"),
    }
    for scheme, result in results.items():
        rows = [result.trip_table(vehicle_class=name)[["arrived", "mean_time"]] for name in alone.classes]
        error = np.abs(np.concatenate(rows) / [360, 650] - 1).max()
        report(f"Trucks, {scheme}: greatest relative error of a class's arrivals and mean trip", error, most=5e-3)


def measure(city: str, *settings: float, label: str = "", capacity_at: str = "along") -> tuple[np.ndarray, float]:
    (gaps, times, mean, unfinished, seconds), memory, _ = in_fresh_process(solve, city, capacity_at, *settings)
    name = label or city
    report(f"{name}: iterations", gaps.size - 1)
    report(f"{name}: time for all of them", seconds, "s")
    report(f"{name}: peak memory of the process", memory / 1e6, "MB", most=2000)
    report(f"{name}: mean trip on static routes", times[0] / 60, "min")
    report(f"{name}: mean trip at the least gap", mean / 60, "min")
    report(f"{name}: part of the trips unfinished", unfinished, most=1e-6)
    return gaps, mean / 60


def solve(
    name: str, capacity_at: str, scale: float, t_end: float, gap: float, iterations: int, interval: float = 60
) -> tuple[object, ...]:
    network = read(name, scale=scale, capacity_at=capacity_at)
    began = time.perf_counter()
    found = tr.equilibrate(network, t_end, dt=5, gap=gap, iterations=iterations, interval=interval)
    seconds, summary = time.perf_counter() - began, conserved(name, found.result)
    return found.gaps, found.mean_times, found.mean_time, 1 - summary.exited / summary.demanded, seconds


def sioux_falls_in_uxsim(iterations: int) -> tuple[float, float]:
    from benchmarks import peer_uxsim

    network = read("SiouxFalls", scale=0.25)
    began = time.perf_counter()
    return peer_uxsim.equilibrium_gap(network, 3 * 3600, iterations), time.perf_counter() - began
