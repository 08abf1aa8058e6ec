"""The loop over events. The engine remembers nothing itself: all is in the arrays that it is given."""

import numpy as np

from hjjunction._kernels.vehicles import records

from libc.stdint cimport uint64_t

from hjjunction._kernels.common.arrays cimport to_read, to_write
from hjjunction._kernels.common.basics cimport larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport (
    CHANGE, DEPARTURE, FIRST_SIGNAL, NEVER, SAMPLE, UPDATE, event_of, first_end, key_of, schedule)
from hjjunction._kernels.vehicles.ahead cimport DEPTH, Ahead, comes_before, next_key, put_back
from hjjunction._kernels.vehicles.choice cimport branch_of, turn_after, turn_of, uniform
from hjjunction._kernels.vehicles.lanes cimport enter, rouse, watch_entrance
from hjjunction._kernels.vehicles.passing cimport open_entrance, try_to_pass
from hjjunction._kernels.vehicles.records cimport (
    Branch, Change, ChangeKind, Conflict, Guide, Kind, Lane, Link, Passage, Program, Progress, Road, Role, Rules,
    Signal, Slot, Stage, Status, Step, Switch, Town, Turn, Vehicle)
from hjjunction._kernels.vehicles.search cimport Search, meets_closure, price_turns, reroute, sample_roads
from hjjunction._kernels.vehicles.signals cimport start_program, switch

INT, KEY, BYTE, FLOAT, DOUBLE = map(np.dtype, (np.intc, np.uint64, np.int8, np.float32, np.float64))


cdef inline double rescaled(double clock, double ratio, double t) noexcept nogil:
    return t + (clock - t) * ratio if clock > t else clock


cdef void change_lane(Town* town, Lane* lane, const double* values, double t) noexcept nogil:
    """Those who are in it cover the rest of their way, and of their headway, at the new rate."""
    cdef int slot = lane.head
    while slot != NONE and lane.free_time:
        town.slots[slot].due = rescaled(town.slots[slot].due, values[0] / lane.free_time, t)
        slot = town.slots[slot].next
    if lane.headway:
        lane.next_out = rescaled(lane.next_out, values[1] / lane.headway, t)
    if lane.entry_headway:
        lane.next_in = rescaled(lane.next_in, values[2] / lane.entry_headway, t)
    if lane.headway >= NEVER:  # no lag is made up from the time for which it was shut
        lane.next_out = larger(lane.next_out, t)
    if lane.entry_headway >= NEVER:
        lane.next_in = larger(lane.next_in, t)
    lane.free_time, lane.headway, lane.entry_headway = values[0], values[1], values[2]
    lane.storage, lane.wave = values[3], values[4]
    if lane.status != Status.FOR_ROOM:
        rouse(town, lane, t)
    if lane.first_waiter != NONE:
        watch_entrance(town, lane, t)


cdef void apply(Town* town, const Change* change) noexcept nogil:
    cdef Road* road = town.roads + change.index
    cdef double t = change.time
    cdef int lane
    if change.kind == ChangeKind.OF_LANE:
        change_lane(town, town.lanes + change.index, change.values, t)
    elif change.kind == ChangeKind.OF_PROGRAM:
        start_program(town, town.signals + change.index, <int>change.values[0], t)
    elif change.kind == ChangeKind.OF_CHARGE:
        town.charges[change.index] = change.values[0]
        town.now.new_charges += 1
    elif change.kind == ChangeKind.OF_ROAD:
        road.time, road.is_closed = change.values[0], road.is_closed & 2 | (change.values[1] != 0)
    else:
        road.next_out = rescaled(road.next_out, change.values[0] / road.meter, t) if road.meter else t
        road.meter, road.is_closed = change.values[0], road.is_closed & 1 | 2 * (change.values[1] != 0)
        for lane in range(road.first_lane, road.stop_lane):
            if town.lanes[lane].status != Status.FOR_ROOM:
                rouse(town, town.lanes + lane, t)


cdef void set_off(Town* town, Search* search, int vehicle) noexcept nogil:
    cdef Vehicle* car = town.vehicles + vehicle
    if car.guide == Guide.AT_DEPARTURE:
        reroute(town, search, car, True)
    elif car.guide == Guide.INFORMED:
        if car.mentor != NONE:
            car.route = town.vehicles[car.mentor].first_route
            car.turn = town.routes[car.route]
        if car.mentor == NONE or meets_closure(town, car.route):
            reroute(town, search, car, False)
    car.first_route, car.entered = car.route, car.depart
    cdef const Road* road = town.roads + town.turns[turn_of(town, car, car.depart)].road
    cdef int side = 0, column
    if road.origins > 1:  # with those who need the same lanes
        column = min(town.turns[turn_after(town, car, car.depart)].column, 63)
        while side + 1 < road.origins and not town.lanes[road.first_lane + side].takes >> column & 1:
            side += 1
    enter(town, town.lanes + road.origin + side, vehicle, 0.0, car.depart)


cdef void inform(Town* town, Search* search, Vehicle* car, double t) noexcept nogil:
    """It keeps its next turn if it is already in a lane for that."""
    cdef Lane* lane = town.lanes + car.lane
    cdef int turn = car.turn, onward = town.turns[turn].road
    cdef bint keeps_turn = lane.role == Role.ORIGIN or lane.role == Role.WAITING_ROOM or (
        ~lane.takes and not (onward != NONE and town.roads[onward].is_closed))
    if uniform(&car.chance) < town.rules.weight or meets_closure(town, car.route):
        if reroute(town, search, car, keeps_turn) and car.turn != turn:
            if town.vehicles + town.slots[lane.head].vehicle == car:
                rouse(town, lane, t)


cdef class Engine:
    """`arrays` has each array of a `Town` and of a `Search` by its name."""

    cdef Town town
    cdef Search search
    cdef const int* informed  # the vehicles, by their goals
    cdef int informed_count
    cdef long long most_events, most_slots, most_passages, most_switches, most_route_turns
    cdef dict arrays

    def __init__(self, dict arrays):
        cdef Town* town = &self.town
        cdef Search* search = &self.search
        self.arrays = arrays.copy()
        town.lanes, town.slots = <Lane*>self.of("lanes", records.LANE), <Slot*>self.of("slots", records.SLOT)
        town.roads, town.turns = <Road*>self.of("roads", records.ROAD), <Turn*>self.of("turns", records.TURN)
        town.links, town.kinds = <Link*>self.of("links", records.LINK), <Kind*>self.of("kinds", records.KIND)
        town.conflicts = <Conflict*>self.of("conflicts", records.CONFLICT)
        town.vehicles, town.routes = <Vehicle*>self.of("vehicles", records.VEHICLE), <int*>self.of("routes", INT)
        town.branches, town.steps = <Branch*>self.of("branches", records.BRANCH), <Step*>self.of("steps", records.STEP)
        town.stages, town.lights = <Stage*>self.of("stages", records.STAGE), <signed char*>self.of("lights", BYTE)
        town.programs, town.switched = <Program*>self.of("programs", records.PROGRAM), <int*>self.of("switched", INT)
        town.signals = <Signal*>self.of("signals", records.SIGNAL)
        town.changes = <Change*>self.of("changes", records.CHANGE)
        town.passages = <Passage*>self.of("passages", records.PASSAGE)
        town.switches, town.heap = <Switch*>self.of("switches", records.SWITCH), <uint64_t*>self.of("heap", KEY)
        town.now, town.rules = <Progress*>self.of("now", records.PROGRESS), (<Rules*>self.of("rules", records.RULES))[0]
        town.first_turn, town.source = <int*>self.of("first_turn", INT), <int*>self.of("source", INT)
        town.road_count, town.lane_count = len(arrays["roads"]), len(arrays["lanes"])
        town.signal_count, town.vehicle_count = len(arrays["signals"]), len(arrays["vehicles"])
        town.change_count = len(arrays["changes"])
        if town.rules.sampling:
            town.charges = <float*>self.of("charges", FLOAT)
            search.first_into, search.into = <int*>self.of("first_into", INT), <int*>self.of("into", INT)
            search.first_goal, search.goals = <int*>self.of("first_goal", INT), <int*>self.of("goals", INT)
            search.ends, search.least = <int*>self.of("ends", INT), <float*>self.of("least", FLOAT)
            search.node_count = len(arrays["first_into"]) - 1
            search.costs, search.trees = <float*>self.of("costs", FLOAT), <float*>self.of("trees", FLOAT)
            search.tree_keys, search.tree_count = <int*>self.of("tree_keys", INT), len(arrays["tree_keys"])
            search.heap, search.times = <uint64_t*>self.of("search_heap", KEY), <double*>self.of("times", DOUBLE)
            search.came_by, search.seen = <int*>self.of("came_by", INT), <int*>self.of("seen", INT)
            self.informed, self.informed_count = <int*>self.of("informed", INT), len(arrays["informed"])
        # What one event may add must still fit.
        cdef long long spare = self.spare(town.lane_count)
        self.most_events, self.most_slots = len(arrays["heap"]) - spare, len(arrays["slots"]) - spare
        self.most_passages, self.most_switches = len(arrays["passages"]) - spare, len(arrays["switches"]) - spare
        self.most_route_turns = len(arrays["routes"]) - spare

    @staticmethod
    def spare(lanes):
        """The room that each array which grows must have left, for the engine to go on."""
        return 3 * lanes + 8 + DEPTH

    cdef void* of(self, str name, dtype) except? NULL:
        return to_write(self.arrays[name], dtype)

    def start(self):
        """Once for a run. Vehicles that are on the roads already must be in their lanes."""
        cdef Town* town = &self.town
        cdef int lane
        self.follow_changes()
        if town.now.departed < town.vehicle_count:
            schedule(town, DEPARTURE, town.vehicles[town.now.departed].depart)
        if town.rules.sampling:
            price_turns(town, &self.search)
            schedule(town, SAMPLE, 0.0)
        if town.rules.interval:
            schedule(town, UPDATE, 0.0)
        for lane in range(town.lane_count):
            rouse(town, town.lanes + lane, 0.0)

    def follow_changes(self):
        """After the changes that are still to come have been replaced."""
        if self.town.now.changed < self.town.change_count:
            schedule(&self.town, CHANGE, self.town.changes[self.town.now.changed].time)

    def rouse(self, int lane, double t):
        """After a lane has been edited."""
        rouse(&self.town, self.town.lanes + lane, t)
        if self.town.lanes[lane].first_waiter != NONE:
            watch_entrance(&self.town, self.town.lanes + lane, t)

    def advance(self, double until, long long events):
        """Take at most so many events. Returns whether `until` is reached; if not, an array may have to grow."""
        cdef Town* town = &self.town
        cdef Progress* now = town.now
        cdef uint64_t key, stop = key_of(until, 0)
        cdef int event, ends = first_end(town)
        cdef Lane* lane
        cdef Ahead ahead
        ahead.first = ahead.count = 0
        with nogil:
            while comes_before(town, &ahead, stop) and events and self.has_spare():
                key, events = next_key(town, &ahead), events - 1
                event = event_of(key)
                if event < ends:
                    self.take(key)
                elif event < ends + town.lane_count:
                    lane = town.lanes + (event - ends)
                    if Status.DRIVING <= lane.status <= Status.FOR_GAP and key == key_of(lane.wake, event):
                        try_to_pass(town, lane, NULL, lane.wake)
                else:
                    lane = town.lanes + (event - ends - town.lane_count)
                    if key == key_of(lane.opens, event):
                        open_entrance(town, lane, lane.opens)
            put_back(town, &ahead)
        return not now.events or town.heap[0] >= stop

    cdef inline bint has_spare(self) noexcept nogil:
        cdef const Progress* now = self.town.now
        return (now.events <= self.most_events and now.slots <= self.most_slots and now.passages <= self.most_passages
                and now.switches <= self.most_switches and now.route_turns <= self.most_route_turns)

    cdef void take(self, uint64_t key) noexcept nogil:
        """Any event but a lane's."""
        cdef Town* town = &self.town
        cdef Progress* now = town.now
        cdef int event = event_of(key)
        cdef Signal* signal = town.signals + (event - FIRST_SIGNAL)
        if event == DEPARTURE:
            set_off(town, &self.search, now.departed)
            now.departed += 1
            if now.departed < town.vehicle_count:
                schedule(town, DEPARTURE, town.vehicles[now.departed].depart)
        elif event == CHANGE:
            if now.changed < town.change_count and key == key_of(town.changes[now.changed].time, CHANGE):
                apply(town, town.changes + now.changed)
                now.changed += 1
                if now.changed < town.change_count:
                    schedule(town, CHANGE, town.changes[now.changed].time)
        elif event == SAMPLE:
            sample_roads(town, now.sampled_at)
            now.sampled_at += town.rules.sampling
            if town.rules.interval or now.departed < town.vehicle_count:
                schedule(town, SAMPLE, now.sampled_at)
        elif event == UPDATE:
            self.update()
        elif key == key_of(signal.wake, event):
            switch(town, signal)

    cdef void update(self) noexcept nogil:
        """Tell the informed drivers on their way. It breaks off, and comes again, whenever an array must grow."""
        cdef Town* town = &self.town
        cdef Progress* now = town.now
        cdef Vehicle* car
        if not now.informed:
            price_turns(town, &self.search)
            now.updates += 1
        cdef double t = (now.updates - 1) * town.rules.interval
        while now.informed < self.informed_count:
            car, now.informed = town.vehicles + self.informed[now.informed], now.informed + 1
            if car.lane != NONE:
                inform(town, &self.search, car, t)
                if not self.has_spare():
                    schedule(town, UPDATE, t)
                    return
        now.informed = 0
        schedule(town, UPDATE, now.updates * town.rules.interval)


def draw_routes(branches, steps, forks, chances, bint evenly, routes, starts, long long used):
    """Write a route from each of the `forks` into `routes`, from `used` on, and its place into `starts`.

    Returns how many fit, and what is used then.
    """
    cdef Branch* ways = <Branch*>to_write(branches, records.BRANCH)
    cdef const Step* shares = <const Step*>to_read(steps, records.STEP)
    cdef const int* firsts = <const int*>to_read(forks, INT)
    cdef uint64_t* states = <uint64_t*>to_write(chances, KEY)
    cdef int* turns = <int*>to_write(routes, INT)
    cdef int* places = <int*>to_write(starts, INT)
    cdef long long size = len(routes)
    cdef Branch* way
    cdef int count = len(forks), index, fork
    for index in range(count):
        places[index], fork = used, firsts[index]
        while fork != NONE:
            if used == size:
                return index, places[index]
            way = branch_of(ways + fork, shares, states + index, evenly, 0.0)
            turns[used], fork = way.turn, way.fork
            used += 1
    return count, used


def rows_before(vehicles, int count):
    """For each row of a log, the last before it that has the same of `count` vehicles, or NONE."""
    found, lasts = np.empty(len(vehicles), INT), np.full(count, NONE, INT)
    cdef const int* own = <const int*>to_read(vehicles, INT)
    cdef int* before = <int*>to_write(found, INT)
    cdef int* last = <int*>to_write(lasts, INT)
    cdef int row
    for row in range(len(vehicles)):
        before[row], last[own[row]] = last[own[row]], row
    return found
