"""The GMNS signal tables, as controllers."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.io._networks.common.links import Links, given_or
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.right_of_way import Controls
from hjjunction.io._networks.common.ring_barrier import TimedPhase, Timing, as_stages, fitted_timing
from hjjunction.io._networks.gmns.hours import chosen_plans
from hjjunction.io._networks.gmns.movements import Movement, ways_out_by_node
from hjjunction.io._networks.gmns.tables import Tables, foreign_ids, unique_ids
from hjjunction.io._tables.table import Table, column_key
from hjjunction.traffic._model.controllers import Program, SignalController
from hjjunction.traffic._model.names import Turn

_LONGEST_TIME = 3600.0
_REFERENCES = {"": 0, "begin_of_green": 0, "begin_of_yellow": 1, "begin_of_red": 2}


def read_signals(
    tables: Tables, movements: Mapping[str, Movement], wanted: str | None, controls: Controls, notes: Notes
) -> dict[str, SignalController]:
    """Each controller that has a usable timing. Its permitted turns are added to `controls`."""
    names = ("signal_timing_plan", "signal_timing_phase", "signal_phase_mvmt")
    if wanted is None and not (tables.read(names[0]) and tables.read(names[1])):
        return {}
    plan_table, phase_table, served_table = map(tables.require, names)
    cycles = cycles_of(plan_table)
    begin, schedules = chosen_plans(tables, cycles, wanted, notes)
    plans = dict.fromkeys(plan for own in schedules.values() for plan in own.values())
    served = _served_turns(served_table, set(unique_ids(phase_table, "timing_phase_id")), movements)
    phases = read_phases(phase_table, plan_table, plans, served)
    coordination = read_coordination(tables.read("signal_coordination"))

    controllers, owners = dict[str, SignalController](), dict[str, str]()
    doubts: dict[str, list[str]] = defaultdict(list)
    at_longest = shared_out = actuated = 0
    for name, schedule in schedules.items():
        timings = {}
        for plan in dict.fromkeys(schedule.values()):
            timing, doubt = fitted_timing(phases[plan], cycles[plan])
            doubts[doubt].append(plan)
            if timing is not None:
                timings[plan] = timing
        nodes, turns = dict[str, None](), {plan: defaultdict[str, dict[Turn, bool]](dict) for plan in timings}
        for plan, timing in timings.items():
            for phase, (start, end, _) in timing.times.items():
                for node, turn, protection in served.get(phase, ()) if end > start else ():
                    if protection != "protected":
                        (controls.permitted if "perm" in protection else controls.unstated).add(turn)
                    nodes[node], turns[plan][phase][turn] = None, protection == "protected"
        if not nodes or schedule[0] not in timings:
            continue
        if shared := [node for node in nodes if owners.setdefault(node, name) != name]:
            raise InputError(f"{plan_table.source}: two controllers' plans serve node {shared[0]!r}. Keep one.")
        lit, programs = {turn for own in turns.values() for of_phase in own.values() for turn in of_phase}, {}
        for plan, timing in timings.items():
            varying, has_cycle = [phase for phase in phases[plan] if phase.longest > phase.green], cycles[plan] > 0
            responds = not has_cycle and any(phase.extension for phase in varying)
            actuated += responds and len(nodes) == 1
            shared_out += len(varying) if has_cycle else 0
            at_longest += 0 if has_cycle or (responds and len(nodes) == 1) else len(varying)
            stages = as_stages(timing, phases[plan], turns[plan], lit.difference(*turns[plan].values()), responds)
            offset = (offset_of(coordination.get((plan, name)), phases[plan], timing) - begin) % timing.cycle
            programs[plan] = Program(stages, offset, actuated=responds, name=plan)
        by_start = {start: programs[plan] for start, plan in schedule.items() if plan in programs}
        controllers[name] = SignalController(list(nodes), by_start, start_up=0, into_yellow=0, begin=begin)
    notes.tell(
        actuated, "signal[s] [has|have] no cycle length, and [extends|extend] [its|their] greens while traffic comes."
    )
    notes.tell(
        shared_out, "actuated phase[s] [keeps|keep] to a cycle length, at fixed greens within [its|their] limits."
    )
    notes.tell(
        at_longest,
        "actuated phase[s] [has|have] no cycle length, and [runs|run] at [its|their] longest green: "
        "[it gives|they give] no extension, or [its|their] controller serves several nodes.",
        alert=True,
    )
    for doubt, which in doubts.items():
        if doubt:
            notes.alert(f"In {how_many(len(which), 'timing plan[s]')} ({listed(which)}), {doubt}.")
    return controllers


def count_unlit(controllers: Iterable[SignalController], links: Links, banned: Collection[Turn], notes: Notes) -> None:
    lit, ways_out = {node: own._lit for own in controllers for node in own.nodes}, ways_out_by_node(links)
    ends = (pair for pair in zip(links.names, links.heads, strict=True) if pair[1] in lit)
    unlit = sum(
        (road, way) not in lit[node] and (road, way) not in banned for road, node in ends for way in ways_out[node]
    )
    notes.count("turns_without_phase", unlit, "turn[s] at signals [has|have] no phase, and never [stops|stop].")


def cycles_of(table: Table) -> dict[str, float]:
    """By plan; NaN where it has none."""
    return dict(zip(unique_ids(table, "timing_plan_id"), _seconds(table, "cycle_length").tolist(), strict=True))


def _seconds(table: Table, name: str) -> Array:
    values = table.numbers(table.find(name), least=0)
    table.refuse(values > _LONGEST_TIME, table.find(name), f"a time in seconds, at most {_LONGEST_TIME:g}, is needed")
    return values


def _served_turns(
    table: Table, phases: Collection[str], movements: Mapping[str, Movement]
) -> dict[str, list[tuple[str, Turn, str]]]:
    """By phase, each (node, turn, protection) of cars that has green in it. Turning right on red is not green."""
    served = defaultdict(list)
    for phase, name, protection in zip(
        foreign_ids(table, "timing_phase_id", phases, "signal_timing_phase"),
        foreign_ids(table, "mvmt_id", movements, "movement", required=False),
        table.text(table.find("protection")),
        strict=True,
    ):
        if name and (turn := movements[name].turn) and protection.lower() != "rtor":
            served[phase].append((movements[name].node, turn, protection.lower()))
    return served


def read_phases(
    table: Table, plan_table: Table, plans: Collection[str], served: Collection[str]
) -> dict[str, list[TimedPhase]]:
    owners = foreign_ids(table, "timing_plan_id", set(plan_table.ids("timing_plan_id")), "signal_timing_plan")
    table = table.select([plan in plans for plan in owners])
    owners = [plan for plan in owners if plan in plans]
    clearance, extension = (given_or(_seconds(table, name), 0.0) for name in ("clearance", "extension"))
    least, most = _seconds(table, "min_green"), _seconds(table, "max_green")
    walk, flashing = _seconds(table, "walk_time"), _seconds(table, "ped_clearance")
    crossing = given_or(walk + flashing, given_or(walk, flashing))
    least = given_or(least, given_or(most, crossing))
    if np.isnan(least).any():
        table.refuse(np.isnan(least), table.require("min_green"), "a green time, or a walk_time, is needed")
    most = np.maximum(given_or(most, least + extension), least)
    on_foot = np.clip(given_or(crossing, 0.0), least, most)
    numbers = given_or(table.numbers(table.find("signal_phase_num")), 0.0)
    places = np.stack([given_or(table.numbers(table.find(name)), 0.0) for name in ("barrier", "ring", "position")], 1)
    times = np.stack([least, clearance, most, on_foot, extension, given_or(crossing, 0.0)], axis=1).tolist()
    phases = defaultdict(list)
    for row, (plan, name) in enumerate(zip(owners, table.ids("timing_phase_id"), strict=True)):
        green, after, *actuation = times[row]
        place = tuple(places[row])
        phases[plan].append(TimedPhase(name, float(numbers[row]), green, after, place, name in served, *actuation))
    return phases


def read_coordination(table: Table | None) -> dict[tuple[str, str], tuple[float, float, int]]:
    """By plan and controller: the offset, the number of the phase that it refers to, and which moment of it."""
    if table is None:
        return {}
    column = table.find("coord_ref_to")
    moments = [column_key(cell) for cell in table.text(column)]
    table.refuse(
        [m not in _REFERENCES for m in moments], column, f"one of {listed(filter(None, _REFERENCES))} is needed"
    )
    offsets = given_or(table.numbers(table.find("offset")), 0.0).tolist()
    numbers = table.numbers(table.find("coord_phase")).tolist()
    values = zip(offsets, numbers, [_REFERENCES[moment] for moment in moments], strict=True)
    return dict(zip(zip(table.ids("timing_plan_id"), table.ids("controller_id"), strict=True), values, strict=True))


def offset_of(coordination: tuple[float, float, int] | None, phases: list[TimedPhase], timing: Timing) -> float:
    offset, number, moment = coordination or (0.0, np.nan, 0)
    named = [timing.times[phase.name] for phase in phases if phase.number == number and phase.name in timing.times]
    return (offset - (named[0][moment] if named else 0.0)) % timing.cycle
