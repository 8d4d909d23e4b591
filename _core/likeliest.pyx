"""The terms of largest prior variance, where a term's variance is a product over its inputs."""

import numpy as np

from libc.math cimport fmax
from libc.stdint cimport int64_t

# Bisection stops once it has found this share of the terms that were asked for.
cdef double ENOUGH = 0.8

ctypedef struct Walk:
    const double *score
    const int64_t *start
    const int64_t *labels
    const double *ahead  # the most that the inputs from each one on can add
    Py_ssize_t n_inputs, limit, n_terms, n_entries
    double threshold
    int64_t *path
    int64_t *term_start  # NULL while only counting
    int64_t *entries


cdef void copy_sorted(const int64_t *source, Py_ssize_t count, int64_t *out) noexcept nogil:
    cdef Py_ssize_t k, place
    for k in range(count):
        place = k
        while place > 0 and out[place - 1] > source[k]:
            out[place] = out[place - 1]
            place -= 1
        out[place] = source[k]


cdef void extend(Walk *walk, Py_ssize_t first, Py_ssize_t depth, double total) noexcept nogil:
    """Visit the terms that add later inputs to the path. Every branch taken ends in a term."""
    cdef Py_ssize_t i, entry
    cdef double needed
    for i in range(first, walk.n_inputs):
        needed = walk.threshold - total - walk.ahead[i + 1]
        if walk.score[walk.start[i]] < needed:
            return
        for entry in range(walk.start[i], walk.start[i + 1]):
            if walk.n_terms > walk.limit:
                return
            if walk.score[entry] < needed:
                break
            walk.path[depth] = walk.labels[entry]
            if total + walk.score[entry] >= walk.threshold:
                if walk.entries != NULL:
                    copy_sorted(walk.path, depth + 1, walk.entries + walk.n_entries)
                    walk.term_start[walk.n_terms + 1] = walk.n_entries + depth + 1
                walk.n_terms += 1
                walk.n_entries += depth + 1
            extend(walk, i + 1, depth + 1, total + walk.score[entry])


cdef Py_ssize_t visit(Walk *walk, double threshold) noexcept nogil:
    walk.threshold, walk.n_terms, walk.n_entries = threshold, 0, 0
    extend(walk, 0, 0, 0)
    return walk.n_terms


def likeliest(
    const double[::1] score, const int64_t[::1] start, const int64_t[::1] labels,
    Py_ssize_t limit, double floor,
):
    """Up to `limit` non-empty terms whose scores sum to most, and to at least `floor`.

    Input i offers score[start[i]:start[i + 1]], descending, and the inputs descend by their
    best score. Returns (term_start, entries): the labels of each term's scores, ascending.
    """
    cdef Py_ssize_t i, _, n_inputs = start.shape[0] - 1
    cdef double[::1] ahead = np.zeros(n_inputs + 1)
    cdef int64_t[::1] path = np.empty(n_inputs, np.int64)
    cdef Walk walk = Walk(
        &score[0], &start[0], &labels[0], &ahead[0], n_inputs, limit, 0, 0, floor, &path[0],
        NULL, NULL,
    )
    cdef double low = floor, high = floor, middle
    with nogil:
        for i in range(n_inputs - 1, -1, -1):
            ahead[i] = ahead[i + 1] + fmax(score[start[i]], 0)
        if visit(&walk, floor) > limit:
            high = ahead[0] + 1
            for _ in range(40):
                middle = (low + high) / 2
                if visit(&walk, middle) > limit:
                    low = middle
                    continue
                high = middle
                if walk.n_terms >= ENOUGH * limit:
                    break
            visit(&walk, high)

    cdef int64_t[::1] term_start = np.zeros(walk.n_terms + 1, np.int64)
    cdef int64_t[::1] entries = np.empty(walk.n_entries + 1, np.int64)
    walk.term_start, walk.entries = &term_start[0], &entries[0]
    with nogil:
        visit(&walk, high)
    return np.asarray(term_start), np.asarray(entries)[:walk.n_entries]
