"""The tables of turning movements that `hjjunction run` writes."""

from typing import TYPE_CHECKING

from hjjunction.cli._common import ranking
from hjjunction.cli._output import Output
from hjjunction.io._files.output import write_csv
from hjjunction.report._numbers import count, counted_in
from hjjunction.report._run_tables import RunTables
from hjjunction.traffic import Network, Turns
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.described import described

if TYPE_CHECKING:
    import pandas as pd

_DECIMALS = 6  # a city has a hundred thousand turns, and most of their figures are round-off
_MOST_SHOWN = 5


def controlled_nodes(network: Network) -> list[str]:
    return [node for node, rule in network.rules.items() if isinstance(rule, Turns) and (rule.signal or rule.give_way)]


def write_movements(tables: RunTables, network: Network, output: Output) -> str:
    """Returns the lines for the summary. Totals have a file of their own, so that each file's rows can be summed."""
    import pandas as pd

    turns, record = tables.turns, tables.result._record
    unit = counted_in(record.units)
    write_csv(turns.round(_DECIMALS).assign(**unit), output / "movements.csv")
    if not (nodes := controlled_nodes(network)):
        return ""
    totals = pd.concat([described(tables.movements(by), record).reset_index() for by in ("approach", "node")])
    totals = totals[totals["node"].isin(nodes)]
    order = {node: place for place, node in enumerate(nodes)}
    totals = totals.sort_values("node", key=lambda own: own.map(order), kind="stable")
    write_csv(totals.round(_DECIMALS).assign(**unit), output / "intersections.csv")
    return _worst(turns[(turns["control"] != "none") & (turns["vehicles"] > 0)], record.units)


def _worst(turns: "pd.DataFrame", units: Units) -> str:
    worst = turns.nlargest(_MOST_SHOWN, "delay")
    if worst.empty:
        return ""
    names = worst["movement"].where(worst["movement"] != "", worst["from_road"] + " > " + worst["to_road"])
    columns = {
        units.counted: [count(value, units) for value in worst["vehicles"]],
        f"delay ({units.time})" if units.time else "delay": [f"{value:,.1f}" for value in worst["delay"]],
        "level": worst["level_of_service"].tolist(),
    }
    shown = ranking(columns, "turn", names.tolist(), worst.get("description"))
    return f"\n\nMovements with the most delay (the full delay)\n{shown}"
