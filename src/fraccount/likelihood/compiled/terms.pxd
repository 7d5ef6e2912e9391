cimport cython
from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, fabs, log, log1p, sqrt

from fraccount.likelihood.compiled.curves cimport Curve


@cython.final
cdef class Terms:
    cdef int bins, size, floating
    cdef const double[::1] usual, taus, above, below, edges
    cdef const int[::1] counted, truncated
    cdef int n_truncated
    cdef double padding

    cdef void extend(self, const double* point, double* means) noexcept nogil
    cdef double value(
        self, const double* point, const double* means, const double* counts, const double* centres,
        const unsigned char* seen, double barrier,
    ) noexcept nogil


cdef inline double poisson_term(double mean, double count) noexcept nogil:
    """m - n - n ln(m / n), which is 0 for m = n. For many events, log1p keeps the digits of the small difference."""
    cdef double excess = mean - count
    if count > 100 and fabs(excess) < count / 2:
        return excess - count * log1p(excess / count)
    return excess - count * log(mean / count)


cdef inline double precision(Terms terms, int place, double value, double centre) noexcept nogil:
    """1 / sigma^2 of a Gaussian constraint on the side where the value lies, and 0 for other parameters."""
    return terms.below[place] if value < centre else terms.above[place]


cdef inline Curve truncation(Terms terms, int k, const double* point) noexcept nogil:
    """ln(Phi(b) - Phi(a)) for the k-th truncated Gaussian, whose edges lie a and b sigmas from its parameter."""
    cdef int place = terms.truncated[k]
    cdef double unit = sqrt(terms.above[place])
    cdef double a = (terms.edges[2 * k] - point[place]) * unit, b = (terms.edges[2 * k + 1] - point[place]) * unit
    cdef double side = M_SQRT1_2 if a + b > 0 else -M_SQRT1_2
    cdef double inside = fabs(erfc(side * a) - erfc(side * b)) / 2 + 1e-300
    cdef double at_a = exp(-a * a / 2) / sqrt(2 * M_PI) / inside, at_b = exp(-b * b / 2) / sqrt(2 * M_PI) / inside
    return Curve(log(inside), (at_a - at_b) * unit, (a * at_a - b * at_b - (at_a - at_b) * (at_a - at_b)) * unit * unit)
