"""The minimum of g'x + x'Hx / 2 within bounds, for H = D + J'WJ with diagonal D and W.

H is never formed whole. With A = sqrt(W) J, some parameters (e) are eliminated and the others (k) are kept:

    C = 1 + A_e D_e^-1 A_e' = L L',   B = L^-1 A_k,   M = D_k + B'B.

Each bin's own parameters are always eliminated, since C stays diagonal for them. Where the bins are fewer than the
shared parameters, so are all that have a constraint, and C is a small dense matrix in the bins.
"""

cimport cython
from libc.math cimport NAN, sqrt
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dpotrf

from fraccount.likelihood.compiled.expectation cimport Expectation
from fraccount.likelihood.compiled.memory cimport Memory, add_multiple, clip, copy, dot, fill

cdef int SMALL = 16
"""Up to this size, plain loops are faster than a call to LAPACK."""
cdef double IDLE = 1e-150
"""A parameter with less curvature acts only through a factor of 0, such as the signal's at strength 0."""
cdef double RIDGE = 1e-13
"""This fraction is added to the diagonal of M, so that a direction that nothing determines gets no step."""
cdef double FIRM = 1e-7
"""A shared parameter is eliminated only if D has this share of its curvature, since dividing by less loses digits."""
cdef double LEAST_SHARE = 1e-11
"""A bin's own parameter without a constraint is given this share, which leaves five digits of its step."""
cdef int MOST_EXCHANGES = 10
"""The rounds of pinning parameters to their bounds in one step. Later steps pin the rest."""


@cython.final
cdef class Quadratic:
    """The caller fills `slopes` (J), `weights` (W) and `diagonal` (D)."""

    def __init__(self, Expectation expectation):
        cdef Memory memory = Memory()
        cdef Tables tables = expectation.tables
        cdef Py_ssize_t height = tables.height, columns = tables.columns
        self.expectation, self.tables, self.memory = expectation, tables, memory
        expectation.new_slopes(&self.slopes)
        self.weights, self.roots = memory.doubles(height), memory.doubles(height)
        self.rows, self.pushed = memory.doubles(height), memory.doubles(height)
        self.diagonal, self.stiffness = memory.doubles(tables.floating), memory.doubles(tables.floating)
        self.target, self.slope = memory.doubles(tables.floating), memory.doubles(tables.floating)
        self.corner = memory.doubles(tables.floating)
        self.roles, self.kept = memory.integers(tables.floating), memory.integers(columns)
        self.scaled, self.matrix = memory.doubles(height * columns), memory.doubles(columns * columns)
        self.bin_matrix = memory.doubles(max(height, min(height, columns) ** 2))
        self.small = memory.doubles(columns)

    cdef bint factorise(self) noexcept nogil:
        """L, B and the Cholesky factor of M, for the parameters whose role is not PINNED."""
        cdef int rows = self.slopes.rows, attempt, i, k
        cdef double ridge = RIDGE
        cdef double* column
        cdef const double* slopes
        if not self._factorise_bins():
            return False
        for k in range(self.n_kept):
            column = self.scaled + <Py_ssize_t>k * rows
            slopes = self.slopes.shared + <Py_ssize_t>self.tables.column_of[self.kept[k]] * self.tables.height
            for i in range(rows):
                column[i] = self.roots[i] * slopes[i]
            if self.in_bins:
                _divide_left(self.bin_matrix, rows, column)
        for attempt in range(4):
            _gram(self.scaled, rows, self.n_kept, self.matrix, False)
            for k in range(self.n_kept):
                column = self.matrix + <Py_ssize_t>k * (self.n_kept + 1)
                column[0] = (column[0] + self.diagonal[self.kept[k]]) * (1 + ridge) + IDLE
            if _cholesky(self.matrix, self.n_kept):
                return True
            ridge *= 1e3
        return False

    cdef bint _factorise_bins(self) noexcept nogil:
        """Gives the parameters their roles, and finds L. A diagonal L is taken into the `roots` of the weights."""
        cdef int rows = self.slopes.rows, eliminated = 0, place, i
        cdef double curvature, unit
        cdef double* column
        cdef const double* slopes
        self.in_bins = 4 * rows < 3 * self.tables.columns
        self.n_kept, self.any_eliminated = 0, False
        fill(self.rows, 1.0, rows)
        for i in range(rows if self.in_bins else 0):
            self.roots[i] = sqrt(self.weights[i])
        for place in range(self.tables.floating):
            if self.roles[place] == PINNED:
                continue
            if self.tables.column_of[place] < 0:
                i = self.tables.bin_of[place]
                curvature = self.weights[i] * self.slopes.own[place] * self.slopes.own[place]
                self.stiffness[place] = max(self.diagonal[place], LEAST_SHARE * curvature) + IDLE
                self.rows[i] += curvature / self.stiffness[place]
                self.roles[place], self.any_eliminated = ELIMINATED, True
                continue
            if self.in_bins and self.diagonal[place] > IDLE:
                column, unit = self.scaled + <Py_ssize_t>eliminated * rows, 1 / sqrt(self.diagonal[place])
                slopes = self.slopes.shared + <Py_ssize_t>self.tables.column_of[place] * self.tables.height
                for i in range(rows):
                    column[i] = self.roots[i] * slopes[i] * unit
                if FIRM * dot(column, column, rows) < 1:
                    self.roles[place], self.any_eliminated = ELIMINATED, True
                    self.stiffness[place] = self.diagonal[place]
                    eliminated += 1
                    continue
            self.roles[place], self.kept[self.n_kept] = KEPT, place
            self.n_kept += 1
        if not self.in_bins:
            for i in range(rows):
                self.roots[i] = sqrt(self.weights[i] / self.rows[i])
            return True
        _gram(self.scaled, rows, eliminated, self.bin_matrix, True)
        for i in range(rows):
            self.bin_matrix[<Py_ssize_t>i * (rows + 1)] += self.rows[i]
        return _cholesky(self.bin_matrix, rows)

    cdef void solve(self, const double* gradient, double* step) noexcept nogil:
        """The step -H^-1 g, which is 0 for pinned parameters.

        With u = g_e / D_e and v = L^-1 A_e u: x_k = M^-1 (B'v - g_k), and x_e = -u - A_e' L'^-1 (B x_k - v) / D_e.
        """
        cdef int rows = self.slopes.rows, place, column, i, k
        cdef double push
        for place in range(self.tables.floating):
            step[place] = -gradient[place] / self.stiffness[place] if self.roles[place] == ELIMINATED else 0.0
        for k in range(self.n_kept):
            self.small[k] = -gradient[self.kept[k]]
        if self.any_eliminated:
            self.expectation.forward(&self.slopes, step, self.rows)
            for i in range(rows):
                self.rows[i] *= self.roots[i]
            if self.in_bins:
                _divide_left(self.bin_matrix, rows, self.rows)
            for k in range(self.n_kept):
                self.small[k] -= dot(self.scaled + <Py_ssize_t>k * rows, self.rows, rows)
        _divide_left(self.matrix, self.n_kept, self.small)
        _divide_right(self.matrix, self.n_kept, self.small)
        for k in range(self.n_kept):
            step[self.kept[k]] = self.small[k]
        if not self.any_eliminated:
            return
        for k in range(self.n_kept):
            add_multiple(self.rows, self.small[k], self.scaled + <Py_ssize_t>k * rows, rows)
        if self.in_bins:
            _divide_right(self.bin_matrix, rows, self.rows)
        for i in range(rows):
            self.rows[i] *= self.roots[i]
        for place in range(self.tables.floating):
            if self.roles[place] != ELIMINATED:
                continue
            column = self.tables.column_of[place]
            if column < 0:
                push = self.slopes.own[place] * self.rows[self.tables.bin_of[place]]
            else:
                push = dot(self.slopes.shared + <Py_ssize_t>column * self.tables.height, self.rows, rows)
            step[place] -= push / self.stiffness[place]

    cdef void multiply(self, const double* step, int rows, double* product) noexcept nogil:
        """J'WJ step, over the first rows."""
        cdef int i
        self.expectation.forward(&self.slopes, step, self.pushed)
        for i in range(rows):
            self.pushed[i] *= self.weights[i]
        self.expectation.backward(&self.slopes, self.pushed, rows, product)

    cdef double value(self, const double* gradient, const double* step) noexcept nogil:
        cdef double total = 0
        cdef int i
        self.expectation.forward(&self.slopes, step, self.pushed)
        for i in range(self.slopes.rows):
            total += self.weights[i] * self.pushed[i] * self.pushed[i] / 2
        for i in range(self.tables.floating):
            total += step[i] * (gradient[i] + self.diagonal[i] * step[i] / 2)
        return total

    cdef double bounded_step(
        self, const double* gradient, const double* below, const double* above, double* step
    ) noexcept nogil:
        """A step between `below` and `above`, and the fall of -2 ln L that it promises; NaN if there is none.

        A parameter that its gradient presses against a bound stays there. Where the minimum for the others lies out of
        bounds, the step goes to that point clipped or else to the first bound on the way, whichever is lower. Those
        that have reached a bound are pinned, and the rest are solved for again. So each round lowers the parabola.
        Once, those are released that the others' step has turned inwards, as happens along the wall of a mean of 0.
        """
        cdef int size = self.tables.floating, exchange, i
        cdef double share, reach
        cdef bint moved = False, released = False, clipped
        for i in range(size):
            step[i] = 0.0
            self.roles[i] = KEPT
            if (below[i] >= 0 and gradient[i] >= 0) or (above[i] <= 0 and gradient[i] <= 0):
                self.roles[i] = PINNED
        for exchange in range(MOST_EXCHANGES):
            if not self.factorise():
                return NAN
            if moved:
                self.multiply(step, self.slopes.rows, self.slope)
                for i in range(size):
                    self.slope[i] += gradient[i] + self.diagonal[i] * step[i]
            else:
                copy(self.slope, gradient, size)
            self.solve(self.slope, self.target)
            share = 1.0
            for i in range(size):
                self.corner[i] = clip(step[i] + self.target[i], below[i], above[i])
                if self.corner[i] != step[i] + self.target[i]:
                    share = min(share, (self.corner[i] - step[i]) / self.target[i])
            if share >= 1:
                copy(step, self.corner, size)
                if not released and self._release(gradient, step, below, above):
                    released = moved = True
                    continue
                return -2 * self.value(gradient, step) if moved else -dot(gradient, step, size)
            for i in range(size):
                reach = (self.corner[i] - step[i]) / self.target[i] if self.target[i] else 1.0
                self.slope[i] = self.corner[i] if reach <= share else step[i] + share * self.target[i]
            clipped = self.value(gradient, self.corner) < self.value(gradient, self.slope)
            copy(step, self.corner if clipped else self.slope, size)
            for i in range(size):
                if (step[i] <= below[i] and self.target[i] < 0) or (step[i] >= above[i] and self.target[i] > 0):
                    self.roles[i] = PINNED
            moved = True
        # Unfinished, the step is no measure of what is left to gain.
        return max(-2 * self.value(gradient, step), 1.0) if self.factorise() else NAN

    cdef bint _release(
        self, const double* gradient, const double* step, const double* below, const double* above
    ) noexcept nogil:
        """Unpins the parameters along which the parabola falls away from their bound, at the end of this step."""
        cdef int i
        cdef double slope
        cdef bint any_pinned = False, any_released = False, clipped
        for i in range(self.tables.floating):
            any_pinned |= self.roles[i] == PINNED and below[i] < above[i]
        if not any_pinned:
            return False
        self.multiply(step, self.slopes.rows, self.slope)
        for i in range(self.tables.floating):
            slope = self.slope[i] + gradient[i] + self.diagonal[i] * step[i]
            if self.roles[i] == PINNED and ((slope < 0 and step[i] < above[i]) or (slope > 0 and step[i] > below[i])):
                self.roles[i], any_released = KEPT, True
        return any_released


cdef void _gram(double* columns, int rows, int count, double* matrix, bint of_rows) noexcept nogil:
    """The lower triangle, row by row, of the products of the columns, or of the rows."""
    cdef int size = rows if of_rows else count, depth = count if of_rows else rows, i, j
    cdef double one = 1, zero = 0
    if size > SMALL or <double>size * size * depth > SMALL * SMALL * SMALL:
        dsyrk(b"U", b"N" if of_rows else b"T", &size, &depth, &one, columns, &rows, &zero, matrix, &size)
    elif of_rows:
        fill(matrix, 0.0, size * size)
        for j in range(count):
            for i in range(size):
                add_multiple(matrix + i * size, columns[j * rows + i], columns + j * rows, i + 1)
    else:
        for i in range(size):
            for j in range(i + 1):
                matrix[i * size + j] = dot(columns + i * rows, columns + j * rows, rows)


cdef bint _cholesky(double* matrix, int size) noexcept nogil:
    """Replaces the lower triangle by L, where L L' is the matrix. False if that is not positive."""
    cdef int info = 0, i, j
    cdef double rest
    if size > SMALL:
        dpotrf(b"U", &size, matrix, &size, &info)
        return info == 0
    for i in range(size):
        for j in range(i):
            rest = matrix[i * size + j] - dot(matrix + i * size, matrix + j * size, j)
            matrix[i * size + j] = rest / matrix[j * (size + 1)]
        rest = matrix[i * (size + 1)] - dot(matrix + i * size, matrix + i * size, i)
        if not rest > 0:
            return False
        matrix[i * (size + 1)] = sqrt(rest)
    return True


cdef inline void _divide_left(const double* lower, Py_ssize_t size, double* vector) noexcept nogil:
    """vector = L^-1 vector."""
    cdef Py_ssize_t i
    for i in range(size):
        vector[i] = (vector[i] - dot(lower + i * size, vector, i)) / lower[i * (size + 1)]


cdef inline void _divide_right(const double* lower, Py_ssize_t size, double* vector) noexcept nogil:
    """vector = L'^-1 vector."""
    cdef Py_ssize_t i
    for i in range(size - 1, -1, -1):
        vector[i] /= lower[i * (size + 1)]
        add_multiple(vector, -vector[i], lower + i * size, i)
