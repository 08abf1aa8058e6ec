"""Warnings for numbers that make sense only in other units."""

from hjjunction._base.errors import warn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._results.record import Summary


def check_scales(network: Network, summary: Summary | None = None) -> None:
    units, roads = network._units, network.roads.values()
    if units.name == "consistent":
        return
    doubts = []
    if (total := sum(road.length for road in roads)) < units.long_length / 50:
        doubts.append(f"the roads are {total:g} {units.length} long in all")
    if all(road.diagram.capacity < 10 for road in roads):
        doubts.append(f"no lane carries more than {max(road.diagram.capacity for road in roads):g} veh/h")
    if all(road.diagram.jam_density < 2 for road in roads):
        jam = max(road.diagram.jam_density for road in roads)
        doubts.append(f"no jam density is above {jam:g} {units.density}")
    if summary and not doubts and 0 < summary.demanded < 1 and summary.initial == 0:
        doubts.append(f"only {summary.demanded:.2g} of a vehicle is demanded in the whole run")
    if doubts:
        warn(
            f"Check the units: {' and '.join(doubts)}. Lengths are in {units.length}, times in s, speeds in "
            f"{units.speed}, flows in veh/h and densities in {units.density}; units='consistent' converts nothing."
        )
