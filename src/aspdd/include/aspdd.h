/* Evaluating an aspdd.Expansion or its posterior from C, without the GIL. There is nothing to link with. */
#ifndef ASPDD_H
#define ASPDD_H

#include <Python.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later releases only add members at the end, so compiled code keeps working. */
#define ASPDD_CAPSULE_NAME "aspdd_expansion"
#define ASPDD_POSTERIOR_CAPSULE_NAME "aspdd_posterior"

enum {
    ASPDD_NO_STD = -2,    /* nothing was written, since only Python has this posterior's std */
    ASPDD_NO_MEMORY = -1, /* y was not written */
    ASPDD_OK = 0,
    ASPDD_OUTSIDE = 1 /* y was written, but a point is outside the support or not finite */
};

typedef struct aspdd_expansion {
    size_t n_inputs, n_outputs;
    int (*evaluate)(const struct aspdd_expansion *, size_t, const double *, double *);
} aspdd_expansion;

typedef struct aspdd_posterior {
    size_t n_inputs, n_outputs;
    size_t n_work; /* the doubles of workspace that a call needs, for any number of points */
    int (*predict)(const struct aspdd_posterior *, size_t, const double *, double *, double *, double *, double *);
} aspdd_posterior;

/* For the two functions below. */
static inline const void *aspdd_unwrap(PyObject *owner, const char *method, const char *name, const char *expected)
{
    PyObject *capsule;
    void *pointer;
    if (!PyObject_HasAttrString(owner, method)) {
        PyErr_Format(PyExc_TypeError, "expected %s, got %R", expected, Py_TYPE(owner));
        return NULL;
    }
    capsule = PyObject_CallMethod(owner, method, NULL);
    if (capsule == NULL)
        return NULL;
    pointer = PyCapsule_GetPointer(capsule, name);
    Py_DECREF(capsule);
    return pointer;
}

/* The compiled form of `pdd`, valid for as long as `pdd` lives. Needs the GIL.
 * Returns NULL, with an exception set, if `pdd` is not an Expansion. */
static inline const aspdd_expansion *aspdd_borrow(PyObject *pdd)
{
    return (const aspdd_expansion *)aspdd_unwrap(pdd, "_aspdd_capsule", ASPDD_CAPSULE_NAME, "an aspdd.Expansion");
}

/* The same for `pdd.posterior`. The first call factorises the runs' covariances. */
static inline const aspdd_posterior *aspdd_borrow_posterior(PyObject *posterior)
{
    return (const aspdd_posterior *)aspdd_unwrap(posterior, "_aspdd_posterior_capsule", ASPDD_POSTERIOR_CAPSULE_NAME,
                                                 "the posterior of an aspdd.Expansion");
}

/* Fills y, (n, n_outputs), from x, (n, n_inputs); both are row-major, and they may not overlap.
 * Runs on the caller's thread and needs no GIL. Any number of threads may call it at once. */
static inline int aspdd_evaluate(const aspdd_expansion *pdd, size_t n, const double *x, double *y)
{
    return pdd->evaluate(pdd, n, x, y);
}

/* From x, (n, n_inputs), fills each of these that is not NULL: the mean and the standard
 * deviation, (n, n_outputs), and the gradient, (n, n_inputs, n_outputs). All are row-major and apart.
 * Runs on the caller's thread, needs no GIL and allocates nothing. Any number of threads may call it
 * at once, each with its own `work` of n_work doubles. */
static inline int aspdd_predict(const aspdd_posterior *posterior, size_t n, const double *x, double *mean,
                                double *gradient, double *deviation, double *work)
{
    return posterior->predict(posterior, n, x, mean, gradient, deviation, work);
}

#ifdef __cplusplus
}
#endif
#endif
