"""Scratch arrays for the compiled loops."""

cimport cython
from libc.stdlib cimport calloc, free


@cython.final
cdef class Memory:
    """Hands out arrays of zeros, which live as long as this object does."""

    cdef void* zeros(self, Py_ssize_t size, size_t item) except NULL:
        cdef void* block = calloc(size + 1, item) if self.count < 64 else NULL
        if block == NULL:
            raise MemoryError
        self.blocks[self.count] = block
        self.count += 1
        return block

    cdef double* doubles(self, Py_ssize_t size) except NULL:
        return <double*>self.zeros(size, sizeof(double))

    cdef int* integers(self, Py_ssize_t size) except NULL:
        return <int*>self.zeros(size, sizeof(int))

    def __dealloc__(self):
        for i in range(self.count):
            free(self.blocks[i])
