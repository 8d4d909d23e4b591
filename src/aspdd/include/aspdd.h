/* Evaluating an aspdd.Expansion from C, without the GIL. There is nothing to link with. */
#ifndef ASPDD_H
#define ASPDD_H

#include <Python.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later releases only add members at the end, so compiled code keeps working. */
#define ASPDD_CAPSULE_NAME "aspdd_expansion"

enum {
    ASPDD_NO_MEMORY = -1, /* y was not written */
    ASPDD_OK = 0,
    ASPDD_OUTSIDE = 1 /* y was written, but a point is outside the support or not finite */
};

typedef struct aspdd_expansion {
    size_t n_inputs, n_outputs;
    int (*evaluate)(const struct aspdd_expansion *, size_t, const double *, double *);
} aspdd_expansion;

/* The compiled form of `pdd`, valid for as long as `pdd` lives. Needs the GIL.
 * Returns NULL, with an exception set, if `pdd` is not an Expansion. */
static inline const aspdd_expansion *aspdd_borrow(PyObject *pdd)
{
    PyObject *capsule;
    void *pointer;
    if (!PyObject_HasAttrString(pdd, "_aspdd_capsule")) {
        PyErr_Format(PyExc_TypeError, "expected an aspdd.Expansion, got %R", Py_TYPE(pdd));
        return NULL;
    }
    capsule = PyObject_CallMethod(pdd, "_aspdd_capsule", NULL);
    if (capsule == NULL)
        return NULL;
    pointer = PyCapsule_GetPointer(capsule, ASPDD_CAPSULE_NAME);
    Py_DECREF(capsule);
    return (const aspdd_expansion *)pointer;
}

/* Fills y, (n, n_outputs), from x, (n, n_inputs); both are row-major, and they may not overlap.
 * Runs on the caller's thread and needs no GIL. Any number of threads may call it at once. */
static inline int aspdd_evaluate(const aspdd_expansion *pdd, size_t n, const double *x, double *y)
{
    return pdd->evaluate(pdd, n, x, y);
}

#ifdef __cplusplus
}
#endif
#endif
