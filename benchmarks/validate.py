"""Print the tables of docs/validation.rst: python -m benchmarks.validate [focus] [triples] [whole] [choices]"""

import sys
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import hjjunction as hj
from benchmarks.measure import DATA
from hjjunction import io
from hjjunction import traffic as tr

DAY, MILE, HOUR = 86400, 5280, 3600
FAULTY = ("290.06", "291.15")
DETAILED = {"sections": "stations", "ramps": True}


@cache
def i15() -> tr.Measurements:
    data = io.read_detectors(DATA / "detectors" / "i15_utah" / "i15_sorted.csv")
    return data.select([station for station in data.stations if station not in FAULTY])


def us101() -> tr.Measurements:
    """Rows 32 to 99 of the matrices, which are in ft and s, with a row every 20 ft and a column every 5 s."""
    density, flow, speed = (
        np.loadtxt(DATA / "detectors" / "ngsim_us101" / f"NGSIM_US101_{name}_Data.txt")[32:100].T
        for name in ("Density", "Flow", "Velocity")
    )
    position, t = 20 * np.arange(32, 100), 5 * np.arange(540)
    return tr.Measurements(position, t, density=density * MILE, flow=flow * HOUR, speed=speed * HOUR / MILE, units="us")


def triples(data: tr.Measurements) -> Iterator[tr.Measurements]:
    return (data.select(data.stations[first : first + 3]) for first in range(len(data.stations) - 2))


def scores(data: tr.Measurements, train_until: float, **options: Any) -> pd.DataFrame:
    return tr.calibrate(data, train_until=train_until, exclude=[], **options).scores()


def show(title: str, rows: dict[str, Sequence[float]], formats: Sequence[str]) -> None:
    print(f"\n{title}")
    for name, values in rows.items():
        print(f'   "{name}", ' + ", ".join(map(format, values, formats)), flush=True)


def focus() -> None:
    """The two stretches with no ramp to speak of, with each family and objective."""
    cases = [
        ("I-15", i15().select([288.84, 289.09, 289.34]), 7 * DAY, "speed", 1, ".1f"),
        ("US-101", us101(), 1350, "density", MILE, ".4f"),
    ]
    for name, data, until, quantity, per, digits in cases:
        rows = {}
        for family in (tr.BiParabolic, tr.Triangular):
            for objective in ("all", quantity):
                table = scores(data, until, family=family, objective=objective).drop(columns=["mean_geh", "readings"])
                table = table * [1, 1, 1 / per, 100]
                rows[f"{family.__name__}, {objective}"] = table.loc["simulation"].tolist()
                if len(rows) == 1:
                    others = {method: row.tolist() for method, row in table.iloc[1:].iterrows()}
        show(f"{name}: RMSE of speed, flow and density; GEH < 5", rows | others, [".2f", ".0f", digits, ".0f"])


def each_triple() -> None:
    """Every run of three sound stations."""
    tables = {}
    for data in triples(i15()):
        plain, detailed = (scores(data, 7 * DAY, **options) for options in ({}, DETAILED))
        both = pd.concat([plain.iloc[[1, 2, 0, 3]], detailed.iloc[[0, 3]].rename(index="detailed {}".format)])
        tables[", ".join(data.stations)] = both
    speeds = {name: table["speed_rmse"].tolist() for name, table in tables.items()}
    show(f"Speed RMSE: {', '.join(both.index)}", speeds, [".2f"] * 6)
    stacked = np.array(list(tables.values()))
    show("Means", dict(zip(both.columns[:5], stacked.mean(axis=0).T, strict=False)), [".2f"] * 6)
    for baseline in (0, 1):
        wins = (stacked[..., :3] < stacked[:, [baseline], :3]).sum(axis=0).T
        show(f"Wins against {both.index[baseline]}", dict(zip(both.columns[:3], wins, strict=True)), ["d"] * 6)


def whole() -> None:
    """All the sound stations at once."""
    table = scores(i15(), 7 * DAY).drop(columns=["mean_geh", "readings"]) * [1, 1, 1, 100]
    show("Whole corridor", {str(name): row.tolist() for name, row in table.iterrows()}, [".2f", ".0f", ".1f", ".0f"])


def choices() -> None:
    """The defaults against other choices, within the training period: fit on days 1 to 3, check on 4 and 5."""
    variants: dict[str, dict[str, Any]] = {
        "defaults": {},
        "Triangular": {"family": tr.Triangular},
        "density boundary": {"boundary": "density"},
        "speed objective": {"objective": "speed"},
    }
    rows = {
        name: np.mean([scores(data, 3 * DAY, **options).iloc[0, :3] for data in triples(i15().select(end=5 * DAY))], 0)
        for name, options in variants.items()
    }
    show("Mean RMSE of speed, flow and density", rows, [".2f", ".0f", ".1f"])


if __name__ == "__main__":
    parts = {"focus": focus, "triples": each_triple, "whole": whole, "choices": choices}
    if not (DATA / "detectors").is_dir():
        sys.exit("The measurements were not found: set HJJUNCTION_DATA to the folder that holds detectors/.")
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", hj.ModelWarning)
    for part in sys.argv[1:] or parts:
        parts[part]()
