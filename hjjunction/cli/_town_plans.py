"""A signal plan in the format that its network came in."""

from pathlib import Path
from typing import Any

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli._output import Output
from hjjunction.io._networks.gmns.writer import TIMING_FILES, from_tables
from hjjunction.io._networks.sumo.writer import sumo_command

_FOR_SUMO = "plan.add.xml"
TOWN_FILES = (_FOR_SUMO, *TIMING_FILES)


def town_files(network: tr.Network, report: io.ImportReport | None) -> tuple[str, ...]:
    """Those that `write_for_town` will write."""
    if report is not None and report.format == "SUMO" and network.controllers:
        return (_FOR_SUMO,)
    return TIMING_FILES if report is not None and from_tables(network) else ()


def write_for_town(
    network: tr.Network, names: tuple[str, ...], path: Path, output: Output, options: dict[str, Any]
) -> str:
    """Returns how to use the files."""
    if names == TIMING_FILES:
        paths = [output / name for name in names]
        io.write_gmns_signals(paths[0].parent, network, path, encoding=options["encoding"])
        return f"\nPut {', '.join(names[:-1])} and {names[-1]} in place of the network's own."
    if not names:
        return ""
    io.write_sumo_signals(output / _FOR_SUMO, network, path, encoding=options["encoding"])
    routes = [own for own in options["demand"] or () if ".xml" in own.suffixes]
    scale = 1.0 if options["demand_scale"] is None else options["demand_scale"]
    command = sumo_command(path, output.folder / _FOR_SUMO, routes, scale, options["encoding"])
    return f"\nRun the plan in SUMO with:\n  {command}"
