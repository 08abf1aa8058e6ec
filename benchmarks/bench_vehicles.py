"""whole vehicles: queueing theory, and their speed beside SUMO, the fluid and UXsim"""

import math
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from benchmarks import bench_sumo, bench_trips, city_grid, peer_sumo, towns
from benchmarks.measure import DATA, in_fresh_process, installed, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr
from hjjunction.traffic._run.vehicles import VehicleRun
from hjjunction.traffic._vehicles.town import Town

T_END = 7200
LANE = tr.Triangular(72, 1800, 150)


def run() -> None:
    warnings.simplefilter("ignore", ModelWarning)
    queueing()
    if installed("sumo", "SUMO"):
        with tempfile.TemporaryDirectory() as temporary:
            for name in ("ingolstadt7", "Pasubio", "Acosta", "ingolstadt21"):
                town = bench_sumo.TOWNS[name]
                if (path := DATA / "sumo" / town.configuration).exists():
                    beside_sumo(name, path, town.begin, Path(temporary))
            beside_sumo("arterial_actuated", towns.prepare("arterial_actuated", Path(temporary)), 0, Path(temporary))
    if (DATA / "tntp").is_dir():
        for name, most in (("Anaheim", 3), ("Berlin-Center", 2)):
            beside_the_fluid(name, most)
    beside_uxsim()


def cpu_time(call: Callable[[], object], rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        began = time.process_time()
        call()
        times.append(time.process_time() - began)
    return min(times)


def queueing() -> None:
    def delay(network: tr.Network, origin: str, right: float, name: str, most: float) -> None:
        table = tr.simulate(network, 3e6, dt=1e4, scheme="vehicles").vehicle_table()
        found = table["delay"][table["origin"] == origin].mean()
        report(f"{name}: {found:.2f} s, off {right:.2f} s by", 100 * abs(found / right - 1), "%", most=most)

    network = tr.Network()
    network.add_road("side", "s", "X", 500, LANE)
    network.add_road("across", "X", "n", 100, LANE, lanes=4)
    network.set_node("s", tr.Inflow(1440))
    delay(network, "s", 4.0, "M/D/1, 2 s, load 0.8", 2)
    network.set_node("s", tr.Inflow(810))
    network.set_node("X", tr.Signal([tr.Phase(30, ["side"], all_red=30)]))
    delay(network, "s", 27.4, "Webster, 30 s in 60, X = 0.9", 10)
    network.add_road("main", "w", "X", 500, LANE, lanes=4)
    network.add_road("on", "X", "e", 100, LANE, lanes=4)
    network.add_road("wide", "t", "X", 500, LANE, lanes=4)  # so that nobody waits behind another
    network.set_node("s", tr.Inflow(0))
    network.set_node("t", tr.Inflow(100))
    network.set_node("w", tr.Inflow(600))
    fractions = {"main": {"on": 1}, "wide": {"across": 1}, "side": {"across": 1}}
    network.set_node("X", tr.Turns(fractions, give_way=[tr.GiveWay("wide", ["main"], 6.5, 4, lanes=4)]))
    delay(network, "t", 6 * math.expm1(6.5 / 6) - 6.5, "Adams, 600 veh/h, 6.5 s", 2)


def beside_sumo(name: str, path: Path, begin: float, folder: Path) -> None:
    """SUMO's time is that of its process, which reads the files and writes each trip's time."""
    began = time.perf_counter()
    peer_sumo.run_sumo(path, begin + T_END, folder)
    theirs, network = time.perf_counter() - began, io.read_sumo(path).network
    town = Town(network, T_END, 1, 1)
    report(f"{name}: SUMO", theirs, "s")
    for part, least, call in (
        ("a day, drawn and run", 300, lambda: VehicleRun(town, 0, False).advance(T_END)),
        ("simulate, which also lays the town out", 300, lambda: tr.simulate(network, T_END, scheme="vehicles")),
        ("files to trips", 20, lambda: tr.simulate(io.read_sumo(path).network, T_END, scheme="vehicles").trip_table()),
    ):
        report(f"{name}: {part}", ours := cpu_time(call), "s")
        report(f"{name}: {part}, SUMO / ours", theirs / ours, "x", least=least)


def timed(name: str, scheme: str) -> tuple[float, float]:
    network, began = bench_trips.read(name), time.process_time()
    total = tr.simulate(network, T_END, scheme=scheme, threads=1).summary.total_travel_time
    return total, time.process_time() - began


def beside_the_fluid(name: str, most: float) -> None:
    """With destinations, on one thread. The memory is that of a process which also reads the files."""
    (total, seconds), memory, _ = in_fresh_process(timed, name, "vehicles")
    (fluid_total, fluid_seconds), _, _ = in_fresh_process(timed, name, "density")
    report(f"{name}: vehicles", seconds, "s")
    report(f"{name}: the fluid's time over that", fluid_seconds / seconds, "x")
    report(f"{name}: peak memory of the process", memory / 1e6, "MB", most=500)
    report(f"{name}: total travel time off the fluid's", 100 * abs(total / fluid_total - 1), "%", most=most)


def beside_uxsim(n: int = 50) -> None:
    """With UXsim's platoons of five, and without."""
    peer = in_fresh_process(bench_trips.grid_in_uxsim, n)[0] if installed("uxsim", "UXsim") else None
    for platoon in (5, 1):
        options = {"scheme": "vehicles", "platoon": platoon, "arrivals": "even"}
        total, seconds = min((bench_trips.grid_with_rerouting(n, **options) for _ in range(3)), key=lambda own: own[1])
        report(f"n = {n}, all rerouting, platoons of {platoon}", seconds, "s")
        report("its total travel time over that on empty roads", total / city_grid.free_flow_total(n))
        if peer:
            report(f"platoons of {platoon}: speed over UXsim's", peer[1] / seconds, "x", least=50)
            report(f"platoons of {platoon}: total travel time off UXsim's", abs(total / peer[0] - 1), most=0.05)
