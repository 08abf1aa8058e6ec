"""SUMO's programs, and the trip times that they give. They fetch no schema, since validation is off."""

import subprocess
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

PAIR = ["from_edge", "to_edge"]


def call(program: str, *arguments: object, folder: Path) -> None:
    import sumo

    checks = ["--xml-validation", "never"]
    checks += ["--xml-validation.net", "never"] * (program != "netgenerate")
    checks += ["--xml-validation.routes", "never", "--no-step-log"] * (program in ("sumo", "duarouter"))
    command = [str(Path(sumo.SUMO_HOME, "bin", program)), *map(str, arguments), *checks, "--no-warnings"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def run_sumo(configuration: Path, end: float, folder: Path, *options: object) -> None:
    """All output goes to `folder`, whatever the configuration says."""
    outputs = "--tripinfo-output", folder / "trips.xml", "--log", folder / "log.txt"
    call("sumo", "-c", configuration.resolve(), "--end", end, *outputs, *options, folder=folder)


def microsimulate(configuration: Path, end: float, folder: Path, *options: object) -> pd.DataFrame:
    """Each trip's first and last edge, its time with the wait to set off, and its arrival."""
    run_sumo(configuration, end, folder, *options)
    rows = [
        (
            *(trip.attrib[lane].rpartition("_")[0] for lane in ("departLane", "arrivalLane")),
            float(trip.attrib["duration"]) + float(trip.attrib["departDelay"]),
            float(trip.attrib["arrival"]),
        )
        for trip in ET.parse(folder / "trips.xml").iter("tripinfo")
    ]
    return pd.DataFrame(rows, columns=[*PAIR, "time", "arrival"])


def by_pair(runs: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(runs).groupby(PAIR)["time"].agg(mean_time_s="mean", trips="size")


def reference(configuration: Path, end: float, folder: Path) -> pd.DataFrame:
    """The mean time and the trips of each pair, over three seeds."""
    return by_pair(microsimulate(configuration, end, folder, "--seed", seed) for seed in (1, 2, 3))


def read_reference(path: Path) -> pd.DataFrame:
    """What `reference` returned, from a CSV file."""
    return pd.read_csv(path, dtype=dict.fromkeys(PAIR, str)).set_index(PAIR)
