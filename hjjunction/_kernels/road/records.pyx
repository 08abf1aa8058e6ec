"""The NumPy type of each struct in records.pxd, so that Python fills them by field name."""

import numpy as np

cdef Link link
cdef LinkState link_state
cdef Node node
cdef NodeState node_state
cdef Gate gate
cdef Equipment equipment
cdef Zone zone
cdef Probe probe
cdef Crossing crossing
cdef Turn turn
cdef Group group
cdef Store store
cdef Phase phase
cdef Timer timer
cdef Line line
cdef Trace trace
cdef Watch watch
cdef Gauge gauge
cdef Overflow overflow
cdef Leg leg
cdef LegState leg_state
cdef Parcel parcel
cdef Move move
cdef MoveState move_state
cdef Branch branch

LINK = np.asarray(<Link[:1]>&link).dtype
LINK_STATE = np.asarray(<LinkState[:1]>&link_state).dtype
NODE = np.asarray(<Node[:1]>&node).dtype
NODE_STATE = np.asarray(<NodeState[:1]>&node_state).dtype
GATE = np.asarray(<Gate[:1]>&gate).dtype
EQUIPMENT = np.asarray(<Equipment[:1]>&equipment).dtype
ZONE = np.asarray(<Zone[:1]>&zone).dtype
PROBE = np.asarray(<Probe[:1]>&probe).dtype
CROSSING = np.asarray(<Crossing[:1]>&crossing).dtype
TURN = np.asarray(<Turn[:1]>&turn).dtype
GROUP = np.asarray(<Group[:1]>&group).dtype
STORE = np.asarray(<Store[:1]>&store).dtype
PHASE = np.asarray(<Phase[:1]>&phase).dtype
TIMER = np.asarray(<Timer[:1]>&timer).dtype
LINE = np.asarray(<Line[:1]>&line).dtype
TRACE = np.asarray(<Trace[:1]>&trace).dtype
WATCH = np.asarray(<Watch[:1]>&watch).dtype
GAUGE = np.asarray(<Gauge[:1]>&gauge).dtype
OVERFLOW = np.asarray(<Overflow[:1]>&overflow).dtype
LEG = np.asarray(<Leg[:1]>&leg).dtype
LEG_STATE = np.asarray(<LegState[:1]>&leg_state).dtype
PARCEL = np.asarray(<Parcel[:1]>&parcel).dtype
MOVE = np.asarray(<Move[:1]>&move).dtype
MOVE_STATE = np.asarray(<MoveState[:1]>&move_state).dtype
BRANCH = np.asarray(<Branch[:1]>&branch).dtype
