"""The distribution of X = sum w_i N_i for few events, positive weights and Poisson counts, with its atoms exact.

Each weight is rounded to a multiple of the spacing h, w_i = h k_i + r_i, so that X = h K + R. The probabilities of the
whole number K follow from Panjer's recursion, which only adds positive terms:

    P(K = 0) = exp(-sum rate_i),    m P(K = m) = sum_i rate_i k_i P(K = m - k_i).

Only in the few cells m around x / h does the remainder R decide on which side of x an outcome lies. There the likely
sets of counts are listed, each at its exact position. For the many unlikely ones R is taken as a Gaussian.

Weights below h / 2 are light: they spread each listed set into a narrow cluster. All clusters have one shape, which
is the distribution of the light terms alone, and gets a finer lattice of the same kind.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, erfc, exp, fabs, floor, fmax, fmin, lgamma, log, rint, sqrt

cdef enum:
    BLOCK = 16  # Cells that are summed together, in the processor's vector registers.
    FEWEST_SETS = 192  # There is room for so many sets and one more for a block of cells, which keeps their sum quick.
    FEWEST_LIGHT_CELLS = 1024  # The largest light weight spans a cell of these even at the highest rate allowed.
    LIGHT_CELLS_A_SET = 16  # A cluster of n times the least listed probability gets n times so many cells.
    CELLS_A_TRIAL = 64  # One number of cells is tried for so many cells, which costs little beside the recursion.
    MOST_TRIALS = 512
    NEIGHBOURHOOD = 64  # The cells around x reach this fraction of the lattice to either side.

# Bernstein's inequality leaves less than 1e-9 of a sum of Poisson counts beyond so many of its standard deviations
# plus so many of its largest weight from its mean.
cdef double REACH_SIGMAS = 6.5, REACH_WEIGHTS = 14.0
cdef double TRIAL_RANGE = 0.1  # The numbers of cells that are tried span this fraction.
cdef double PEAK = 2.0  # Cells so many times as probable as those around are a peak.
cdef double CELL_ROUNDING = 1e-6  # The rounding of x / h stays far below this.


cdef struct Estimate:
    double value
    double error


def fitting_cells(const double[::1] weights, const double[::1] rates, double top, double fewest):
    """A number of cells, a little above `fewest`, on which the weights lie well: sum rate_i r_i^2 is least."""
    cdef Py_ssize_t i, trial, cells, best = 0, trials = <Py_ssize_t>fmin(fewest / CELLS_A_TRIAL + 1, MOST_TRIALS)
    cdef double variance, steps, scale, least = INFINITY
    for trial in range(trials):
        cells = <Py_ssize_t>ceil(fewest * (1 + TRIAL_RANGE * trial / trials))
        variance, scale = 0.0, cells / top
        for i in range(len(weights)):
            steps = fmin(weights[i] * scale, cells)
            variance += rates[i] * (steps - <Py_ssize_t>(steps + 0.5)) ** 2
        if variance < least:
            best, least = cells, variance
    return best


cdef class Lattice:
    """P(X <= x) for x up to `top`, on a lattice of so many `cells`. The weights are positive and ascending."""

    cdef readonly double spacing
    cdef readonly Py_ssize_t cells
    cdef const double[::1] weights, rates
    cdef Py_ssize_t[::1] steps  # k_i
    cdef Py_ssize_t light, usable, last  # Terms before `light` have k = 0; those from `usable` on lie far past `last`.
    cdef double[::1] memory
    cdef double* mass  # P(K = m), with zeros before m = 0
    cdef double* cumulative  # P(K <= m)
    cdef double least_remainder, most_remainder, light_reach

    # The listed sets, as one chain for each cell from `first_listed` to `last_listed`.
    cdef Py_ssize_t first_listed, last_listed, listed, room, tries
    cdef Py_ssize_t[::1] chain_start, chain_next
    cdef double[::1] set_position, set_mass, best_factor
    cdef double least
    cdef Lattice cluster

    def __init__(self, const double[::1] weights, const double[::1] rates, double top, Py_ssize_t cells):
        cdef Py_ssize_t i
        self.weights, self.rates, self.cells, self.spacing = weights, rates, cells, top / cells
        self.steps = np.empty(len(weights), dtype=np.intp)
        for i in range(len(weights)):
            # A term that lies far past the top needs no exact step, and so has no remainder to speak of.
            self.steps[i] = <Py_ssize_t>rint(fmin(weights[i] / self.spacing, 4.0 * cells))
            self.light += self.steps[i] == 0
            self.usable += self.steps[i] < 4 * cells
        self._bound_remainder()
        doubtful = (self.most_remainder - self.least_remainder) / self.spacing  # cells past the top that can matter
        self.last = cells + cells // NEIGHBOURHOOD + <Py_ssize_t>ceil(doubtful) + 1
        self._recur()
        self.forget()

    def forget(self):
        """Drop the listed sets."""
        self.first_listed, self.last_listed, self.least = 0, -1, 1.0

    def below(self, double x):
        """P(X <= x) and its absolute error."""
        cdef Estimate found = self._below(x)
        return found.value, found.error

    def is_peaked(self, double low, double high):
        """Whether a cell that can matter from `low` to `high` stands out above the least of them."""
        cdef Py_ssize_t m
        cdef double least = 1.0, most = 0.0
        for m in range(self._first_cell(low), self._last_cell(high) + 1):
            least, most = fmin(least, self.mass[m]), fmax(most, self.mass[m])
        return most > PEAK * least

    def bracket(self, double level):
        """An interval that holds the quantile of this level; None if the lattice does not reach it."""
        cdef Py_ssize_t low = -1, high = self.cells, middle
        if self.cumulative[high] < level:
            return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.cumulative[middle] < level else (low, middle)
        return high * self.spacing + self.least_remainder, high * self.spacing + self.most_remainder

    def crossing(self, double level, double low, double high, double tolerance):
        """The least x with P(X <= x) >= level, or one at which it is no more than `tolerance` above that.

        Secants find it quickly where the distribution is smooth. They alternate with halvings, which find an atom.
        """
        cdef double under = self._below(low).value, over = self._below(high).value, middle, value
        cdef bint secant = False
        while over - level > tolerance and low < (middle := (low + high) / 2) < high:
            if secant and under < level:
                middle = low + (high - low) * (level + tolerance / 2 - under) / (over - under)
            value, secant = self._below(middle).value, not secant
            if value >= level:
                high, over = middle, value
            else:
                low, under = middle, value
        return high

    def resolve(self, double low, double high, double least, Py_ssize_t tries):
        """List the sets of counts more probable than `least` that can matter from `low` to `high`.

        They replace any earlier list. Returns False, and lists nothing, if that takes more than so many `tries`.
        """
        cdef Py_ssize_t i, cells, room = FEWEST_SETS + self.cells // BLOCK
        cdef double mode, heaviest = 0.0
        self.first_listed, self.last_listed = self._first_cell(low), self._last_cell(high)
        self.least, self.tries, self.listed, self.cluster = least, tries, 0, None
        self.chain_start = np.full(max(self.last_listed - self.first_listed + 1, 0), -1, dtype=np.intp)
        if not self.room:
            self.room = room
            self.chain_next = np.empty(room, dtype=np.intp)
            self.set_position, self.set_mass = np.empty(room), np.empty(room)
            self.best_factor = np.ones(self.usable + 1)
            for i in range(self.light, self.usable):
                mode = floor(self.rates[i])
                self.best_factor[i + 1] = self.best_factor[i] * exp(mode * log(self.rates[i]) - lgamma(mode + 1))
        self._visit(self.usable, 0, 0.0, 1.0)
        if self.tries < 0:
            self.forget()
            return False
        for i in range(self.listed):
            if low - self.light_reach < self.set_position[i] <= high:
                heaviest = fmax(heaviest, self.set_mass[i])
        if self.light and heaviest:
            cells = <Py_ssize_t>fmax(fmin(LIGHT_CELLS_A_SET * heaviest / least, self.cells), FEWEST_LIGHT_CELLS)
            self.cluster = Lattice(self.weights[: self.light], self.rates[: self.light], self.light_reach, cells)
            self.cluster.resolve(0.0, self.light_reach, least / heaviest, tries)
        return True

    cdef void _bound_remainder(self):
        """The range of R, which includes 0 for the sake of outcomes with far fewer events than expected."""
        cdef Py_ssize_t i
        cdef double r, mean = 0.0, variance = 0.0, largest = 0.0
        for i in range(self.light):
            mean += self.rates[i] * self.weights[i]
            variance += self.rates[i] * self.weights[i] ** 2
        if self.light:
            self.light_reach = mean + REACH_SIGMAS * sqrt(variance) + REACH_WEIGHTS * self.weights[self.light - 1]
        mean = variance = 0.0
        for i in range(self.light, self.usable):
            r = self.weights[i] - self.spacing * self.steps[i]
            mean, variance, largest = mean + self.rates[i] * r, variance + self.rates[i] * r * r, fmax(largest, fabs(r))
        reach = REACH_SIGMAS * sqrt(variance) + REACH_WEIGHTS * largest + CELL_ROUNDING * self.spacing
        self.least_remainder, self.most_remainder = fmin(mean, 0) - reach, fmax(mean, 0) + reach + self.light_reach

    cdef void _recur(self):
        """Panjer's recursion. Terms whose step is at least a block only look back at finished blocks."""
        cdef Py_ssize_t size = (self.last // BLOCK + 1) * BLOCK, first = self.light, wide = first, end, start, i, j
        cdef double sums[BLOCK]
        cdef double inverses[BLOCK]
        cdef double value, total = 0.0, rate = 0.0
        cdef (double*) earlier, a, b, c, d
        self.memory = np.empty(len(self.rates) + BLOCK + 2 * size)
        cdef double* factors = &self.memory[0]
        cdef double* mass = factors + len(self.rates) + BLOCK
        cdef double* cumulative = mass + size
        cdef Py_ssize_t* steps = &self.steps[0]
        self.mass, self.cumulative = mass, cumulative
        for j in range(BLOCK):
            mass[j - BLOCK] = 0.0
        for i in range(first, len(self.rates)):
            rate, factors[i] = rate + self.rates[i], self.rates[i] * steps[i]
            wide += steps[i] < BLOCK
        end = wide
        for start in range(0, size, BLOCK):
            while end < self.usable and steps[end] < start + BLOCK:
                end += 1
            for j in range(BLOCK):
                sums[j], inverses[j] = 0.0, 1 / (<double>start + <int>j)
            i = wide
            while i + 4 <= end:  # Four terms a pass spare most loads and stores of the sums.
                a, b = mass + start - steps[i], mass + start - steps[i + 1]
                c, d = mass + start - steps[i + 2], mass + start - steps[i + 3]
                for j in range(BLOCK):
                    sums[j] += factors[i] * a[j] + factors[i + 1] * b[j] + factors[i + 2] * c[j] + factors[i + 3] * d[j]
                i += 4
            for i in range(i, end):
                earlier, value = mass + start - steps[i], factors[i]
                for j in range(BLOCK):
                    sums[j] += value * earlier[j]
            if start == 0:
                sums[0], inverses[0] = exp(-rate), 1.0
            for j in range(BLOCK):
                earlier, value = mass + start + j, sums[j]
                for i in range(wide - 1, first - 1, -1):
                    value += factors[i] * earlier[-steps[i]]
                value *= inverses[j]
                total += value
                mass[start + j], cumulative[start + j] = value, total

    cdef void _visit(self, Py_ssize_t terms, Py_ssize_t cell, double position, double factor) noexcept:
        """Record this set of counts, and try all that add events of the first so many `terms`, the heaviest first.

        A set's probability is P(K = 0) times its `factor`, the product of rate^n / n!. Adding events can raise that by
        no more than `best_factor`, and all that it can lead to in the wanted cells is within factor P(K in those
        cells - `cell`). These two bounds cut the search short.
        """
        cdef Py_ssize_t i, n, reached
        cdef double further
        if cell >= self.first_listed and factor * self.mass[0] > self.least:
            if self.listed == self.room:
                self.tries = -1
                return
            self.set_position[self.listed], self.set_mass[self.listed] = position, factor * self.mass[0]
            self.chain_next[self.listed] = self.chain_start[cell - self.first_listed]
            self.chain_start[cell - self.first_listed] = self.listed
            self.listed += 1
        for i in range(terms - 1, self.light - 1, -1):
            n, further = 0, factor
            while (reached := cell + (n + 1) * self.steps[i]) <= self.last_listed:
                n, self.tries = n + 1, self.tries - 1
                if self.tries < 0:
                    return
                further *= self.rates[i] / n
                if further * self.best_factor[i] * self.mass[0] <= self.least:
                    if n > self.rates[i]:
                        break
                elif further * self._between(self.first_listed - reached, self.last_listed - reached) > self.least:
                    self._visit(i, reached, position + n * self.weights[i], further)

    cdef Estimate _below(self, double x):
        """The cells that are surely below x, the listed sets, and the rest of each doubtful cell times Phi(z).

        The error of that rest has three parts:
        - All of it may tie with x, as it can for weights in simple ratios. Then z is a unit Gaussian and half of it is
          missed, which is the mean of 2 min(Phi, 1 - Phi).
        - A single unlisted set can lie at any z, so the heaviest possible one counts in full.
        - Where the rest stands out as a peak above the cells around, its sets are alike and their R is no Gaussian.
          That excess counts in full too.
        """
        cdef Py_ssize_t first = self._first_cell(x), last = self._last_cell(x), m, listed
        cdef Py_ssize_t low = max(first - self.cells // NEIGHBOURHOOD, 0)
        cdef Py_ssize_t high = min(last + self.cells // NEIGHBOURHOOD, self.last)
        cdef double mean, sigma, rest, z, share, heaviest = 0.0, unlisted = 0.0
        cdef Estimate inside, found = Estimate(self._between(0, first - 1), 0.0)
        mean, sigma = self._remainder_in(low, high)
        for m in range(first, last + 1):
            rest, listed = self.mass[m], self._chain(m)
            while listed >= 0:
                inside = self._in_cluster(x - self.set_position[listed])
                found.value += self.set_mass[listed] * inside.value
                found.error += self.set_mass[listed] * inside.error
                rest, listed = rest - self.set_mass[listed], self.chain_next[listed]
            if rest > 0:
                z = (x - m * self.spacing - mean) / sigma
                share = erfc(-z / sqrt(2)) / 2 if fabs(z) < REACH_SIGMAS else z > 0
                found.value += rest * share
                found.error += rest * 2 * fmin(share, 1 - share)
                heaviest, unlisted = fmax(heaviest, rest), unlisted + rest
        around = (self._between(low, high) - self._between(first, last)) / max(high - low - (last - first), 1)
        found.error += fmin(heaviest, self.least) + fmax(unlisted - PEAK * around * (last - first + 1), 0)
        return found

    cdef Estimate _in_cluster(self, double distance):
        """P(the light terms <= distance)."""
        if distance < 0 or distance >= self.light_reach:
            return Estimate(distance >= 0, 0.0)
        return Estimate(0.5, 0.5) if self.cluster is None else self.cluster._below(distance)

    cdef (double, double) _remainder_in(self, Py_ssize_t low, Py_ssize_t high) noexcept:
        """The mean and the width of R among the outcomes in these cells.

        For any set S of cells, the mean count of a term is E[N_i | K in S] = rate_i P(K + k_i in S) / P(K in S).
        """
        cdef Py_ssize_t i
        cdef double near = self._between(low, high), mean = 0.0, variance = 0.0, count, r
        for i in range(self.usable):
            count = self.rates[i] * (self._between(low - self.steps[i], high - self.steps[i]) / near if near > 0 else 1)
            r = self.weights[i] - self.spacing * self.steps[i]
            mean, variance = mean + count * r, variance + count * r * r
        return mean, sqrt(variance) + CELL_ROUNDING * self.spacing

    cdef inline Py_ssize_t _chain(self, Py_ssize_t cell) noexcept:
        """The first listed set in a cell, or -1."""
        return self.chain_start[cell - self.first_listed] if self.first_listed <= cell <= self.last_listed else -1

    cdef inline double _between(self, Py_ssize_t first, Py_ssize_t last) noexcept:
        """P(first <= K <= last)."""
        return (self.cumulative[last] if last >= 0 else 0.0) - (self.cumulative[first - 1] if first > 0 else 0.0)

    cdef inline Py_ssize_t _first_cell(self, double x) noexcept:
        return <Py_ssize_t>fmin(fmax(ceil((x - self.most_remainder) / self.spacing), 0), self.last)

    cdef inline Py_ssize_t _last_cell(self, double x) noexcept:
        return <Py_ssize_t>fmin(fmax(floor((x - self.least_remainder) / self.spacing), -1), self.last)
