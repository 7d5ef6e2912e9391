"""Where a likelihood may have another maximum than the one that a fit has found.

A bent interpolation or a floor can hide one on the other side of a nominal value. The Poisson terms are convex in the
means, so -ln L lies above its tangent in them. Another value of a parameter can thus be better only if that tangent,
with the parameter's own constraint, falls there. This is checked at a few far points of each constrained parameter,
and costs less than one step of a fit.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fraccount.likelihood.compiled.curves cimport COEFFICIENTS, FORMULA, LINEAR, RAMP, curve_at
from fraccount.likelihood.compiled.expectation cimport Expectation, SampleRow
from fraccount.likelihood.compiled.memory cimport Memory
from fraccount.likelihood.compiled.terms cimport Terms, precision

cdef enum:
    POINTS = 8

cdef double[POINTS] FAR_POINTS = [-3.5, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 3.5]
cdef double FAR = 0.7, NEARLY = 0.1
"""A point must be FAR from the fit, and promise to come within NEARLY of it; a parabola gives FAR^2 / 2."""


@cython.final
cdef class Prospects:
    """The change of that tangent from a fit to each far point. The expectation must have the fit's pulls."""

    def __init__(self, Expectation expectation, Terms terms):
        self.expectation, self.tables, self.terms, self.memory = expectation, expectation.tables, terms, Memory()
        self.promises = self.memory.doubles(POINTS * self.tables.floating)
        self.opened = self.memory.integers(self.tables.floating)

    cdef void find(
        self, const double* point, double value, const double* centres, const double* low, const double* high
    ) noexcept nogil:
        """Each curve adds its pull times what it has beyond its own tangent."""
        cdef int place, curve, k, kind
        cdef double pull
        cdef double* promises
        self.point, self.value, self.centres, self.low, self.high = point, value, centres, low, high
        for place in range(self.tables.floating):
            self.opened[place] = False
        for curve in range(self.tables.n_curves):
            kind, place = self.tables.curves[curve].kind, self.tables.curves[curve].place
            pull = self.expectation.pulls[curve]
            promises = NULL if kind == LINEAR or kind == FORMULA or pull == 0 else self._open(place)
            for k in range(POINTS if promises else 0):
                if promises[k] < INFINITY:
                    promises[k] += pull * (
                        curve_at(kind, self.tables.coefficients + COEFFICIENTS * curve, FAR_POINTS[k]).value
                        - self.expectation.curves[curve].value
                        - (FAR_POINTS[k] - point[place]) * self.expectation.curves[curve].slope
                    )
        for k in range(self.tables.n_samples):
            if self.tables.samples[k].clipped and self.expectation.products[k] != 0:
                self._add_floor(k)

    cdef double* _open(self, int place) noexcept nogil:
        """A parameter's promises, which begin as the rise of its constraint. NULL if it has none, or is fixed."""
        if place >= self.tables.floating or self.terms.above[place] == 0:
            return NULL
        cdef double* promises = self.promises + POINTS * place
        cdef double far, weight
        cdef int k
        for k in range(0 if self.opened[place] else POINTS):
            far = FAR_POINTS[k]
            weight = precision(self.terms, place, far, self.centres[place]) / 2
            promises[k] = weight * (far - self.point[place]) * (far - self.point[place])
            # No term is negative, so that the constraint alone must stay below the fit's -ln L.
            if weight * (far - self.centres[place]) * (far - self.centres[place]) > self.value + 1:
                promises[k] = INFINITY
            if fabs(far - self.point[place]) < FAR or not self.low[place] <= far <= self.high[place]:
                promises[k] = INFINITY
        self.opened[place] = True
        return promises

    cdef void _add_floor(self, int number) noexcept nogil:
        """A cell that the data want higher gains over the tangent wherever a shift takes it across its floor."""
        cdef const SampleRow* sample = &self.tables.samples[number]
        cdef const double* odd
        cdef double* promises
        cdef double height, ramp, distance, pull
        cdef int shift, curve, place, k, i
        for shift in range(sample.first_shift, sample.end_shift):
            curve, odd = self.tables.shifts[shift].curve, self.tables.shift_values + self.tables.shifts[shift].offset
            place = self.tables.curves[curve].place
            promises = self._open(place)
            for k in range(POINTS if promises else 0):
                if promises[k] == INFINITY:
                    continue
                distance = FAR_POINTS[k] - self.point[place]
                ramp = curve_at(RAMP, self.tables.coefficients + COEFFICIENTS * curve, FAR_POINTS[k]).value
                ramp -= self.expectation.curves[curve].value
                for i in range(sample.size):
                    pull = self.expectation.floor_pulls[sample.first_cell + i]
                    height = self.expectation.heights[sample.first_cell + i]
                    if pull < 0 and height * (height + distance * odd[i] + ramp * odd[sample.size + i]) < 0:
                        promises[k] += pull * fabs(height + distance * odd[i] + ramp * odd[sample.size + i])

    cdef int take(self, double* far) noexcept nogil:
        """The place of the most promising parameter with its far value, or -1. That side of it is then struck off."""
        cdef double least = NEARLY
        cdef int found = -1, place, k
        for place in range(self.tables.floating):
            for k in range(POINTS if self.opened[place] else 0):
                if self.promises[POINTS * place + k] < least:
                    found, far[0], least = place, FAR_POINTS[k], self.promises[POINTS * place + k]
        for k in range(POINTS if found >= 0 else 0):
            if (FAR_POINTS[k] - self.point[found]) * (far[0] - self.point[found]) > 0:
                self.promises[POINTS * found + k] = INFINITY
        return found
