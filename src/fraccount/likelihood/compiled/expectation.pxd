cimport cython

from fraccount.likelihood.compiled.curves cimport Curve
from fraccount.likelihood.compiled.memory cimport Memory
from fraccount.likelihood.compiled.tape cimport Tape


# One row of each table of layout.py, which explains the columns.
cdef struct CurveRow:
    int kind, place

cdef struct SampleRow:
    int first_bin, size, first_cell, first_use, end_use, first_shift, end_shift, density, clipped, rescaled, wild

cdef struct ShiftRow:
    int curve, offset

cdef struct BinFactorRow:
    int cell, place, sample

cdef struct BinErrorRow:
    int bin, place, sample

cdef struct OutputRow:
    int values, size, slopes, first_place, end_place


cdef struct Slopes:
    # The derivatives of the bins: `shared` as [column][height] for parameters with a column, and `own` by place for
    # those of one bin. Below the bins' rows stand those of templates at the corner of their floor, up to `rows`.
    double* shared
    double* own
    int rows


@cython.final
cdef class Tables:
    cdef readonly int bins, floating, columns, height
    cdef int places, cells, n_curves, n_samples, n_uses, n_bin_factors, n_bin_errors, widest
    cdef list arrays
    cdef Tape tape
    cdef bint has_tape
    cdef const CurveRow* curves
    cdef const SampleRow* samples
    cdef const ShiftRow* shifts
    cdef const BinFactorRow* bin_factors
    cdef const BinErrorRow* bin_errors
    cdef const OutputRow* outputs
    cdef const int* uses
    cdef const int* output_places
    cdef const int* column_of
    cdef const int* bin_of
    cdef const double* values
    cdef const double* coefficients
    cdef const double* nominal
    cdef const double* floors
    cdef const double* amplitudes
    cdef const double* shift_values
    cdef const double* errors

    cdef const void* kept(self, array) except? NULL


@cython.final
cdef class Expectation:
    cdef Tables tables
    cdef Memory memory
    cdef object tape_array
    cdef double* tape_scratch
    cdef double* point
    cdef Curve* curves
    cdef double* pulls
    cdef double* products
    cdef double* caps
    cdef double* rescalings
    cdef double* templates
    cdef double* heights
    cdef double* floor_pulls
    cdef double* passed
    cdef double* rounded
    cdef double* bin_factors
    cdef double* widths
    cdef double* by_product
    cdef double* by_template
    cdef double* change
    cdef int* corners

    cdef void evaluate(self, const double* point, double softness, double* bins) noexcept nogil
    cdef double _cap(self, const SampleRow* sample) noexcept nogil
    cdef bint _grows(self, int curve) noexcept nogil
    cdef void _shift_template(self, const SampleRow* sample) noexcept nogil
    cdef double _floor_template(self, int number, double softness) noexcept nogil
    cdef void _add_bin_errors(self, double* bins) noexcept nogil
    cdef int new_slopes(self, Slopes* slopes) except -1
    cdef void differentiate(self, Slopes* slopes, const double* residuals) noexcept nogil
    cdef void _by_bin_parameters(self, Slopes* slopes) noexcept nogil
    cdef void _by_factors(self, int number, Slopes* slopes, const double* residuals) noexcept nogil
    cdef void _by_templates(self, int number, Slopes* slopes, const double* residuals) noexcept nogil
    cdef void _add_change(self, int number, double* column, int corners, int first_row) noexcept nogil
    cdef void forward(self, const Slopes* slopes, const double* step, double* rows) noexcept nogil
    cdef void backward(self, const Slopes* slopes, const double* weights, int rows, double* sums) noexcept nogil
