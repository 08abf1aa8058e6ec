"""A run's trips as variables of a Dataset, and back."""

from typing import Any

import numpy as np
import xarray as xr

from hjjunction._engine.tables import NONE, records
from hjjunction.traffic._model.routes import Choices, ids
from hjjunction.traffic._results.stored_order import Rearranged
from hjjunction.traffic._results.stored_timeline import text_array
from hjjunction.traffic._results.trip_record import Followed, TripRecord
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.streams import BATCH

_BY_DESTINATION = {"arrived": "final_arrived", "on_roads": "on_roads", "waiting": "waiting"}


def trip_variables(trips: TripRecord, hour: float) -> dict[str, Any]:
    choices, free_times = trips.followed
    variables: dict[str, Any] = {
        "origin_name": ("origin", text_array(trips.origins)),
        "destination_name": ("destination", text_array(trips.destinations)),
        "destination_class": ("destination", trips.classes),
        "arrived": (("time", "destination"), trips.arrived),
        "batch_free_time": ("batch", np.nan_to_num(free_times)),
        "profile_steps": ("profile", np.array([starts.size for starts, _ in trips.profiles])),
        "profile_step_start": ("profile_step", np.concatenate([starts for starts, _ in trips.profiles])),
        "profile_step_flow": ("profile_step", hour * np.concatenate([rates for _, rates in trips.profiles])),
        "stream_branches": ("stream", np.array([own.turn.size for own in choices])),
        "branch_turn": ("branch", np.concatenate([own.turn for own in choices])),
        "branch_steps": ("branch", np.concatenate([np.diff(own.first) for own in choices])),
        "branch_step_start": ("branch_step", np.concatenate([own.start for own in choices])),
        "branch_step_share": ("branch_step", np.concatenate([own.share for own in choices])),
    }
    variables |= {f"destination_{name}": ("destination", getattr(trips, own)) for name, own in _BY_DESTINATION.items()}
    return variables | {f"batch_{name}": ("batch", trips.batches[name].copy()) for name in BATCH.names or ()}


def read_trips(data: xr.Dataset, hour: float) -> TripRecord:
    def pieces(name: str, sizes: Any, kind: Any) -> list[Any]:
        if sizes.sum() != data[name].size or (sizes < 0).any():
            raise Rearranged(*map(str, data[name].dims))
        return np.split(np.array(data[name].values, kind), sizes.cumsum()[:-1])

    steps, branches = data["profile_steps"].values, data["stream_branches"].values
    starts, flows = pieces("profile_step_start", steps, float), pieces("profile_step_flow", steps, float)
    turns, counts = pieces("branch_turn", branches, np.intc), pieces("branch_steps", branches, np.intc)
    changes = np.array([own.sum() for own in counts])
    by_stream = [pieces(name, changes, np.float32) for name in ("branch_step_start", "branch_step_share")]
    choices = [
        Choices(turn, ids(np.append(0, own.cumsum())), start, share)
        for turn, own, start, share in zip(turns, counts, *by_stream, strict=True)
    ]
    batches = records(BATCH, data.sizes["batch"], **{name: data[f"batch_{name}"].values for name in BATCH.names or ()})
    _check(data, batches, choices)
    return TripRecord(
        origins=data["origin_name"].values.tolist(),
        destinations=data["destination_name"].values.tolist(),
        classes=ids(data.get("destination_class", np.zeros(data.sizes["destination"]))),
        batches=batches,
        profiles=[(own, flow / hour) for own, flow in zip(starts, flows, strict=True)],
        arrived=np.array(data["arrived"].values, float),
        source=Followed(choices, np.array(data["batch_free_time"].values, float)),
        **{own: np.array(data[f"destination_{name}"].values, float) for name, own in _BY_DESTINATION.items()},
    )


def _check(data: xr.Dataset, batches: Any, choices: list[Choices]) -> None:
    """The kernels trust these numbers."""
    legs = Legs(*(data[name].values.tolist() for name in ("road", "from_node", "to_node")))
    limits = {name: (0, data.sizes[name]) for name in ("origin", "destination", "profile")}
    limits |= {"stream": (NONE, len(choices)), "leg": (NONE, legs.count)}
    ranges: list[tuple[Any, float, float]] = [(batches[name], *limit) for name, limit in limits.items()]
    ranges += [(data["branch_turn"].values, 0, legs.source.size), (data["branch_steps"].values, 1, np.inf)]
    ranges += [(data["branch_step_start"].values, 0, np.inf), (batches["leg"][batches["stream"] != NONE], 0, np.inf)]
    ranges += [(np.asarray(data.get("destination_class", 0)), 0, data.sizes.get("class", 1))]
    if not all(((values >= low) & (values < high)).all() for values, low, high in ranges):
        raise Rearranged(
            "batch", "origin", "destination", "stream", "branch", why="the trips are not those of the roads stored"
        )
