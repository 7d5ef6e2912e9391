"""Scratch arrays for the compiled loops."""

cimport cython


@cython.final
cdef class Memory:
    cdef void* blocks[64]
    cdef int count

    cdef void* zeros(self, Py_ssize_t size, size_t item) except NULL
    cdef double* doubles(self, Py_ssize_t size) except NULL
    cdef int* integers(self, Py_ssize_t size) except NULL


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    """In four partial sums, so that the processor need not wait for each addition."""
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= size:
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
        i += 4
    while i < size:
        first += a[i] * b[i]
        i += 1
    return (first + third) + (second + fourth)


cdef inline void add_multiple(double* target, double factor, const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] += factor * values[i]


cdef inline void copy(double* target, const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] = values[i]


cdef inline void fill(double* target, double value, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i] = value


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return low if value < low else high if value > high else value
