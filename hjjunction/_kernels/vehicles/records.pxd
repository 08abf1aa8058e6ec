# What Python fills for the engine of whole vehicles, and the engine then changes. Times are in the network's short
# unit. A platoon is one vehicle here. Turns are numbered as in `traffic/_routing/legs.py`.

from libc.stdint cimport uint64_t


cpdef enum:
    SERVERS = 4  # the most lanes of one link that take gaps side by side
    ID_BITS = 24  # of an event's key


cpdef enum Role:
    ALONG  # a part of a road that other lanes follow
    LAST  # it ends at the stop line
    WAITING_ROOM  # past the stop line, for a gap
    ORIGIN  # the queue of those who set off on a road
    SINK  # an exit that has a capacity


cpdef enum Status:  # of a lane's first vehicle
    EMPTY
    DRIVING
    FOR_GAP
    FOR_ROOM
    AT_RED
    SHUT


cpdef enum Light:
    RED = 0
    YELLOW = 1
    GREEN = 2
    PROTECTED = 4  # with GREEN: it needs no gaps
    CALLS = 8  # a stage that would be skipped
    EXTENDS = 16  # an actuated green


cpdef enum ChangeKind:
    OF_LANE
    OF_METER
    OF_ROAD
    OF_PROGRAM
    OF_CHARGE


cpdef enum Guide:  # how a vehicle finds its way
    KEEPS
    AT_DEPARTURE
    INFORMED


cdef struct Lane:
    # A first-in-first-out list of slots. From `oldest` up to `head` they are holes, on their way to its entrance.
    int head
    int first_vehicle
    int tail
    int oldest
    int vehicles
    int status
    int role
    int road
    int next  # the first of the lanes that follow on the same road
    int next_count
    int number  # from the kerb, or NONE if it stands for all of the road's lanes
    int first_waiter  # of the lanes that wait to enter it
    int passed
    int blocker  # the waiting room whose last vehicle stands in its way, when that is full
    int ends  # whether it leads nowhere, so that those who come straight into it merge at its end
    int is_queue  # whether the last to leave had stopped
    double wake  # when its first vehicle tries to leave
    double next_out  # the clocks of the headways at its two ends
    double next_in
    double left_at  # the last passage
    double spent  # the latest of all the clocks that this set
    double used  # by vehicles and holes
    double storage
    double free_time
    double wave  # the time that a hole takes
    double headway
    double entry_headway
    float slack  # how far its clock may lag behind, after a wait
    float idle_slack  # and without one
    float pace  # of a queue that moves off
    float drop  # what the headways of a queue are multiplied by
    float dropped  # and what those at its entrance are, until
    float work  # the time that its vehicles are expected to take at the stop line
    double dropped_until
    uint64_t takes  # a bit for each column of a turn that it leads to
    # Fair queueing: the waiter with the least tag enters first.
    int waits_for
    int next_waiter
    double tag
    double cost  # what one vehicle adds to the tag
    double served  # the greatest tag that it has let in
    double opens  # when it looks at its waiters again
    double entered_at  # the last entry, and the lane that it came from
    int entered_from
    double extra  # storage, on a locked ring
    double overflow  # the most vehicles that it has held beyond its storage


cdef struct Slot:
    double due  # when a vehicle reaches the lane's end, or a hole its start
    float wave  # the time that its hole takes
    float size
    int vehicle
    int next


cdef struct Road:
    int first_lane
    int entrances  # the lanes from the first on that begin at its start
    int stop_lane
    int origin  # the queue of those who set off on it, and then one for each further entrance
    int origins
    double speed
    double length
    double next_out  # the clock that all its lanes share
    double meter  # its headway
    double entered
    double exited
    double travel_time  # of those who have left it
    double delay
    # As a search sees it.
    double time  # when empty, under the present limits
    double moving  # the part of its vehicles, smoothed
    double slowing  # 1 / that
    int is_closed  # a bit for its events, and one for its meter


cdef struct Turn:
    int road  # that it enters, or NONE
    int sink
    int column
    int signal
    int first_link
    int links
    int is_protected
    int onto_roundabout
    int counted  # what its lane had passed when it was last taken
    float headway  # over that of its lane
    float pace
    float driving  # the two parts of its crossing time
    float slowing
    float halting  # time lost that counts as delay: by all, and by those who waited for a gap
    float restart
    float start_up
    float length
    float penalty  # as a search sees it
    float wait
    float work  # its headway, over the part of the time in which it can move
    double tag
    double closed_at  # before its present green
    double opens_at
    double yellow_at
    double closes_at
    double passed_at


cdef struct Link:
    # One pair of lanes of a turn. Their numbers are NONE where lanes are pooled.
    int from_lane
    int to_lane
    int lane  # in which others see its traffic coming
    int waiting_room
    int first_conflict
    int conflicts
    int servers
    double sight  # for how long its traffic is in that lane, or on the way into it
    double follow_up
    double passed_at
    double free_at[SERVERS]


cdef struct Conflict:
    int turn
    int link
    double gap


cdef struct Kind:
    # A type of vehicle, beside the usual one.
    double size
    double wave  # what the time of a wave through its like is multiplied by
    double more_reaction
    double more_spacing
    double sluggishness  # what times for gaining speed are multiplied by
    double top_speed
    double dawdling
    int lane  # that it sets off in, or NONE for the best
    int at_rest
    int vehicle_class


cdef struct Vehicle:
    int turn  # at the end of its road, or NONE until that is chosen
    int after  # likewise the next
    int route  # where `turn` is in the routes; NONE if it follows forks
    int fork
    int lane  # NONE before it sets off and after it arrives
    int kind
    int stops
    int has_stopped  # on this road
    float speed_factor
    float headway_factor
    float slowness  # on this road
    float road_time  # its own free time there
    double entered
    double free_time  # of the roads that it has left
    double distance
    double depart
    double arrival
    uint64_t chance  # the state of its own random numbers
    int guide
    int goal
    int first_route
    int mentor  # an informed driver whose first route it copies, or NONE to search


cdef struct Branch:
    # One way on from a fork. Those of a fork lie side by side.
    int turn
    int ways  # of its fork
    int fork  # that it leads to
    int first_step
    int steps
    float credit


cdef struct Step:
    double start
    float share


cdef struct Stage:
    double least
    double greatest
    double all_red
    double gap
    int first_light
    int is_actuated
    int may_skip


cdef struct Program:
    int first_stage
    int stages
    int first_switched  # the turns, in the order of each stage's lights
    int switched
    int is_fixed
    int by_pressure
    double offset
    double cycle
    double into_yellow
    double lead  # how long before the stop line a vehicle is detected


cdef struct Signal:
    int program
    int stage  # within the program
    int following  # the stage after this all-red, or NONE during a green
    double since
    double wake


cdef struct Change:
    double time
    int kind
    int index
    double values[5]


cdef packed struct Passage:
    # A vehicle leaves a lane. The delay is that on its road, and is given when it leaves the road.
    double time
    int vehicle
    int turn
    int lane
    float delay
    float waited  # since it was due at this lane's end
    signed char leaves_road
    signed char has_stopped


cdef struct Switch:
    # A signal that follows its traffic begins a stage, or with NONE an all-red.
    double time
    int program
    int stage


cdef struct Rules:
    double second  # in the network's unit of time
    double dawdling  # of the usual driver
    double clearing  # the least part of a gap that lies behind the vehicle that has passed
    double stop  # a wait that counts as one
    double breakdown  # a wait from which the capacity drops
    double tag_ahead  # how far a tag may be beyond what was last served
    double minor_lag
    double sampling  # the time between two looks at the roads, or 0
    double smoothing
    double interval  # between two updates of informed drivers, or 0
    double weight
    double closed_cost
    # What a lane costs a driver, in time.
    double work_weight
    double change
    double change_time  # to be divided by the time that the road gives for it
    double later_change
    double looking_ahead  # the time's drive within which that counts
    double full_lane
    double from_rest  # what the headway of those who set off at rest is multiplied by
    double patience  # the wait after which the gap that a driver needs would have shrunk to nothing
    double horizon  # the most time ahead at which a conflicting vehicle counts, before it is in its last lane
    double squeeze  # the wait before a locked ring overflows, or 0 if it never does
    int is_even
    int is_logged


cdef struct Progress:
    long long events  # in the heap
    long long slots
    long long passages
    long long switches
    long long route_turns
    long long moves
    int free_slot
    int departed
    int changed
    int updates
    int new_charges
    int informed  # how far the present update has come
    int searches
    double sampled_at


cdef struct Town:
    Lane* lanes
    Slot* slots
    Road* roads
    Turn* turns
    Link* links
    const Conflict* conflicts
    const Kind* kinds
    Vehicle* vehicles
    Branch* branches
    const Step* steps
    int* routes
    const Stage* stages
    const Program* programs
    Signal* signals
    const int* switched
    const signed char* lights
    const Change* changes
    float* charges  # by class and road: what a search adds for tolls and penalties, or NEVER for a ban
    Passage* passages
    Switch* switches
    uint64_t* heap
    Progress* now
    Rules rules
    const int* first_turn  # by leg
    const int* source  # by turn: its leg
    int road_count
    int lane_count
    int signal_count
    int vehicle_count
    int change_count
