"""How rough a distribution is on scales too fine for the frequencies that an inversion keeps."""

import numpy as np

from libc.math cimport M_PI, ceil, cos, exp, fabs, fmax, fmin, log, rint, sqrt

cdef double SMOOTHED = 200  # Beyond this variance times frequency^2, the Gaussian has damped the transform by e^-100.
cdef double COARSE_STEPS = 64  # With no more steps to the largest weight, a lattice shows all structure as peaks.
cdef double DAMPED_FROM = 0.4  # The fraction of the highest frequency at which the taper begins to damp the transform.
cdef double PEAK_STEP = 3  # A peak of height h at t adds steps of 2 h / t times the density; the rest is for others.
cdef double LOG_UNSEEN = -60  # A peak this low needs no further terms.
cdef double MOST_EXPONENT = 700  # exp() of more than this overflows.


cdef inline int peaks_tried(Py_ssize_t terms) noexcept:
    """With more terms, it is ever less likely that all of them come into step again."""
    return 24 if terms < 30 else 4 if terms < 300 else 1


cdef inline double log_at_mode(double variance) noexcept:
    """About ln P of a count's likeliest value: exp(-rate) for a rare one, else 1 / sqrt(2 pi variance)."""
    return -variance if variance < 0.9 else -fmin(variance, log(2 * M_PI * fmax(variance, 1)) / 2)


def log_mode(const double[:] weights, const double[:] rates, double lightest):
    """About ln P of the likeliest set of Poisson counts, in the terms whose weight is larger than `lightest`."""
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(len(rates)):
        if fabs(weights[i]) > lightest:
            total += log_at_mode(rates[i])
    return total


def hidden_steps(counts, double tilt, double cutoff, double visible, double least):
    """A length which, times the density, bounds the steps of the distribution function that the blur hides.

    There are two kinds of steps. One is a single atom, of which those above `least` have been taken out: an atom of
    the probability m is worth the length m / density, or m sqrt(2 pi) sigma.

    The other is a comb. Many events of nearly commensurate weights give a transform that dies out, and then peaks
    again near the multiples of 2 pi / w. Peaks beyond the `cutoff` count, unless they are no higher than twice what is
    `visible` at the kept frequencies, where their effect has been measured. They are sought for the term with the most
    variance, and for that with the most events.
    """
    cdef double gaussian = counts.variance, step = counts.step, total = counts.total or 0
    if gaussian * cutoff**2 > SMOOTHED:
        return 0.0
    tilted = counts.mean_rates * np.exp(np.minimum(-tilt * counts.weights, MOST_EXPONENT))
    if total:  # Only the differences from the commonest weight make structure.
        tilted *= total / tilted.sum()
    cdef const double[:] rates = tilted, shapes = counts.shapes
    cdef const double[:] weights = counts.weights - counts.weights[tilted.argmax()] if total else counts.weights
    cdef Py_ssize_t i, widest = -1, commonest = -1
    cdef double variance = 0, log_heaviest = 0, length = 0
    for i in range(len(rates)):
        log_heaviest += log_at_mode(rates[i] + rates[i] ** 2 / shapes[i])
        if weights[i] != 0:
            variance += rates[i] * weights[i] ** 2
            if widest < 0 or rates[i] * weights[i] ** 2 > rates[widest] * weights[widest] ** 2:
                widest = i
            if commonest < 0 or rates[i] > rates[commonest]:
                commonest = i
    if not variance:
        return 0.0
    if counts.largest > COARSE_STEPS * step:
        if least >= 1:  # Fixing the total divides by its Poisson probability, 1 / sqrt(2 pi total).
            least = fmin(exp(log_heaviest) * sqrt(1 + 2 * M_PI * total), 1)
        length = least * sqrt(2 * M_PI * variance)
    for i in {widest, commonest}:
        length += comb(weights, rates, 2 * M_PI / fabs(weights[i]), variance, gaussian, step, cutoff, visible)
    return length


cdef double comb(
    const double[:] weights, const double[:] rates, double base, double variance, double gaussian, double step,
    double cutoff, double visible,
) noexcept:
    """The steps from the first multiples of `base` that the taper damps, each moved to the nearest peak.

    Near a peak, t w_i is close to 2 pi n_i for whole n_i, and the peak minimises sum rate_i (t w_i - 2 pi n_i)^2.
    Its height is exp(sum rate_i (cos(t w_i) - 1)).
    """
    cdef Py_ssize_t i, peak
    cdef double turns, t, log_height, length = 0
    for peak in range(peaks_tried(len(rates))):
        turns, t = (ceil(DAMPED_FROM * cutoff / base) + peak) * base / (2 * M_PI), 0
        for i in range(len(rates)):
            t += rint(turns * weights[i]) * rates[i] * weights[i]
        t = fmax(2 * M_PI * t / variance, base / 2)
        if t * step > 1.01 * M_PI:  # A lattice has no frequencies beyond pi / step.
            continue
        log_height = -gaussian * t**2 / 2
        for i in range(len(rates)):
            log_height += rates[i] * (cos(t * weights[i]) - 1)
            if log_height < LOG_UNSEEN:
                break
        if exp(log_height) > 2 * visible:
            length += PEAK_STEP * exp(log_height) / t
    return length
