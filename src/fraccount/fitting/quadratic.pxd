cimport cython

from fraccount.likelihood.compiled.expectation cimport Expectation, Slopes, Tables
from fraccount.likelihood.compiled.memory cimport Memory


@cython.final
cdef class Quadratic:
    cdef Expectation expectation
    cdef Tables tables
    cdef Memory memory
    cdef Slopes slopes
    cdef double* weights
    cdef double* diagonal
    cdef int* roles
    cdef int* kept
    cdef int n_kept
    cdef bint in_bins, any_eliminated
    cdef double* roots
    cdef double* stiffness
    cdef double* scaled
    cdef double* bin_matrix
    cdef double* matrix
    cdef double* small
    cdef double* rows
    cdef double* pushed
    cdef double* target
    cdef double* slope
    cdef double* corner

    cdef bint factorise(self) noexcept nogil
    cdef bint _factorise_bins(self) noexcept nogil
    cdef void solve(self, const double* gradient, double* step) noexcept nogil
    cdef void multiply(self, const double* step, int rows, double* product) noexcept nogil
    cdef double value(self, const double* gradient, const double* step) noexcept nogil
    cdef bint _release(
        self, const double* gradient, const double* step, const double* below, const double* above
    ) noexcept nogil
    cdef double bounded_step(
        self, const double* gradient, const double* below, const double* above, double* step
    ) noexcept nogil


cdef enum:
    # What a parameter does in a step.
    PINNED, KEPT, ELIMINATED
