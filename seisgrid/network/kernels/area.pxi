# The box, the circle and the polygons that hold new stations.

# In degrees: a tenth of a micrometre.
cdef double EDGE = 1e-12


@cython.final
cdef class AllowedArea:
    """Where stations may stand."""

    cdef const double[::1] box, centre
    cdef const double[:, ::1] points
    cdef const index[::1] rings, polygons, allowed
    cdef double reach
    cdef bint needs_polygon

    def __init__(self, area):
        self.box, self.centre, self.reach, self.points = area.box, area.centre, area.reach, area.points
        self.rings, self.polygons, self.allowed = [each.astype(np.intp) for each in (area.rings, area.polygons, area.allowed)]
        self.needs_polygon = area.allowed.any()

    def allows(self, const double[:, ::1] vectors):
        return np.array([self.holds(&vectors[n, 0]) for n in range(len(vectors))], bool)

    cdef bint holds(self, const double* vector) noexcept nogil:
        cdef double latitude = atan2(vector[2], hypot(vector[0], vector[1])) * 180 / M_PI, longitude = atan2(vector[1], vector[0]) * 180 / M_PI
        cdef double eastwards = longitude - self.box[2] + 720 + EDGE
        cdef bint is_allowed = not self.needs_polygon
        cdef index polygon
        if not self.box[0] - EDGE <= latitude <= self.box[1] + EDGE:
            return False
        if (vector[0] - self.centre[0]) ** 2 + (vector[1] - self.centre[1]) ** 2 + (vector[2] - self.centre[2]) ** 2 > self.reach ** 2:
            return False
        if eastwards - 360 * <int> (eastwards / 360) > self.box[3] - self.box[2] + 2 * EDGE:
            return False
        for polygon in range(self.allowed.shape[0]):
            if (self.inside(polygon, longitude, latitude) or self.inside(polygon, longitude + 360, latitude)
                    or self.inside(polygon, longitude - 360, latitude)):
                if not self.allowed[polygon]:
                    return False
                is_allowed = True
        return is_allowed

    cdef bint inside(self, index polygon, double x, double y) noexcept nogil:
        cdef bint odd = False
        cdef index ring, n, before
        for ring in range(self.polygons[polygon], self.polygons[polygon + 1]):
            before = self.rings[ring + 1] - 1
            for n in range(self.rings[ring], self.rings[ring + 1]):
                if (self.points[n, 1] > y) != (self.points[before, 1] > y):
                    odd ^= x < self.points[n, 0] + (y - self.points[n, 1]) * (
                        self.points[before, 0] - self.points[n, 0]) / (self.points[before, 1] - self.points[n, 1])
                before = n
        return odd
