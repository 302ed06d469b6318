# How much a magnitude's amplitude falls between a source and a sensor.


cdef inline index bracket(const double* nodes, index count, double value, double* fraction) noexcept nogil:
    """The last node not above the value, and the fraction of the way to the next."""
    cdef index low = 0, high = count, middle
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= value else (low, middle)
    fraction[0] = max(value - nodes[low], 0.0) / (nodes[high] - nodes[low]) if high < count else 0
    return low


@cython.final
cdef class Attenuation:
    """`problem.AttenuationFunction`, for one pair."""

    cdef const double[::1] coefficients, distances, depths
    cdef const double[:, ::1] table
    cdef double nearest
    cdef bint has_table

    def __init__(self, function):
        self.coefficients, self.nearest, self.has_table = function.coefficients, function.NEAREST, function.table is not None
        if self.has_table:
            self.distances, self.depths = function.distances, function.depths
            self.table = np.pad(function.table, (0, 1), "edge")

    cdef inline double at(self, double epicentral, double below) noexcept nogil:
        cdef double distance, along, down, depth
        cdef index row, column, last
        if not self.has_table:
            distance = max(sqrt(epicentral * epicentral + below * below), self.nearest)
            return self.coefficients[0] * log10(distance) + self.coefficients[1] * distance + self.coefficients[2]
        last = self.depths.shape[0] - 1
        depth = min(max(fabs(below), self.depths[0]), self.depths[last])
        distance = sqrt(max(epicentral * epicentral + (below * below - depth * depth), 0.0))
        if distance > self.distances[self.distances.shape[0] - 1]:
            return INFINITY
        row = bracket(&self.depths[0], last + 1, depth, &down)
        column = bracket(&self.distances[0], self.distances.shape[0], distance, &along)
        return ((1 - down) * ((1 - along) * self.table[row, column] + along * self.table[row, column + 1])
                + down * ((1 - along) * self.table[row + 1, column] + along * self.table[row + 1, column + 1]))
