# Small dense products in float32. Lengths and strides count floats.

import numpy as np

cdef extern from "simd.h" nogil:
    ctypedef float vec
    enum: LANES
    vec splat(float x)
    vec root(vec x)
    vec lesser(vec a, vec b)
    float sum_of(vec x)
    float least_of(vec x)
    int lanes_below(vec x, float bound)
    void store_sums(vec a, vec b, vec c, vec d, float* out)

ctypedef Py_ssize_t index


cdef float[::1] aligned_zeros(index count):
    """Starts on a cache line, and has spare room so that no caller needs a special case for empty."""
    buffer = np.zeros(count + 32, np.float32)
    return buffer[(-buffer.ctypes.data % 64) // 4:]


cdef float[::1] aligned_copy(array):
    cdef float[::1] copy = aligned_zeros(array.size)
    np.asarray(copy)[:array.size] = array.ravel()
    return copy


cdef inline index rounded_up(index count, index multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple


cdef inline vec load(const float* place) noexcept nogil:
    return (<const vec*> place)[0]


cdef inline void store(float* place, vec value) noexcept nogil:
    (<vec*> place)[0] = value


cdef void multiply(const float* a, index a_stride, index rows, index inner,
                   const float* b, index width, float* c, index c_stride) noexcept nogil:
    """c = a b, for a of (rows, inner) and a contiguous b of (inner, width). Tiles at the edges overlap."""
    cdef index row = 0, column, k, first, second
    cdef const float* left
    cdef float* out
    cdef float total
    cdef vec x, y, s, x0, x1, x2, x3, y0, y1, y2, y3
    if width < LANES:
        for row in range(rows):
            for column in range(width):
                total = 0
                for k in range(inner):
                    total += a[row * a_stride + k] * b[k * width + column]
                c[row * c_stride + column] = total
        return
    # Eight sums in flight hide the latency of the multiply-add.
    while rows >= 4 and row < rows:
        row = min(row, rows - 4)
        left, out, column = a + row * a_stride, c + row * c_stride, 0
        while column < width:
            first, second = min(column, width - LANES), min(column + LANES, width - LANES)
            x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = splat(0)
            for k in range(inner):
                x = load(b + k * width + first)
                y = load(b + k * width + second)
                s = splat(left[k])
                x0 += s * x
                y0 += s * y
                s = splat(left[a_stride + k])
                x1 += s * x
                y1 += s * y
                s = splat(left[2 * a_stride + k])
                x2 += s * x
                y2 += s * y
                s = splat(left[3 * a_stride + k])
                x3 += s * x
                y3 += s * y
            store(out + first, x0)
            store(out + second, y0)
            store(out + c_stride + first, x1)
            store(out + c_stride + second, y1)
            store(out + 2 * c_stride + first, x2)
            store(out + 2 * c_stride + second, y2)
            store(out + 3 * c_stride + first, x3)
            store(out + 3 * c_stride + second, y3)
            column += 2 * LANES
        row += 4
    for row in range(row, rows):
        for column in range(rounded_up(width, LANES) // LANES):
            first, x0 = min(column * LANES, width - LANES), splat(0)
            for k in range(inner):
                x0 += splat(a[row * a_stride + k]) * load(b + k * width + first)
            store(c + row * c_stride + first, x0)


cdef void dot_products(const float* a, index a_rows, const float* b, index b_rows, index length,
                       float* c, index c_stride) noexcept nogil:
    """c[i, j] = a[i] · b[j], for a `length` of whole vectors. Rows of c need room for a multiple of 4."""
    cdef index i = 0, j, k, below
    cdef const float *b0
    cdef const float *b1
    cdef const float *b2
    cdef const float *b3
    cdef vec x, y, s, x0, x1, x2, x3, y0, y1, y2, y3
    while i < a_rows:
        below = min(i + 1, a_rows - 1)
        j = 0
        while j < b_rows:
            b0 = b + j * length
            b1 = b + min(j + 1, b_rows - 1) * length
            b2 = b + min(j + 2, b_rows - 1) * length
            b3 = b + min(j + 3, b_rows - 1) * length
            x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = splat(0)
            k = 0
            while k < length:
                x = load(a + i * length + k)
                y = load(a + below * length + k)
                s = load(b0 + k)
                x0 += s * x
                y0 += s * y
                s = load(b1 + k)
                x1 += s * x
                y1 += s * y
                s = load(b2 + k)
                x2 += s * x
                y2 += s * y
                s = load(b3 + k)
                x3 += s * x
                y3 += s * y
                k += LANES
            store_sums(x0, x1, x2, x3, c + i * c_stride + j)
            store_sums(y0, y1, y2, y3, c + below * c_stride + j)
            j += 4
        i += 2
