"""Evaluating an aspdd.Expansion or its posterior from Cython, without the GIL. See aspdd.h."""

cdef extern from "aspdd.h":
    enum:
        ASPDD_NO_STD, ASPDD_NO_MEMORY, ASPDD_OK, ASPDD_OUTSIDE

    ctypedef struct aspdd_expansion:
        size_t n_inputs, n_outputs

    const aspdd_expansion *aspdd_borrow(object pdd) except NULL
    int aspdd_evaluate(
        const aspdd_expansion *pdd, size_t n, const double *x, double *y
    ) noexcept nogil

    ctypedef struct aspdd_posterior:
        size_t n_inputs, n_outputs, n_work

    const aspdd_posterior *aspdd_borrow_posterior(object posterior) except NULL
    int aspdd_predict(
        const aspdd_posterior *posterior, size_t n, const double *x, double *mean, double *gradient,
        double *deviation, double *work
    ) noexcept nogil
