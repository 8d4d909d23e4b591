/* The clock runs in C, around calls of one point each. */
#include "aspdd.h"

#include <time.h>

double seconds_per_call(PyObject *object, size_t n, const double *x, double *y)
{
    const aspdd_expansion *pdd = aspdd_borrow(object);
    if (pdd == NULL)
        return -1;
    const clock_t start = clock();
    for (size_t p = 0; p < n; p++)
        aspdd_evaluate(pdd, 1, x + p * pdd->n_inputs, y + p * pdd->n_outputs);
    return (double)(clock() - start) / CLOCKS_PER_SEC / n;
}
