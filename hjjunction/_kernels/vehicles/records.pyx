"""The NumPy type of each struct in records.pxd, so that Python fills them by field name."""

import numpy as np

cdef char[::1] sample = bytearray(512)  # room for any of them
cdef void* start = &sample[0]

LANE = np.asarray(<Lane[:1]><Lane*>start).dtype
SLOT = np.asarray(<Slot[:1]><Slot*>start).dtype
ROAD = np.asarray(<Road[:1]><Road*>start).dtype
TURN = np.asarray(<Turn[:1]><Turn*>start).dtype
LINK = np.asarray(<Link[:1]><Link*>start).dtype
CONFLICT = np.asarray(<Conflict[:1]><Conflict*>start).dtype
KIND = np.asarray(<Kind[:1]><Kind*>start).dtype
VEHICLE = np.asarray(<Vehicle[:1]><Vehicle*>start).dtype
BRANCH = np.asarray(<Branch[:1]><Branch*>start).dtype
STEP = np.asarray(<Step[:1]><Step*>start).dtype
STAGE = np.asarray(<Stage[:1]><Stage*>start).dtype
PROGRAM = np.asarray(<Program[:1]><Program*>start).dtype
SIGNAL = np.asarray(<Signal[:1]><Signal*>start).dtype
CHANGE = np.asarray(<Change[:1]><Change*>start).dtype
PASSAGE = np.asarray(<Passage[:1]><Passage*>start).dtype
SWITCH = np.asarray(<Switch[:1]><Switch*>start).dtype
RULES = np.asarray(<Rules[:1]><Rules*>start).dtype
PROGRESS = np.asarray(<Progress[:1]><Progress*>start).dtype
