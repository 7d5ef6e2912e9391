from libc.stdint cimport int64_t

cdef struct Step:
    int64_t code
    int64_t values       # where its values lie in the scratch; its rows of slopes follow them
    int64_t length
    int64_t rows
    int64_t first        # its first operand
    int64_t count        # the number of its operands
    int64_t guard        # the place of a discrete parameter that must have the value `branch`, or -1
    int64_t branch
    int64_t data[4]      # a parameter's place, or where the parts of a table or of a sparse matrix lie

cdef struct Operand:
    int64_t values
    int64_t length
    int64_t stride       # 1 for an array, 0 for a number
    int64_t rows
    int64_t targets      # where the step's rows that its own rows go to are listed

ctypedef double complex (*Faddeeva)(double complex, int) noexcept nogil


cdef class Tape:
    cdef readonly list outputs
    cdef readonly Py_ssize_t size
    cdef tuple _source, _arrays
    cdef list _constants
    cdef const Step* _steps
    cdef const Operand* _operands
    cdef const int64_t* _integers
    cdef const double* _reals
    cdef Py_ssize_t _count, _longest
    cdef Faddeeva _faddeeva

    cdef void evaluate(self, const double* point, double* scratch, bint slopes) noexcept nogil
