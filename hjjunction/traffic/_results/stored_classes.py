"""A run's classes, with their bans and tolls, as variables of a Dataset, and back."""

from typing import Any

import numpy as np
import xarray as xr

from hjjunction.traffic._model.classes import Tariffs, tariff_from_steps
from hjjunction.traffic._results.stored_order import Rearranged
from hjjunction.traffic._results.stored_timeline import read_rows, text_array

_STEP = ("class", "road", "start", "toll")


def class_variables(tariffs: Tariffs) -> dict[str, Any]:
    if not tariffs:
        return {}
    each = tariffs.values()
    steps = [
        (number, road, own.starts[step], tolls[step])
        for number, own in enumerate(each)
        for road, tolls in zip(own.scheduled, own.steps.T, strict=True)
        for step in np.flatnonzero(np.diff(tolls, prepend=-1.0))
    ]
    columns = np.array(steps, float).reshape(-1, len(_STEP)).T
    return {
        "class_name": ("class", text_array([name or "" for name in tariffs])),
        "class_pce": ("class", np.array([own.pce for own in each])),
        "class_time_per_toll": ("class", np.array([own.time_per_toll for own in each])),
        "banned": (("class", "road"), np.array([own.banned for own in each], np.int8)),
        "toll": (("class", "road"), np.array([own.steady for own in each])),
        "penalty": ("road", tariffs[None].penalties),
        **{f"toll_step_{name}": ("toll_step", own.copy()) for name, own in zip(_STEP, columns, strict=True)},
    }


def read_classes(data: xr.Dataset) -> Tariffs:
    if "class_name" not in data:
        return {}
    names = [name or None for name in data["class_name"].fillna("").values.tolist()]
    steps: list[dict[int, list[tuple[float, float]]]] = [{} for _ in names]
    for number, road, *step in read_rows(data, "toll_step", *_STEP):
        if not (0 <= number < len(names) and 0 <= road < data.sizes["road"]):
            raise Rearranged("toll_step", "class", "road")
        steps[int(number)].setdefault(int(road), []).append(tuple(step))
    if names[0] is not None:
        raise Rearranged("class")
    banned, steady = (data[name].transpose("class", "road").values for name in ("banned", "toll"))
    penalties, numbers = np.array(data["penalty"].values, float), read_rows(data, "class", "pce", "time_per_toll")
    return {
        name: tariff_from_steps(
            pce=numbers[number][0],
            time_per_toll=numbers[number][1],
            banned=banned[number] != 0,
            penalties=penalties,
            steady=np.array(steady[number], float),
            changing={road: tuple(np.array(sorted(own)).T) for road, own in steps[number].items()},
        )
        for number, name in enumerate(names)
    }
