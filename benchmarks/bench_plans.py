"""signal plans from whole vehicles, judged by SUMO's microsimulation"""

import tempfile
import time
import warnings
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from benchmarks import peer_sumo, towns
from benchmarks.measure import DATA, installed, report
from hjjunction import io
from hjjunction import traffic as tr

HOUR, SEEDS = 3600, (1, 2, 3)
PUBLISHED = {  # with the most delay (s) that the plan should have
    "ingolstadt1": ("ingolstadt1/ingolstadt1.sumocfg", 22),
    "ingolstadt7": ("ingolstadt7/ingolstadt7.sumocfg", 42),
    "ingolstadt21": ("ingolstadt21/ingolstadt21.sumocfg", 95),
    "Pasubio": ("bologna_pasubio/run.sumocfg", 155),
    "Acosta": ("bologna_acosta/run.sumocfg", None),
}
MOST_SECONDS = {"ingolstadt7": 30}


def run() -> None:
    if not installed("sumo", "SUMO"):
        return
    if not (DATA / "sumo").is_dir():
        print("  SUMO's towns: absent")
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, (path, most) in PUBLISHED.items():
            score(name, DATA / "sumo" / path, folder, most)
        for name in towns.TOWNS:
            label = f"{name} ({'held out' if name in towns.HELD_OUT else 'worked on'})"
            score(label, towns.prepare(name, folder), folder)


def score(name: str, configuration: Path, folder: Path, most: float | None = None) -> None:
    with warnings.catch_warnings(record=True) as said, ThreadPoolExecutor(1) as thread:
        warnings.simplefilter("always")
        network = io.read_network(configuration).network
        if not network.controllers:
            return
        began, _ = time.process_time(), said.clear()
        plan = tr.optimise_signals(network, 2 * HOUR, scheme="vehicles", cycle=(40, 120), executor=thread)
    report(f"{name}: the search", time.process_time() - began, "s", most=MOST_SECONDS.get(name))
    for warning in said:
        print(f"    {warning.message}")
    before = after = judged(f"{name}, its own plan", configuration, folder)
    if plan.network.controllers != network.controllers:
        io.write_sumo_signals(written := folder / "plan.add.xml", plan.network, overwrite=True)
        after = judged(f"{name}, our plan", configuration, folder, written)
    report(f"{name}: delay with our plan", after, "s", most=most or before)
    assert plan.time_loss is not None
    report(f"{name}: predicted", plan.time_loss["after"], "s")
    report(f"{name}: the prediction's error", 100 * abs(plan.time_loss["after"] / after - 1), "%", most=20)


def judged(name: str, configuration: Path, folder: Path, plan: Path | None = None) -> float:
    """The mean of timeLoss + departDelay, with those who never arrive or set off. Nobody teleports."""
    stated = {option.tag: option.get("value", "") for option in ET.parse(configuration).iter()}
    end = float(stated["end"]) if "end" in stated else float(stated.get("begin", 0)) + HOUR
    options = ["--time-to-teleport=-1", *(f"--tripinfo-output.write-{kind}" for kind in ("unfinished", "undeparted"))]
    if plan:
        own = [configuration.resolve().parent / file for file in stated.get("additional-files", "").split(",") if file]
        options.append("--additional-files=" + ",".join(map(str, [*own, plan])))
    delays = []
    for seed in SEEDS:
        peer_sumo.run_sumo(configuration, end, folder, *options, f"--seed={seed}")
        trips = ET.parse(folder / "trips.xml").iter("tripinfo")
        delays.append(mean(sum(float(trip.attrib[key]) for key in ("timeLoss", "departDelay")) for trip in trips))
        report(f"{name}: seed {seed}", delays[-1], "s")
    return mean(delays)
