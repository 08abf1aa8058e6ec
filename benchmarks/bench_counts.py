"""Trips from counts: errors on counts that the fit did not see, beside SUMO's routeSampler"""

import tempfile
import time
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import peer_route_sampler as peer
from benchmarks import peer_sumo
from benchmarks.measure import DATA, installed, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr
from hjjunction.io._scenario.routes import route_tables
from hjjunction.traffic._calibration.trips.counts import as_simulated, by_counter, checked_counts

COUNTS = DATA / "counts"
# The case, its prior, and the targets for the error and for the counters with a GEH under 5
KNOWN = [
    ("anaheim_light", "stale", 0.16, 90),
    ("anaheim_light", "noisy", 0.17, 80),
    ("anaheim_light", "flat", 0.17, 80),
    ("sioux_falls", "stale", 0.32, None),
    ("anaheim_heavy", "stale", 0.42, None),
]
TRUE_DELAYS = {"anaheim_light": 3032, "sioux_falls": 3852, "anaheim_heavy": 25454}  # veh h
# No rule or constant of the fit was chosen on these towns, or on this day.
UNSEEN = {"Acosta": ("bologna_acosta/run.sumocfg", 0), "ingolstadt7": ("ingolstadt7/ingolstadt7.sumocfg", 57600)}
UNSEEN_DAY = "2022-10-19"


def run() -> None:
    warnings.simplefilter("ignore", ModelWarning)
    corridor()
    if not COUNTS.exists():
        print("  The published counts: absent")
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder, with_peer = Path(temporary), installed("sumo", "SUMO")
        for case in KNOWN:
            known_truth(*case, folder, with_peer)
        wildau(folder, with_peer)
        pasubio(folder, with_peer)
        if with_peer:
            san_jose(folder)
            for name in UNSEEN:
                unseen_town(name, folder)


def nrmse(found: Any, counts: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((np.asarray(found) - counts["count"]) ** 2)) / counts["count"].mean())


def in_run(result: tr.Result, network: tr.Network, counts: pd.DataFrame) -> Any:
    return as_simulated(checked_counts(counts, network, 3600), result)[0]


def score(name: str, found: Any, counts: pd.DataFrame, most: float | None = None, good: float | None = None) -> None:
    flows = by_counter(counts.assign(found=np.asarray(found), to_road=None), "found", 3600)
    report(f"{name}: RMSE / mean", nrmse(found, counts), most=most)
    report(f"{name}: GEH under 5", 100 * (flows["geh"] < 5).mean(), "%", least=good)


def known_truth(case: str, prior: str, most: float, good: float | None, folder: Path, with_peer: bool) -> None:
    town, unit = ("SiouxFalls", "mi") if case == "sioux_falls" else ("Anaheim", "ft")
    network = io.read_network(DATA / "tntp" / town, length_unit=unit, time_unit="min", routing="free-flow").network
    counts, name = pd.read_csv(COUNTS / "known_truth" / case / "counts.csv"), f"{case}, {prior} prior"
    seen, held = counts.query("held_out == 0"), counts.query("held_out == 1")
    table = pd.read_csv(COUNTS / "known_truth" / case / f"{'stale' if prior == 'flat' else prior}.csv")
    table["trips"] = 1.0 if prior == "flat" else table["trips"]
    is_main, began = (case, prior) == ("anaheim_light", "stale"), time.process_time()
    fit = tr.fit_trips(network, seen, table, hold_out=0, dt=10)
    report(f"{name}: CPU", time.process_time() - began, "s", most=10 if is_main else None)
    score(name, in_run(fit.result, network, held), held, most, good)
    excess = 100 * (fit.result.summary.total_delay / 3600 / TRUE_DELAYS[case] - 1)
    report(f"{name}: error in the delay, by its size", abs(excess), "%", most=20 if is_main else None)
    warns = any("do not determine the delay" in note for note in fit.notes)
    report(f"{name}: warns of the delay", warns, least=None if case == "anaheim_light" else 1)
    if prior == "flat":
        return
    routed = tr.assign(network, table, period=5400, destinations=True).network
    report(f"{name}: the prior alone", nrmse(in_run(tr.simulate(routed, 5400, dt=10), network, held), held))
    if is_main:
        began = time.process_time()
        tr.fit_trips(network, seen, table, dt=10)
        report(f"{name}: CPU, with held-out sites", time.process_time() - began, "s", most=10)
    if with_peer and prior == "stale" and case != "anaheim_heavy":
        sampled = tr.assign(network, {}).network
        for start, route in peer.sample(drawn_routes(routed, table), seen, folder):
            ends, start = (network.roads[route[0]].from_node, network.roads[route[-1]].to_node), start // 300 * 300
            sampled.add_trips(*ends, {start: 12.0, start + 300: 0.0}, route)
        result = tr.simulate(sampled, 5400, scheme="vehicles", arrivals="even")
        report(f"{name}: routeSampler, run here", nrmse(in_run(result, network, held), held))


def drawn_routes(routed: tr.Network, table: pd.DataFrame) -> list[peer.Route]:
    """10,000 of the prior's trips, on its equilibrium routes."""
    tables, random, routes = route_tables(routed), np.random.default_rng(0), []
    for origin, destination, _ in table.sample(10_000, replace=True, weights="trips", random_state=0).itertuples(False):
        own, route = tables[str(destination)], list[str]()
        ways = own["origins"][str(origin)]
        while (road := ways if isinstance(ways, str) else _drawn(ways, random)) != tr.EXIT:
            route.append(road)
            ways = own["roads"][road]
        routes.append(tuple(route))
    return routes


def _drawn(shares: dict[str, float], random: np.random.Generator) -> str:
    return list(shares)[int(np.cumsum(list(shares.values()))[:-1].searchsorted(random.random()))]


def corridor() -> None:
    """A queue before a lane drop, counted with 3% of noise and timed with 5%."""
    network, random = tr.Network(), np.random.default_rng(0)
    for road in range(1, 14):
        network.add_road(road, road - 1, road, 1000, tr.Triangular(100, 2000, 140), lanes=3 if road < 13 else 2)
    demand = [30, 36, 46, 52, 50, 44, 34, 28, 26, 25, 25, 25]
    (truth := network.copy()).add_trips(0, 13, {900 * number: 100 * flow for number, flow in enumerate(demand)})
    result = tr.simulate(truth, 10800, dt=5)
    rows = pd.DataFrame(
        [(road, t, t + 300) for road in network.roads for t in range(0, 10800, 300)], None, ["road", "start", "end"]
    )
    vehicles, speeds = as_simulated(rows.assign(to_road=None, speed=1.0), result)
    is_counted = rows["road"].isin(["9", "11", "13"])
    rows["count"] = np.where(is_counted, vehicles * random.normal(1, 0.03, len(rows)), np.nan)
    rows["speed"] = speeds * random.normal(1, 0.05, len(rows))
    for name, counts, least in (
        ("counts alone", rows[is_counted].drop(columns="speed"), None),
        ("speeds at the counters", rows[is_counted], 0.65),
        ("speeds on all roads", rows, 0.9),
    ):
        fit = tr.fit_trips(network, counts, {(0, 13): 1}, hold_out=0, dt=5)
        report(
            f"corridor, {name}: delay / true delay",
            fit.result.summary.total_delay / result.summary.total_delay,
            least=least,
        )


def wildau(folder: Path, with_peer: bool) -> None:
    """Each of the nine sites is left out in turn."""
    path = COUNTS / "wildau" / "wildau.net.xml.gz"
    network = io.read_network(path).network
    counts = io.read_counts(path.with_name("edgedata.xml"), network=network)
    site = counts["road"].str.lstrip("-").str.split("#").str[0].replace("gneE3", "7365262")
    pool, found = peer.random_routes(path, folder) if with_peer else [], pd.DataFrame(index=counts.index)
    for _, held in counts.groupby(site):
        seen = counts.drop(held.index)
        fit = tr.fit_trips(network, seen, hold_out=0)
        found.loc[held.index, "map alone"] = in_run(fit.result, network, held)
        found.loc[held.index, "the mean count"] = seen["count"].mean()
        if pool:
            found.loc[held.index, "routeSampler, not run"] = peer.unrun(peer.sample(pool, seen, folder), held)
    for name in found:
        score(f"Wildau, {name}", found[name], counts, most=0.4 if name == "map alone" else None)


def map_alone(configuration: Path, folder: Path) -> tr.Network:
    (folder / "nobody.rou.xml").write_text("<routes/>")
    return io.read_network(configuration, demand=folder / "nobody.rou.xml").network


def in_town(name: str, network: tr.Network, seen: pd.DataFrame, held: pd.DataFrame, most: dict[str, float]) -> None:
    """`most` has the targets by routing. The fluid's routes are fitted only for a target, since that takes long."""
    report(f"{name}: the mean count", nrmse(seen["count"].mean(), held))
    for routing, scheme in product(("equilibrium", "fitted"), ("density", "vehicles")):
        if most or (routing, scheme) != ("fitted", "density"):
            began, label = time.process_time(), f"{name}, {routing} routes, {scheme}"
            fit = tr.fit_trips(network, seen, hold_out=0, routing=routing, scheme=scheme, dt=3)
            report(f"{label}: CPU", time.process_time() - began, "s")
            score(label, in_run(fit.result, network, held), held, most.get(routing))


def pasubio(folder: Path, with_peer: bool) -> None:
    case = DATA / "sumo" / "bologna_pasubio"
    network = map_alone(case / "run.sumocfg", folder)
    counts = pd.read_csv(COUNTS / "pasubio_counts" / "counts.csv", dtype={"road": str}).drop(columns="speed")
    counts = counts[counts["road"].isin(network.roads) & (counts.groupby("road")["count"].transform("sum") > 0)]
    seen, held = counts.query("detector"), counts.query("not detector")
    in_town("Pasubio", network, seen, held, {"equilibrium": 0.75, "fitted": 0.55})
    if with_peer:
        vehicles = peer.sample(peer.random_routes(case / "pasubio_buslanes.net.xml", folder), seen, folder)
        report("Pasubio: routeSampler, not run", nrmse(peer.unrun(vehicles, held), held))


def unseen_town(name: str, folder: Path) -> None:
    """SUMO's microsimulation counts an hour of the town's own demand. A third of the roads with traffic are fitted."""
    path, begin = DATA / "sumo" / UNSEEN[name][0], UNSEEN[name][1]
    network = map_alone(path, folder)
    peer_sumo.run_sumo(path, begin + 3600, folder, "--edgedata-output", folder / "edges.xml")
    counts = io.read_counts(folder / "edges.xml", network=network).query("count > 0")
    counts = counts.assign(start=0.0, end=3600.0, speed=np.nan)
    held = counts.drop((seen := counts.sample(frac=1 / 3, random_state=0)).index)
    in_town(name, network, seen, held, {})
    vehicles = peer.sample(peer.random_routes(next(path.parent.glob("*.net.xml*")), folder), seen, folder)
    report(f"{name}: routeSampler, not run", nrmse(peer.unrun(vehicles, held), held))


def san_jose(folder: Path) -> None:
    """By the protocol of BO4Mob, but without its cap on a pair's trips. No run of SUMO is part of the fit."""
    for name, most in (("1ramp", 0.01), ("2corridor", 0.01), ("3junction", 0.28)):
        case = COUNTS / "san_jose" / name
        days = pd.read_csv(case / "all_days.csv", dtype={"link_id": str}).rename(columns={"link_id": "road"})
        network = io.read_network(case / "net.xml", give_way=False).network
        counts = days.query("date == '2022-10-14' and hour == '08-09'")
        ours, theirs, *capped = in_sumo(case, network, counts, folder, cap=2000 if name == "3junction" else None)
        for own in capped:
            report(f"{name}, with each pair then cut to 2,000 trips", nrmse(own[counts["road"]], counts), most=most)
        report(f"{name}, fitted and run in SUMO", nrmse(ours[counts["road"]], counts), most=most)
        report(f"{name}: routeSampler", nrmse(theirs.reindex(counts["road"], fill_value=0), counts))
        if name == "2corridor":
            more = pd.read_csv(case / "with_speeds_221014_08-09.csv", dtype={"link_id": str}).set_axis(
                ["road", "count", "mph"], axis=1
            )
            more = more[~more["road"].isin(counts["road"])]
            report(f"{name}, further counters", nrmse(ours[more["road"]], more), most=0.35)
            report(f"{name}, further counters: routeSampler", nrmse(theirs[more["road"]], more))
            report(f"{name}, further counters: the mean count", nrmse(counts["count"].mean(), more))
        if name == "3junction":  # its runs of SUMO take long
            continue
        errors = [
            [nrmse(own.reindex(rows["road"], fill_value=0), rows) for own in in_sumo(case, network, rows, folder)]
            for _, rows in days[days["date"] == UNSEEN_DAY].groupby(["date", "hour"])
        ]
        for who, own in zip(("", ": routeSampler"), np.transpose(errors), strict=True):
            report(f"{name}, three hours of another day, best{who}", own.min())
            report(f"{name}, three hours of another day, worst{who}", own.max())


def in_sumo(
    case: Path, network: tr.Network, counts: pd.DataFrame, folder: Path, cap: float | None = None
) -> list["pd.Series[float]"]:
    """The counts by edge that our table gives, and routeSampler's; and then those of ours within any `cap`."""
    period, window = (3300, (0, 3600)) if case.name == "1ramp" else (3600, (300, 3900))
    pairs = pd.read_csv(case / "routes_single.csv", dtype=str)
    edges = {
        (network.roads[first].from_node, network.roads[last].to_node): (first, last)
        for first, last in zip(pairs["start_edge"], pairs["last_edge"], strict=True)
    }
    counts = counts.assign(start=window[0], end=window[1])
    fit = tr.fit_trips(network, counts, list(edges), hold_out=0, routing="free-flow", period=period, dt=5)
    ours = fit.trips.groupby(["origin", "destination"])["trips"].sum()
    vehicles = peer.sample(map(tuple, pairs["route_edges"].str.split()), counts, folder)
    theirs = pd.Series([(route[0], route[-1]) for _, route in vehicles]).value_counts()
    ours = ours.set_axis(list(map(edges.get, ours.index)))
    tables = [ours, theirs, *([] if cap is None else [ours.clip(upper=cap)])]
    return [peer.mesoscopic(case, own, period, window, folder) for own in tables]
