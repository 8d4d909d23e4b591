"""Numbers for sparse tuples of (input, label): a grid's points, or an expansion's terms."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint32_t, uint64_t

import numpy as np

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *)

cdef enum:
    AHEAD = 16  # look-ups, which together take about as long as a read from memory


cdef inline uint64_t mixed(uint64_t state, uint64_t input, uint64_t label) noexcept nogil:
    """A tuple's digest, from that of the tuple without its last pair."""
    state = (state ^ input << 20 ^ label) * 0x9E3779B97F4A7C15ULL
    return state ^ state >> 29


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
    cdef Py_ssize_t count, mask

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
        cdef Py_ssize_t k, f, at, end
        cdef uint64_t state
        self.slots, self.mask = np.full(n_slots, -1, dtype=np.int32), n_slots - 1
        with nogil:
            for k in range(self.count):
                heed_ctrl_c(k)
                at, end, state = self.start[k], self.start[k + 1], 0
                for f in range(at, end):
                    state = mixed(state, self.inputs[f], self.labels[f])
                self.slots[self.slot(state, at, end - at)] = k

    cdef inline Py_ssize_t slot(
        self, uint32_t digest, Py_ssize_t at, Py_ssize_t size
    ) noexcept nogil:
        """The slot that holds the tuple stored from `at`, or the free one that would."""
        cdef const int32_t *inputs = &self.inputs[0]
        cdef const int32_t *labels = &self.labels[0]
        cdef Py_ssize_t other, f, slot = digest & self.mask
        while self.slots[slot] >= 0:
            other = self.start[self.slots[slot]]
            if self.start[self.slots[slot] + 1] - other == size:
                for f in range(size):
                    if inputs[at + f] != inputs[other + f] or labels[at + f] != labels[other + f]:
                        break
                else:
                    break
            slot = (slot + 1) & self.mask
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
        if not numbers.shape[0] * numbers.shape[1]:
            return numbers.base
        # The digests come first, so that a slot can be fetched from memory before its turn.
        cdef uint32_t *digests = <uint32_t *> &numbers[0, 0]
        cdef Py_ssize_t step, last = numbers.shape[0] * numbers.shape[1] - 1
        cdef uint64_t state
        with nogil:
            for b in range(subsets.shape[0]):
                for k in range(indices.shape[0]):
                    state = 0
                    for f in range(width):
                        label = labels[subsets[b, f], indices[k, f]]
                        state = mixed(state, subsets[b, f], label) if label else state
                    digests[b * indices.shape[0] + k] = <uint32_t> state
            for b in range(subsets.shape[0]):
                for k in range(indices.shape[0]):
                    step = b * indices.shape[0] + k
                    heed_ctrl_c(step)
                    prefetch(&self.slots[digests[min(step + AHEAD, last)] & self.mask])
                    state = digests[step]
                    numbers[b, k] = -1
                    # Written past the last tuple, where it stays if it turns out to be new.
                    at, size = self.start[self.count], 0
                    for f in range(width):
                        label = labels[subsets[b, f], indices[k, f]]
                        if label < 0:
                            break
                        self.inputs[at + size] = subsets[b, f]
                        self.labels[at + size] = label
                        size += label > 0
                    else:
                        slot = self.slot(state, at, size)
                        if add and self.slots[slot] < 0:
                            self.slots[slot] = self.count
                            self.count += 1
                            self.start[self.count] = at + size
                        numbers[b, k] = self.slots[slot]
        return numbers.base
