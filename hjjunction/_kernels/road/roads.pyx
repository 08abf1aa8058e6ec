"""Pointing `Roads` to the arrays that Python has made."""

from hjjunction._kernels.common.arrays cimport to_read, to_write
from hjjunction._kernels.road.records cimport NODE_KINDS

from hjjunction._kernels.common.records import DOUBLE, INDEX
from hjjunction._kernels.road import records as types


cdef point_to_tables(Roads* roads, tables):
    cdef Index index
    roads.links = <Link*>to_read(tables["links"], types.LINK)
    roads.nodes = <Node*>to_read(tables["nodes"], types.NODE)
    roads.layouts = <Layout*>to_read(tables["layouts"], types.LAYOUT)
    roads.ports = <Index*>to_read(tables["ports"], INDEX)
    roads.equipment = <Equipment*>to_read(tables["equipment"], types.EQUIPMENT)
    roads.feeds = <Feed*>to_read(tables["feeds"], types.FEED)
    roads.zones = <Zone*>to_read(tables["zones"], types.ZONE)
    roads.probes = <Probe*>to_read(tables["probes"], types.PROBE)
    roads.gauges = <Gauge*>to_read(tables["gauges"], types.GAUGE)
    roads.crossings = <Crossing*>to_read(tables["crossings"], types.CROSSING)
    roads.turns = <Turn*>to_read(tables["turns"], types.TURN)
    roads.groups = <Group*>to_read(tables["groups"], types.GROUP)
    roads.stores = <Store*>to_read(tables["stores"], types.STORE)
    roads.phases = <Phase*>to_read(tables["phases"], types.PHASE)
    roads.first_link = <Index*>to_read(tables["first_link"], INDEX)
    roads.first_node = <Index*>to_read(tables["first_node"], INDEX)
    roads.first_equipment = <Index*>to_read(tables["first_equipment"], INDEX)
    roads.levels = len(tables["first_link"]) - 1
    for index in range(len(tables["nodes"])):
        if not 0 <= roads.nodes[index].kind < NODE_KINDS:
            raise ValueError(f"The road engine knows no node of kind {roads.nodes[index].kind}.")


cdef point_to_traffic(Roads* roads, state):
    """The part of the state that the taped engine has too."""
    roads.link_states = <LinkState*>to_write(state["links"], types.LINK_STATE)
    roads.node_states = <NodeState*>to_write(state["nodes"], types.NODE_STATE)
    roads.gates = <Gate*>to_write(state["gates"], types.GATE)
    roads.shares = <double*>to_write(state["shares"], DOUBLE)
    roads.stock = <Stored*>to_write(state["stock"], DOUBLE)
    roads.readings = <double*>to_write(state["readings"], DOUBLE)
    roads.unseen = <double*>to_write(state["unseen"], DOUBLE)
    roads.lost = <double*>to_write(state["lost"], DOUBLE)
    roads.slowed = <double*>to_write(state["slowed"], DOUBLE)


cdef point_to_state(Roads* roads, state):
    point_to_traffic(roads, state)
    roads.timers = <Timer*>to_write(state["timers"], types.TIMER)
    roads.traces = <Trace*>to_write(state["traces"], types.TRACE)
    roads.lines = <Line*>to_write(state["lines"], types.LINE)
    roads.watches = <Watch*>to_write(state["watches"], types.WATCH)
    roads.coarseness = <double*>to_write(state["coarseness"], DOUBLE)
    roads.entered = <double*>to_write(state["entered"], DOUBLE)
    roads.exited = <double*>to_write(state["exited"], DOUBLE)
    if len(state["overflows"]):
        roads.overflows = <Overflow*>to_write(state["overflows"], types.OVERFLOW)
    if "legs" in state:
        point_to_parcels(roads, state)


cdef point_to_parcels(Roads* roads, state):
    roads.legs = <Leg*>to_read(state["legs"], types.LEG)
    roads.moves = <Move*>to_read(state["moves"], types.MOVE)
    roads.branches = <Branch*>to_read(state["branches"], types.BRANCH)
    roads.feeders = <Index*>to_read(state["feeders"], INDEX)
    roads.arrivals = <Index*>to_read(state["arrivals"], INDEX)
    roads.leg_states = <LegState*>to_write(state["leg_states"], types.LEG_STATE)
    roads.chains = <Chain*>to_write(state["chains"], types.CHAIN)
    roads.move_states = <MoveState*>to_write(state["move_states"], types.MOVE_STATE)
    roads.parcels = <Parcel*>to_write(state["parcels"], types.PARCEL)
    roads.rows = <double*>to_write(state["rows"], DOUBLE)
    roads.fractions = <double*>to_write(state["fractions"], DOUBLE)
    roads.arrived = <double*>to_write(state["arrived"], DOUBLE)
    roads.arrival_count, roads.destinations = len(state["arrivals"]), len(state["arrived"])
    roads.seal_every = state["seal_every"]
