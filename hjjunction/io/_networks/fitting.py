"""A network whose trips are fitted to counts.

It is read twice: with its prior, and then with the fitted table. So that table, given as its demand, repeats it.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hjjunction._base.checks import assign, instance, one_of, positive
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction.io._counts.reader import read_counts
from hjjunction.io._networks.common.imported import OF_A_TABLE, ImportedNetwork
from hjjunction.io._tables.idle import IDLE, no_use_for
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._calibration.trips.counts import WARM_UP
from hjjunction.traffic._calibration.trips.fit import ROUTINGS, USUAL_HOLD_OUT, checked_hold_out, fitted
from hjjunction.traffic._calibration.trips.outcome import TripFit
from hjjunction.traffic._intersections.intervals import DAY, as_clock
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.network import Network, descriptions_of
from hjjunction.traffic._routing.assignment import bpr_costs
from hjjunction.traffic._routing.equilibrium import USUAL_BPR

_SETTINGS = ("interval", "scheme", "dt")
_MOST_MATCHES = 200  # that the report lists


def with_fitted_trips(read: Callable[..., ImportedNetwork], given: Mapping[str, Any]) -> ImportedNetwork:
    """`read` imports the network with the `given` options, but for those that it is called with."""
    if given["classes"]:
        raise InputError(f"Counts do not tell classes apart, so {option('counts')} cannot go with {option('classes')}.")
    routing = one_of(given["routing"], option("routing"), ROUTINGS)
    hold_out = checked_hold_out(USUAL_HOLD_OUT if given["hold_out"] is None else given["hold_out"], option("hold_out"))
    period = None if given["period"] is None else positive(given["period"], option("period"))
    settings: Mapping[str, Any] = instance(
        given["fit_options"] or {}, Mapping, "fit_options", "a dict, such as {'dt': 5}"
    )
    for name in settings:
        one_of(name, "A key of fit_options", _SETTINGS)
    same = {"destinations": True, "free_routes": False, "seed": None, "period": None, "routing": "free-flow"}
    token = IDLE.set({})
    try:
        with warnings_collected():
            first = read(**same, demand_scale=1.0, progress=False)
    finally:
        IDLE.reset(token)
    network = _with_prior(first)
    counts = _read(given["counts"], network, period, given["encoding"])
    costs = first._costs or bpr_costs(network, USUAL_BPR)
    settings = {"seed": given["seed"] or 0, "progress": given["progress"], **settings}
    is_on_run = "time_zero" not in counts.attrs
    fit = fitted(
        network, counts, costs, hold_out=hold_out, routing=routing, period=period if is_on_run else None, **settings
    )

    same |= dict.fromkeys([*OF_A_TABLE, "profile"]) | ({} if routing == "fitted" else {"routing": routing})
    city = read(**same, demand=fit.trips)
    IDLE.get({}).pop("seed", None)
    no_use_for(
        "free_routes", "destinations", since="fitted trips always keep their destinations, and choose their routes"
    )
    if not network.trips:
        no_use_for(*OF_A_TABLE, since="there is no table of trips to start from")
    alerts = [*first._of_demand, *fit.notes]
    if given["demand"] is not None and not network.trips:
        alerts.insert(0, "The demand has no trips, so the fit started from the map alone, and not from its pairs.")
    for note in alerts:
        warn(note)
    report = replace(city.report, notes=(*_described(fit, network), *alerts, *city.report.notes))
    assign(report, _fit=fit)
    if routing == "fitted":
        scaled = fit.network.with_demand_scaled(given["demand_scale"])
        city = replace(city, network=scaled, assignment=_on_fitted_routes(city, fit, scaled, given["demand_scale"]))
    return replace(city, report=report, fit=fit)


def _read(given: Any, network: Network, period: float | None, encoding: str | None) -> pd.DataFrame:
    try:
        return read_counts(given, network=network, interval=period, encoding=encoding)
    except InputError as error:
        message, choices = re.subn(r" \(--(day|sheet|site)\)", "", str(error))  # `crossing` has those flags
        advice = " Then give that table as the counts; or keep only one in the file." * bool(choices)
        raise InputError(message + advice) from None


def _with_prior(first: ImportedNetwork) -> Network:
    """Its trips are the prior, between places that a table can name. Without any, it has the files' zones."""
    network = first.network.copy()
    travel, roads = network._travel, network.roads
    if first.report.counts["synthetic_trips"]:
        travel.trips = []
    if any(own.route for own in travel.trips):  # SUMO's vehicles, which go from edge to edge
        ends = ((own, roads[own.route[0]].from_node, roads[own.route[-1]].to_node) for own in travel.trips if own.route)
        travel.trips = [own._replace(origin=a, destination=b)._of_class(None) for own, a, b in ends if a != b]
        barred = (roads[road] for road, name in travel.class_bans if name is None)
        travel.banned |= {(road, way.name): None for way in barred for road in network.incoming(way.from_node)}
        travel.classes, travel.class_bans = {}, {}
        travel.zones.clear()
    if not travel.trips:
        zones = {name: tuple(filter(network._has_node, nodes)) for name, nodes in first._zones.items()}
        travel.zones.clear()
        travel.zones.update({name: nodes for name, nodes in zones.items() if nodes})
    return network


def _on_fitted_routes(city: ImportedNetwork, fit: TripFit, network: Network, scale: float) -> Any:
    """Times are those of empty roads, as for any routes that are given."""
    flows, saturation = ({road: scale * own[road] for road in network.roads} for own in fit._loads)
    roads, units = network.roads.values(), network._units
    times = dict(zip(network.roads, free_times(roads, units).tolist(), strict=True))
    total = sum(flows[road] * time for road, time in times.items())
    return replace(
        city.assignment,
        network=network,
        flows=flows,
        times=times,
        saturation=saturation,
        free_flow_time=total,
        objective=total,
    )


def _described(fit: TripFit, network: Network) -> list[str]:
    counts, start = fit.counts, "the demand" if network.trips else "a gravity model on the map"
    notes = [f"The trips were fitted to {how_many(counts['count'].count(), 'count[s]')}, starting from {start}."]
    notes[0] += f" {fit._verdicts[0]}"
    if zero := counts.attrs.get("time_zero", 0.0):
        clock = f" Time 0 is {as_clock(zero % DAY)}." * (zero != -WARM_UP)
        notes.append(f"The counts begin at t = {counts['start'].min():g} s, after a warm-up.{clock}")
    if "site" in counts:
        label, unit = descriptions_of(network).label, network._units.length
        matches = counts.reindex(columns=["site", "road", "distance"]).dropna(subset="site").drop_duplicates()
        notes += [
            f"The site {site!r} is on {label(road)}{f', {distance:,.0f} {unit} away' if np.isfinite(distance) else ''}."
            for site, road, distance in matches[:_MOST_MATCHES].itertuples(index=False)
        ]
        notes += ["The fit's table of counts has the other sites."] * (len(matches) > _MOST_MATCHES)
    return notes
