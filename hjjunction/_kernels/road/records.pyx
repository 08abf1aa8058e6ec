"""The NumPy type of each struct in records.pxd, so that Python fills them by field name."""

import numpy as np

cdef char[::1] sample = bytearray(512)  # room for any of them

LINK = np.asarray(<Link[:1]><Link*>&sample[0]).dtype
LINK_STATE = np.asarray(<LinkState[:1]><LinkState*>&sample[0]).dtype
NODE = np.asarray(<Node[:1]><Node*>&sample[0]).dtype
LAYOUT = np.asarray(<Layout[:1]><Layout*>&sample[0]).dtype
NODE_STATE = np.asarray(<NodeState[:1]><NodeState*>&sample[0]).dtype
GATE = np.asarray(<Gate[:1]><Gate*>&sample[0]).dtype
EQUIPMENT = np.asarray(<Equipment[:1]><Equipment*>&sample[0]).dtype
FEED = np.asarray(<Feed[:1]><Feed*>&sample[0]).dtype
ZONE = np.asarray(<Zone[:1]><Zone*>&sample[0]).dtype
PROBE = np.asarray(<Probe[:1]><Probe*>&sample[0]).dtype
CROSSING = np.asarray(<Crossing[:1]><Crossing*>&sample[0]).dtype
TURN = np.asarray(<Turn[:1]><Turn*>&sample[0]).dtype
GROUP = np.asarray(<Group[:1]><Group*>&sample[0]).dtype
STORE = np.asarray(<Store[:1]><Store*>&sample[0]).dtype
PHASE = np.asarray(<Phase[:1]><Phase*>&sample[0]).dtype
TIMER = np.asarray(<Timer[:1]><Timer*>&sample[0]).dtype
LINE = np.asarray(<Line[:1]><Line*>&sample[0]).dtype
TRACE = np.asarray(<Trace[:1]><Trace*>&sample[0]).dtype
WATCH = np.asarray(<Watch[:1]><Watch*>&sample[0]).dtype
GAUGE = np.asarray(<Gauge[:1]><Gauge*>&sample[0]).dtype
OVERFLOW = np.asarray(<Overflow[:1]><Overflow*>&sample[0]).dtype
LEG = np.asarray(<Leg[:1]><Leg*>&sample[0]).dtype
LEG_STATE = np.asarray(<LegState[:1]><LegState*>&sample[0]).dtype
CHAIN = np.asarray(<Chain[:1]><Chain*>&sample[0]).dtype
PARCEL = np.asarray(<Parcel[:1]><Parcel*>&sample[0]).dtype
MOVE = np.asarray(<Move[:1]><Move*>&sample[0]).dtype
MOVE_STATE = np.asarray(<MoveState[:1]><MoveState*>&sample[0]).dtype
BRANCH = np.asarray(<Branch[:1]><Branch*>&sample[0]).dtype
