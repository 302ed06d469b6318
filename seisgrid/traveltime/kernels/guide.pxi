# A second start for bending in a grid. The graph's links are too long to find a refractor such as the Moho.

cdef enum:
    MOST_GUIDE_LAYERS = 100
    GUIDE_SEGMENTS = 24


@cython.final
cdef class Guide:
    """Exact rays in flat layers that follow the grid's velocities beneath the path."""

    cdef Medium medium, layers
    cdef double[::1] slownesses, speeds

    def __init__(self, Medium medium):
        tops = np.array(medium.node_z)[::(len(medium.node_z) - 1) // MOST_GUIDE_LAYERS + 1].copy()
        self.medium, self.layers = medium, Medium(Field(Layers(tops, np.ones(len(tops))), None))
        self.slownesses, self.speeds = np.ones((2, len(tops)))
        self.layers.slownesses, self.layers.speeds = self.slownesses, self.speeds

    cdef bint improve(self, Ray* bent) noexcept nogil:
        """Replaces a bent ray, if the layers lead to a quicker one. Says whether that is much quicker."""
        cdef Point start = bent.points[0], end = bent.points[bent.count - 1]
        cdef Ray exact, ray
        self.sample(start, end)
        layered_ray(self.layers, start, end, &exact, True)
        if not exact.time < bent.time or distance(start, end) == 0:
            return False
        subdivide(&exact, &ray, distance(start, end) / GUIDE_SEGMENTS)
        bend(self.medium, &ray)
        cdef double gain = bent.time - ray.time
        if gain > 0:
            bent[0] = ray
        return gain > 2e-4 * ray.time

    cdef void sample(self, Point start, Point end) noexcept nogil:
        cdef Py_ssize_t n, k, last = self.slownesses.shape[0] - 1
        cdef Point p, gradient
        self.layers.fastest = 0
        for n in range(last + 1):
            self.slownesses[n] = 0
            for k in range(3):
                p = between(start, end, (k + 0.5) / 3)
                p.z = (self.layers.tops[n] + self.layers.tops[min(n + 1, last)]) / 2
                self.slownesses[n] += node_slowness(&self.medium.grid, p, &gradient) / 3
            self.speeds[n] = 1 / self.slownesses[n]
            self.layers.fastest = max(self.layers.fastest, self.speeds[n])


cdef void subdivide(const Ray* old, Ray* ray, double longest) noexcept nogil:
    """Keeps the corners, which lie where the velocity may jump."""
    cdef int n, k, pieces
    cdef Point here
    ray.count, ray.points[0] = 1, old.points[0]
    for n in range(1, old.count):
        here = ray.points[ray.count - 1]
        pieces = <int> min(distance(here, old.points[n]) / longest + 0.9999, MOST_POINTS - ray.count - old.count + n)
        for k in range(1, pieces + 1):
            ray.points[ray.count] = between(here, old.points[n], k / <double> pieces)
            ray.count += 1
    ray.points[ray.count - 1] = old.points[old.count - 1]
