# Signals: fixed, actuated and max-pressure. Each change of stage opens and closes turns.

from libc.math cimport floor

from hjjunction._kernels.common.basics cimport larger, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport FIRST_SIGNAL, NEVER, schedule
from hjjunction._kernels.vehicles.choice cimport turn_of
from hjjunction._kernels.vehicles.lanes cimport has_room, queued_in, wake_at
from hjjunction._kernels.vehicles.records cimport (
    Lane, Light, Program, Road, Role, Signal, Stage, Status, Switch, Town, Turn)


cdef inline double green_from(const Lane* lane, const Turn* turn) noexcept nogil:
    """Headways run in green time, so what a red cut off is still owed. Otherwise a green begins half a headway late."""
    if lane.left_at >= turn.opens_at:
        return turn.opens_at
    if lane.left_at < turn.closed_at <= lane.spent:
        return turn.opens_at + lane.spent - turn.closed_at
    return turn.opens_at + 0.5 * turn.headway * lane.headway


cdef inline void turn_green(Town* town, int number, double opens_at, double t) noexcept nogil:
    """A green that was too short for the first vehicle still counts towards its headway."""
    cdef const Road* road = town.roads + town.source[number]
    cdef Turn* turn = town.turns + number
    cdef Lane* lane
    cdef int index
    for index in range(road.first_lane, road.stop_lane):
        lane = town.lanes + index
        if lane.head != NONE and town.vehicles[town.slots[lane.head].vehicle].turn == number:
            if lane.headway < NEVER and turn.opens_at > -NEVER and green_from(lane, turn) >= turn.closes_at:
                lane.spent = green_from(lane, turn)
            if lane.status == Status.AT_RED:
                wake_at(town, lane, t)
    if turn.closes_at <= t:
        turn.closed_at, turn.opens_at = turn.closes_at, opens_at
    turn.yellow_at = turn.closes_at = NEVER


cdef inline void look_again(Town* town, Signal* signal, double t) noexcept nogil:
    signal.wake = t
    schedule(town, FIRST_SIGNAL + (signal - town.signals), t)


cdef inline void show(Town* town, Signal* signal, int stage, double since, double t) noexcept nogil:
    """The lights of a stage that began at `since`; or with NONE, red for all."""
    cdef const Program* program = town.programs + signal.program
    cdef const Stage* shown = town.stages + program.first_stage + max(stage, 0)
    cdef Turn* turn
    cdef int index, number, light
    for index in range(program.switched):
        number = town.switched[program.first_switched + index]
        turn, light = town.turns + number, 0 if stage == NONE else town.lights[shown.first_light + index]
        if turn.signal != signal - town.signals:
            continue
        if not light & Light.GREEN:
            turn.yellow_at = smaller(turn.yellow_at, since)
            turn.closes_at = smaller(turn.closes_at, since + program.into_yellow if light & Light.YELLOW else since)
            continue
        turn.is_protected = light & Light.PROTECTED
        if turn.yellow_at <= t:
            turn_green(town, number, since + smaller(turn.start_up, 0.5 * shown.greatest), t)
    if not program.is_fixed and town.rules.is_logged:
        town.switches[town.now.switches] = Switch(time=t, program=signal.program, stage=stage)
        town.now.switches += 1


cdef inline void begin_stage(Town* town, Signal* signal, int stage, double since, double t) noexcept nogil:
    signal.stage, signal.following, signal.since = stage, NONE, since
    show(town, signal, stage, since, t)
    look_again(town, signal, larger(since + town.stages[town.programs[signal.program].first_stage + stage].least, t))


cdef inline void end_stage(Town* town, Signal* signal, int following, double since, double t) noexcept nogil:
    cdef double all_red = town.stages[town.programs[signal.program].first_stage + signal.stage].all_red
    if all_red:
        signal.following = following
        show(town, signal, NONE, since, t)
        look_again(town, signal, larger(since + all_red, t))
    else:
        begin_stage(town, signal, following, since, t)


cdef inline void start_program(Town* town, Signal* signal, int number, double t) noexcept nogil:
    """At fixed times it is joined wherever its cycle is."""
    cdef const Program* program = town.programs + number
    cdef const Stage* stages = town.stages + program.first_stage
    cdef double since = t
    cdef int stage = 0
    signal.program = number
    if program.is_fixed:
        since = program.offset + floor((t - program.offset) / program.cycle) * program.cycle
        while stage + 1 < program.stages and since + stages[stage].least + stages[stage].all_red <= t:
            since += stages[stage].least + stages[stage].all_red
            stage += 1
    if since + stages[stage].least <= t:
        signal.stage = stage
        end_stage(town, signal, (stage + 1) % program.stages, since + stages[stage].least, t)
    else:
        begin_stage(town, signal, stage, since, t)


cdef inline bint is_at_line(Town* town, int turn, bint must_move, double t) noexcept nogil:
    """Whether the first vehicle of any lane is there for a turn."""
    cdef const Road* road = town.roads + town.source[turn]
    cdef const Lane* lane
    cdef int index
    for index in range(road.first_lane, road.stop_lane):
        lane = town.lanes + index
        if lane.role == Role.LAST and lane.head != NONE and town.slots[lane.head].due <= t:
            if must_move and lane.status != Status.DRIVING:
                continue
            if turn_of(town, town.vehicles + town.slots[lane.head].vehicle, t) == turn:
                return True
    return False


cdef inline double last_seen(Town* town, const Program* program, const Stage* stage, int light,
                             double t) noexcept nogil:
    """The latest time at the stop line of those for a stage's lights of this kind: `t` if one is there now."""
    cdef double latest = -NEVER
    cdef int index, turn
    for index in range(program.switched):
        if town.lights[stage.first_light + index] & light:
            turn = town.switched[program.first_switched + index]
            if is_at_line(town, turn, program.lead > 0 and light == Light.EXTENDS, t):
                return t
            latest = larger(latest, town.turns[turn].passed_at)
    return latest


cdef inline double pressure_of(Town* town, int number, double t) noexcept nogil:
    """Saturation flow x (its queue - that on the road after it), or -NEVER if its green would move nobody."""
    cdef const Turn* turn = town.turns + number
    cdef const Road* road = town.roads + town.source[number]
    cdef Lane* lane
    cdef double queue = 0.0, flow = 0.0, onward = 0.0
    cdef bint can_go = turn.road == NONE
    cdef int index, slot
    if road.meter >= NEVER or not is_at_line(town, number, False, t):
        return -NEVER
    for index in range(road.first_lane, road.stop_lane):
        lane, slot = town.lanes + index, town.lanes[index].head
        if lane.role == Role.LAST and lane.takes >> min(turn.column, 63) & 1:
            flow += 1 / (turn.headway * lane.headway)
        while slot != NONE and town.slots[slot].due <= t:
            queue += turn_of(town, town.vehicles + town.slots[slot].vehicle, t) == number
            slot = town.slots[slot].next
    if turn.road != NONE:
        road = town.roads + turn.road
        for index in range(road.first_lane, road.stop_lane):
            lane = town.lanes + index
            queue -= queued_in(town, lane, t)
            if index < road.first_lane + road.entrances and has_room(town, lane, t):
                can_go, onward = True, onward + 1 / lane.entry_headway
        flow = smaller(flow, onward)
    return flow * queue if can_go else -NEVER


cdef inline int most_pressed(Town* town, const Signal* signal, bint must_end, double t) noexcept nogil:
    """In a tie the present stage stays."""
    cdef const Program* program = town.programs + signal.program
    cdef const Stage* stage
    cdef double greatest = -NEVER, total, own
    cdef int best = signal.stage, later, number, index
    for later in range(must_end, program.stages):
        number = (signal.stage + later) % program.stages
        stage, total = town.stages + program.first_stage + number, -NEVER
        for index in range(program.switched):
            if town.lights[stage.first_light + index] & Light.GREEN:
                own = pressure_of(town, town.switched[program.first_switched + index], t)
                if own > -NEVER:
                    total = own + (total if total > -NEVER else 0.0)
        if total > greatest:
            best, greatest = number, total
    return best


cdef inline void switch(Town* town, Signal* signal) noexcept nogil:
    cdef const Program* program = town.programs + signal.program
    cdef const Stage* stages = town.stages + program.first_stage
    cdef const Stage* stage = stages + signal.stage
    cdef double t = signal.wake, latest = signal.since + stage.greatest, ends, seen = t + program.lead
    cdef int following = (signal.stage + 1) % program.stages
    if signal.following != NONE:
        begin_stage(town, signal, signal.following, t, t)
        return
    if program.by_pressure:
        following = most_pressed(town, signal, stage.is_actuated and t >= latest, t)
        if following == signal.stage:
            look_again(town, signal, smaller(t + stage.least, latest) if t < latest else t + stage.least)
            return
    elif not program.is_fixed:
        if stage.is_actuated:
            ends = smaller(last_seen(town, program, stage, Light.EXTENDS, seen) + stage.gap - program.lead, latest)
            if ends > t:
                look_again(town, signal, ends)
                return
        while following != signal.stage and stages[following].may_skip:
            if last_seen(town, program, stages + following, Light.CALLS, seen) >= seen:
                break
            following = (following + 1) % program.stages
        if following == signal.stage and program.stages > 1:
            look_again(town, signal, t + smaller(stage.gap, town.rules.second))
            return
    end_stage(town, signal, following, t, t)
