"""The terms of -ln L: a Poisson term for each bin and each counted constraint, and a Gaussian one for the others.

An unbinned channel needs no term of its own. Its cells have no events and add their expected total, and each
candidate has a bin so narrow that it adds -ln(density) alone.
"""

cimport cython
from libc.math cimport INFINITY

import numpy as np


@cython.final
cdef class Terms:
    """The means are those of the bins, and then tau t for the `counted` places. `above` and `below` are the Gaussians'
    precisions, and the `truncated` ones have two `edges` each.

    Each mean and each count is raised by `padding` times its `usual` value: see likelihood.py."""

    def __init__(self, int bins, usual, counted, taus, above, below, truncated, edges, double padding):
        self.truncated, self.edges, self.n_truncated = truncated, edges, len(truncated)
        self.usual, self.counted, self.taus, self.above, self.below = usual, counted, taus, above, below
        self.bins, self.size, self.floating, self.padding = bins, len(usual), len(above), padding

    cdef void extend(self, const double* point, double* means) noexcept nogil:
        """Turns the bins' counts into all the padded means."""
        cdef int i
        for i in range(self.bins, self.size):
            means[i] = self.taus[i - self.bins] * point[self.counted[i - self.bins]]
        for i in range(self.size):
            means[i] += self.padding * self.usual[i]

    cdef double value(
        self, const double* point, const double* means, const double* counts, const double* centres,
        const unsigned char* seen, double barrier,
    ) noexcept nogil:
        """-ln L for padded means; infinite where one is negative. `barrier` stands in for the counts' padding."""
        cdef double total = 0, pull
        cdef int i
        for i in range(self.size):
            if seen[i]:
                if not 0 < means[i] < INFINITY:
                    return INFINITY
                total += poisson_term(means[i], counts[i] + barrier * self.usual[i])
        for i in range(self.floating):
            pull = point[i] - centres[i]
            total += pull * pull * precision(self, i, point[i], centres[i]) / 2
        for i in range(self.n_truncated):
            total += truncation(self, i, point).value
        return total

    def value_of(self, const double[::1] point, const double[::1] bins, const double[::1] counts,
                 const double[::1] centres, const unsigned char[::1] seen):
        """-ln L of one data set, at a point with these counts in its bins."""
        cdef double[::1] means = np.empty(self.size)
        means[: self.bins] = bins
        self.extend(&point[0], &means[0])
        return self.value(&point[0], &means[0], &counts[0], &centres[0], &seen[0], self.padding)

    def truncations(self, const double[::1] point):
        """What the truncated Gaussians' normalisations add to -ln L, to its gradient and to its Hessian's diagonal."""
        added = np.zeros((3, self.floating))
        for k in range(self.n_truncated):
            curve = truncation(self, k, &point[0])
            added[:, self.truncated[k]] = curve.value, curve.slope, curve.bend
        return added
