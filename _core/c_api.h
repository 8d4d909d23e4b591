/* What stands behind the public aspdd.h. */
#ifndef ASPDD_C_API_H
#define ASPDD_C_API_H

#include "../src/aspdd/include/aspdd.h"
#include "expansion.h"

enum { STACK_DOUBLES = 2048 };

typedef struct {
    aspdd_expansion visible;
    const expansion_t *expansion;
    PyObject *owner;
} handle_t;

static int handle_evaluate(const aspdd_expansion *pdd, size_t n, const double *x, double *y)
{
    const expansion_t *expansion = ((const handle_t *)pdd)->expansion;
    const size_t needed = (expansion->basis.n_rows + 1) * (n == 1 ? 1 : EVALUATE_SCRATCH);
    double stack[STACK_DOUBLES];
    double *scratch = needed <= STACK_DOUBLES ? stack : malloc(needed * sizeof(double));
    if (scratch == NULL)
        return ASPDD_NO_MEMORY;
    const int outside = n == 1 ? evaluate_point_best(expansion, x, y, scratch)
                               : evaluate_best(expansion, n, x, 1, y, scratch);
    if (scratch != stack)
        free(scratch);
    return outside ? ASPDD_OUTSIDE : ASPDD_OK;
}

static void handle_free(PyObject *capsule)
{
    handle_t *handle = PyCapsule_GetPointer(capsule, ASPDD_CAPSULE_NAME);
    Py_DECREF(handle->owner);
    free(handle);
}

/* The capsule keeps `owner`, which holds the expansion's arrays, alive. */
static PyObject *handle_capsule(const expansion_t *expansion, PyObject *owner)
{
    handle_t *handle = malloc(sizeof *handle);
    if (handle == NULL)
        return PyErr_NoMemory();
    *handle = (handle_t){
        {expansion->basis.n_inputs, expansion->n_outputs, handle_evaluate}, expansion, owner
    };
    PyObject *capsule = PyCapsule_New(handle, ASPDD_CAPSULE_NAME, handle_free);
    if (capsule == NULL)
        free(handle);
    else
        Py_INCREF(owner);
    return capsule;
}

#endif
