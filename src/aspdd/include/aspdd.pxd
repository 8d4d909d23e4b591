"""Evaluating an aspdd.Expansion from Cython, without the GIL. See aspdd.h."""

cdef extern from "aspdd.h":
    enum:
        ASPDD_NO_MEMORY, ASPDD_OK, ASPDD_OUTSIDE

    ctypedef struct aspdd_expansion:
        size_t n_inputs, n_outputs

    const aspdd_expansion *aspdd_borrow(object pdd) except NULL
    int aspdd_evaluate(
        const aspdd_expansion *pdd, size_t n, const double *x, double *y
    ) noexcept nogil
