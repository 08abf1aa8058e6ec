"""SUMO's scenarios: trip times and single junctions, beside its microsimulation"""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import peer_sumo, sumo_junctions, towns
from benchmarks.measure import DATA, check, installed, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr


class Town(NamedTuple):
    """`mesoscopic` is the recorded error (%) of SUMO's mesoscopic mode, at its best."""

    configuration: str
    begin: float
    mesoscopic: float


# The rules were worked out on these, so they are no blind test.
TOWNS = {
    "Pasubio": Town("bologna_pasubio/run.sumocfg", 0, 36.4),
    "ingolstadt7": Town("ingolstadt7/ingolstadt7.sumocfg", 57600, 55.1),
    "ingolstadt1": Town("ingolstadt1/ingolstadt1.sumocfg", 57600, 23.7),
    "Acosta": Town("bologna_acosta/run.sumocfg", 0, 71),
    "ingolstadt21": Town("ingolstadt21/ingolstadt21.sumocfg", 57600, 23),
}
DAYS = 5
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
            accuracy(name, path, reference, most=30 if name == "Acosta" else 15)
            report(f"{name}: error of SUMO's mesoscopic mode, as recorded", town.mesoscopic, "%")
        if with_peer:
            generated(folder)
            for name, case in sumo_junctions.CASES.items():
                for whose, flow in sumo_junctions.capacities(case, folder).items():
                    report(f"{name}: {whose}", flow, "veh/h")
            for name, case in sumo_junctions.LIGHT_CASES.items():
                for whose, figure in sumo_junctions.delays(case, folder).items():
                    report(f"{name}: {whose}", figure)


def errors(table: pd.DataFrame, reference: pd.DataFrame) -> tuple[float, float]:
    """By pair, and of the mean (%). A pair of a random flow may have no vehicle on one day, and is then left out."""
    check("unfinished trips", table["unfinished"].sum(), 0.5)
    check(
        "SUMO's trips of pairs that the import lacks", reference["trips"][~reference.index.isin(table.index)].sum(), 0.5
    )
    times = table["mean_time"].rename_axis(peer_sumo.PAIR).reindex(reference.index).dropna()
    trips, theirs = (reference.loc[times.index, name] for name in ("trips", "mean_time_s"))
    excess, total = trips * (times - theirs), (trips * theirs).sum()
    return 100 * excess.abs().sum() / total, 100 * excess.sum() / total


def accuracy(name: str, path: Path, reference: pd.DataFrame, most: float | None = None) -> None:
    network, trips = io.read_sumo(path).network, reference["trips"]
    report(f"{name}: SUMO's mean trip", (trips * reference["mean_time_s"]).sum() / trips.sum(), "s")
    days = [tr.simulate(network, ALL_ARRIVED, scheme="vehicles", seed=seed).trip_table() for seed in range(DAYS)]
    by_pair, of_mean = np.transpose([errors(table, reference) for table in days])
    report(f"{name}: vehicles, error in the mean trip", of_mean.mean(), "%")
    report(f"{name}: vehicles, error by pair of one day", by_pair.mean(), "%", most=most)
    report(f"{name}: vehicles, the same on the worst day", by_pair.max(), "%")
    fluid = tr.simulate(network, ALL_ARRIVED, threads=1, overflow=True).trip_table()
    report(f"{name}: fluid, error by pair", errors(fluid, reference)[0], "%")


def generated(folder: Path) -> None:
    """No rule was chosen on the towns that are held out."""
    for half, own in {"worked on": towns.WORKED_ON, "held out": towns.HELD_OUT}.items():
        for name, town in own.items():
            if not town.available:
                print(f"  {name}: absent")
                continue
            path = towns.prepare(name, folder)
            accuracy(f"{name} ({half})", path, peer_sumo.read_reference(path.with_name("reference_trip_times.csv")))
