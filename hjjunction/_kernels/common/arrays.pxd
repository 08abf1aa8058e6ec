# Pointers into NumPy arrays. A typed memoryview would parse its struct's format each time, which slows a small run.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline void* start_of(array, dtype, int flags) except? NULL:
    cdef Py_buffer view
    if array.dtype is not dtype and array.dtype != dtype:
        raise ValueError(f"Buffer dtype mismatch: expected {dtype}, but got {array.dtype}.")
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | flags)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start


cdef inline const void* to_read(array, dtype) except? NULL:
    """The caller must keep the array."""
    return start_of(array, dtype, 0)


cdef inline void* to_write(array, dtype) except? NULL:
    return start_of(array, dtype, PyBUF_WRITABLE)
