"""A result as an xarray Dataset, and back. Only ever add to this layout.

Format 2 adds the timeline. Format 3 adds the provenance, the streets, the zones, the bans, the classes, the
fingerprints of the variables, and the log of whole vehicles, which stands in place of the timeline and the trips.
"""

import json
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hjjunction._engine.shapes import Polyline, Shape, TwoQuadratics
from hjjunction._engine.tables import UNLIMITED
from hjjunction._version import __version__
from hjjunction.traffic._lowering.restrictions import Restriction
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.diagrams import Diagram, diagram_from_shape
from hjjunction.traffic._model.geography import checked_street
from hjjunction.traffic._model.provenance import checked_provenance
from hjjunction.traffic._model.roads import Detector
from hjjunction.traffic._model.units import units_named
from hjjunction.traffic._results.conventions import cf_attributes
from hjjunction.traffic._results.record import Gridlock, Record, Summary
from hjjunction.traffic._results.stored_bans import ban_variables, read_bans
from hjjunction.traffic._results.stored_classes import class_variables, read_classes
from hjjunction.traffic._results.stored_order import Rearranged, check_agreement, fingerprints, in_order
from hjjunction.traffic._results.stored_timeline import read_rows, read_timeline, text_array, timeline_variables
from hjjunction.traffic._results.stored_trips import read_trips, trip_variables
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.stored import log_attributes, log_variables, read_log

FORMAT = 3
DESCRIPTION = {"Conventions": "CF-1.11", "title": "Simulated road traffic", "source": f"hjjunction {__version__}"}
_SETTINGS = {"scheme": str, "order": int, "t_end": float, "dt": float, "steps": int, "updates": int}
# Variables that are fields of the record as they stand: name, (field, dimensions).
_ARRAYS = {
    "lanes": ("lanes", ("road",)),
    "length": ("length", ("road",)),
    "cells": ("cells", ("road",)),
    "total_entered": ("final_entered", ("road",)),
    "total_exited": ("final_exited", ("road",)),
    "total_travel_time": ("travel_time", ("road",)),
    "total_delay": ("delay", ("road",)),
    "total_distance": ("distance", ("road",)),
    "initial_density": ("initial_density", ("cell",)),
    "density": ("density", ("time", "cell")),
    "entered": ("entered", ("time", "road")),
    "exited": ("exited", ("time", "road")),
    "share": ("shares", ("time", "port")),
}


def to_dataset(record: Record) -> xr.Dataset:
    """A Dataset that is the caller's to change."""
    return view_as_dataset(record).copy(deep=True)


def view_as_dataset(record: Record) -> xr.Dataset:
    """A Dataset that shares the record's arrays."""
    units = record.units
    variables: dict[str, Any] = {
        name: (dimensions, getattr(record, field)) for name, (field, dimensions) in _ARRAYS.items()
    }
    diagrams = list({id(diagram): diagram for diagram in record.diagrams}.values())
    number = {id(diagram): index for index, diagram in enumerate(diagrams)}
    variables["road_diagram"] = ("road", np.array([number[id(diagram)] for diagram in record.diagrams]))
    if np.isfinite(record.end_capacity).any():
        variables["end_capacity"] = ("road", np.minimum(record.end_capacity, UNLIMITED))
    if record.capacity_drop.any():
        variables["capacity_drop"] = ("road", record.capacity_drop)
    for index, name in enumerate(GATE_FIELDS):
        variables[f"gate_{name}"] = (("time", "gate"), record.gate_fields[..., index])
    detectors = [detector for detector, _ in record.detectors.values()]
    readings = [own for _, own in record.detectors.values()]
    restrictions = [(road, *item) for road, items in record.restrictions.items() for item in items]
    for dimension, text, numbers, rows in (
        ("diagram", ["shape"], [], [(_describe(diagram),) for diagram in diagrams]),
        ("gate", ["node"], [], [(node,) for node in record.gates]),
        ("port", ["node", "road"], [], record.share_ports),
        ("position", ["node"], ["x", "y"], [(node, *xy) for node, xy in record.positions.items()]),
        ("restriction", ["road"], list(Restriction._fields), restrictions),
        ("overflow", ["road"], ["vehicles"], list(record.overflow.items())),
        ("gridlock", ["road"], [], [(road,) for road in record.gridlock.roads] if record.gridlock else []),
        (
            "detector",
            ["name", "road"],
            ["position", "interval", "readings"],
            [(*asdict(detector).values(), len(own)) for detector, own in zip(detectors, readings, strict=True)],
        ),
        ("reading", [], ["vehicles", "density_time"], np.concatenate([np.empty((0, 2)), *readings]).tolist()),
    ):
        for column, name in enumerate(text + numbers):
            values: list[Any] = [row[column] for row in rows]
            variables[f"{dimension}_{name}"] = (
                dimension,
                text_array(values) if name in text else np.array(values, float),
            )

    variables |= ban_variables(record.bans, record.roads)
    if record.geometry:
        variables["geometry_road"] = ("geometry", text_array(list(record.geometry)))
        variables["geometry_vertices"] = ("geometry", np.array([len(line) for line in record.geometry.values()]))
        x, y = np.concatenate(list(record.geometry.values())).T
        variables |= {"vertex_x": ("vertex", x.copy()), "vertex_y": ("vertex", y.copy())}
    if record.streets:
        variables["street"] = ("road", text_array([record.streets.get(road, "") for road in record.roads]))
    if members := [(zone, node) for zone, nodes in record.zones.items() for node in nodes]:
        variables["member_zone"] = ("member", text_array([zone for zone, _ in members]))
        variables["member_node"] = ("member", text_array([node for _, node in members]))
    recorded, settings = _recorded(record)
    variables |= recorded | class_variables(record.tariffs)
    cell_road = np.repeat(np.arange(len(record.roads)), record.cells)
    place = np.arange(cell_road.size) - (np.cumsum(record.cells) - record.cells)[cell_road] + 0.5
    coordinates = {
        "time": ("time", record.t, {"unit": units.time}),  # as version 0.1 named it
        "road": ("road", text_array(record.roads)),
        "from_node": ("road", text_array(record.from_node)),
        "to_node": ("road", text_array(record.to_node)),
        "cell_road": ("cell", cell_road),
        "x": ("cell", place * (record.length / record.cells)[cell_road]),
    }
    attributes: dict[str, Any] = dict(DESCRIPTION)
    attributes |= {"hjjunction_format": 1 if record.recorded is None else FORMAT}
    attributes |= settings
    attributes |= {"hjjunction_version": __version__, "unit_system": units.name}
    attributes |= {name: getattr(record, name) for name in _SETTINGS}
    attributes |= {f"summary_{name}": value for name, value in asdict(record.summary).items()}
    if record.crs:
        attributes["crs"] = record.crs
    if record.provenance:
        attributes["provenance"] = json.dumps(record.provenance)
    if record.gridlock:
        attributes["gridlock_time"] = record.gridlock.time
    data = xr.Dataset(variables, coordinates, attributes)
    for key, variable in data.variables.items():
        variable.attrs |= cf_attributes(str(key), units)
    data.attrs["hjjunction_fingerprints"] = fingerprints(data)
    return data


def _recorded(record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the attributes that depend on the scheme."""
    if isinstance(record, VehicleRecord):
        arrived = {"arrived": (("time", "destination"), record.trips.arrived)} if record.trips else {}
        return log_variables(record.log) | arrived, log_attributes(record.log)
    if record.recorded is None:
        return {}, {}
    trips = trip_variables(record.trips, record.units.long_time) if record.trips else {}
    return timeline_variables(record.timeline, record.dt) | trips, {"coarseness": record.timeline.coarseness}


def from_dataset(data: xr.Dataset, is_original: bool) -> Record:
    """Raises KeyError, IndexError, TypeError or ValueError if the layout is not that of `to_dataset`.

    `is_original` says that checksums have shown it to be as it was written.
    """
    if is_original:
        return _record(data)
    record = _record(data := in_order(data))
    if "hjjunction_fingerprints" not in data.attrs and record.scheme != "vehicles":
        check_agreement(data, record)
    return record


def _record(data: xr.Dataset) -> Record:
    rows = partial(read_rows, data)
    arrays: dict[str, Any] = {
        field: np.array(data[name].values, np.int64 if name == "cells" else float, order="C")
        for name, (field, _) in _ARRAYS.items()
    }
    for name, unset in (("end_capacity", np.inf), ("capacity_drop", 0.0)):
        arrays[name] = np.zeros(data.sizes["road"]) + np.asarray(data.get(name, unset))
    arrays["end_capacity"][arrays["end_capacity"] >= UNLIMITED] = np.inf
    if arrays["cells"].min() < 1 or sum(arrays["cells"].tolist()) != data.sizes["cell"]:
        raise Rearranged("cell", "road")
    if data["road_diagram"].values.max() >= data.sizes.get("diagram", 0):
        raise Rearranged("diagram")
    diagrams = [_restore(json.loads(text)) for (text,) in rows("diagram", "shape")]
    restrictions: dict[str, list[Restriction]] = {}
    for road, first, stop, *rest in rows("restriction", "road", *Restriction._fields):
        restrictions.setdefault(road, []).append(Restriction(int(first), int(stop), *rest))
    readings = np.stack([data["reading_vehicles"].values, data["reading_density_time"].values], axis=1)
    detectors = {}
    for name, road, position, interval, count in rows("detector", "name", "road", "position", "interval", "readings"):
        detectors[name] = (Detector(name, road, position, interval), readings[: int(count)])
        readings = readings[int(count) :]
    locked = tuple(road for (road,) in rows("gridlock", "road"))
    units = units_named(data.attrs["unit_system"])
    if data.attrs["scheme"] == "vehicles":
        arrays["log"] = read_log(data)
    else:
        arrays["trips"] = read_trips(data, units.long_time) if "arrived" in data else None
        arrays["recorded"] = read_timeline(data) if np.ravel(data.attrs["hjjunction_format"])[0] > 1 else None
    return (VehicleRecord if "log" in arrays else Record)(
        units=units,
        summary=Summary(*(float(data.attrs[f"summary_{field.name}"]) for field in fields(Summary))),
        gridlock=Gridlock(float(data.attrs["gridlock_time"]), locked) if locked else None,
        t=np.array(data["time"].values, float),
        roads=data["road"].values.tolist(),
        from_node=data["from_node"].values.tolist(),
        to_node=data["to_node"].values.tolist(),
        diagrams=[diagrams[index] for index in data["road_diagram"].values.tolist()],
        gates=[node for (node,) in rows("gate", "node")],
        gate_fields=np.stack([data[f"gate_{name}"].values for name in GATE_FIELDS], axis=-1),
        share_ports=rows("port", "node", "road"),
        positions={node: (x, y) for node, x, y in rows("position", "node", "x", "y")},
        bans=read_bans(data),
        geometry=_geometry(data),
        streets=_streets(data),
        zones=_zones(data),
        tariffs=read_classes(data),
        crs=str(data.attrs["crs"]) if "crs" in data.attrs else None,
        provenance=checked_provenance(json.loads(data.attrs.get("provenance", "{}"))),
        restrictions=restrictions,
        detectors=detectors,
        overflow=dict(rows("overflow", "road", "vehicles")) if "overflow_road" in data else {},
        **{name: kind(data.attrs[name]) for name, kind in _SETTINGS.items()},
        **arrays,
    )


def _streets(data: xr.Dataset) -> dict[str, str]:
    if "street" not in data:
        return {}
    named = zip(data["road"].values.tolist(), data["street"].fillna("").values.tolist(), strict=True)
    return {road: text for road, street in named if (text := checked_street(street, "street"))}


def _zones(data: xr.Dataset) -> dict[str, tuple[str, ...]]:
    nodes: dict[str, list[str]] = {}
    for zone, node in read_rows(data, "member", "zone", "node") if "member_zone" in data else ():
        nodes.setdefault(zone, []).append(node)
    return {zone: tuple(own) for zone, own in nodes.items()}


def _geometry(data: xr.Dataset) -> dict[str, Any]:
    if "geometry_road" not in data:
        return {}
    vertices = np.stack([data["vertex_x"].values, data["vertex_y"].values], axis=1)
    vertices.flags.writeable = False
    lines = np.split(vertices, np.cumsum(data["geometry_vertices"].values)[:-1])
    if min(map(len, lines)) < 2:
        raise ValueError("a road's line has fewer than two vertices")
    return dict(zip(data["geometry_road"].values.tolist(), lines, strict=True))


def _describe(diagram: Diagram) -> str:
    """JSON of one lane's diagram: its corners, or its two parabolas as `TwoQuadratics` gives minus the flow."""
    shape = diagram._shape
    if isinstance(shape, Polyline):
        form: dict[str, Any] = {"densities": shape.knots.tolist(), "flows": (0.0 - shape.values).tolist()}
    else:
        form = {"a": shape.a, "b": shape.b, "capacity": -shape.minimum, "left": shape.left, "right": shape.right}
    return json.dumps({"jam_density": diagram.jam_density, "free_speed": diagram.free_speed, **form})


def _restore(form: dict[str, Any]) -> Diagram:
    shape: Shape
    if "densities" in form:
        shape = Polyline(np.array(form["densities"]), -np.array(form["flows"]))
    else:
        shape = TwoQuadratics(form["a"], form["b"], -form["capacity"], tuple(form["left"]), tuple(form["right"]))
    return diagram_from_shape(shape, form["jam_density"], form["free_speed"])
