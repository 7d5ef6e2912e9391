"""The maximum-likelihood fit of one data set after another, by Newton's method.

Each count has a dual value z, which tends to count / mean and gives its bin the weight z / mean in the Hessian. With
z = 1 the first step is one of Fisher scoring, which brings a mean to its count from any distance, and the last steps
are Newton's. The padding of empty bins is a barrier that keeps their means positive.

Of the second derivatives of the means, the Hessian has only those of the interpolations, which are diagonal. Where
that makes the fit slow, conjugate gradients bring in the rest.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from fraccount.fitting.maxima cimport Prospects
from fraccount.fitting.quadratic cimport PINNED, Quadratic
from fraccount.likelihood.compiled.curves cimport FORMULA, Curve
from fraccount.likelihood.compiled.expectation cimport Expectation, Slopes, Tables
from fraccount.likelihood.compiled.memory cimport Memory, add_multiple, clip, copy, dot, fill
from fraccount.likelihood.compiled.terms cimport Terms, precision, truncation

cdef int MOST_STEPS = 60
"""Most fits take under ten. One that needs more than this starts again from a smoother problem."""
cdef double FIRST_BARRIER = 0.1
"""That smoother problem gives each empty bin this share of an event."""
cdef int LAST_DESCENTS = 4
cdef double CREEPING = 100
"""After that, a fit has arrived if a whole descent gains less than so many tolerances. It is then on its way to a
maximum at infinity, as where a free factor multiplies a template that errors cancel."""
cdef int MOST_CUTS = 30
"""How often a step is shortened before the fit counts as stalled."""
cdef double STALLED = 1e-5
"""A step that promises less than this may gain nothing, through rounding."""
cdef double LEAVING = 0.3
"""While a mean grows by this fraction in a step it may be leaving the barrier, where every step promises little."""
cdef double SLOW = 0.1
"""If the promise falls by less than this factor in a full step, the Hessian lacks something."""
cdef double LEAST_DIAGONAL = 0.2
"""Negative bends may lower a constraint's curvature to this share, so that the Hessian stays positive."""
cdef double SADDLE = 0.02, SADDLE_STEP = 0.3
"""A curvature below minus this share of the constraint's marks a saddle, which a step of so many sigmas leaves."""
cdef int MOST_CONJUGATE_STEPS = 12
cdef double PROBE = 1e-6
"""The step of a difference quotient, in standard deviations."""
cdef int MOST_BENDS = 30
"""Each second derivative of a formula costs an evaluation in every step."""
cdef int MOST_RESTARTS = 12
"""A fit looks at so many prospects of another maximum."""
cdef double APART = 0.2
"""A restart is given up once its `watched` parameter is back within this of where it was."""
cdef double ROUGH = 0.03
"""It is finished only if, fitted to this tolerance, it comes near the best."""
cdef int LONG = 40
"""A fit that takes more evaluations than this has crossed rough ground, where another start may end elsewhere."""


@cython.final
cdef class Fitter:
    """One thread's fits. `softness` is that of the corners of floored templates."""

    cdef Tables tables
    cdef Terms terms
    cdef Expectation expectation
    cdef Quadratic quadratic
    cdef Prospects prospects
    cdef Memory memory
    cdef Py_ssize_t evaluations
    cdef Slopes nearby
    cdef int size, watched
    cdef bint bending
    cdef double value, softness, least_softness, barrier
    cdef const double* counts
    cdef const double* centres
    cdef const unsigned char* seen
    # By count:
    cdef double* means
    cdef double* reached
    cdef double* duals
    cdef double* ratios
    cdef double* residuals
    cdef double* growth
    # By parameter:
    cdef double* point
    cdef double* low
    cdef double* high
    cdef double* below
    cdef double* above
    cdef double* gradient
    cdef double* constraints
    cdef double* curvatures
    cdef double* step
    cdef double* turn
    cdef double* trial
    cdef double* best
    cdef double* vectors

    def __init__(self, Tables tables, Terms terms, double softness):
        cdef Memory memory = Memory()
        cdef int size = tables.floating, counts = terms.size + tables.height
        self.tables, self.terms, self.memory, self.size, self.least_softness = tables, terms, memory, size, softness
        self.expectation, self.watched = Expectation(tables), -1
        self.quadratic, self.prospects = Quadratic(self.expectation), Prospects(self.expectation, terms)
        self.expectation.new_slopes(&self.nearby)
        self.means, self.reached, self.duals = memory.doubles(counts), memory.doubles(counts), memory.doubles(counts)
        self.residuals, self.growth = memory.doubles(counts), memory.doubles(counts)
        self.ratios = memory.doubles(counts)
        self.low, self.high, self.below = memory.doubles(size), memory.doubles(size), memory.doubles(size)
        self.above, self.gradient, self.constraints = memory.doubles(size), memory.doubles(size), memory.doubles(size)
        self.step, self.turn, self.trial = memory.doubles(size), memory.doubles(size), memory.doubles(size)
        self.best, self.curvatures, self.vectors = memory.doubles(size), memory.doubles(size), memory.doubles(6 * size)

    def fit(
        self, const double[:, ::1] counts, const double[:, ::1] centres, const unsigned char[::1] seen,
        double[:, ::1] points, const unsigned char[:, ::1] fixed, const double[::1] low, const double[::1] high,
        double tolerance, int first_searched, double[::1] values, unsigned char[::1] converged,
        unsigned char[::1] doubtful,
    ):
        """Moves each of the `points` to its maximum. The data and `fixed` have as many rows, or one for all.

        From the row `first_searched` on, other maxima are looked for too. Returns the number of evaluations.
        """
        cdef Py_ssize_t row, before
        cdef int place
        cdef const unsigned char* stays
        self.seen = &seen[0]
        with nogil:
            for row in range(points.shape[0]):
                self.counts = &counts[row if counts.shape[0] > 1 else 0, 0]
                self.centres = &centres[row if centres.shape[0] > 1 else 0, 0]
                self.point, stays = &points[row, 0], &fixed[row if fixed.shape[0] > 1 else 0, 0]
                for place in range(self.size):
                    self.low[place] = self.point[place] if stays[place] else low[place]
                    self.high[place] = self.point[place] if stays[place] else high[place]
                    self.point[place] = clip(self.point[place], self.low[place], self.high[place])
                before = self.evaluations
                converged[row] = self._local_fit(tolerance)
                doubtful[row] = self.evaluations - before > LONG
                if converged[row] and row >= first_searched:
                    doubtful[row] |= self._search(tolerance)
                values[row] = self.value
        return self.evaluations

    cdef bint _local_fit(self, double tolerance) noexcept nogil:
        """A fit that stalls, in a corner or along a mean of 0, is led there by ever lower barriers and sharper
        corners."""
        cdef double barrier, softness, value, before
        cdef int attempt, _
        fill(self.duals, 1.0, self.terms.size)
        if self._descend(tolerance, MOST_STEPS, self.terms.padding, self.least_softness):
            return True
        value = self.value
        copy(self.best, self.point, self.size)
        if self.tables.has_tape and isfinite(value) and self._descend_with_bends(tolerance):
            return True
        copy(self.point, self.best, self.size)
        self.value = value
        # Softer corners raise means, so that a fit may then stray where the true ones are negative.
        for attempt in range(2 if isfinite(value) else 0):
            barrier = FIRST_BARRIER
            fill(self.duals, 1.0, self.terms.size)
            while barrier > 2 * self.terms.padding:
                softness = self.least_softness if attempt else max(sqrt(barrier / 10), self.least_softness)
                self._descend(barrier / 10, MOST_STEPS, barrier, softness)
                barrier /= 10
            before = value
            for _ in range(LAST_DESCENTS):
                if self._descend(tolerance, MOST_STEPS, self.terms.padding, self.least_softness):
                    return True
                if fabs(self.value - before) < CREEPING * tolerance and self.value < value + CREEPING * tolerance:
                    return True
                before = self.value
            if self.value < value:
                value = self.value
                copy(self.best, self.point, self.size)
            copy(self.point, self.best, self.size)
            self.value = value
            if self.tables.height == self.tables.bins:
                break
        return False

    cdef bint _descend_with_bends(self, double tolerance) noexcept nogil:
        """A descent whose Hessian also has the formulas' second derivatives in each free parameter.

        At the least yield of a quadratic in a coupling, where a deficit leads, the means have no slope. Without the
        second derivative the step in the coupling is then so long that its cuts stop all other parameters too.
        """
        cdef bint arrived
        fill(self.duals, 1.0, self.terms.size)
        self.bending = True
        arrived = self._descend(tolerance, MOST_STEPS, self.terms.padding, self.least_softness)
        self.bending = False
        return arrived

    cdef void _add_bends(self) noexcept nogil:
        """Adds sum(residual d^2 mean / d parameter^2) to the diagonal where it is positive, as a difference quotient.

        With many free parameters, only the first few are taken.
        """
        cdef int bins = self.tables.bins, place, taken = 0
        cdef double* here = self.vectors
        cdef double* there = here + self.size
        cdef double* diagonal = self.quadratic.diagonal
        cdef double probe, bend
        self.expectation.backward(&self.quadratic.slopes, self.residuals, bins, here)
        for place in range(self.size):
            if self.constraints[place] > 0 or self.low[place] == self.high[place] or taken == MOST_BENDS:
                continue
            taken += 1
            probe = PROBE * (fabs(self.point[place]) + 1) * (1 if self.above[place] > -self.below[place] else -1)
            copy(self.trial, self.point, self.size)
            self.trial[place] += probe
            self.expectation.evaluate(self.trial, self.softness, self.reached)
            self.expectation.differentiate(&self.nearby, NULL)
            self.evaluations += 1
            self.expectation.backward(&self.nearby, self.residuals, bins, there)
            bend = (there[place] - here[place]) / probe
            if 0 < bend < INFINITY:
                diagonal[place] += bend

    cdef bint _search(self, double tolerance) noexcept nogil:
        """Starts again wherever maxima.pyx sees a prospect, and keeps the best. Returns whether it met a second
        maximum."""
        cdef double value = self.value, far = 0
        cdef int attempt, place
        cdef bint arrived, met = False
        copy(self.best, self.point, self.size)
        self.prospects.find(self.best, value, self.centres, self.low, self.high)
        for attempt in range(MOST_RESTARTS):
            place = self.prospects.take(&far)
            if place < 0:
                break
            self.point[place] = far
            fill(self.duals, 1.0, self.terms.size)
            self.watched = place
            arrived = self._descend(max(tolerance, ROUGH), MOST_STEPS, self.barrier, self.softness)
            self.watched, met = -1, met or arrived
            if arrived and self.value < value + ROUGH:
                arrived = self._descend(tolerance, MOST_STEPS, self.barrier, self.softness)
            if arrived and self.value < value - STALLED:
                value = self.value
                copy(self.best, self.point, self.size)
                self.prospects.find(self.best, value, self.centres, self.low, self.high)
            copy(self.point, self.best, self.size)
            self.value = value
        return met

    cdef double _value_at(self, const double* point) noexcept nogil:
        """-ln L, with the padded means left in `reached`."""
        self.evaluations += 1
        self.expectation.evaluate(point, self.softness, self.reached)
        self.terms.extend(point, self.reached)
        return self.terms.value(point, self.reached, self.counts, self.centres, self.seen, self.barrier)

    cdef bint _descend(self, double tolerance, int steps, double barrier, double softness) noexcept nogil:
        """Takes steps until one has promised less than the tolerance in -2 ln L. False if none did."""
        cdef double promise, last_promise = INFINITY, length = 1.0
        cdef bint done, leaving, slow = False, winding = False
        cdef int iteration
        self.barrier, self.softness = barrier, softness
        self.value = self._value_at(self.point)
        if not isfinite(self.value):
            return False
        copy(self.means, self.reached, self.terms.size)
        for iteration in range(steps):
            self._linearise()
            promise = self.quadratic.bounded_step(self.gradient, self.below, self.above, self.step)
            if not isfinite(promise):
                return False
            slow = iteration >= 3 and promise > tolerance / 100 and (slow or promise > SLOW * last_promise)
            if slow:
                promise = self._refine_step(promise)
            leaving = self._find_growth() > LEAVING
            done = iteration > 0 and promise < tolerance and not leaving
            if done and self._leave_saddle():
                done, promise, slow = False, 1.0, False
                self._find_growth()
            winding = winding or (iteration >= 3 and length < 1)
            fill(self.turn, 0.0, self.size)
            if winding and not done:
                self._find_turn()
            length = self._advance(1 if done else MOST_CUTS)
            if self.watched >= 0 and fabs(self.point[self.watched] - self.best[self.watched]) < APART:
                return False
            if done or (iteration > 0 and length < 1e-3 and promise < STALLED and not leaving):
                return True
            if length == 0:
                if iteration > 0:
                    return False
                self._value_at(self.point)
            self._update_duals()
            last_promise = promise
        return False

    cdef void _linearise(self) noexcept nogil:
        """The gradient and the parabola at the point, which must be the one evaluated last."""
        cdef int bins = self.tables.bins, i, place
        cdef double* diagonal = self.quadratic.diagonal
        cdef double tau
        cdef Curve curve
        for i in range(self.terms.size):
            self.ratios[i] = self._ratio(i)
        for i in range(bins):
            self.residuals[i] = 1 - self.duals[i] if self.seen[i] else 0.0
            self.quadratic.weights[i] = self.duals[i] / self.means[i] if self.seen[i] else 0.0
            self.growth[i] = 1 - self.ratios[i] if self.seen[i] else 0.0
        self.expectation.differentiate(&self.quadratic.slopes, self.residuals)
        fill(self.quadratic.weights + bins, 1.0, self.quadratic.slopes.rows - bins)
        self.expectation.backward(&self.quadratic.slopes, self.growth, bins, self.gradient)
        for place in range(self.size):
            self.constraints[place] = precision(self.terms, place, self.point[place], self.centres[place])
            self.gradient[place] += (self.point[place] - self.centres[place]) * self.constraints[place]
            self.below[place] = self.low[place] - self.point[place]
            self.above[place] = self.high[place] - self.point[place]
        for i in range(bins, self.terms.size):
            place, tau = self.terms.counted[i - bins], self.terms.taus[i - bins]
            self.gradient[place] += tau * (1 - self.ratios[i])
            self.constraints[place] += tau * tau * self.duals[i] / self.means[i]
        for i in range(self.terms.n_truncated):
            place, curve = self.terms.truncated[i], truncation(self.terms, i, self.point)
            self.gradient[place] += curve.slope
            self.constraints[place] = max(self.constraints[place] + curve.bend, 0.0)
        copy(diagonal, self.constraints, self.size)
        for i in range(self.tables.n_curves):
            place = self.tables.curves[i].place
            if self.tables.curves[i].kind != FORMULA and place < self.size:
                diagonal[place] += self.expectation.pulls[i] * self.expectation.curves[i].bend
        copy(self.curvatures, diagonal, self.size)
        for place in range(self.size):
            diagonal[place] = max(diagonal[place], LEAST_DIAGONAL * self.constraints[place])
        if self.bending:
            self._add_bends()

    cdef bint _leave_saddle(self) noexcept nogil:
        """Variations that go the same way have no slope at their nominal value, where -ln L may yet bend down.

        If it does along a parameter, the step is made to go that way.
        """
        cdef int place, i
        cdef const double* slopes
        cdef double curvature
        for place in range(self.size):
            curvature = self.curvatures[place]
            if curvature >= 0 or self.constraints[place] == 0 or self.quadratic.roles[place] == PINNED:
                continue
            slopes = self.quadratic.slopes.shared + <Py_ssize_t>self.tables.column_of[place] * self.tables.height
            for i in range(self.quadratic.slopes.rows):
                curvature += self.quadratic.weights[i] * slopes[i] * slopes[i]
            if curvature < -SADDLE * self.constraints[place]:
                fill(self.step, 0.0, self.size)
                self.step[place] = SADDLE_STEP / sqrt(self.constraints[place])
                self.step[place] *= -1 if self.gradient[place] > 0 else 1
                return True
        return False

    cdef inline double _ratio(self, int i) noexcept nogil:
        return (self.counts[i] + self.barrier * self.terms.usual[i]) / self.means[i]

    cdef double _refine_step(self, double promise) noexcept nogil:
        """Conjugate gradients on the whole Hessian, with the parabola's as preconditioner. Gives the new promise."""
        cdef int size = self.size, iteration, place
        cdef double* found = self.vectors
        cdef double* rest = found + size
        cdef double* downhill = rest + size
        cdef double* direction = downhill + size
        cdef double* bent = direction + size
        cdef double left, before, curvature, norm = promise
        for place in range(size):
            if self.quadratic.roles[place] == PINNED and self.step[place] != 0:
                return promise
        fill(found, 0.0, size)
        copy(rest, self.gradient, size)
        copy(direction, self.step, size)
        left = -dot(rest, direction, size)
        for iteration in range(MOST_CONJUGATE_STEPS):
            self._hessian_times(direction, PROBE / sqrt(norm), bent)
            curvature = dot(direction, bent, size)
            if not curvature > 1e-4 * norm:
                # The Hessian is flat or negative here, as on a saddle. Go on by a good part of a standard deviation.
                add_multiple(found, max(2 * left / norm, 0.3 / sqrt(norm)), direction, size)
                break
            add_multiple(found, left / curvature, direction, size)
            add_multiple(rest, left / curvature, bent, size)
            self.quadratic.solve(rest, downhill)
            before, left = left, -dot(rest, downhill, size)
            if not left > 1e-3 * promise:
                break
            for place in range(size):
                direction[place] = downhill[place] + left / before * direction[place]
            norm = left + (left / before) * (left / before) * norm
        before = 1.0
        for place in range(size):
            if found[place] < self.below[place] or found[place] > self.above[place]:
                before = min(before, clip(found[place], self.below[place], self.above[place]) / found[place])
        left = -before * dot(self.gradient, found, size)
        if not left > (0 if before == 1 else promise):
            return promise
        for place in range(size):
            self.step[place] = before * found[place]
        return left

    cdef void _hessian_times(self, const double* direction, double probe, double* product) noexcept nogil:
        """The means' second derivatives enter as the change of J' residuals over a small step."""
        cdef int bins = self.tables.bins, place
        cdef double* other = self.vectors + 5 * self.size
        self.quadratic.multiply(direction, bins, product)
        for place in range(self.size):
            product[place] += self.constraints[place] * direction[place]
            self.trial[place] = self.point[place] + probe * direction[place]
        self.expectation.evaluate(self.trial, self.softness, self.reached)
        self.expectation.differentiate(&self.nearby, NULL)
        self.evaluations += 1
        self.expectation.backward(&self.nearby, self.residuals, bins, other)
        self.expectation.backward(&self.quadratic.slopes, self.residuals, bins, self.trial)
        for place in range(self.size):
            product[place] += (other[place] - self.trial[place]) / probe

    cdef double _find_growth(self) noexcept nogil:
        """The relative change of each mean that the step promises, and the largest."""
        cdef int bins = self.tables.bins, i
        cdef double largest = 0
        self.expectation.forward(&self.quadratic.slopes, self.step, self.growth)
        for i in range(bins, self.terms.size):
            self.growth[i] = self.terms.taus[i - bins] * self.step[self.terms.counted[i - bins]]
        for i in range(self.terms.size):
            self.growth[i] = self.growth[i] / self.means[i] if self.seen[i] else 0.0
            largest = max(largest, self.growth[i])
        return largest

    cdef void _find_turn(self) noexcept nogil:
        """In a narrow, bent valley, a term of second order keeps the means where the straight step promised them."""
        cdef int bins = self.tables.bins, i
        cdef double share = 0.1
        for i in range(self.size):
            self.trial[i] = self.point[i] + share * self.step[i]
        self.expectation.evaluate(self.trial, self.softness, self.reached)
        self.terms.extend(self.trial, self.reached)
        for i in range(bins):
            self.reached[i] -= self.means[i] * (1 + share * self.growth[i])
            self.reached[i] *= self.quadratic.weights[i] / (share * share)
        self.expectation.backward(&self.quadratic.slopes, self.reached, bins, self.trial)
        self.quadratic.solve(self.trial, self.turn)
        if not isfinite(dot(self.turn, self.turn, self.size)):
            fill(self.turn, 0.0, self.size)

    cdef double _advance(self, int attempts) noexcept nogil:
        """Moves along the step as far as -ln L falls. Gives the share of the step that was taken."""
        cdef double slope = min(dot(self.gradient, self.step, self.size), 0.0), length = 1.0, step, value, fall
        cdef int attempt, i
        for attempt in range(attempts):
            for i in range(self.size):
                step = self.step[i]
                self.trial[i] = clip(self.point[i] + length * (step + length * self.turn[i]), self.low[i], self.high[i])
                if length == 1 and step != 0 and (step == self.below[i] or step == self.above[i]):
                    self.trial[i] = self.low[i] if step < 0 else self.high[i]
            value = self._value_at(self.trial)
            # Armijo's rule, which cannot ask for more than there is to gain, with room for rounding.
            if value <= self.value + 1e-4 * max(length * slope, -1 - fabs(self.value)) + 1e-13 * (1 + fabs(self.value)):
                self.value = value
                copy(self.point, self.trial, self.size)
                copy(self.means, self.reached, self.terms.size)
                return length
            fall = 0.0
            for i in range(self.terms.size):
                fall = max(fall, 1 - self.reached[i] / self.means[i]) if self.seen[i] else fall
            if 1 <= fall < INFINITY:  # Stop just short of the first mean that would turn negative.
                length *= max(0.99 / fall, 1e-3)
            elif isfinite(value):  # Go to the minimum of the parabola through what is known.
                length *= clip(length * slope / (2 * (length * slope - value + self.value)), 0.1, 0.5)
            else:
                length *= 0.1
        return 0.0

    cdef void _update_duals(self) noexcept nogil:
        """Newton's step for z mean = count, from the means before the step, kept within reach of count / mean."""
        cdef int i
        cdef double ratio, dual
        for i in range(self.terms.size):
            if self.seen[i]:
                ratio = self._ratio(i)
                dual = self.duals[i]
                dual = clip(self.ratios[i] - dual * self.growth[i], dual / 100, 10 * max(dual, ratio))
                self.duals[i] = max(dual, min(ratio / 10, 1.0))
