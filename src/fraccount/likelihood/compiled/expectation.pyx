"""The expected counts of a model and their first derivatives, from the tables of layout.py.

A cell is one sample in one bin. Its count is the product of the sample's factors, its template (nominal plus shifts,
or a density; perhaps floored) and its bin factors. A bin's count is the sum of its cells, plus its bin errors.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset

import numpy as np

from fraccount.likelihood.compiled.curves cimport COEFFICIENTS, FORMULA, HISTFACTORY, Curve, curve_at
from fraccount.likelihood.compiled.memory cimport Memory, add_multiple, copy, dot, fill

cdef int MOST_CORNERS = 48
"""Rows for templates at the corner of their floor. A fit seldom rests in more than a few corners at once."""
cdef double MOST_GROWTH = 1e8
"""A huge variation makes HistFactory's polynomial pass through 0. At that root the sample's yield is free, however far
its other factors grow, and a fit may run there until the root has too few digits. So in such a `wild` sample the other
factors stop growing here. That leaves the maximum as it is, since the root makes up for them."""
cdef double SHARP = 0.01
"""A corner gets a row if it bends -ln L by more than this over the template's largest shift."""


@cython.final
cdef class Tables:
    """A `Layout` as pointers. It never changes, so that threads can share it."""

    def __init__(self, layout):
        self.arrays = []
        self.bins, self.floating, self.columns = layout.bins, layout.floating, layout.columns
        self.places, self.cells, self.widest = len(layout.values), len(layout.nominal), layout.widest
        self.n_curves, self.n_samples, self.n_uses = len(layout.curves), len(layout.samples), len(layout.uses)
        self.n_bin_factors, self.n_bin_errors = len(layout.bin_factors), len(layout.bin_errors)
        self.height = self.bins + min(MOST_CORNERS, layout.cornered)
        self.tape, self.has_tape = layout.tape, layout.tape is not None
        self.curves = <const CurveRow*>self.kept(layout.curves)
        self.samples = <const SampleRow*>self.kept(layout.samples)
        self.shifts = <const ShiftRow*>self.kept(layout.shifts)
        self.bin_factors = <const BinFactorRow*>self.kept(layout.bin_factors)
        self.bin_errors = <const BinErrorRow*>self.kept(layout.bin_errors)
        self.outputs = <const OutputRow*>self.kept(layout.outputs)
        self.uses = <const int*>self.kept(layout.uses)
        self.output_places = <const int*>self.kept(layout.output_places)
        self.column_of = <const int*>self.kept(layout.column_of)
        self.bin_of = <const int*>self.kept(layout.bin_of)
        self.values = <const double*>self.kept(layout.values)
        self.coefficients = <const double*>self.kept(layout.coefficients)
        self.nominal = <const double*>self.kept(layout.nominal)
        self.floors = <const double*>self.kept(layout.floors)
        self.amplitudes = <const double*>self.kept(layout.amplitudes)
        self.shift_values = <const double*>self.kept(layout.shift_values)
        self.errors = <const double*>self.kept(layout.errors)

    cdef const void* kept(self, array) except? NULL:
        """The address of a copy of the array, which lives as long as the tables do."""
        cdef bytes data = array.tobytes()
        self.arrays.append(data)
        return <const char*>data

    def counts(self, const double[:, ::1] points, double softness):
        """The expected counts at each point: [points, bins]."""
        cdef Expectation expectation = Expectation(self)
        counts = np.empty((points.shape[0], self.bins))
        cdef double[:, ::1] found = counts
        cdef Py_ssize_t row
        with nogil:
            for row in range(points.shape[0]):
                expectation.evaluate(&points[row, 0], softness, &found[row, 0])
        return counts

    def cell_counts(self, const double[::1] point):
        """The count of each cell. A bin error is shared among its samples in proportion to their variances."""
        cdef Expectation at = Expectation(self)
        cdef double[::1] bins = np.empty(self.bins), cells = np.empty(self.cells)
        cdef Slopes slopes
        cdef int number, first, cell
        at.new_slopes(&slopes)
        at.evaluate(&point[0], 0.0, &bins[0])
        at._by_bin_parameters(&slopes)
        for number in range(self.n_samples):
            first = self.samples[number].first_cell
            for cell in range(first, first + self.samples[number].size):
                cells[cell] = at.products[number] * at.by_product[cell]
        return np.asarray(cells)

    def slopes(self, const double[::1] point, double softness):
        """The derivatives of the bins by the shared parameters, [columns, bins], and by each bin's own, [floating]."""
        cdef Expectation at = Expectation(self)
        cdef double[::1] bins = np.empty(self.bins), own = np.zeros(self.places)
        cdef double[:, ::1] shared = np.empty((self.columns + 1, self.height))
        cdef Slopes slopes = Slopes(&shared[0, 0], &own[0], 0)
        at.evaluate(&point[0], softness, &bins[0])
        at.differentiate(&slopes, NULL)
        return np.asarray(shared)[: self.columns, : self.bins], np.asarray(own)[: self.floating]

    def gradients(self, const double[:, ::1] points, const double[::1] weights, double softness):
        """The gradient of the sum of weights * counts at each point: [points, floating]."""
        cdef Expectation at = Expectation(self)
        cdef double[::1] bins = np.empty(self.bins)
        cdef double[:, ::1] found = np.empty((points.shape[0], self.floating))
        cdef Slopes slopes
        cdef Py_ssize_t row
        at.new_slopes(&slopes)
        with nogil:
            for row in range(points.shape[0]):
                at.evaluate(&points[row, 0], softness, &bins[0])
                at.differentiate(&slopes, NULL)
                at.backward(&slopes, &weights[0], self.bins, &found[row, 0])
        return np.asarray(found)


@cython.final
cdef class Expectation:
    """One thread's evaluation of the tables. `differentiate` works at the point that was evaluated last."""

    def __init__(self, Tables tables):
        cdef Memory memory = Memory()
        cdef double[::1] scratch
        self.tables, self.memory = tables, memory
        if tables.has_tape:
            scratch = self.tape_array = tables.tape.scratch()
            self.tape_scratch = &scratch[0]
        self.point = memory.doubles(tables.places)
        copy(self.point, tables.values, tables.places)
        self.curves = <Curve*>memory.zeros(tables.n_curves, sizeof(Curve))
        self.pulls = memory.doubles(tables.n_curves)
        self.products = memory.doubles(tables.n_samples)
        self.rescalings = memory.doubles(tables.n_samples)
        self.templates = memory.doubles(tables.cells)
        self.heights = memory.doubles(tables.cells)
        self.floor_pulls = memory.doubles(tables.cells)
        self.caps = memory.doubles(tables.n_samples)
        self.passed = memory.doubles(tables.cells)
        self.rounded = memory.doubles(tables.cells)
        self.bin_factors = memory.doubles(tables.cells)
        self.by_product = memory.doubles(tables.cells)
        self.widths = memory.doubles(tables.n_bin_errors)
        self.by_template = memory.doubles(tables.widest)
        self.change = memory.doubles(tables.widest)
        self.corners = memory.integers(MOST_CORNERS)
        fill(self.bin_factors, 1.0, tables.cells)
        fill(self.rescalings, 1.0, tables.n_samples)

    cdef void evaluate(self, const double* point, double softness, double* bins) noexcept nogil:
        """The bins' counts. `softness` rounds the corner of a floor over that fraction of the cell's largest shift."""
        cdef const CurveRow* curve
        cdef const SampleRow* sample
        cdef int k, i, number
        cdef double product
        copy(self.point, point, self.tables.floating)
        if self.tables.has_tape:
            self.tables.tape.evaluate(self.point, self.tape_scratch, False)
        for k in range(self.tables.n_curves):
            curve = &self.tables.curves[k]
            if curve.kind == FORMULA:
                self.curves[k].value = self.tape_scratch[self.tables.outputs[curve.place].values]
            else:
                self.curves[k] = curve_at(
                    curve.kind, self.tables.coefficients + COEFFICIENTS * k, self.point[curve.place]
                )
        for k in range(self.tables.n_bin_factors):
            self.bin_factors[self.tables.bin_factors[k].cell] = 1.0
        for k in range(self.tables.n_bin_factors):
            self.bin_factors[self.tables.bin_factors[k].cell] *= self.point[self.tables.bin_factors[k].place]
        fill(bins, 0.0, self.tables.bins)
        for number in range(self.tables.n_samples):
            sample = &self.tables.samples[number]
            product = self.caps[number] = self._cap(sample) if sample.wild else 1.0
            for k in range(sample.first_use, sample.end_use):
                product *= self.curves[self.tables.uses[k]].value
            self.products[number] = product
            self._shift_template(sample)
            if sample.clipped:
                self.rescalings[number] = self._floor_template(number, softness)
                product *= self.rescalings[number]
            for i in range(sample.size):
                k = sample.first_cell + i
                bins[sample.first_bin + i] += product * self.templates[k] * self.bin_factors[k]
        self._add_bin_errors(bins)

    cdef double _cap(self, const SampleRow* sample) noexcept nogil:
        """The factor that keeps the product of a sample's rising normalisations at or below MOST_GROWTH."""
        cdef double growth = 1
        cdef int use
        for use in range(sample.first_use, sample.end_use):
            if self._grows(self.tables.uses[use]):
                growth *= self.curves[self.tables.uses[use]].value
        return min(MOST_GROWTH / growth, 1.0)

    cdef inline bint _grows(self, int curve) noexcept nogil:
        return self.tables.curves[curve].kind == HISTFACTORY and self.curves[curve].value > 1

    cdef void _shift_template(self, const SampleRow* sample) noexcept nogil:
        """Each shift adds odd t + even ramp(t)."""
        cdef double* template = self.templates + sample.first_cell
        cdef const double* odd
        cdef const ShiftRow* shift
        cdef double t, ramp
        cdef int k, i, size = sample.size
        if sample.density >= 0:
            copy(template, self.tape_scratch + self.tables.outputs[sample.density].values, size)
        else:
            copy(template, self.tables.nominal + sample.first_cell, size)
        for k in range(sample.first_shift, sample.end_shift):
            shift = &self.tables.shifts[k]
            odd = self.tables.shift_values + shift.offset
            t, ramp = self.point[self.tables.curves[shift.curve].place], self.curves[shift.curve].value
            for i in range(size):
                template[i] += t * odd[i] + ramp * odd[size + i]

    cdef double _floor_template(self, int number, double softness) noexcept nogil:
        """The hyperbola (z + sqrt(z^2 + w^2)) / 2 stands in for max(z, 0). Returns the factor that restores the
        total."""
        cdef const SampleRow* sample = &self.tables.samples[number]
        cdef double before = 0, after = 0, floor = self.tables.floors[number], z, width, root
        cdef int cell
        for cell in range(sample.first_cell, sample.first_cell + sample.size):
            before += self.templates[cell]
            z, width = self.templates[cell] - floor, softness * self.tables.amplitudes[cell]
            self.heights[cell] = z
            if z <= 0:
                self.templates[cell] = floor
            if width > 0:
                root = sqrt(z * z + width * width)
                self.templates[cell] += width * width / (2 * (root + fabs(z)))
                self.passed[cell], self.rounded[cell] = (1 + z / root) / 2, width * width / (2 * root * root * root)
            else:
                self.passed[cell], self.rounded[cell] = z > 0, 0.0
            after += self.templates[cell]
        return before / after if sample.rescaled and after > 0 else 1.0

    cdef void _add_bin_errors(self, double* bins) noexcept nogil:
        """Neighbouring rows with one bin and parameter t add t sqrt(sum (product * error)^2) together."""
        cdef const BinErrorRow* rows = self.tables.bin_errors
        cdef int first = 0, count = self.tables.n_bin_errors, end
        cdef double variance, error = 0
        while first < count:
            end, variance = first, 0.0
            while end < count and rows[end].place == rows[first].place and rows[end].bin == rows[first].bin:
                error = self.products[rows[end].sample] * self.tables.errors[end]
                variance += error * error
                end += 1
            fill(self.widths + first, sqrt(variance) if end > first + 1 else error, end - first)
            bins[rows[first].bin] += self.point[rows[first].place] * self.widths[first]
            first = end

    cdef int new_slopes(self, Slopes* slopes) except -1:
        """The further column takes the derivatives by fixed parameters, which nobody reads."""
        slopes.shared = self.memory.doubles(<Py_ssize_t>(self.tables.columns + 1) * self.tables.height)
        slopes.own = self.memory.doubles(self.tables.places)
        return 0

    cdef void differentiate(self, Slopes* slopes, const double* residuals) noexcept nogil:
        """With `residuals`, this also finds the corners, and `pulls`: d (sum of residuals * bins) / d curve."""
        cdef int number
        memset(slopes.shared, 0, sizeof(double) * (self.tables.columns + 1) * self.tables.height)
        fill(slopes.own, 0.0, self.tables.places)
        fill(self.pulls, 0.0, self.tables.n_curves if residuals else 0)
        slopes.rows = self.tables.bins
        if self.tables.has_tape:
            self.tables.tape.evaluate(self.point, self.tape_scratch, True)
        self._by_bin_parameters(slopes)
        for number in range(self.tables.n_samples):
            self._by_factors(number, slopes, residuals)
            self._by_templates(number, slopes, residuals)

    cdef void _by_bin_parameters(self, Slopes* slopes) noexcept nogil:
        """The derivatives by bin factors and bin errors, and `by_product`: d bin / d (its sample's product)."""
        cdef const SampleRow* sample
        cdef const BinFactorRow* factors = self.tables.bin_factors
        cdef const BinErrorRow* row
        cdef int number, cell, k, other, first = 0
        cdef double slope, error, share
        for number in range(self.tables.n_samples):
            sample = &self.tables.samples[number]
            for cell in range(sample.first_cell, sample.first_cell + sample.size):
                self.by_product[cell] = self.rescalings[number] * self.templates[cell] * self.bin_factors[cell]
        for k in range(self.tables.n_bin_factors):
            cell, number = factors[k].cell, factors[k].sample
            first = first if factors[first].cell == cell else k
            slope, other = self.products[number] * self.rescalings[number] * self.templates[cell], first
            while other < self.tables.n_bin_factors and factors[other].cell == cell:
                slope *= 1.0 if other == k else self.point[factors[other].place]
                other += 1
            sample = &self.tables.samples[number]
            _add(self.tables, slopes, factors[k].place, sample.first_bin + cell - sample.first_cell, slope)
        for k in range(self.tables.n_bin_errors):
            row, error = &self.tables.bin_errors[k], self.tables.errors[k]
            sample = &self.tables.samples[row.sample]
            share = self.products[row.sample] * error / self.widths[k] if self.widths[k] != 0 else 1.0
            self.by_product[sample.first_cell + row.bin - sample.first_bin] += self.point[row.place] * share * error
            _add(self.tables, slopes, row.place, row.bin, share * self.products[row.sample] * error)

    cdef void _by_factors(self, int number, Slopes* slopes, const double* residuals) noexcept nogil:
        cdef const SampleRow* sample = &self.tables.samples[number]
        cdef const double* by_product = self.by_product + sample.first_cell
        cdef double* bins = slopes.shared + sample.first_bin
        cdef const OutputRow* output
        cdef Py_ssize_t height = self.tables.height
        cdef int use, other, k, j
        cdef double pull = dot(residuals + sample.first_bin, by_product, sample.size) if residuals else 0.0
        cdef double others
        for use in range(sample.first_use, sample.end_use):
            k = self.tables.uses[use]
            if self.curves[k].value != 0:
                others = self.products[number] / self.curves[k].value
            else:
                others = self.caps[number]
                for other in range(sample.first_use, sample.end_use):
                    others *= 1.0 if other == use else self.curves[self.tables.uses[other]].value
            if others == 0 or (self.caps[number] < 1 and self._grows(k)):
                continue
            self.pulls[k] += others * pull
            if self.tables.curves[k].kind != FORMULA:
                add_multiple(
                    bins + height * self.tables.column_of[self.tables.curves[k].place],
                    others * self.curves[k].slope, by_product, sample.size,
                )
                continue
            output = &self.tables.outputs[self.tables.curves[k].place]
            for j in range(output.end_place - output.first_place):
                add_multiple(
                    bins + height * self.tables.column_of[self.tables.output_places[output.first_place + j]],
                    others * self.tape_scratch[output.slopes + j], by_product, sample.size,
                )

    cdef void _by_templates(self, int number, Slopes* slopes, const double* residuals) noexcept nogil:
        cdef const SampleRow* sample = &self.tables.samples[number]
        if self.products[number] == 0 or (sample.first_shift == sample.end_shift and sample.density < 0):
            return
        cdef const double* factors = self.bin_factors + sample.first_cell
        cdef const double* template = self.templates + sample.first_cell
        cdef const double* odd
        cdef const OutputRow* output
        cdef Py_ssize_t height = self.tables.height
        cdef int size = sample.size, first_row = slopes.rows, corners = 0, i, k, cell, curve, place
        cdef double product = self.products[number] * self.rescalings[number], mean = 0, total = 0, slope, pull
        cdef double* column

        # by_template is d (sum of residuals * bins) / d template. At a corner, it is then replaced by the root of the
        # curvature, so that the corner's row enters the Hessian as a bin of weight 1 would.
        fill(self.by_template, 0.0, size)
        if residuals:
            for i in range(size if sample.rescaled else 0):
                mean += residuals[sample.first_bin + i] * factors[i] * template[i]
                total += template[i]
            mean /= total or 1.0
            for i in range(size):
                self.by_template[i] = product * (residuals[sample.first_bin + i] * factors[i] - mean)
            for i in range(size if sample.clipped else 0):
                cell = sample.first_cell + i
                slope = self.by_template[i] * self.rounded[cell]
                self.floor_pulls[cell] = self.by_template[i]
                self.by_template[i] *= self.passed[cell]
                if slope * self.tables.amplitudes[cell] * self.tables.amplitudes[cell] > SHARP and slopes.rows < height:
                    self.corners[corners], self.rounded[cell] = i, sqrt(slope)
                    corners += 1
                    slopes.rows += 1
        for k in range(sample.first_shift, sample.end_shift):
            odd, curve = self.tables.shift_values + self.tables.shifts[k].offset, self.tables.shifts[k].curve
            column = slopes.shared + height * self.tables.column_of[self.tables.curves[curve].place]
            slope, pull = self.curves[curve].slope, 0.0
            if sample.clipped:
                for i in range(size):
                    self.change[i] = odd[i] + slope * odd[size + i]
                self.pulls[curve] += dot(self.by_template, odd + size, size)
                self._add_change(number, column, corners, first_row)
                continue
            for i in range(size):  # Without a floor all of that is one loop, in which most fits spend their time.
                column[sample.first_bin + i] += product * factors[i] * (odd[i] + slope * odd[size + i])
                pull += self.by_template[i] * odd[size + i]
            self.pulls[curve] += pull
        if sample.density >= 0:
            output = &self.tables.outputs[sample.density]
            for k in range(output.end_place - output.first_place):
                copy(self.change, self.tape_scratch + output.slopes + <Py_ssize_t>k * size, size)
                place = self.tables.output_places[output.first_place + k]
                self._add_change(number, slopes.shared + height * self.tables.column_of[place], corners, first_row)

    cdef inline void _add_change(self, int number, double* column, int corners, int first_row) noexcept nogil:
        """Adds to a column what follows from the `change` of a sample's template before its floor."""
        cdef const SampleRow* sample = &self.tables.samples[number]
        cdef const double* factors = self.bin_factors + sample.first_cell
        cdef const double* template = self.templates + sample.first_cell
        cdef double before = 0, after = 0, total = 0, rescaling = self.rescalings[number]
        cdef double product = self.products[number]
        cdef int i, corner
        if sample.clipped:
            for i in range(corners):
                corner = self.corners[i]
                column[first_row + i] += self.rounded[sample.first_cell + corner] * self.change[corner]
            for i in range(sample.size):
                before += self.change[i]
                self.change[i] *= rescaling * self.passed[sample.first_cell + i]
                after += self.change[i]
                total += template[i]
            if sample.rescaled and total > 0:
                add_multiple(self.change, (before - after) / total, template, sample.size)
        for i in range(sample.size):
            column[sample.first_bin + i] += product * factors[i] * self.change[i]

    cdef void forward(self, const Slopes* slopes, const double* step, double* rows) noexcept nogil:
        """J step: the change of all rows that goes with a small step of the parameters."""
        cdef int place, column
        fill(rows, 0.0, slopes.rows)
        for place in range(self.tables.floating):
            column = self.tables.column_of[place]
            if step[place] == 0:
                continue
            if column < 0:
                rows[self.tables.bin_of[place]] += slopes.own[place] * step[place]
            else:
                add_multiple(rows, step[place], slopes.shared + <Py_ssize_t>column * self.tables.height, slopes.rows)

    cdef void backward(self, const Slopes* slopes, const double* weights, int rows, double* sums) noexcept nogil:
        """J' weights: the gradient of the sum of weights * the first rows."""
        cdef int place, column
        for place in range(self.tables.floating):
            column = self.tables.column_of[place]
            if column < 0:
                sums[place] = slopes.own[place] * weights[self.tables.bin_of[place]]
            else:
                sums[place] = dot(slopes.shared + <Py_ssize_t>column * self.tables.height, weights, rows)


cdef inline void _add(Tables tables, Slopes* slopes, int place, int bin, double slope) noexcept nogil:
    if tables.column_of[place] < 0:
        slopes.own[place] += slope
    else:
        slopes.shared[<Py_ssize_t>tables.column_of[place] * tables.height + bin] += slope
