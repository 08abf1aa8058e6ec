"""Controllers, put back into the timing tables that they were read from."""

import os
from itertools import accumulate, count
from pathlib import Path

import numpy as np
import pandas as pd

from hjjunction._base.checks import instance, listed
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.io._files.output import staging, write_csv
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.ring_barrier import TimedPhase, Timing, fitted_timing
from hjjunction.io._networks.gmns.signals import cycles_of, offset_of, read_coordination, read_phases
from hjjunction.io._networks.gmns.tables import Tables
from hjjunction.io._tables.table import Table
from hjjunction.traffic._model.controllers import Program
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.rules import signals

TIMING_FILES = ("signal_timing_plan.csv", "signal_timing_phase.csv", "signal_coordination.csv")
_COORDINATION = ["coordination_id", "timing_plan_id", "controller_id", "coord_phase", "coord_ref_to", "offset"]
_NUMBERS = ("cycle_length", "min_green", "max_green", "extension", "clearance", "walk_time", "ped_clearance", "offset")


def write_gmns_signals(
    folder: PathLike, network: Network, source: PathLike, *, overwrite: bool = False, encoding: str | None = None
) -> None:
    """Write a GMNS network's tables of plans, phases and coordination again, with its controllers' timings.

    A plan whose greens have changed becomes one of fixed times, with each green as ``min_green`` and ``max_green``.
    Clearances, rings, other plans and other columns stay as they are.

    Parameters
    ----------
    folder : str or Path
        Gets ``signal_timing_plan.csv``, ``signal_timing_phase.csv`` and ``signal_coordination.csv``.
    network : Network
        One that `read_gmns` made, or a plan's.
    source : str or Path
        What `read_gmns` was given.
    overwrite : bool
        Replace files that are there.
    encoding : str, optional
        That of the source, as for `read_gmns`.
    """
    instance(network, Network, "network", "a Network, such as plan.network")
    if not (names := from_tables(network)):
        raise InputError("The network has no controller that was read from GMNS timing tables.")
    with TextFiles(encoding) as files:
        tables = _TimingTables(Tables(source, files))
    for name in names:
        for program in dict.fromkeys((controller := network.controllers[name]).programs.values()):
            tables.put(name, program, controller.begin)
    target = as_path(folder)

    def publish(scratch: Path) -> None:
        if there := [name for name in TIMING_FILES if os.path.lexists(target / name) and not overwrite]:
            raise InputError(
                f"{target / there[0]} exists already. Choose another place, or replace it with overwrite=True."
            )
        for name in TIMING_FILES:
            (scratch / name).replace(target / name)

    with staging(target, target, TIMING_FILES, publish) as scratch:
        for name, sheet in zip(TIMING_FILES, tables.sheets, strict=True):
            write_csv(sheet.cells.fillna(""), scratch / name)
    if left := [node for node in signals(network) if network._controller_of(node) not in names]:
        warn(
            f"{how_many(len(left), 'signal[s] [is|are]')} not from the timing tables, and not in them: {listed(left)}."
        )


def from_tables(network: Network) -> list[str]:
    """The controllers that know their phases."""
    return [
        name
        for name, controller in network.controllers.items()
        if all(any(stage.phases for stage in program.stages) for program in controller.programs.values())
    ]


class _Sheet:
    """A table's cells as text, with points for decimals."""

    def __init__(self, table: Table) -> None:
        self.table, columns = table, {name: table.text(name) for name in table.header if name}
        for name in filter(None, map(table.find, _NUMBERS)):
            columns[name] = list(map(_text, table.numbers(name)))
        self.cells = pd.DataFrame(columns, dtype=object)

    def set(self, row: int, **values: float | str) -> None:
        for name, value in values.items():
            if (column := self.table.find(name) or name) not in self.cells:
                self.cells[column] = pd.Series(dtype=object)
            self.cells.loc[row, column] = value if isinstance(value, str) else _text(value)


class _TimingTables:
    def __init__(self, tables: Tables) -> None:
        coordination = tables.read("signal_coordination") or Table("", _COORDINATION, [[]] * len(_COORDINATION), [])
        plans, phases = map(tables.require, ("signal_timing_plan", "signal_timing_phase"))
        self.sheets = self._plans, self._phases, self._offsets = _Sheet(plans), _Sheet(phases), _Sheet(coordination)
        self._cycles, self._coordination = cycles_of(plans), read_coordination(coordination)
        keys = zip(coordination.ids("timing_plan_id"), coordination.ids("controller_id"), strict=True)
        self._offset_rows = {key: row for row, key in enumerate(keys)}

    def put(self, controller: str, program: Program, begin: float) -> None:
        plan, named = program.name or "", {phase for stage in program.stages for phase in stage.phases}
        phases = read_phases(self._phases.table, self._plans.table, [plan], named)[plan]
        if plan not in self._cycles or not named <= {phase.name for phase in phases}:
            raise InputError(
                f"Controller {controller!r} runs the plan {plan!r}, but {self._plans.table.source} does not have that "
                "plan with those phases. Give the source that the network was read from."
            )
        before, after = fitted_timing(phases, self._cycles[plan])[0], _timing(program, phases)
        if not _same(before, after) or not (program.actuated or self._cycles[plan] > 0):
            self._plans.set(list(self._cycles).index(plan), cycle_length=after.cycle)
            for row, name in enumerate(self._phases.table.ids("timing_phase_id")):
                if name in after.times:
                    green = after.times[name][1] - after.times[name][0]
                    self._phases.set(row, min_green=green, max_green=green)
        offset, *reference = self._coordination.get((plan, controller), (0.0, np.nan, 0))
        shift = (program.offset + begin - offset_of((offset, *reference), phases, after)) % after.cycle  # type: ignore[arg-type]
        if 1e-5 < shift < after.cycle - 1e-5:
            self._offsets.set(self._offset_row(plan, controller), offset=round(offset + shift, 6) % after.cycle)

    def _offset_row(self, plan: str, controller: str) -> int:
        if (plan, controller) not in self._offset_rows:
            row = self._offset_rows[plan, controller] = len(self._offsets.cells)
            taken = set(self._offsets.table.optional_ids("coordination_id"))
            key = next(str(number) for number in count(1 + row * (1 + len(taken))) if str(number) not in taken)
            self._offsets.set(row, coordination_id=key, timing_plan_id=plan, controller_id=controller)
        return self._offset_rows[plan, controller]


def _timing(program: Program, phases: list[TimedPhase]) -> Timing:
    starts, times = list(accumulate((stage.duration for stage in program.stages), initial=0.0)), {}
    for phase in phases:
        if own := [index for index, stage in enumerate(program.stages) if phase.name in stage.phases]:
            times[phase.name] = starts[own[0]], starts[own[-1] + 1], starts[own[-1] + 1] + phase.clearance
    return Timing(times, starts[-1])


def _same(before: Timing | None, after: Timing) -> bool:
    if before is None or not after.times.keys() <= before.times.keys():
        return False
    pairs = [(before.times[name][:2], own[:2]) for name, own in after.times.items()]
    return abs(before.cycle - after.cycle) < 1e-4 and all(np.allclose(*pair, rtol=0, atol=1e-4) for pair in pairs)


def _text(number: float) -> str:
    return "" if np.isnan(number) else f"{number:.6f}".rstrip("0").rstrip(".")
