# All that the road engine points to.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.loop cimport Loop
from hjjunction._kernels.common.scalar cimport Stored
from hjjunction._kernels.road.recording.corners cimport Corners
from hjjunction._kernels.road.records cimport (
    Branch, Chain, Crossing, Equipment, Feed, Gate, Gauge, Group, Layout, Leg, LegState, Line, Link, LinkState, Move,
    MoveState, Node, NodeState, Overflow, Parcel, Phase, Probe, Store, Timer, Trace, Turn, Watch, Zone
)


cdef enum:
    BATCH = 256


cdef struct Endings:
    # Legs whose heads end in the step in hand, and the vehicles that have yet to be taken from them: see due.pxd.
    Index count
    int legs[BATCH]
    int parts[BATCH]
    double vehicles[BATCH]


cdef struct Roads:
    Loop loop
    # Parameters.
    const Link* links
    const Node* nodes
    const Layout* layouts  # by node
    const Index* ports
    const Equipment* equipment
    const Feed* feeds
    const Zone* zones
    const Probe* probes
    const Gauge* gauges
    const Crossing* crossings
    const Turn* turns
    const Group* groups
    const Store* stores
    const Phase* phases
    double whole_dt
    double t_end
    Index levels
    const Index* first_link  # by level, and one more
    const Index* first_node
    const Index* first_equipment
    # State.
    LinkState* link_states
    NodeState* node_states
    Stored* stock
    Timer* timers
    double* readings
    double* unseen  # by probe: vehicles in bays and pockets that have yet to pass it
    double* lost  # by link: the part of their capacity that its queue now costs the roads after it
    double* slowed  # by link with equipment: the part of their capacity that a speed limit leaves its lane groups
    Trace* traces
    Line* lines  # two for each road, and then by trace
    Watch* watches  # by link
    Corners* corners  # each thread has its own two logs
    Corners* bundled_corners  # of the counts that bundles follow
    double* coarseness  # of the traces; 0 if none are kept
    Overflow* overflows  # by link; NULL unless roads may overflow
    # Trips. Without them `legs` is NULL. Rerouting changes even the tables.
    const Leg* legs
    const Move* moves
    const Branch* branches
    const Index* feeders
    const Index* arrivals  # for each slot of each exit, the leg and the destination or NONE
    Index arrival_count
    Index destinations
    Index seal_every  # steps
    LegState* leg_states
    Chain* chains  # by leg
    MoveState* move_states
    Parcel* parcels
    double* rows
    double* fractions
    Endings* endings  # each thread has its own
    # State that lies in loop.values, after the densities.
    double* entered  # by road
    double* exited
    Gate* gates
    double* arrived  # by destination
    double* shares
    # The step of the level in hand.
    double t
    double dt
    bint records  # whether it ends a step of the run, which traces follow
    bint checks  # whether they are checked for straightness after it
    bint seals  # whether it ends a step after which all roads seal their parcels
    double step_start  # of the run's step
    double step_end


cdef point_to_tables(Roads* roads, tables)
cdef point_to_traffic(Roads* roads, state)
cdef point_to_state(Roads* roads, state)
