"""Quasi-random uniform numbers, and the Poisson counts that they stand for."""

from libc.math cimport floor, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from scipy.special.cython_special cimport ndtri

import numpy as np

cdef double LARGE_MEAN = 64
"""Above this mean a series gives the Poisson quantile, with probabilities that are right to about 1e-4."""

cdef enum:
    GROUP = 13

# Degree, inner coefficients and first direction numbers of Sobol's dimensions 2 to 13, as chosen by S. Joe and
# F. Y. Kuo, SIAM J. Sci. Comput. 30 (2008) 2635.
_POLYNOMIALS = (
    (1, 0, (1,)), (2, 1, (1, 3)), (3, 1, (1, 3, 1)), (3, 2, (1, 1, 1)), (4, 1, (1, 1, 3, 3)), (4, 4, (1, 3, 5, 13)),
    (5, 2, (1, 1, 5, 5, 17)), (5, 4, (1, 1, 5, 5, 5)), (5, 7, (1, 1, 7, 11, 19)), (5, 11, (1, 1, 5, 1, 1)),
    (5, 13, (1, 1, 1, 3, 11)), (5, 14, (1, 3, 5, 5, 31)),
)


def _byte_tables():
    """For each byte of a point's index and each value of it, what it adds to the coordinates, with reversed bits."""
    directions = [[0x80000000 >> bit for bit in np.arange(32).tolist()]]
    for degree, inner, first in _POLYNOMIALS:
        numbers = [number << (31 - bit) for bit, number in enumerate(first)]
        for bit in range(degree, 32):
            number = numbers[bit - degree] ^ (numbers[bit - degree] >> degree)
            for k in range(1, degree):
                number ^= numbers[bit - k] * (inner >> (degree - 1 - k) & 1)
            numbers.append(number)
        directions.append(numbers)
    by_bit = np.array([[_reversed(number) for number in numbers] for numbers in directions], dtype=np.uint32).T
    tables = np.zeros((4, 256, GROUP), dtype=np.uint32)
    for bit in range(32):
        tables[bit // 8, np.arange(256) >> bit % 8 & 1 == 1] ^= by_bit[bit]
    return tables


cdef const uint32_t[:, :, ::1] TABLES = _byte_tables()


cdef inline uint32_t _reversed(uint32_t x) noexcept nogil:
    x = (x >> 1 & 0x55555555u) | (x & 0x55555555u) << 1
    x = (x >> 2 & 0x33333333u) | (x & 0x33333333u) << 2
    x = (x >> 4 & 0x0F0F0F0Fu) | (x & 0x0F0F0F0Fu) << 4
    x = (x >> 8 & 0x00FF00FFu) | (x & 0x00FF00FFu) << 8
    return x >> 16 | x << 16


cdef inline uint64_t _mixed(uint64_t x) noexcept nogil:
    """The finaliser of SplitMix64."""
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ull
    x = (x ^ x >> 27) * 0x94D049BB133111EBull
    return x ^ x >> 31


cdef inline uint32_t _scrambled(uint32_t x, uint64_t key) noexcept nogil:
    """Owen's nested scrambling of a number with reversed bits: each bit is flipped by a hash of those below it."""
    x ^= x * 0x3D20ADEAu
    x += <uint32_t>key
    x *= <uint32_t>(key >> 32) | 1u
    x ^= x * 0x05526C56u
    x ^= x * 0x53A22864u
    return _reversed(x)


def sobol(const int64_t[::1] numbers, int sequences, int dimensions):
    """Point number // sequences of the scrambled Sobol sequence number % sequences: [numbers, dimensions].

    Each point is uniform, and the sequences are independent. Further groups of 13 dimensions take the same points in
    another order (B. Burley, JCGT 9 (2020) 1). A coordinate does not depend on how many are asked for.
    """
    uniforms = np.empty((numbers.shape[0], dimensions))
    cdef double[:, ::1] found = uniforms
    cdef uint64_t[:, ::1] keys = np.empty((sequences, dimensions + 1), dtype=np.uint64)
    cdef Py_ssize_t row
    cdef int sequence, group, first, k
    cdef uint32_t index, x
    with nogil:
        for sequence in range(sequences):
            for k in range(dimensions):
                keys[sequence, k] = _mixed(_mixed(sequence + 1) + 0x9E3779B97F4A7C15ull * (k + 1))
        for row in range(numbers.shape[0]):
            sequence = numbers[row] % sequences
            for group in range((dimensions + GROUP - 1) // GROUP):
                first, index = group * GROUP, numbers[row] // sequences
                if group:
                    index = _scrambled(_reversed(index), _mixed(keys[sequence, first]))
                for k in range(min(GROUP, dimensions - first)):
                    x = TABLES[0, index & 255, k] ^ TABLES[1, index >> 8 & 255, k]
                    x ^= TABLES[2, index >> 16 & 255, k] ^ TABLES[3, index >> 24, k]
                    found[row, first + k] = (_scrambled(x, keys[sequence, first + k]) + 0.5) / 4294967296.0
    return uniforms


def poisson(const double[:, :] uniforms, const double[:, ::1] means, const int64_t[::1] rows):
    """The least count whose cumulative probability reaches each uniform number, for that toy's row of `means`."""
    counts = np.empty((uniforms.shape[0], uniforms.shape[1]))
    cdef double[:, ::1] found = counts
    cdef const double[:, ::1] empty = np.exp(-np.asarray(means))
    cdef Py_ssize_t toy, i
    cdef double mean, left, term, z, root
    cdef int count
    with nogil:
        for toy in range(uniforms.shape[0]):
            for i in range(uniforms.shape[1]):
                mean = means[rows[toy], i]
                if mean > LARGE_MEAN:  # M. Giles, ACM TOMS 42 (2016) 7, equation 4.
                    z, root = ndtri(uniforms[toy, i]), sqrt(mean)
                    found[toy, i] = floor(mean + root * z + (2 + z * z) / 6 - z * (2 + z * z) / (72 * root))
                    continue
                count, term = 0, empty[rows[toy], i]
                left = uniforms[toy, i] - term
                while left > 0 and term > 0:
                    count += 1
                    term *= mean / count
                    left -= term
                found[toy, i] = count
    return counts
