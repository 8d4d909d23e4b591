"""Jobs in Python on the kernels' own threads.

A second pool would compete with these for the cores. Kernels that a job calls take only its thread.
"""

from cython.parallel cimport prange


cdef int call(list jobs, Py_ssize_t k) except -1:
    jobs[k]()
    return 0


def run(list jobs, int threads):
    """Call each job, in their order as threads come free. An exception drops those not begun."""
    cdef Py_ssize_t k, count = len(jobs)
    for k in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
        with gil:
            call(jobs, k)
