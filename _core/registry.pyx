"""Numbers for sparse tuples of (input, label): a grid's points, or an expansion's terms."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint64_t

import numpy as np


cdef inline uint64_t digest(const int32_t *inputs, const int32_t *labels,
                            Py_ssize_t size) noexcept nogil:
    cdef uint64_t state = 0
    cdef Py_ssize_t f
    for f in range(size):
        state ^= <uint64_t> inputs[f] << 20 ^ <uint64_t> labels[f]
        state *= 0x9E3779B97F4A7C15ULL
        state ^= state >> 29
    return state


cdef inline int heed_ctrl_c(Py_ssize_t step) except -1 nogil:
    if step & 0x3FFFF == 0x3FFFF:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef int32_t[::1] grown(int32_t[::1] array, Py_ssize_t length):
    if length <= array.shape[0]:
        return array
    cdef int32_t[::1] larger = np.empty(max(length, 2 * array.shape[0]), dtype=np.int32)
    larger[:array.shape[0]] = array
    return larger


cdef class Registry:
    """A hash table that numbers tuples as they first appear. Number 0 is the empty tuple."""

    cdef int32_t[::1] slots, start, inputs, labels
    cdef Py_ssize_t count

    def __init__(self):
        self.start, self.inputs, self.labels = np.zeros((3, 16), dtype=np.int32)
        self.count = 1
        self.rehash(16)

    def __len__(self):
        return self.count

    def arrays(self):
        """The tuples so far, as (start, inputs, labels)."""
        used = self.start[self.count]
        return (
            np.asarray(self.start[:self.count + 1]),
            np.asarray(self.inputs)[:used],
            np.asarray(self.labels)[:used],
        )

    def truncate(self, Py_ssize_t count):
        """Forget all but the first `count`."""
        if count < self.count:
            self.count = count
            self.rehash(self.slots.shape[0])

    cdef rehash(self, Py_ssize_t n_slots):
        cdef Py_ssize_t k
        self.slots = np.full(n_slots, -1, dtype=np.int32)
        with nogil:
            for k in range(self.count):
                heed_ctrl_c(k)
                self.slots[self.slot(self.start[k], self.start[k + 1] - self.start[k])] = k

    cdef inline Py_ssize_t slot(self, Py_ssize_t at, Py_ssize_t size) noexcept nogil:
        """The slot that holds the tuple stored from `at`, or the free one that would."""
        cdef const int32_t *inputs = &self.inputs[0]
        cdef const int32_t *labels = &self.labels[0]
        cdef Py_ssize_t mask = self.slots.shape[0] - 1, other, f
        cdef Py_ssize_t slot = digest(inputs + at, labels + at, size) & mask
        while self.slots[slot] >= 0:
            other = self.start[self.slots[slot]]
            if self.start[self.slots[slot] + 1] - other == size:
                for f in range(size):
                    if inputs[at + f] != inputs[other + f] or labels[at + f] != labels[other + f]:
                        break
                else:
                    break
            slot = (slot + 1) & mask
        return slot

    def locate(self, const int32_t[:, ::1] subsets, const int32_t[:, ::1] indices,
               const int32_t[:, ::1] labels, bint add):
        """The number of each subset's tuple at each index, (n_subsets, n_indices).

        Input i at index j has the label labels[i, j]. A label of 0 is left out of the tuple. The
        number is -1 if a label is negative, or if the tuple is unknown and not to be added.
        """
        cdef Py_ssize_t b, k, f, at, size, slot, width = subsets.shape[1]
        cdef Py_ssize_t most = subsets.shape[0] * indices.shape[0] * add
        cdef int32_t[:, ::1] numbers = np.empty((subsets.shape[0], indices.shape[0]), np.int32)
        cdef int32_t label
        if self.start[self.count] + (most + 1) * width >= 2**31:
            raise OverflowError("too many tuples for 32-bit offsets")
        self.start = grown(self.start, self.count + most + 1)
        self.inputs = grown(self.inputs, self.start[self.count] + (most + 1) * width)
        self.labels = grown(self.labels, self.inputs.shape[0])
        if 2 * (self.count + most) > self.slots.shape[0]:
            self.rehash(1 << int(2 * (self.count + most)).bit_length())
        with nogil:
            for b in range(subsets.shape[0]):
                for k in range(indices.shape[0]):
                    heed_ctrl_c(b * indices.shape[0] + k)
                    # Written past the last tuple, where it stays if it turns out to be new.
                    at, size = self.start[self.count], 0
                    numbers[b, k] = -1
                    for f in range(width):
                        label = labels[subsets[b, f], indices[k, f]]
                        if label < 0:
                            break
                        self.inputs[at + size] = subsets[b, f]
                        self.labels[at + size] = label
                        size += label > 0
                    else:
                        slot = self.slot(at, size)
                        if add and self.slots[slot] < 0:
                            self.slots[slot] = self.count
                            self.count += 1
                            self.start[self.count] = at + size
                        numbers[b, k] = self.slots[slot]
        return numbers.base
