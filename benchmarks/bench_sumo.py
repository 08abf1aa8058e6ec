"""SUMO's scenarios: trip times and speed, beside its microsimulation"""

import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import peer_sumo, sumo_junctions, towns
from benchmarks.measure import DATA, best_times, check, installed, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr


class Town(NamedTuple):
    """`mesoscopic` is the recorded error (%) of SUMO's mesoscopic mode, at its best."""

    configuration: str
    begin: float
    mesoscopic: float


# The reader's rules were worked out on the first two, and on no other.
TOWNS = {
    "Pasubio": Town("bologna_pasubio/run.sumocfg", 0, 36.4),
    "ingolstadt7": Town("ingolstadt7/ingolstadt7.sumocfg", 57600, 55.1),
    "ingolstadt1": Town("ingolstadt1/ingolstadt1.sumocfg", 57600, 23.7),
    "Acosta": Town("bologna_acosta/run.sumocfg", 0, 71),
    "ingolstadt21": Town("ingolstadt21/ingolstadt21.sumocfg", 57600, 23),
}
T_END = 7200  # of the runs that are timed
ALL_ARRIVED = 10800  # by which all trips have ended, here and in SUMO


def run() -> None:
    warnings.simplefilter("ignore", ModelWarning)
    with_peer = installed("sumo", "SUMO")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, town in TOWNS.items():
            path = DATA / "sumo" / town.configuration
            recorded = path.with_name("reference_trip_times.csv")
            if not path.exists() or not (recorded.exists() or with_peer):
                print(f"  {name}: absent")
                continue
            if recorded.exists():
                reference = peer_sumo.read_reference(recorded)
            else:
                reference = peer_sumo.reference(path, town.begin + ALL_ARRIVED, folder)
            accuracy(name, path, reference, most=20)
            accuracy(f"{name}, dt = 4", path, reference, dt=4)
            report(f"{name}: error of SUMO's mesoscopic mode, as recorded", town.mesoscopic, "%")
            if with_peer:
                speed(name, path, town.begin, folder)
        if with_peer:
            generated(folder)
            for name, case in sumo_junctions.CASES.items():
                for whose, flow in zip(("SUMO", "here"), sumo_junctions.capacities(case, folder), strict=True):
                    report(f"{name}: {whose}", flow, "veh/h")


def trip_table(path: Path, dt: float = 1.0, t_end: float = T_END) -> pd.DataFrame:
    return tr.simulate(io.read_sumo(path).network, t_end, dt=dt, threads=1).trip_table()


def accuracy(name: str, path: Path, reference: pd.DataFrame, most: float | None = None, dt: float = 1.0) -> None:
    table, trips, times = trip_table(path, dt, ALL_ARRIVED), reference["trips"], reference["mean_time_s"]
    check(f"{name}: unfinished trips", table["unfinished"].sum(), 0.5)
    excess = trips * (table["mean_time"].rename_axis(peer_sumo.PAIR).loc[reference.index] - times)
    total = (trips * times).sum()
    report(f"{name}: SUMO's mean trip", total / trips.sum(), "s")
    report(f"{name}: error in the mean trip", 100 * excess.sum(skipna=False) / total, "%")
    report(f"{name}: error by pair", 100 * excess.abs().sum(skipna=False) / total, "%", most=most)


def speed(name: str, path: Path, begin: float, folder: Path) -> None:
    """SUMO's time is that of its process, which reads the files and writes each trip's time."""
    began = time.perf_counter()
    peer_sumo.run_sumo(path, begin + T_END, folder)
    theirs, network = time.perf_counter() - began, io.read_sumo(path).network
    calls = {
        "the run": lambda: tr.simulate(network, T_END, threads=1),
        "from files to trip times": lambda: trip_table(path),
        "the same with dt = 4": lambda: trip_table(path, 4),
    }
    report(f"{name}: SUMO", theirs, "s")
    for part, ours in best_times(calls, rounds=3).items():
        report(f"{name}: {part}", ours, "s")
        report(f"{name}: {part}, SUMO / ours", theirs / ours, "x", least=20)


def generated(folder: Path) -> None:
    """No rule was chosen on the towns that are held out."""
    for half, own in {"worked on": towns.WORKED_ON, "held out": towns.HELD_OUT}.items():
        for name, town in own.items():
            if not town.available:
                print(f"  {name}: absent")
                continue
            path = towns.prepare(name, folder)
            accuracy(f"{name} ({half})", path, peer_sumo.read_reference(path.with_name("reference_trip_times.csv")))
