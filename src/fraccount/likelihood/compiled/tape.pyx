"""The values and the exact first derivatives of expressions, in forward mode: the inner loop of every fit of a
shape."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc cimport math
from libc.string cimport memcpy, memset

import numpy as np

from fraccount.likelihood.tape_plan import Plan

cdef double TWO_OVER_ROOT_PI = 1.1283791670955126


cpdef enum Code:
    # The slopes of the first six are finite wherever their values are. Those of the others may not be.
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATIVE, EXP
    EXPM1, POWER, LOG, LOG1P, SQRT, ABSOLUTE, FLOOR, LESS, LESS_EQUAL, EQUAL
    SIN, COS, TAN, ARCSIN, ARCCOS, ARCTAN, ARCTAN2, SINH, COSH, TANH, ARCSINH, ERF, ERFC, LOG_GAMMA, FADDEEVA, TABLE
    MINIMUM, MAXIMUM, WHERE, SELECT, STACK, SUMS, TOTAL, PARAMETER


cdef class Tape:
    """Expressions, ready to be evaluated many times. `index` gives each parameter's place in a point.

    `outputs` says where in the scratch each expression's values and slopes then lie. Threads may share a tape, each
    with a scratch of its own.
    """

    def __init__(self, expressions, index):
        plan = Plan(expressions, index, {code.name.lower(): code.value for code in Code})
        self.outputs, self.size, self._constants = plan.outputs, plan.size, plan.constants
        self._source, self._count, self._longest = (list(expressions), dict(index)), len(plan.steps), plan.longest
        # A spare element gives even an empty array an address.
        cdef const int64_t[::1] steps = np.append(np.array(plan.steps, dtype=np.int64), 0)
        cdef const int64_t[::1] operands = np.append(np.array(plan.operands, dtype=np.int64), 0)
        cdef const int64_t[::1] integers = np.concatenate([*plan.integers.parts, [0]], dtype=np.int64)
        cdef const double[::1] reals = np.concatenate([*plan.reals.parts, [0.0]])
        self._arrays = (steps, operands, integers, reals)
        self._steps, self._operands = <const Step*> &steps[0], <const Operand*> &operands[0]
        self._integers, self._reals = &integers[0], &reals[0]
        if FADDEEVA in {step[0] for step in plan.steps}:
            from scipy.special import cython_special  # Here, since it is slow to import.

            capsule = cython_special.__pyx_capi__["wofz"]
            self._faddeeva = <Faddeeva> PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))

    def __reduce__(self):
        return Tape, self._source

    def scratch(self):
        """A new array for `evaluate` to work in."""
        scratch = np.zeros(self.size)
        for start, values in self._constants:
            scratch[start : start + len(values)] = values
        return scratch

    def __call__(self, point, scratch=None):
        """Each expression's values, and its slopes by the places of its output. Both are views of the scratch."""
        scratch = self.scratch() if scratch is None else scratch
        if len(scratch) != self.size or len(point) <= max(self._source[1].values(), default=-1):
            raise ValueError("the point or the scratch does not fit the tape")
        cdef double[::1] room = scratch
        cdef const double[::1] at = np.append(point, 0.0)
        with nogil:
            self.evaluate(&at[0], &room[0], True)
        return [
            (scratch[start : start + length], scratch[slopes:][: length * len(places)].reshape(len(places), length))
            for start, length, slopes, places in self.outputs
        ]

    cdef void evaluate(self, const double* point, double* scratch, bint slopes) noexcept nogil:
        cdef Py_ssize_t k
        cdef const Step* step
        cdef const Operand* operands
        cdef bint derive
        for k in range(self._count):
            step = self._steps + k
            if step.guard >= 0 and math.floor(point[step.guard] + 0.5) != step.branch:
                continue
            operands, derive = self._operands + step.first, slopes and step.rows > 0
            if step.code == PARAMETER:
                scratch[step.values], scratch[step.values + 1] = point[step.data[0]], 1
            elif step.code <= EXP:
                arithmetic(step, operands, self._integers, scratch, derive)
            elif step.code <= TABLE:
                function(self, step, operands, scratch, derive)
            elif step.code <= WHERE:
                choose_each(step, operands, self._integers, scratch, derive)
            elif step.code <= STACK:
                gather(step, operands, self._integers, scratch, derive)
            else:
                add_up(step, operands, self._integers, self._reals, scratch, derive)


cdef inline void chain(
    const Step* step, const Operand* operand, const int64_t* integers, double* scratch,
    const double* partial, Py_ssize_t stride, double sign,
) noexcept nogil:
    """Add sign * partial * (the operand's slopes) to the step's. `partial` is an array if `stride` is 1."""
    cdef Py_ssize_t i, row, target, n = step.length
    cdef const double* source
    cdef double* out
    cdef double factor
    for row in range(operand.rows):
        source, target = scratch + operand.values + (1 + row) * operand.length, integers[operand.targets + row]
        out = scratch + step.values + (1 + (~target if target < 0 else target)) * n
        if operand.stride and stride:
            if target < 0:
                for i in range(n): out[i] = sign * partial[i] * source[i]
            else:
                for i in range(n): out[i] += sign * partial[i] * source[i]
        elif operand.stride or stride:
            factor = sign * (partial[0] if operand.stride else source[0])
            source = source if operand.stride else partial
            if target < 0:
                for i in range(n): out[i] = factor * source[i]
            else:
                for i in range(n): out[i] += factor * source[i]
        else:
            factor = sign * partial[0] * source[0]
            for i in range(n): out[i] = factor if target < 0 else out[i] + factor


cdef inline void arithmetic(
    const Step* step, const Operand* operands, const int64_t* integers, double* scratch, bint derive
) noexcept nogil:
    """The commonest steps, in loops that the compiler can vectorise."""
    cdef Py_ssize_t i, n = step.length
    cdef const Operand* second = operands + step.count - 1
    cdef const double* a = scratch + operands.values
    cdef const double* b = scratch + second.values
    cdef double* y = scratch + step.values
    cdef Py_ssize_t sa = operands.stride, sb = second.stride
    cdef double one = 1, sign = -1 if step.code == SUBTRACT else 1, a0 = a[0], b0 = b[0]
    if step.code == ADD or step.code == SUBTRACT:
        if sa and sb:
            for i in range(n): y[i] = a[i] + sign * b[i]
        elif sa:
            for i in range(n): y[i] = a[i] + sign * b0
        else:
            for i in range(n): y[i] = a0 + sign * b[i]
        if derive:
            chain(step, operands, integers, scratch, &one, 0, 1)
            chain(step, second, integers, scratch, &one, 0, sign)
    elif step.code == MULTIPLY:
        if sa and sb:
            for i in range(n): y[i] = a[i] * b[i]
        elif sa:
            for i in range(n): y[i] = a[i] * b0
        else:
            for i in range(n): y[i] = a0 * b[i]
        if derive:
            chain(step, operands, integers, scratch, b, sb, 1)
            chain(step, second, integers, scratch, a, sa, 1)
    elif step.code == DIVIDE:
        for i in range(n if sb else 1): scratch[i] = 1 / b[i]
        if sa and sb:
            for i in range(n): y[i] = a[i] * scratch[i]
        elif sa:
            b0 = scratch[0]
            for i in range(n): y[i] = a[i] * b0
        else:
            for i in range(n): y[i] = a0 * scratch[i]
        if derive:
            chain(step, operands, integers, scratch, scratch, sb, 1)
            if sb and second.rows:
                for i in range(n): scratch[i] *= y[i]
                chain(step, second, integers, scratch, scratch, 1, -1)
            else:
                chain(step, second, integers, scratch, y, 1, -1 / b[0])
    elif step.code == NEGATIVE:
        for i in range(n): y[i] = -a[i]
        if derive:
            chain(step, operands, integers, scratch, &one, 0, -1)
    else:
        for i in range(n): y[i] = math.exp(a[i])
        if derive:
            chain(step, operands, integers, scratch, y, 1, 1)


cdef void function(Tape tape, const Step* step, const Operand* operands, double* scratch, bint derive) noexcept nogil:
    """A function y of one or two operands a and b, with its derivatives da and db."""
    cdef Py_ssize_t i, k, row, target, n = step.length
    cdef const Operand* operand = operands + step.count - 1
    cdef double a, b, y = 0, da = 0, db = 0
    cdef bint by_second = derive and operand.rows > 0
    cdef double complex z, w
    cdef const double* source
    cdef double* out
    cdef int code = step.code
    for i in range(n):
        a, b = scratch[operands.values + i * operands.stride], scratch[operand.values + i * operand.stride]
        if code == POWER:
            y = math.pow(a, b)
            da = b * y / a if a != 0 else b * math.pow(a, b - 1) if b != 0 else 0
            db = y * math.log(a) if by_second and y != 0 else 0
        elif code == EXPM1: y = math.expm1(a); da = y + 1
        elif code == LOG: y, da = math.log(a), 1 / a
        elif code == LOG1P: y, da = math.log1p(a), 1 / (1 + a)
        elif code == SQRT: y = math.sqrt(a); da = 0.5 / y
        elif code == ABSOLUTE: y, da = math.fabs(a), -1 if a < 0 else 1
        elif code == FLOOR: y = math.floor(a)
        elif code == LESS: y = a < b
        elif code == LESS_EQUAL: y = a <= b
        elif code == EQUAL: y = a == b
        elif code == SIN: y, da = math.sin(a), math.cos(a)
        elif code == COS: y, da = math.cos(a), -math.sin(a)
        elif code == TAN: y = math.tan(a); da = 1 + y * y
        elif code == ARCSIN: y, da = math.asin(a), 1 / math.sqrt(1 - a * a)
        elif code == ARCCOS: y, da = math.acos(a), -1 / math.sqrt(1 - a * a)
        elif code == ARCTAN: y, da = math.atan(a), 1 / (1 + a * a)
        elif code == ARCTAN2: y, da, db = math.atan2(a, b), b / (a * a + b * b), -a / (a * a + b * b)
        elif code == SINH: y, da = math.sinh(a), math.cosh(a)
        elif code == COSH: y, da = math.cosh(a), math.sinh(a)
        elif code == TANH: y = math.tanh(a); da = 1 - y * y
        elif code == ARCSINH: y, da = math.asinh(a), 1 / math.sqrt(1 + a * a)
        elif code == ERF: y, da = math.erf(a), TWO_OVER_ROOT_PI * math.exp(-a * a) if derive else 0
        elif code == ERFC: y, da = math.erfc(a), -TWO_OVER_ROOT_PI * math.exp(-a * a) if derive else 0
        elif code == LOG_GAMMA: y, da = math.lgamma(a), digamma(a)
        elif code == FADDEEVA:
            z.real, z.imag = a, b
            w = tape._faddeeva(z, 0)  # Its derivative is 2 i / sqrt(pi) - 2 z w.
            y, da, db = w.real, -2 * (a * w.real - b * w.imag), 2 * (a * w.imag + b * w.real) - TWO_OVER_ROOT_PI
        else:
            y = look_up(step, tape._reals, a, &da)
        scratch[step.values + i], scratch[i], scratch[tape._longest + i] = y, da, db
    for k in range(step.count if derive else 0):
        operand = operands + k
        for row in range(operand.rows):
            source = scratch + operand.values + (1 + row) * operand.length
            target = tape._integers[operand.targets + row]
            out = scratch + step.values + (1 + (~target if target < 0 else target)) * n
            for i in range(n):
                # An operand that stands still moves nothing, even where the derivative is infinite: sqrt(max(x, 0)).
                a = source[i * operand.stride]
                a = a * scratch[k * tape._longest + i] if a != 0 else 0
                out[i] = a if target < 0 else out[i] + a


cdef inline double look_up(const Step* step, const double* reals, double x, double* slope) noexcept nogil:
    """A piecewise polynomial, by bisection and Horner's rule."""
    cdef const double* knots = reals + step.data[0]
    cdef Py_ssize_t k, middle, low = 0, high = step.data[2], terms = step.data[3]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if x >= knots[middle] else (low, middle)
    cdef const double* coefficients = reals + step.data[1] + low * terms
    cdef double value = coefficients[terms - 1]
    slope[0] = 0
    for k in range(terms - 2, -1, -1):
        slope[0], value = slope[0] * (x - knots[low]) + value, value * (x - knots[low]) + coefficients[k]
    return value if x == x else x


cdef double digamma(double x) noexcept nogil:
    """Reflected to positive x, raised to 20, and then by its asymptotic series, which is good to 1e-15 there."""
    cdef double value = 0, r
    if x <= 0:
        value, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 20:
        value, x = value - 1 / x, x + 1
    r = 1 / (x * x)
    return value + math.log(x) - 0.5 / x - r * (1.0 / 12 - r * (1.0 / 120 - r * (1.0 / 252 - r / 240)))


cdef inline void copy(
    const Step* step, const Operand* operand, const int64_t* integers, double* scratch,
    Py_ssize_t to, Py_ssize_t start, Py_ssize_t count, bint derive,
) noexcept nogil:
    """Copy `count` elements of the operand from `start` on, with their slopes, to the step's from `to` on."""
    cdef Py_ssize_t i, row, target
    cdef const double* source
    cdef double* out
    for row in range(-1, operand.rows if derive else 0):
        target = 0 if row < 0 else integers[operand.targets + row]
        target = 0 if row < 0 else 1 + (~target if target < 0 else target)
        source = scratch + operand.values + (1 + row) * operand.length + start * operand.stride
        out = scratch + step.values + target * step.length + to
        if operand.stride:
            memcpy(out, source, count * sizeof(double))
        else:
            for i in range(count): out[i] = source[0]


cdef void choose_each(
    const Step* step, const Operand* operands, const int64_t* integers, double* scratch, bint derive
) noexcept nogil:
    """Copy each run of elements from the operand that is chosen there, so that the other one's NaN cannot leak."""
    cdef Py_ssize_t i, start = 0, n = step.length
    cdef int chosen, before = -1
    cdef double a, b
    if derive:
        memset(scratch + step.values + n, 0, step.rows * n * sizeof(double))
    for i in range(n):
        a, b = scratch[operands.values + i * operands.stride], scratch[operands[1].values + i * operands[1].stride]
        if step.code == WHERE:
            chosen = 1 if a != 0 else 2
        else:
            chosen = 0 if a != a or (a <= b if step.code == MINIMUM else a >= b) else 1
        if chosen != before and i:
            copy(step, operands + before, integers, scratch, start, start, i - start, derive)
            start = i
        before = chosen
    if n:
        copy(step, operands + before, integers, scratch, start, start, n - start, derive)


cdef void gather(
    const Step* step, const Operand* operands, const int64_t* integers, double* scratch, bint derive
) noexcept nogil:
    """Copy all operands one after the other, or the one that the first selects."""
    cdef Py_ssize_t k, to = 0
    cdef double choice = math.floor(scratch[operands.values] + 0.5)
    if derive:
        memset(scratch + step.values + step.length, 0, step.rows * step.length * sizeof(double))
    if step.code == STACK:
        for k in range(step.count):
            copy(step, operands + k, integers, scratch, to, 0, operands[k].length, derive)
            to += operands[k].length
    elif 0 <= choice < step.count - 1:
        copy(step, operands + 1 + <Py_ssize_t> choice, integers, scratch, 0, 0, step.length, derive)
    else:
        for k in range(step.length): scratch[step.values + k] = math.NAN


cdef void add_up(
    const Step* step, const Operand* operand, const int64_t* integers, const double* reals, double* scratch, bint derive
) noexcept nogil:
    """A sparse matrix times the values, and times each row of slopes."""
    cdef const int64_t* starts = integers + step.data[0]
    cdef const int64_t* columns = integers + step.data[1]
    cdef const double* weights = reals + step.data[2]
    cdef const double* source
    cdef Py_ssize_t i, j, row
    cdef double total
    for row in range(1 + step.rows if derive else 1):
        source = scratch + operand.values + row * operand.length
        for i in range(step.length):
            total = 0
            for j in range(starts[i], starts[i + 1]):
                total += weights[j] * source[columns[j]]
            scratch[step.values + row * step.length + i] = total
