"""Compiled helpers that need no vector build."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memmove

cdef extern from *:
    """
    static int cpu_has_avx2(void) {
    #if defined(__x86_64__)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    #else
        return 0;
    #endif
    }
    """
    bint cpu_has_avx2()


def has_avx2():
    return cpu_has_avx2()


def pareto_front(const float[::1] first, const float[::1] second):
    """Positions of the points that no other beats in both values, by rising `first`.

    Of equal points the earliest is kept.
    """
    if first.shape[0] != second.shape[0]:
        raise ValueError("the two misfits differ in length")
    # The pages of this array are touched only as far as the front grows.
    positions = np.empty(first.shape[0] + 1, np.int64)
    cdef int64_t[::1] front = positions
    cdef Py_ssize_t size = 0, point, low, high, middle, end
    cdef float x, y, rival_x = np.inf, rival_y = np.inf
    with nogil:
        for point in range(first.shape[0]):
            x, y = first[point], second[point]
            # Neighbouring models mostly lose to the same rival.
            if (x >= rival_x) & (y >= rival_y):
                continue
            low, high = 0, size
            while low < high:
                middle = (low + high) // 2
                if first[front[middle]] <= x:
                    low = middle + 1
                else:
                    high = middle
            if low and second[front[low - 1]] <= y:
                # The rival with the least `first` that still wins will win most often.
                while low > 1 and second[front[low - 2]] <= y:
                    low -= 1
                rival_x, rival_y = first[front[low - 1]], second[front[low - 1]]
                continue
            if low and first[front[low - 1]] == x:
                low -= 1
            end = low
            while end < size and second[front[end]] >= y:
                end += 1
            memmove(&front[low + 1], &front[end], (size - end) * sizeof(int64_t))
            front[low] = point
            size += 1 - (end - low)
    return positions[:size].copy()
