"""The NumPy type of each struct in records.pxd, so that Python fills them by field name."""

import numpy as np

cdef Shape shape
cdef Schedule schedule
cdef Cursor cursor
cdef Tile tile

SHAPE = np.asarray(<Shape[:1]>&shape).dtype
SCHEDULE = np.asarray(<Schedule[:1]>&schedule).dtype
CURSOR = np.asarray(<Cursor[:1]>&cursor).dtype
TILE = np.asarray(<Tile[:1]>&tile).dtype
DOUBLE, INDEX, BYTE = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.int8)
