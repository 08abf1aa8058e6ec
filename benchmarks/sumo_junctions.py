"""Single junctions in SUMO and here: with more demand than they can pass, and with random arrivals below that."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peer_sumo import call, microsimulate
from hjjunction import ensemble, io
from hjjunction import traffic as tr

WARM_UP, END, LONG_END = 180, 1980, 7200
ARMS = {"w": (-150, 0), "e": (120, 0), "s": (0, -90), "n": (0, 40)}


class Case(NamedTuple):
    """The saturated stream goes `way`, such as "sn" from south to north. `major` veh/h go from west to east."""

    junction: str
    way: str
    major: float = 0
    green: float = 0  # of a light at the end of the east arm, in a cycle of 60 s
    speed: float = 13.89
    vehicle: str = ""
    turning: float = 0  # the part of a stream from the east that turns left
    demand: float = 0  # veh/h at random, in place of saturation


CASES = {
    "green of 8 s": Case("priority", "we", green=8),
    "green of 32 s": Case("priority", "we", green=32),
    "the same at 30 km/h": Case("priority", "we", green=32, speed=8.33),
    "the same with tau = 1.5": Case("priority", "we", green=32, vehicle='tau="1.5"'),
    "the same with buses": Case("priority", "we", green=32, vehicle='vClass="bus"'),
    "crossing 300 veh/h": Case("priority", "sn", 300),
    "crossing 700 veh/h": Case("priority", "sn", 700),
    "merging into 700 veh/h": Case("priority", "se", 700),
    "merging into a queue": Case("priority", "se", 1200, green=20),
    "stop sign, 300 veh/h": Case("priority_stop", "sn", 300),
    "permitted turn, 300 veh/h": Case("traffic_light", "es", 300),
    "permitted turn, no gaps": Case("traffic_light", "es", 1200),
    "one lane, 20% turn left": Case("traffic_light", "ew", 500, turning=0.2),
}
LIGHT_CASES = {
    **{f"green of 27 s, {flow} veh/h": Case("priority", "we", green=27, demand=flow) for flow in (400, 600, 700)},
    "400 veh/h crossing 600": Case("priority", "sn", 600, demand=400),
    "200 veh/h merging into 600": Case("priority", "se", 600, demand=200),
}


def write(case: Case, folder: Path) -> Path:
    nodes = [f'<node id="c" x="0" y="0" type="{case.junction}"/>']
    edges, lights = list[str](), ""
    end = LONG_END if case.demand else END
    for arm, (x, y) in ARMS.items():
        x *= 3 if case.demand else 1  # so that the queue fits on one edge
        kind = 'type="traffic_light"' if case.green and arm == "e" else ""
        nodes.append(f'<node id="{arm}" x="{x}" y="{y}" {kind}/>')
        road = f'speed="{case.speed}" priority="{1 + (arm in "we")}"'
        edges += [f'<edge id="{a}{b}" from="{a}" to="{b}" {road}/>' for a, b in ((arm, "c"), ("c", arm))]
    ends = {arm: f"c{arm}" for arm in ARMS}
    if case.green:
        nodes.append(f'<node id="f" x="{420 if case.demand else 180}" y="0"/>')
        edges.append(f'<edge id="ef" from="e" to="f" speed="{case.speed}"/>')
        phases = zip((case.green, 3, 57 - case.green), "Gyr", strict=True)
        lights = "".join(f'<phase duration="{time}" state="{state}"/>' for time, state in phases)
        lights, ends["e"] = f'<tlLogic id="e" programID="own" type="static">{lights}</tlLogic>', "ef"
        lights += '<laneAreaDetector id="q" lane="ce_0" pos="0" endPos="-0.1" period="60" file="queues.xml"/>'
    flow = f'<flow begin="0" end="{end}" departSpeed="max" type="own"'
    routes = [f'<vType id="own" {case.vehicle}/>']
    routes.append('<routeDistribution id="mix">')
    for arm, part in ((case.way[1], 1 - case.turning), ("s", case.turning)):
        onward = "ce ef" if ends[arm] == "ef" else ends[arm]
        routes += [f'<route id="to_{arm}" edges="{case.way[0]}c {onward}" probability="{part}"/>'] * (part > 0)
    period = f"exp({case.demand / 3600})" if case.demand else 2
    routes += ["</routeDistribution>", f'{flow} id="full" route="mix" period="{period}"/>']
    if case.major:
        routes.append(f'{flow} id="major" from="wc" to="{ends["e"]}" period="exp({case.major / 3600})"/>')
    for root, lines in (("nodes", nodes), ("edges", edges), ("routes", routes), ("additional", [lights])):
        (folder / f"{root}.xml").write_text("\n".join([f"<{root}>", *lines, f"</{root}>"]))
    call("netconvert", "-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--no-turnarounds", folder=folder)
    inputs = '<net-file value="net.xml"/><route-files value="routes.xml"/><additional-files value="additional.xml"/>'
    (folder / "run.sumocfg").write_text(f"<configuration><input>{inputs}</input></configuration>")
    return folder / "run.sumocfg"


def capacities(case: Case, folder: Path) -> dict[str, float]:
    """The flow (veh/h) of the saturated stream."""
    configuration, road, hours = write(case, folder), f"{case.way[0]}c", (END - WARM_UP) / 3600
    trips, network = (
        microsimulate(configuration, END, folder, "--max-depart-delay", 20),
        io.read_sumo(configuration).network,
    )
    found = {"SUMO": ((trips["from_edge"] == road) & (trips["arrival"] >= WARM_UP)).sum() / hours}
    for name, days in (("vehicles", [{"scheme": "vehicles", "seed": seed} for seed in range(5)]), ("fluid", [{}])):
        exited = [tr.simulate(network, END, save_at=[WARM_UP, END], **day)[road].exited for day in days]
        found[name] = np.mean([own[-1] - own[-2] for own in exited]) / hours
    return found


def delays(case: Case, folder: Path) -> dict[str, float]:
    """Beyond our free time; and at a light, the 95th percentile of each cycle's longest queue, in vehicles."""
    configuration, road, times, queues = write(case, folder), f"{case.way[0]}c", [], []
    for seed in range(1, 7):
        trips = microsimulate(configuration, 2 * LONG_END, folder, "--seed", seed)
        times.append(trips["time"][trips["from_edge"] == road].mean())
        cycles = list(ET.parse(folder / "queues.xml").iter("interval")) if case.green else []
        queues += [float(cycle.attrib["maxJamLengthInVehicles"]) for cycle in cycles[: LONG_END // 60]]
    days = ensemble.replicate(io.read_sumo(configuration).network, LONG_END, days=30)
    ours = days.trip_table().loc[road].iloc[0]
    found = {"SUMO's delay (s)": np.mean(times) - ours["free_time"], "our delay (s)": ours["mean_delay"]}
    if case.green:
        found |= {"SUMO's queue": np.percentile(queues, 95), "our queue": days.road_table()["queue_95"]["ce"] / 7.5}
    return found
