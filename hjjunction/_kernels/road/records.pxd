# What Python fills for the road engine. Flows are vehicles per unit of time; a cell's width times its density is
# vehicles. The structs named ...State, and Chain, Gate, Line, Overflow, Parcel, Timer, Trace and Watch, change.
#
# A link of level k takes 2^k steps of its own in each of the run's steps, and a node has the highest level of
# its links. Links and nodes are sorted by level.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.scalar cimport Stored


cpdef enum NodeKind:
    THROUGH  # one road into one
    TURNS
    CROSSING_TURNS  # turns with more to them: see `Crossing`
    ROUTED_TURNS  # turns whose fractions come from parcels, as those of a crossing may too
    CANDIDATE_SHARES  # fixed shares are one candidate
    BOUNDED_SHARES
    DISTRIBUTED_SHARES  # distribution.pxd says what its rows, columns and parts are
    GHOST_ENTRY  # a virtual cell before one road, with a scheduled demand
    GHOST_EXIT  # and after one, with a scheduled supply
    COPIED_ENTRY
    COPIED_EXIT
    NODE_KINDS


cdef struct Link:
    Index start  # in the values
    Index cells
    Index shape
    Index tiled
    Index equipment  # or NONE
    Index road  # its place in the network's own order
    double inverse_width
    double end_capacity  # the most that it sends
    Index has_vehicles  # at the start
    double room  # for vehicles beyond its initial ones
    Index scan_every  # steps between two looks at the queue in a tiled link


cdef struct LinkState:
    # What a node reads and writes comes first, to share a cache line.
    Stored demand  # at its downstream end, for the whole of its current step
    Stored supply  # at its upstream end
    Stored inflow  # vehicles, so far in this step
    Stored outflow
    double wanted  # its demand without its end capacity and meter
    Stored displaced  # the room, in vehicles, that its bays and pockets deny to its cells
    Stored entered
    Stored left_cells
    Stored in_bays
    double vehicle_time  # the integral of the change in its vehicles, by the trapezoidal rule
    Stored vehicle_time_at_starts  # and from each step's start, as the scheme's fluxes are taken
    double last_open  # the last time at which its supply was more than a trickle
    int held  # whether it could not send all that it wanted to in its last step
    int calm  # whether its `Watch` has nothing to do, unless it is held
    Stored stop_line  # with equipment: the greatest flow out of its bays and pockets
    double bay_reach  # the length of the queue in them
    double settled_in_bays  # `in_bays` at the end of its last step, which other nodes may read


cdef struct Node:
    # Every index from `crossing` on may be NONE.
    Index kind
    Index ports  # in `ports`: the links that come in, then those that go out
    Index ways_in
    Index ways_out
    Index rows  # of turning fractions: ways_in, and one more for an inflow; or the number of candidates
    Index columns  # ways_out, and one more for an exit
    Index crossing
    Index gate  # in `gates`
    Index weights  # in the pool, by row: the priorities
    Index first_share  # in `shares`
    Index parts  # in the pool: turning fractions or shares, unless they have a schedule
    Index parts_schedule
    Index green_schedule
    Index arrivals_schedule
    Index exit_schedule  # without one, the exit takes all that comes
    Index inflow_traces  # of the vehicles demanded, and then of those that entered; then two for each of its `queues`
    Index queues  # in `stock`, by way out: the vehicles of an inflow that wait for it, if there are several
    Index fractions  # in `fractions`, in a run with trips; `parts` are then those of the plain traffic
    Index origin  # the leg of its inflow
    Index exit  # and of its exit


cdef struct Layout:
    # What all but a node's own rule need to know of it. No step reads this.
    Index first  # among its parts: the fraction from its first way in to its first way out; NONE if any may flow
    Index by_way  # and how far on the next of each lies
    Index by_column
    Index columns  # ways out, with any exit
    Index work  # the most numbers that its rule needs as work space
    Index turns  # whether it follows the general node model, so that it may be plain, or have lane groups
    Index reads_cells  # the first or last of its roads


cdef inline Index place_of(const Layout* layout, Index way, Index column) noexcept nogil:
    return layout.first + way * layout.by_way + column * layout.by_column


cdef struct NodeState:
    double until  # when one of its schedules next changes; the four values below hold until then
    Index parts  # in the pool
    Index green  # in the pool, by way in and column; or NONE
    Stored arrivals
    double exit_capacity
    Stored waiting_time


cdef struct Gate:
    # Vehicles so far, where traffic enters or leaves the network. Snapshots keep them.
    double demanded
    double entered
    Stored waiting
    double exited


cdef struct Crossing:
    # What a node needs for bays, pockets, giving way, a signal that follows the traffic, or a count of each turn.
    Index turns  # in `turns`, by way in and column
    Index bays  # in `stock`, likewise: the vehicles that have left the cells but not yet the road
    Index groups  # in `groups`, by row
    Index rows  # the node's, and one more for each pocket
    Index weights  # in the pool, by row
    Index first_store
    Index stop_store
    double longest_span  # for which its stores can go without hearing what has left them
    Index gives_way  # whether any turn does
    Index timer  # NONE, unless its signal follows the traffic
    Index first_phase
    Index phases
    Index max_pressure
    Index all_red  # in the pool: green for nobody
    Index log  # the trace of the phase that has green, or NONE


cpdef enum Impedance:
    # How the queue of one turn holds up another that gives way to it: see giving_way.pxd.
    UNIMPEDED
    ALONE
    LEADING  # another of those turns waits for it
    FOLLOWING  # it waits for another of them


cdef struct Turn:
    Index row
    Index passed  # traces, each of which may be NONE: of the vehicles that have crossed the stop line,
    Index joined  # of those that have left the cells,
    Index gaps  # and of those that the gaps had room for
    Index conflicts  # in the pool, by way in and column: what each turn's vehicles count for against it; or NONE
    Index impeders  # likewise: the `Impedance` of each turn's queue; or NONE
    Index late  # in `stock`: those that may still turn after its green, and then 1 while that green is permitted
    double after_green  # the most that may
    double critical_gap
    double follow_up
    double lanes


cdef struct Group:
    # Lanes that end at the stop line side by side: a pocket, or the rest of a road.
    Index way  # NONE for the inflow
    Index store  # or NONE
    double bay_storage  # of each of its turns, or 0 if it has no bays
    double capacity


cdef struct Store:
    # A pocket, or the lanes beside one. A road's first store stands for its last cell, and keeps nothing.
    Index way
    Index is_first
    Index first_child  # the stores that it feeds
    Index stop_child
    Index takes  # in the pool, by column: 1 for the turns that use it
    Index vehicles  # in `stock`, by column
    Index departed  # in `stock`: so far, and then a ring of PAST earlier values
    double storage
    double capacity
    double lag  # the time that a vehicle takes to its far end, and a gap to come back
    double jam_density
    double offset  # from the stop line to its downstream end


cpdef enum:
    PAST = 36
    PAST_IN_A_LAG = 32


cdef struct Phase:
    Index green  # in the pool, by way in and column
    Index calls  # likewise: the turns whose traffic asks for this phase
    Index skip
    Index actuated
    double least
    double greatest
    double gap
    double all_red


cdef struct Timer:
    Index phase  # that has green, or that will after the all-red
    Index green
    double began
    double gap_due  # when its traffic is expected to have left a gap
    double wait_left  # the part of the wait for that gap; negative until the green has had traffic
    double until  # of the next decision


cdef struct Line:
    # What a count needs at every step. It is apart from its trace, so that a road's two fill one cache line.
    double previous
    double expected
    double slope
    double tolerance


cdef struct Trace:
    # A quantity over time, kept by its corners: see traces.pxd.
    double value  # where no other state holds it
    double floor  # of the tolerance
    double checked  # the count when it was last checked for straightness
    double gain  # from the check before


cpdef enum RoadTrace:
    # Each road's own, which come first.
    ENTERED
    EXITED
    HELD
    QUEUE  # in cells
    BACK
    ROAD_TRACES


cdef struct Watch:
    # On a link's queue.
    Index reach  # no cell before this one is queued
    Index held  # in any part of the run's current step
    Index was_held
    double threshold  # the density from which a cell is queued; 0 until it is needed
    double behind  # how far, in cells, its bays and pockets put the cells' queue back


cdef struct Gauge:
    # A count at a face where an event begins or ends.
    Index face
    Index trace
    double since  # the start of the first such event, before which a controller's would not be known
    double upstream  # the vehicles that were before the face at t = 0


cdef struct Equipment:
    # What only some links have.
    Index link
    Index meter  # a schedule, or NONE
    Index first_zone
    Index stop_zone
    Index first_probe
    Index stop_probe
    Index first_gauge
    Index stop_gauge
    double drop  # of capacity, at the head of its queues
    Index first_feeder  # in `feeds`: the links with such a drop that may lead into it
    Index stop_feeder
    double stop_line  # the capacity of its lanes and pockets together, or of its end


cdef struct Feed:
    Index link
    Index node  # or NONE, if the link always sends traffic this way
    Index turn  # among the node's


cdef struct Zone:
    # Cells that share their events.
    Index first_cell
    Index stop_cell
    # Its rows are [1 if anything is restricted, the fraction of lanes open, capacity, speed limit, 1 if barred, the
    # part of a lane's capacity that the speed limit leaves, the greatest flow out of bays and pockets].
    Index schedule


cdef struct Probe:
    Index face  # the flow is between this face and the next
    double face_weight
    Index cell  # the density is between this cell and `next_cell`
    Index next_cell
    double cell_weight
    double interval
    Index readings  # in `readings`: (vehicles, integral of density) for each interval
    Index intervals
    double room  # for vehicles between it and the stop line, pockets included


cdef struct Overflow:
    double room
    double capacity
    double vehicles
    double most
    double supply  # of the first cell


cdef struct Leg:
    # The parcels of a link, of the queue at an origin, or of an exit: see parcels.pxd. The links come first.
    Index start  # in `rows`
    int slots  # in each of them: one for each stream
    int rows  # first those of its feeders' bays; then the parcels, in any order
    int first_parcel  # in `parcels`, by row
    int first_move
    int stop_move
    int first_feeder  # in `feeders`: the moves that lead to it
    int stop_feeder
    int few  # beyond so many sealed parcels, a new one needs the `least` vehicles
    float least
    int unused


cdef struct LegState:
    # All that a step needs in which no parcel ends or is sealed, constants too. It fills one cache line.
    double left  # vehicles, of the head's `size`; 0 without a head
    double sealed  # in the parcels behind it
    double unsealed  # those that have entered since it last sealed
    double uncounted  # those that have left, but are not yet in the traces of its moves
    double size
    double in_open  # those of the unsealed that have been handed over
    double dust  # so few vehicles are round-off
    int parts  # in the pool: the plain fractions with which the head was split; NONE if it must be split again
    unsigned char is_moving
    unsigned char was_forced  # to seal, since the last regular time for it
    unsigned char is_first  # whether trips set off onto it
    unsigned char is_fork  # whether it has several moves


cdef struct Chain:
    # Which of a leg's rows is which.
    int head  # or NONE
    int open
    int count  # of the sealed parcels, which are chained from the `first` to the `last`
    int first
    int last
    int free  # the chain of rows that are empty again
    Index untouched  # and the first that has never been used


cdef struct Parcel:
    double vehicles
    Index next


cdef struct Move:
    # A turn that trips may take, from one leg to another.
    int fraction  # in `fractions`
    int trace  # or NONE
    int source
    int target
    int first_branch
    int stop_branch
    int is_plain  # whether its first branch is that of the traffic that follows turning fractions
    int turn  # among its node's
    int bay  # in `stock`, or NONE
    int bay_row  # the first of them, in the target
    int bay_rows
    int unused


cdef struct MoveState:
    double vehicles  # of the source's head
    double left  # what the source had left when it was last handed over
    double in_bay
    double plain  # the share of the plain traffic
    int bay_rows  # that hold vehicles
    int is_new  # whether the source's head was split since the last of them was begun


cdef struct Branch:
    # One stream's part in a move.
    int slot
    int onward  # its slot in the target
    float share
