"""the equilibrium of whole vehicles on Chicago-Sketch beside DTALite, and on regional Chicago

``python -m benchmarks.bench_region CASE ...`` runs only some of the cases: sketch, dtalite and regional.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks import peer_dtalite
from benchmarks.bench_trips import conserved
from benchmarks.measure import DATA, check, in_fresh_process, installed, report, resident_bytes
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr

T_END = 4 * 3600
SKETCH, REGIONAL = DATA / "tntp" / "Chicago-Sketch", DATA / "tntp" / "chicago-regional"


def run(cases: tuple[str, ...] = ("sketch", "dtalite", "regional")) -> None:
    for case in cases:
        {"sketch": sketch, "dtalite": dtalite, "regional": regional}[case]()


def sketch() -> None:
    if SKETCH.is_dir():
        print("  Here: a dynamic equilibrium, with queues that spill back. Each iteration is one simulation.")
        limits = {"gap": 5e-3, "mean trip": 19, "time": 60, "peak memory": 300}
        figures = in_fresh_process(solve, SKETCH, {}, {"gap": 5e-3, "iterations": 30, "platoon": 4}, False)[0]
        check("Chicago-Sketch: unfinished trips (%)", figures["unfinished trips"][0], 0.01)
        show("Chicago-Sketch", figures, limits)


def dtalite() -> None:
    if (source := DATA / "gmns_dialect" / "Chicago_Sketch").is_dir() and installed("path4gmns", "DTALite"):
        print("  DTALite: 20 + 20 iterations of static equilibrium, and one simulation. Its routes ignore the queues.")
        (seconds, trips), memory, _ = in_fresh_process(peer_dtalite.assign_and_simulate, source)
        report("Chicago-Sketch, DTALite: trips", trips)
        report("Chicago-Sketch, DTALite: time, with its files", seconds, "s")
        report("Chicago-Sketch, DTALite: peak memory", memory / 1e6, "MB")


def regional() -> None:
    if (trips := REGIONAL / "gravity_trips.csv.gz").exists():
        print("  The 1.3 million trips of chicago-regional are a gravity model of ours, and not the published demand.")
        reading, search = {"demand": trips, "routing": "free-flow"}, {"gap": 3e-2, "iterations": 14, "platoon": 2}
        limits = {"gap": 7e-2, "unfinished trips": 0.01, "time": 600, "peak memory": 2000}
        show("chicago-regional", in_fresh_process(solve, REGIONAL, reading, search, True)[0], limits)


def show(name: str, figures: dict[str, tuple[float, str]], limits: dict[str, float]) -> None:
    for what, (value, unit) in figures.items():
        report(f"{name}: {what}", value, unit, most=limits.get(what))


def solve(folder: Path, reading: dict, search: dict, with_page: bool) -> dict[str, tuple[float, str]]:
    """The time is that of `equilibrate`, on all cores. The memory is that of the process, which also read the files."""
    warnings.simplefilter("ignore", ModelWarning)
    began, units = time.perf_counter(), {"length_unit": "mi", "time_unit": "min"}
    network = io.read_network(folder, destinations=True, capacity_at="end", **units, **reading).network
    if "routing" in reading:  # so that it starts from a rough static equilibrium, which it finds itself
        network.clear_routes()
    read, memory_to_read = time.perf_counter(), resident_bytes()
    found = tr.equilibrate(network, T_END, scheme="vehicles", **search)
    solved, memory, summary = time.perf_counter(), resident_bytes(), conserved(folder.name, found.result)
    print(f"  {folder.name}: the gaps were", *(f"{gap:.2g}" for gap in found.gaps), flush=True)
    figures = {
        "time to read and route": (read - began, "s"),
        "platoon": (search["platoon"], ""),
        "iterations": (found.gaps.size - 1, ""),
        "gap": (found.gap, ""),
        "mean trip at the start": (found.mean_times[0] / 60, "min"),
        "mean trip": (found.mean_time / 60, "min"),
        "unfinished trips": (100 * (1 - summary.exited / summary.demanded), "%"),
        "roads that overflowed": (len(found.result.overflow), ""),
        "time": (solved - read, "s"),
        "peak memory in reading": (memory_to_read / 1e6, "MB"),
        "peak memory": (memory / 1e6, "MB"),
    }
    if with_page:
        from hjjunction.report import write_html  # only now, since its libraries take memory

        with tempfile.TemporaryDirectory() as temporary:
            write_html(page := Path(temporary, "report.html"), found.result)
            figures["time to write the report"] = time.perf_counter() - solved, "s"
            figures["size of the report"] = page.stat().st_size / 1e6, "MB"
            figures["peak memory with the report"] = resident_bytes() / 1e6, "MB"
    return figures


if __name__ == "__main__":
    run(*[tuple(sys.argv[1:])] if sys.argv[1:] else [])
