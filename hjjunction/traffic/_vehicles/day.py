"""One day's vehicles, all drawn before the run, so that two plans can meet the same day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, fits_in_memory
from hjjunction._engine.tables import NONE, Records, joined, records
from hjjunction._kernels.vehicles.engine import draw_routes
from hjjunction._kernels.vehicles.records import BRANCH, KIND, STEP, VEHICLE, Guide
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._model.classes import Tariffs
from hjjunction.traffic._model.routes import Choices, Ids, ids
from hjjunction.traffic._model.timetables import BEST_LANE, COUNT, END, IS_RANDOM, MIX, START, Fleet, Kind, Timetable
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.itineraries import itineraries_of
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._vehicles.demand import GIVEN, PLAIN, Demand
from hjjunction.traffic._vehicles.rules import HEADWAY_SPREAD, NEVER

Generator = np.random.Generator


@dataclass
class Day:
    """The vehicles are in the order in which they set off. Those that are on the roads at first have no batch.

    Attributes
    ----------
    routes : ndarray
        Turns, up to `route_turns`. Vehicles whose shares change in time follow the `branches` instead.
    lost_batch, lost_depart : ndarray
        Of those who have no path.
    """

    vehicles: Records
    batch: Ids
    routes: Ids
    route_turns: int
    branches: Records
    steps: Records
    lost_batch: Ids
    lost_depart: Array


def draw_day(
    demand: Demand,
    schedules: RunTables,
    starting_on: Ids,
    seed: Any,
    is_even: bool,
    platoon: float,
    jitter: float = 0.0,
) -> Day:
    """`starting_on` has the road of each vehicle that is there at t = 0. Listed times move by about `jitter`."""
    chance, batches = np.random.default_rng(seed), demand.batches
    is_listed = np.array([isinstance(own, Timetable) for own in demand.profiles], bool)[batches["profile"]]
    flowing = _flows(demand, np.flatnonzero(~is_listed), schedules, chance, is_even, platoon)
    listed = _listed(demand, np.flatnonzero(is_listed), chance, is_even, platoon)
    if jitter:
        listed[1][:] = _jittered(listed[1], jitter, schedules.t_end, chance)
    batch, depart, mix = (np.concatenate(both) for both in zip(flowing, listed, strict=True))
    order: Any = np.argsort(depart, kind="stable")[: np.count_nonzero(depart < schedules.t_end)]
    is_lost = batches["stream"][batch[order]] == NONE
    lost, order, first = order[is_lost], order[~is_lost], starting_on.size
    unset = dict.fromkeys(["turn", "after", "route", "fork", "lane", "mentor"], NONE)
    ones = dict.fromkeys(["speed_factor", "headway_factor", "slowness"], 1.0)
    vehicles = np.repeat(records(VEHICLE, 1, arrival=NEVER, **unset, **ones), first + order.size)
    vehicles["depart"][first:] = depart[order]
    vehicles["chance"] = chance.bit_generator.random_raw(vehicles.size)
    if fleet := demand.network._travel.fleet:
        _draw_drivers(vehicles, np.append(np.full(first, NONE), mix[order]), fleet, chance, is_even)
    own = ids(np.append(np.full(first, NONE), batch[order]))
    if len(demand.tariffs) > 1:
        classes = np.append(batches["vehicle_class"], 0)[own]
        vehicles["kind"] += classes * (1 + len(fleet.kinds) if fleet else 1)
        vehicles["headway_factor"] *= np.array([tariff.pce for tariff in demand.tariffs.values()])[classes]
    day = Day(
        vehicles,
        own,
        *_draw_ways(vehicles, demand, batch[order], starting_on, chance, is_even),
        ids(batch[lost]),
        depart[lost],
    )
    if demand.searches:
        _draw_guides(day, demand, chance)
    return day


def _jittered(times: Array, spread: float, t_end: float, chance: Generator) -> Array:
    """They are reflected at the ends of the run, so that none is lost."""
    moved = (times + spread * chance.standard_normal(times.size)) % (2 * t_end)
    return np.where(times < t_end, np.minimum(moved, 2 * t_end - moved), times)


def _check_size(vehicles: float) -> None:
    fits_in_memory(50 * vehicles, f"{vehicles:.3g} vehicles", "Raise platoon, and check the units of the demand.")


def _ranks(counts: Any) -> Any:
    """0, 1, ... within each of some groups."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


def _flows(
    demand: Demand, numbers: Any, schedules: RunTables, chance: Generator, is_even: bool, platoon: float
) -> tuple[Any, Array, Any]:
    """Batch, time and mix. Evenly, what one pair lacks of a whole vehicle goes to the next from its origin."""
    batches = demand.batches[numbers]
    if not numbers.size:
        return numbers, np.zeros(0), numbers
    used, profile = np.unique(batches["profile"], return_inverse=True)
    times, counts, sums = [], [], [0.0]
    for number in used.tolist():  # one curve of the vehicles so far, with each profile's after that before
        starts, flows = schedules.whole_run(demand.profiles[number], "A demand")
        times.append(np.append(starts, schedules.t_end))
        counts.append(sums[-1] + np.append(0.0, np.cumsum(flows * np.diff(times[-1]))))
        sums.append(counts[-1][-1])
    before, totals = np.array(sums)[profile], np.diff(sums)[profile]
    expected = totals * batches["scale"] / schedules.units.long_time / platoon
    _check_size(expected.sum())
    if is_even:
        order, phase = np.argsort(batches["origin"], kind="stable"), np.empty(numbers.size)
        phase[order] = (chance.random() - (expected[order].cumsum() - expected[order])) % 1
        phase[batches["origin"] == NONE] = 0.5
        whole = np.ceil(expected - phase).astype(np.intp)
        own = np.repeat(np.arange(numbers.size), whole)
        pairs = order[((whole > 0) & (batches["origin"] != NONE))[order]]
        phase[pairs] = _staggered(phase[pairs], expected[pairs] % 1)
        parts = (_ranks(whole) + phase[own]) / expected[own]
    else:
        own = np.repeat(np.arange(numbers.size), chance.poisson(expected))
        parts = chance.random(own.size)
    depart = np.interp(before[own] + parts * totals[own], np.concatenate(counts), np.concatenate(times))
    return numbers[own], depart, np.full(own.size, NONE)


def _staggered(phase: Array, fraction: Array) -> Array:
    """Pairs of one size have one phase, and would set off all at once. Each moves on by the golden ratio.

    It stays on its side of the fraction of its pair's last vehicle, so that the pair keeps its number of vehicles.
    """
    low, width = np.where(phase < fraction, 0.0, fraction), np.where(phase < fraction, fraction, 1 - fraction)
    return np.asarray(low + (phase - low + width * np.arange(phase.size) * (5**0.5 - 1) / 2) % width.clip(1e-300))


def _listed(demand: Demand, numbers: Any, chance: Generator, is_even: bool, platoon: float) -> tuple[Any, Array, Any]:
    """Parts of vehicles are put end to end in the order of their times, and one is drawn from each whole."""
    if not numbers.size:
        return numbers, np.zeros(0), numbers
    tables = [demand.profiles[number].rows for number in demand.batches["profile"][numbers].tolist()]
    rows, batch = np.concatenate(tables), np.repeat(numbers, [len(own) for own in tables])
    expected = rows[:, COUNT] * demand.batches["scale"][batch] / platoon
    _check_size(expected.sum())
    whole, is_random = np.floor(expected + 1e-9).astype(np.intp), (rows[:, IS_RANDOM] > 0) & (not is_even)
    parts = np.flatnonzero((expected > whole + 1e-9) & ~is_random)
    parts = parts[rows[parts, START].argsort(kind="stable")]
    ends = np.append((expected - whole)[parts].cumsum(), np.inf)
    points = np.arange(np.ceil(ends[-2]) if parts.size else 0)
    drawn = ends.searchsorted(points + chance.random(points.size), "right")
    phase = np.where(expected > whole + 1e-9, chance.random(whole.size), 0.0)
    whole += np.bincount(parts[drawn[drawn < parts.size]], minlength=whole.size)
    whole[is_random] = chance.poisson(expected[is_random])
    own = np.repeat(np.arange(whole.size), whole)
    places = np.where(is_random[own], chance.random(own.size), (_ranks(whole) + phase[own]) / whole[own])
    return batch[own], rows[own, START] + places * (rows[own, END] - rows[own, START]), rows[own, MIX].astype(np.intp)


def kinds_of(fleet: Fleet | None, platoon: float, tariffs: Tariffs) -> Records:
    """Each class has all the types, of which the first is the usual one."""
    kinds = np.tile(types := _types(fleet, platoon), len(tariffs))
    kinds["vehicle_class"] = np.arange(len(tariffs)).repeat(types.size)
    kinds["size"] *= np.repeat([own.pce for own in tariffs.values()], types.size)
    return kinds


def _types(fleet: Fleet | None, platoon: float) -> Records:
    if fleet is None:
        return records(KIND, 1, size=1.0, wave=1.0, sluggishness=1.0, top_speed=NEVER, lane=NONE)
    usual = fleet.usual
    rows = [
        (
            driver.spacing / usual.spacing,
            driver.reaction / usual.reaction * usual.spacing / driver.spacing,
            platoon * (driver.reaction - usual.reaction),
            platoon * (driver.spacing - usual.spacing),
            usual.mean_accel / driver.mean_accel,
            driver.top_speed,
            driver.dawdling,
            NONE if lane == BEST_LANE else lane,
            at_rest,
            0,
        )
        for _, driver, lane, at_rest in (Kind("", usual), *fleet.kinds)
    ]
    return np.array(rows, KIND)


def _draw_drivers(vehicles: Records, mix: Any, fleet: Fleet, chance: Generator, is_even: bool) -> None:
    """A mix's number plus its shares so far rises through all mixes, so one search serves them all."""
    mixes = [{NONE: 1.0}, *fleet.mixes]
    sizes, shares = np.array([len(own) for own in mixes]), np.array([part for own in mixes for part in own.values()])
    place = (
        np.cumsum(shares)
        .searchsorted(mix + 1 + chance.random(mix.size))
        .clip((sizes.cumsum() - sizes)[mix + 1], sizes.cumsum()[mix + 1] - 1)
    )
    vehicles["kind"] = kind = 1 + np.array([number for own in mixes for number in own])[place]
    drivers = [fleet.usual, *(own.driver for own in fleet.kinds)]
    mean, spread = np.array([(driver.speed_factor, driver.speed_spread) for driver in drivers])[kind].T
    deviations = chance.standard_normal((2, mix.size)).clip(-3, 3) * (not is_even)
    vehicles["speed_factor"] = np.maximum(mean + spread * deviations[0], 0.2 * mean)
    vehicles["headway_factor"] = 1 + HEADWAY_SPREAD * deviations[1]


def _draw_ways(
    vehicles: Records, demand: Demand, batch: Any, starting_on: Ids, chance: Generator, is_even: bool
) -> tuple[Ids, int, Records, Records]:
    """Where shares are steady, the whole route is drawn now. Turning fractions may go round for ever."""
    routes, used, first = demand.routes, demand.routes.size, starting_on.size
    stream, leg, route = (
        ids(np.append(np.broadcast_to(before, first), demand.batches[name][batch]))
        for name, before in (("stream", PLAIN), ("leg", starting_on), ("route", NONE))
    )
    if stored := itineraries_of(demand.network):
        own = np.flatnonzero(stream > PLAIN)
        goals, goal = demand.goals_of(batch[own - first])
        goal = np.array([stored.goals.get(key, NONE) for key in goals], np.intc)[goal]
        models = stored.nearest(goal, leg[own] - demand.legs.roads, vehicles["depart"][own])
        own, models = own[models != NONE], models[models != NONE]
        routes, starts = stored.turns(models, demand.legs, used, 8 * demand.legs.source.size)
        routes[:used], route[own], stream[own], used = demand.routes, starts[:-1], GIVEN, int(starts[-1])
    fork = np.full(leg.size, NONE, np.intc)
    forks, kept = np.full(demand.legs.count, NONE, np.intc), [(records(BRANCH, 0), records(STEP, 0))]
    chosen, first_branch, first_step = np.flatnonzero(stream != GIVEN), 0, 0
    for number, members in enumerate(Groups(stream[chosen].astype(np.intp), len(demand.choices)).split(chosen)):
        if not members.size:
            continue
        choices = demand.choices[number]
        branches, steps = _branches(choices, demand.legs, forks, chance if is_even else None)
        if number == PLAIN or not choices.is_steady:
            fork[members] = first_branch + forks[leg[members]]
            branches["fork"][branches["fork"] != NONE] += first_branch
            branches["first_step"] += first_step
            first_branch, first_step = first_branch + branches.size, first_step + steps.size
            kept.append((branches, steps))
            continue
        while members.size:
            starts, states = np.empty(members.size, np.intc), chance.bit_generator.random_raw(members.size)
            count, used = draw_routes(branches, steps, forks[leg[members]], states, is_even, routes, starts, used)
            route[members[:count]], members = starts[:count], members[count:]
            if members.size:
                routes = grown(routes, used, max(2 * routes.size, 64 * chosen.size))
    vehicles["route"], vehicles["first_route"], vehicles["fork"] = route, route, fork
    vehicles["turn"][route != NONE] = routes[route[route != NONE]]
    return routes, used, joined([own for own, _ in kept]), joined([own for _, own in kept])


def grown(array: Any, used: int, size: int) -> Any:
    """What is not used is not touched, and so takes no memory yet."""
    larger = np.empty(size, array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)
    return larger


def _branches(choices: Choices, legs: Legs, forks: Ids, chance: Generator | None) -> tuple[Records, Records]:
    """It notes in `forks` where those of each leg begin. Credits start at random, or a few vehicles would all agree."""
    turn, source = choices.turn, legs.source[choices.turn]
    firsts = np.flatnonzero(np.append(True, source[1:] != source[:-1]))
    forks[source[firsts]] = firsts
    branches = records(BRANCH, turn.size, turn=turn, fork=forks[legs.target[turn]], first_step=choices.first[:-1])
    branches["ways"][firsts], branches["steps"] = np.diff(firsts, append=turn.size), np.diff(choices.first)
    if chance:
        branches["credit"] = chance.random(turn.size)
    return branches, records(STEP, choices.share.size, start=choices.start, share=choices.share)


def _draw_guides(day: Day, demand: Demand, chance: Generator) -> None:
    """A goal is a destination, or after all of those a last road.

    At each update a part of the informed moves to the quickest route. So the others who set off copy a driver of
    their batch who set off before that update, or keep their habit if there is none.
    """
    vehicles, batches = day.vehicles, demand.batches
    choosing = np.flatnonzero(np.append(demand.chooses, False)[day.batch])
    ends = np.flatnonzero(demand.legs.is_exit[demand.routes])
    last = demand.legs.source[demand.routes[ends[ends.searchsorted(vehicles["route"][choosing])]]]
    vehicles["guide"][choosing], vehicles["goal"][choosing] = int(Guide.AT_DEPARTURE), len(demand.destinations) + last
    informed = np.flatnonzero(np.append(demand.is_informed[batches["stream"]], False)[day.batch])
    if not informed.size or (rerouting := demand.network.rerouting) is None:
        return
    informed = informed[day.batch[informed].argsort(kind="stable")]
    batch, update = day.batch[informed], vehicles["depart"][informed] // rerouting.interval
    is_first = (np.diff(batch, prepend=NONE) != 0) | (np.diff(update, prepend=NONE) != 0)
    firsts, group = np.flatnonzero(is_first), is_first.cumsum() - 1
    earlier = (firsts[group - 1] + chance.random(group.size) * (firsts[group] - firsts[group - 1])).astype(np.intp)
    has_mentor = (group > 0) & (batch[earlier] == batch)
    moves = chance.random(group.size) >= (1 - rerouting.weight) ** (update - np.where(has_mentor, update[earlier], -1))
    mentors, movers = np.where(has_mentor, informed[earlier], informed), np.flatnonzero(moves)
    leads = np.diff(group[movers], prepend=NONE) != 0  # one search serves all that move between two updates
    mentors[movers] = np.where(leads, NONE, informed[movers[leads]][leads.cumsum() - 1])
    vehicles["mentor"][informed] = mentors
    vehicles["guide"][informed], vehicles["goal"][informed] = int(Guide.INFORMED), batches["destination"][batch]
