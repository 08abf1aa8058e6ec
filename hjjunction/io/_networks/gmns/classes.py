"""What GMNS tables say of each class: its car units, its bans and its own tolls."""

import numpy as np

from hjjunction.io._networks.common.classes import ClassFacts, Settings
from hjjunction.io._networks.gmns.links import LinkRows, open_to_cars
from hjjunction.io._networks.gmns.tables import Tables
from hjjunction.io._networks.gmns.uses import Uses
from hjjunction.traffic._model.classes import PCE_RANGE


def read_class_facts(tables: Tables, rows: LinkRows, uses: Uses, classes: Settings) -> ClassFacts:
    if not classes:
        return ClassFacts()
    facts, table = ClassFacts(_car_units(tables, classes)), rows.table
    roads, cars = list(zip(rows.links.names, rows.rows, strict=True)), open_to_cars(table, uses)
    facts.barred[None] = [road for road, row in roads if not cars[row]]
    for name in classes:
        named = uses.for_class(table, name)
        facts.barred[name] = [road for road, row in roads if not (cars[row] if named[row] is None else named[row])]
        tolls = table.numbers(table.find(f"toll_{name}", f"vdf_toll_{name}", f"VDF_toll{name}1"), least=0)
        differs = ~np.isnan(tolls[rows.rows]) & (tolls[rows.rows] != np.nan_to_num(rows.links.toll))
        facts.tolls[name] = {road: float(tolls[row]) for (road, row), own in zip(roads, differs, strict=True) if own}
    return facts


def _car_units(tables: Tables, classes: Settings) -> dict[str, float]:
    """Of the classes for which the user gave none."""
    wanted = {name.lower(): name for name, own in classes.items() if "pce" not in own}
    if not wanted or (table := tables.read("use_definition")) is None:
        return {}
    table = table.select([use.lower() in wanted for use in table.text(table.require("use"))])
    pces, (least, most) = table.numbers(column := table.require("pce")), PCE_RANGE
    table.refuse(
        (pces < least) | (pces > most), column, f"the cars that one vehicle stands for, {least} to {most:g}, are needed"
    )
    rows = zip(table.text(table.require("use")), pces.tolist(), strict=True)
    return {wanted[use.lower()]: pce for use, pce in rows if pce > 0}
