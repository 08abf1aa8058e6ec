"""replaying a corridor for more and more days, and reading, calibrating and reproducing"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.measure import best_times, check, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr
from hjjunction.traffic._run.density import RoadRun

DIAGRAM = tr.Triangular(110, 6000, 400)
STATIONS = 500.0 * np.arange(11)


def measurements(days: int) -> tr.Measurements:
    """Readings every 5 minutes, with a queue from downstream each day, as a replay of the ends gives them."""
    hours = np.arange(288 * days) / 12
    density = np.outer(30 - 20 * np.cos(hours * np.pi / 12), np.ones(STATIONS.size))
    density[abs(hours % 24 - 12) < 1.5, -1] = 190
    ends = tr.Measurements(STATIONS, 3600 * hours, density=density, flow=DIAGRAM(density))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the inner stations are placeholders, so counts do not balance
        return tr.replay(ends, DIAGRAM).simulated


def lowering_share(data: tr.Measurements) -> float:
    """Each trial has other diagrams, and so another step, boundary and initial state. So each is lowered anew."""
    spent = []

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            value = function(*arguments)
            spent.append(time.perf_counter() - began)
            return value

        return call

    with (
        mock.patch.object(tr.Simulation, "_unrecorded", timed(tr.Simulation._unrecorded)),
        mock.patch.object(RoadRun, "_running_engine", timed(RoadRun._running_engine)),
    ):
        timed(tr.calibrate)(data, tr.Triangular)
    return sum(spent[:-1]) / spent[-1]


def run() -> None:
    short, long = measurements(7), measurements(70)
    flows = tr.replay(long, DIAGRAM).simulated.flow
    check("the replay", abs(flows.sum() / long.flow.sum() - 1), 0.01)
    times = best_times({"short": lambda: tr.replay(short, DIAGRAM), "long": lambda: tr.replay(long, DIAGRAM)})
    report("replay of 5 km and 11 stations, 7 days", 1000 * times["short"], "ms")
    report("replay: time for 70 days / time for 7", times["long"] / times["short"], most=12)

    fitted = []
    times = best_times({"calibrate": lambda: fitted.append(tr.calibrate(short, tr.Triangular))}, rounds=1)
    check("the calibration", abs(fitted[0].diagrams["0"].jam_density / DIAGRAM.jam_density - 1), 0.05)
    report("calibration on 4 of those 7 days", times["calibrate"], "s")
    report("calibration: the part of its time that is lowering", lowering_share(short), most=0.1)

    day = measurements(1)
    found = tr.reproduce(day)

    def plain_run() -> tr.Result:
        return tr.simulate(found.network, found.t_end, found.dx, found.dt, save_at=1)

    check("the reproduction", abs(found.scores()["delay_error"].item()), 0.2)
    check("its scenario", abs(plain_run().detector("2500").speed - found.simulated.speed[:, 5]).max(), 1e-6)
    calls = {"reproduce": lambda: tr.reproduce(day).network, "replay": lambda: tr.replay(day, DIAGRAM).network}
    times = best_times(calls | {"run": plain_run})
    report("reproduction of one day, with its network", 1000 * times["reproduce"], "ms")
    report("reproduction: time / that of a replay of the day", times["reproduce"] / times["replay"], most=10)
    report("reproduction: time / that of a plain run of its scenario", times["reproduce"] / times["run"], most=10)

    t, position = np.meshgrid(long.t, long.position, indexing="ij")
    columns = {"position_m": position, "time_s": t, "flow_vph": long.flow.round(), "speed_kmh": long.speed.round(1)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "detectors.csv")
        pd.DataFrame({name: values.ravel() for name, values in columns.items()}).to_csv(path, index=False)
        times = best_times({"read": lambda: io.read_detectors(path)}, rounds=2)
    report("reading a detector table", t.size / times["read"] / 1000, "1000 rows/s")
