"""The functions of one parameter t by which effects act, each with its first and second derivative."""

from libc.math cimport exp, fabs


cdef enum:
    # The kinds of curve, as in layout.py.
    HISTFACTORY, COMBINE, LINEAR, RAMP, FORMULA


cdef enum:
    COEFFICIENTS = 8


cdef struct Curve:
    double value, slope, bend


cdef inline Curve ramp(double t, double scale, double region) noexcept nogil:
    """A smooth |u| for u = scale t: u v (15 - 10 v^2 + 3 v^4) / 8 with v = u / region, and |u| for |v| > 1."""
    cdef double u = scale * t
    if fabs(u) >= region:
        return Curve(fabs(u), scale if u > 0 else -scale, 0.0)
    cdef double v = u / region, square = v * v
    return Curve(
        u * v * (1.875 + square * (0.375 * square - 1.25)),
        scale * v * (3.75 + square * (2.25 * square - 5.0)),
        scale * scale * (3.75 + square * (11.25 * square - 15.0)) / region,
    )


cdef inline Curve histfactory(double t, const double* c) noexcept nogil:
    """down^-t below -1 and up^t above 1, joined by 1 + a_1 t + ... + a_6 t^6. `c` is ln down, ln up, a_1 ... a_6."""
    cdef double rate, value
    if fabs(t) >= 1:
        rate = c[1] if t > 0 else -c[0]
        value = exp(rate * t)
        return Curve(value, rate * value, rate * rate * value)
    return Curve(
        1 + t * (c[2] + t * (c[3] + t * (c[4] + t * (c[5] + t * (c[6] + t * c[7]))))),
        c[2] + t * (2 * c[3] + t * (3 * c[4] + t * (4 * c[5] + t * (5 * c[6] + t * 6 * c[7])))),
        2 * c[3] + t * (6 * c[4] + t * (12 * c[5] + t * (20 * c[6] + t * 30 * c[7]))),
    )


cdef inline Curve combine(double t, const double* c) noexcept nogil:
    """exp(odd t + even ramp(t)), which blends the slopes -ln down and ln up over |t| < 1/2. `c` is ln down, ln up."""
    cdef double odd = (c[1] - c[0]) / 2, even = (c[1] + c[0]) / 2
    cdef Curve blend = ramp(t, 1.0, 0.5)
    cdef double value = exp(odd * t + even * blend.value), rate = odd + even * blend.slope
    return Curve(value, value * rate, value * (rate * rate + even * blend.bend))


cdef inline Curve curve_at(int kind, const double* c, double t) noexcept nogil:
    if kind == HISTFACTORY:
        return histfactory(t, c)
    if kind == COMBINE:
        return combine(t, c)
    if kind == RAMP:
        return ramp(t, c[0], c[1])
    return Curve(c[0] + c[1] * t, c[1], 0.0)
