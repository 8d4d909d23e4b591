"""The loop over the points for a model that is compiled code."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cython.parallel cimport prange

ctypedef double (*plain_model)(int, double *) noexcept nogil
ctypedef double (*model_with_data)(int, double *, void *) noexcept nogil


def run(capsule, bint takes_data, double[:, ::1] x, double[::1] y, int num_threads):
    cdef void *function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    cdef void *data = PyCapsule_GetContext(capsule)
    cdef int n_inputs = <int>x.shape[1]
    cdef Py_ssize_t row
    # Runs may differ widely in cost, and handing them out one by one would slow cheap ones.
    for row in prange(x.shape[0], nogil=True, num_threads=num_threads, schedule="guided"):
        if takes_data:
            y[row] = (<model_with_data>function)(n_inputs, &x[row, 0], data)
        else:
            y[row] = (<plain_model>function)(n_inputs, &x[row, 0])
