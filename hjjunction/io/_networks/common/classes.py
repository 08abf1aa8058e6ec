"""The classes of vehicle that an import is asked for, and what its files say of them."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from hjjunction._base.checks import one_of
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._tables.idle import no_use_for
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.classes import VehicleClass
from hjjunction.traffic._model.names import as_name
from hjjunction.traffic._model.network import Network

ClassesLike: TypeAlias = str | Sequence[str] | Mapping[str, Mapping[str, Any]]
Settings: TypeAlias = dict[str, dict[str, Any]]  # by class; its matrices are a list

SETTINGS = ("pce", "value_of_time", "matrix")


@dataclass
class ClassFacts:
    """All by class. The roads that are `barred` to None are those that cars may not use."""

    pce: dict[str, float] = field(default_factory=dict)
    barred: dict[str | None, list[str]] = field(default_factory=dict)
    tolls: dict[str, dict[str, float]] = field(default_factory=dict)


def as_names(given: Any, what: str) -> list[str]:
    names = [] if given is None else given if isinstance(given, (list, tuple)) else [given]
    return list(dict.fromkeys(as_name(name, what) for name in names))


def checked_classes(given: Any) -> Settings:
    what = option("classes")
    if not isinstance(given, Mapping):
        return {name: {} for name in as_names(given, f"{what}: a class's name")}
    found: Settings = {}
    for key, settings in given.items():
        name = as_name(key, f"{what}: a class's name")
        if not isinstance(settings, Mapping):
            raise InputError(
                f"{what}: class {name!r} needs a dict, such as {{'pce': 2}}, not {reprlib.repr(settings)}."
            )
        own = {one_of(key, f"{what}: a setting of {name!r}", SETTINGS): value for key, value in settings.items()}
        found[name] = own = {key: value for key, value in own.items() if value is not None}
        VehicleClass(name, own.get("pce", 1.0), own.get("value_of_time"))
        if "matrix" in own:
            own["matrix"] = as_names(own["matrix"], f"{what}: the matrix of {name!r}")
    return found


def add_classes(network: Network, classes: Settings, facts: ClassFacts, notes: Notes) -> None:
    """A class without a value of time of its own has the network's. A network without tolls has none."""
    if not (network.tolls or any(facts.tolls.values())):
        network.set_value_of_time(None)
    for name, own in classes.items():
        network.add_class(
            name, own.get("pce", facts.pce.get(name, 1.0)), own.get("value_of_time", network.value_of_time)
        )
        for road, toll in facts.tolls.get(name, {}).items():
            network.set_toll(road, toll, name)
    for owner, roads in facts.barred.items():
        for road in roads:
            network.ban_class(road, owner)
    for name, made in network.classes.items():
        tolls, bans = len(facts.tolls.get(name, ())), len(facts.barred.get(name, ()))
        parts = [f"has a pce of {made.pce:g}"] * (network._travel.fleet is None or made.pce != 1)
        parts += [f"values an hour at {made.value_of_time:g}"] if made.value_of_time else []
        parts += [f"has a toll of its own on {how_many(tolls, 'road[s]')}"] * bool(tolls)
        last = f"is banned from {how_many(bans, 'road[s]')}" if bans else "may use every road"
        notes.add(f"Class {name!r} {', '.join(parts)}{', and ' * bool(parts)}{last}.")


def describe_tolls(network: Network, owners: Sequence[str | None], weight: float | None, notes: Notes) -> None:
    """The `owners` are the classes that have trips. The `weight` is the user's."""
    roads, name = {road for road, _ in network.tolls}, option("toll_weight")
    values = [network.value_of_time if own is None else network.classes[own].value_of_time for own in owners]
    if roads and weight is None and not all(values):
        whose = "routes" if not any(values) else "the routes of trips without a value of time"
        notes.alert(
            f"{how_many(len(roads), 'link[s] [has|have]')} a toll, which {whose} ignore. To count it, set {name} to "
            f"the minutes that a unit of it is worth{', or give each class a value_of_time' * bool(network.classes)}."
        )
    if weight and not roads:
        notes.alert(f"{name} changed nothing: no link has a toll.")
    if all(own.value_of_time != network.value_of_time for own in network.classes.values()) and None not in owners:
        no_use_for("toll_weight", since="every class has a value of time of its own")
