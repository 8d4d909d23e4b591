"""Enumerating, sorting and grouping terms.

Term k has the factors start[k]:start[k + 1] of `inputs` and `orders`, by increasing input.
Callers count first, in Python's unbounded integers, so that nothing here can overflow.
"""

from libc.stdint cimport int32_t
from libc.string cimport memcpy

import numpy as np


cdef struct Sparse:
    const int32_t *start
    const int32_t *first_key
    const int32_t *second_key


cdef inline int compare_keys(const int32_t *a, const int32_t *b, int32_t size) noexcept nogil:
    cdef int32_t f
    for f in range(size):
        if a[f] != b[f]:
            return -1 if a[f] < b[f] else 1
    return 0


cdef inline bint after(const Sparse *terms, int32_t a, int32_t b) noexcept nogil:
    cdef int32_t at_a = terms.start[a], at_b = terms.start[b]
    cdef int32_t size = terms.start[a + 1] - at_a, other = terms.start[b + 1] - at_b
    if size != other:
        return size > other
    return (
        compare_keys(terms.first_key + at_a, terms.first_key + at_b, size)
        or compare_keys(terms.second_key + at_a, terms.second_key + at_b, size)
    ) > 0


cdef void merge_sort(const Sparse *terms, int32_t *order, int32_t *spare, int32_t n) noexcept nogil:
    cdef int32_t half = n // 2, left = 0, right = half
    if n < 2:
        return
    merge_sort(terms, order, spare, half)
    merge_sort(terms, order + half, spare, n - half)
    if not after(terms, order[half - 1], order[half]):
        return
    memcpy(spare, order, half * sizeof(int32_t))
    while left < half:
        if right < n and after(terms, spare[left], order[right]):
            order[left + right - half] = order[right]
            right += 1
        else:
            order[left + right - half] = spare[left]
            left += 1


def sort_order(const int32_t[::1] start, const int32_t[::1] first_key,
               const int32_t[::1] second_key):
    """The permutation that sorts terms by size, then by all first keys, then by all second."""
    cdef int32_t[::1] order = np.arange(start.shape[0] - 1, dtype=np.int32)
    cdef int32_t[::1] spare = np.empty(start.shape[0], dtype=np.int32)
    cdef Sparse terms
    if first_key.shape[0]:
        terms = Sparse(&start[0], &first_key[0], &second_key[0])
        with nogil:
            merge_sort(&terms, &order[0], &spare[0], order.shape[0])
    return order.base


def gather(const int32_t[::1] start, const int32_t[::1] chosen, const int32_t[::1] keys,
           int32_t trim=0):
    """The starts and the keys of the chosen terms, less their last `trim` factors."""
    cdef int32_t[::1] new_start = np.zeros(chosen.shape[0] + 1, dtype=np.int32)
    cdef Py_ssize_t k, f
    with nogil:
        for k in range(chosen.shape[0]):
            new_start[k + 1] = new_start[k] + start[chosen[k] + 1] - start[chosen[k]] - trim
    cdef int32_t[::1] new_keys = np.empty(new_start[chosen.shape[0]], dtype=np.int32)
    with nogil:
        for k in range(chosen.shape[0]):
            for f in range(new_start[k + 1] - new_start[k]):
                new_keys[new_start[k] + f] = keys[start[chosen[k]] + f]
    return new_start.base, new_keys.base


def run_starts(const int32_t[::1] start, const int32_t[::1] keys, int32_t trim=0):
    """Where each run of terms with equal keys, but for the last `trim`, begins; then the end."""
    cdef Py_ssize_t k, count = 0, n = start.shape[0] - 1
    cdef int32_t[::1] firsts = np.empty(n + 1, dtype=np.int32)
    cdef int32_t size
    with nogil:
        for k in range(n):
            size = start[k + 1] - start[k]
            if k == 0 or size != start[k] - start[k - 1] or (
                size > 0 and compare_keys(&keys[start[k]], &keys[start[k - 1]], size - trim)
            ):
                firsts[count] = k
                count += 1
        firsts[count] = n
    return firsts.base[:count + 1].copy()


def group_squares(const double[:, ::1] values, const int32_t[::1] rows, const int32_t[::1] groups,
                  Py_ssize_t n_groups, const double[::1] scale):
    """The sum of (values[rows[k]] / scale)^2 in each groups[k]. Negative rows are left out."""
    cdef double[:, ::1] sums = np.zeros((n_groups, values.shape[1]))
    cdef Py_ssize_t k, o
    cdef double value
    with nogil:
        for k in range(rows.shape[0]):
            if rows[k] >= 0:
                for o in range(values.shape[1]):
                    value = values[rows[k], o] / scale[o]
                    sums[groups[k], o] += value * value
    return sums.base


cdef inline bint next_subset(int32_t[::1] subset, int32_t n) noexcept nogil:
    cdef Py_ssize_t size = subset.shape[0], at = size - 1, later
    while at >= 0 and subset[at] == n - size + at:
        at -= 1
    if at < 0:
        return False
    subset[at] += 1
    for later in range(at + 1, size):
        subset[later] = subset[later - 1] + 1
    return True


def subsets(int32_t n, Py_ssize_t size, Py_ssize_t count):
    """The first `count` subsets of range(n) with `size` members, in lexicographic order."""
    cdef int32_t[:, ::1] found = np.empty((count, size), dtype=np.int32)
    cdef int32_t[::1] subset = np.arange(size, dtype=np.int32)
    cdef Py_ssize_t k, f
    with nogil:
        for k in range(count):
            for f in range(size):
                found[k, f] = subset[f]
            next_subset(subset, n)
    return found.base


def multi_indices(Py_ssize_t size, int32_t low, int32_t high, Py_ssize_t excess, Py_ssize_t count):
    """The `count` indices in [low, high] that exceed 1 by `excess` at most, sorted."""
    cdef int32_t[:, ::1] found = np.empty((count, size), dtype=np.int32)
    cdef int32_t[::1] index = np.full(size, low, dtype=np.int32)
    cdef Py_ssize_t k, f, spent = 0
    with nogil:
        for k in range(count):
            for f in range(size):
                found[k, f] = index[f]
            for f in range(size - 1, -1, -1):
                if index[f] < high and (index[f] == 0 or spent < excess):
                    spent += index[f] > 0
                    index[f] += 1
                    break
                spent -= max(index[f] - 1, 0)
                index[f] = low
    return found.base


def combine(const int32_t[:, ::1] subsets, const int32_t[:, ::1] indices,
            const int32_t[::1] max_orders):
    """The inputs and orders, (n_terms, size), of each subset with each index that it can take."""
    cdef Py_ssize_t b, k, f, count = 0, size = subsets.shape[1]
    shape = subsets.shape[0] * indices.shape[0], size
    cdef int32_t[:, ::1] inputs = np.empty(shape, dtype=np.int32)
    cdef int32_t[:, ::1] orders = np.empty(shape, dtype=np.int32)
    cdef bint possible
    with nogil:
        for b in range(subsets.shape[0]):
            for k in range(indices.shape[0]):
                possible = True
                for f in range(size):
                    inputs[count, f] = subsets[b, f]
                    orders[count, f] = indices[k, f]
                    possible &= indices[k, f] <= max_orders[subsets[b, f]]
                count += possible
    return inputs.base[:count], orders.base[:count]
