# What happens next: a heap of keys. A key is a time whose last bits give way to the event's id, which breaks ties.
# A lane or a signal that is put off leaves its old key behind, and knows it by its own `wake`.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from hjjunction._kernels.vehicles.records cimport ID_BITS, Town

cdef extern from *:
    const double NEVER "1e30"  # a time, or the headway of what is shut


cdef enum:
    CHANGE
    SAMPLE
    UPDATE
    DEPARTURE
    FIRST_SIGNAL  # then come the lanes' ends, and then their entrances


cdef inline int first_end(const Town* town) noexcept nogil:
    return FIRST_SIGNAL + town.signal_count


cdef inline uint64_t key_of(double t, int event) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &t, 8)
    return (bits << 1 >> (ID_BITS + 1) << ID_BITS) | <uint64_t>event  # without the sign of a zero


cdef inline int event_of(uint64_t key) noexcept nogil:
    return key & ((1 << ID_BITS) - 1)


cdef inline void push(uint64_t* heap, long long size, uint64_t key) noexcept nogil:
    """Into a heap of this size, in which each key has four children."""
    while size and heap[(size - 1) >> 2] > key:
        heap[size] = heap[(size - 1) >> 2]
        size = (size - 1) >> 2
    heap[size] = key


cdef inline void pop(uint64_t* heap, long long size) noexcept nogil:
    """Drop the first key, which leaves this size. The hole sinks to the bottom, where the last key belongs anyway."""
    cdef long long hole = 0, child = 1, left, right
    while child + 3 < size:
        left = child + (heap[child + 1] < heap[child])
        right = child + 2 + (heap[child + 3] < heap[child + 2])
        left += (right - left) * (heap[right] < heap[left])
        heap[hole] = heap[left]
        hole, child = left, 4 * left + 1
    if child < size:
        left = child
        for right in range(child + 1, size):
            left = right if heap[right] < heap[left] else left
        heap[hole] = heap[left]
        hole = left
    push(heap, hole, heap[size])


cdef inline void schedule(Town* town, int event, double t) noexcept nogil:
    push(town.heap, town.now.events, key_of(t, event))
    town.now.events += 1
