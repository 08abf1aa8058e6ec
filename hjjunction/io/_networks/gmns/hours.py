"""Which of a GMNS controller's timing plans runs when."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import agreed
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.gmns.tables import Tables, foreign_ids, unique_ids
from hjjunction.io._tables.table import Table
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.names import as_name

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "holiday")
_DAY, _HOLIDAY = 86400, 7
_YES, _NO = ("1", "true", "t", "yes"), ("", "0", "false", "f", "no")
_CLOCK = r"([01]?\d|2[0-4]):?([0-5]\d)(?::00)?"


class _Hours(NamedTuple):
    days: list[bool]
    start: int
    end: int  # on the next day, unless it is after the start

    def hold(self, day: int, time: int) -> bool:
        """`time` counts from the midnight that begins `day`. A holiday lies between holidays."""
        length = (self.end - self.start) % _DAY or _DAY
        later, since = divmod(time - self.start, _DAY)
        return self.days[day if day == _HOLIDAY else (day + later) % 7] and since < length


def chosen_plans(
    tables: Tables, cycles: Mapping[str, float], wanted: str | None, notes: Notes
) -> tuple[float, dict[str, dict[float, str]]]:
    """The time of day at which the run begins; and by controller, the plan that runs from each time of the run."""
    table = tables.require("signal_timing_plan")
    ids, plans = list(cycles), defaultdict[str, list[int]](list)
    for row, controller in enumerate(table.ids("controller_id")):
        plans[controller].append(row)
    wanted = None if wanted is None else as_name(wanted, option("timing_plan"))
    if wanted is None or wanted in ids:
        hours = table.text(table.find("time_day", "timeday_id"))
        wanted_hours = hours[ids.index(wanted)] if wanted else ""

        def rank(row: int) -> tuple[bool, ...]:
            return ids[row] != wanted, not wanted_hours or hours[row] != wanted_hours, not cycles[ids[row]] > 0

        begin, schedules = 0, {name: {0.0: ids[min(rows, key=rank)]} for name, rows in plans.items()}
    else:
        moment = re.fullmatch(rf"([a-z]{{3,}})[ ,_]*{_CLOCK}", wanted.strip().lower())
        day = next((index for index, name in enumerate(_DAYS) if moment and name.startswith(moment[1])), None)
        if moment is None or day is None:
            raise InputError(
                f"{option('timing_plan')} is {wanted!r}, but {table.source} has the plans {listed(ids)}. Give one of "
                "those, or the day and time at which the run begins, such as 'Mon 08:30'."
            )
        begin, times = _seconds(*moment.groups()[1:]), _hours_of_plans(table, tables)
        if not any(times):
            raise InputError(f"{option('timing_plan')} is a time, but no plan in {table.source} has a time_day.")
        schedules = {name: _day_of({ids[row]: times[row] for row in rows}, day, begin) for name, rows in plans.items()}
    running = dict.fromkeys(plan for own in schedules.values() for plan in own.values())
    others = f" Choose another with {option('timing_plan')}." if len(running) < len(ids) and not wanted else ""
    when = f", by the time of day from {wanted}" if wanted and wanted not in ids else ""
    notes.add(
        f"Signals run timing {agreed(len(running), 'plan[s]')} {listed(running)}{when}. Clearance is red.{others}"
    )
    return float(begin), schedules


def _day_of(plans: Mapping[str, _Hours | None], day: int, begin: int) -> dict[float, str]:
    """For 24 hours. Outside the plans' hours, one without any runs, or else the one that ran last."""
    changes = {time + lap * _DAY for own in plans.values() if own for time in own[1:] for lap in range(-7, 2)}
    usual = next((plan for plan, hours in plans.items() if hours is None), None)
    running, schedule = next(iter(plans)), dict[float, str]()
    for time in sorted({begin, *changes}):
        running = next((plan for plan, own in plans.items() if own and own.hold(day, time)), usual or running)
        if begin <= time < begin + _DAY and [running] != list(schedule.values())[-1:]:
            schedule[float(time - begin)] = running
    return schedule


def _seconds(hours: str, minutes: str) -> int:
    return 3600 * int(hours) + 60 * int(minutes)


def _hours_of_plans(table: Table, tables: Tables) -> list[_Hours | None]:
    found: list[_Hours | None] = []
    for row, cell in enumerate(table.optional_ids("time_day")):
        if cell and not (parts := re.fullmatch(rf"([01]{{8}})[01]?_{_CLOCK}_{_CLOCK}", cell)):
            raise table.error(row, table.require("time_day"), "days and hours such as 01111100_0600_0900 are needed")
        days, *clock = parts.groups() if cell and parts else ("",)
        found.append(_Hours([own == "1" for own in days], _seconds(*clock[:2]), _seconds(*clock[2:])) if days else None)
    if any(table.optional_ids("timeday_id")):
        sets = _time_sets(tables.require("time_set_definitions"))
        names = foreign_ids(table, "timeday_id", sets, "time_set_definitions", required=False)
        found = [own or sets.get(name) for own, name in zip(found, names, strict=True)]
    return found


def _time_sets(table: Table) -> dict[str, _Hours]:
    days = []
    for day in _DAYS:
        cells = [cell.lower() for cell in table.optional_ids(day)]
        table.refuse([cell not in (*_YES, *_NO) for cell in cells], table.find(day), "1 or 0 is needed")
        days.append([cell in _YES for cell in cells])
    times = []
    for column in map(table.require, ("start_time", "end_time")):
        clocks = [re.fullmatch(_CLOCK, cell.strip()) for cell in table.text(column)]
        table.refuse([own is None for own in clocks], column, "a time such as 06:30 is needed")
        times.append([_seconds(*own.groups()) for own in clocks if own])
    return {
        name: _Hours([own[row] for own in days], times[0][row], times[1][row])
        for row, name in enumerate(unique_ids(table, "timeday_id"))
    }
