cimport cython

from fraccount.likelihood.compiled.expectation cimport Expectation, Tables
from fraccount.likelihood.compiled.memory cimport Memory
from fraccount.likelihood.compiled.terms cimport Terms


@cython.final
cdef class Prospects:
    cdef Expectation expectation
    cdef Tables tables
    cdef Terms terms
    cdef Memory memory
    cdef double* promises
    cdef int* opened
    cdef const double* point
    cdef const double* centres
    cdef const double* low
    cdef const double* high
    cdef double value

    cdef void find(
        self, const double* point, double value, const double* centres, const double* low, const double* high
    ) noexcept nogil
    cdef double* _open(self, int place) noexcept nogil
    cdef void _add_floor(self, int number) noexcept nogil
    cdef int take(self, double* far) noexcept nogil
