# Slowness at a point, and the time along a straight segment. Voids and the air take for ever.

cdef enum:
    MOST_CROSSINGS = 256
    MOST_LAYERS = 160
    DEEPEST_TREE = 64


cdef inline Py_ssize_t interval_of(const double* nodes, Py_ssize_t count, double value) noexcept nogil:
    """The last node at or before the value, or 0."""
    cdef Py_ssize_t low = 0, half
    while count > 1:
        half = count // 2
        low += half if nodes[low + half] <= value else 0
        count -= half
    return low


cdef inline bint misses(const double* box, Point a, Point b) noexcept nogil:
    return ((max(a.x, b.x) < box[0]) | (max(a.y, b.y) < box[1]) | (max(a.z, b.z) < box[2])
            | (min(a.x, b.x) > box[3]) | (min(a.y, b.y) > box[4]) | (min(a.z, b.z) > box[5]))


cdef inline bint passes_by(const double* box, Point a, Point b) noexcept nogil:
    """Tighter than `misses`, for a long segment: the slab test."""
    cdef double enters = 0, leaves = 1, one, other, along
    cdef int k
    for k in range(3):
        along = (&b.x)[k] - (&a.x)[k]
        if along != 0:
            one, other = (box[k] - (&a.x)[k]) / along, (box[k + 3] - (&a.x)[k]) / along
            enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
    return enters > leaves + 1e-9


cdef struct Walk:
    # Through the triangles of a body whose boxes meet a segment, or the box that it spans.
    Py_ssize_t pending[DEEPEST_TREE]
    int count
    Py_ssize_t index
    Py_ssize_t end
    Point a
    Point b
    bint is_segment


cdef inline int winding_step(const Point* corners, Point p) noexcept nogil:
    """±1 if a line eastwards from the point passes through the triangle. An edge counts for one of its two sides."""
    cdef int k, turns = 0
    cdef Point one, other
    for k in range(3):
        one, other = corners[k], corners[(k + 1) % 3]
        if one.z <= p.z < other.z:
            turns += (other.y - one.y) * (p.z - one.z) > (p.y - one.y) * (other.z - one.z)
        elif other.z <= p.z < one.z:
            turns -= (one.y - other.y) * (p.z - other.z) > (p.y - other.y) * (one.z - other.z)
    one = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]))
    return turns if dot(one, minus(corners[0], p)) * one.x > 0 else 0


@cython.final
cdef class Medium:
    cdef bint is_layered, is_graded, has_ground, has_features, has_solid_bodies
    cdef const double[::1] tops, slownesses, speeds, gradients, times_down, node_z, body_slownesses, band_depths
    cdef const double[:, :, ::1] triangles
    cdef const double[:, ::1] ground, body_boxes, triangle_boxes, tree_boxes
    cdef const Py_ssize_t[::1] body_bands, band_triangles, tree_roots, tree_triangles, is_mesh
    cdef const Py_ssize_t[:, ::1] tree_links
    cdef double fastest, turns_below, radius, spacing, ground_x, ground_y, ground_step, lowest_ground
    cdef Py_ssize_t bodies
    cdef Grid grid
    cdef object grid_arrays

    def __init__(self, field):
        cdef Py_ssize_t n
        self.is_layered = field.nodes is None
        self.turns_below, self.radius = field.turns_below, field.radius
        if self.is_layered:
            layers = field.layers
            self.tops, self.speeds, self.slownesses = layers.tops, layers.velocities, 1 / layers.velocities
            self.gradients = np.zeros(len(layers.tops)) if layers.gradients is None else layers.gradients
            self.is_graded = np.any(self.gradients) or self.turns_below > -INFINITY
            if len(layers.tops) > MOST_LAYERS or self.gradients[0] or self.gradients[len(layers.tops) - 1]:
                raise ValueError("there are too many layers, or an outer one has a gradient")
            inner = range(len(layers.tops) - 1)
            self.times_down = np.cumsum([0.0] + [self.time_within(n, self.tops[n], self.tops[n + 1]) for n in inner])
            self.fastest = max([*layers.velocities] + [self.layer_velocity(n, self.tops[n + 1]) for n in inner])
        else:
            nodes = field.nodes
            self.node_z, self.grid_arrays = nodes.z, fill_grid(&self.grid, nodes)
            self.spacing = min([np.median(np.diff(each)) for each in (nodes.x, nodes.y, nodes.z)])
        self.has_ground = field.ground is not None
        if self.has_ground:
            self.ground, self.ground_step = field.ground.depths, field.ground.step
            self.ground_x, self.ground_y = field.ground.corner
            self.lowest_ground = field.ground.depths.max()
        self.bodies = len(field.bodies)
        self.has_features = self.has_ground or self.bodies
        self.has_solid_bodies = any([body.velocity for body in field.bodies])
        if self.bodies:
            solids = [body.solid for body in field.bodies]
            triangles = np.concatenate([solid.triangles for solid in solids])
            starts = np.cumsum([0] + [len(solid.triangles) for solid in solids])
            self.triangles, self.triangle_boxes = triangles, np.hstack([triangles.min(1), triangles.max(1)])
            self.body_boxes = np.array([[*solid.triangles.min((0, 1)), *solid.triangles.max((0, 1))] for solid in solids])
            self.body_slownesses = np.array([1 / body.velocity if body.velocity else np.inf for body in field.bodies])
            self.body_bands = np.cumsum([0] + [len(solid.depths) for solid in solids], dtype=np.intp)
            self.band_depths = np.concatenate([solid.depths for solid in solids])
            self.band_triangles = np.concatenate([s.bands + n for s, n in zip(solids, starts)]).astype(np.intp)
            self.is_mesh = np.array([solid.is_mesh for solid in solids], np.intp)
            self.tree_roots, self.tree_boxes, self.tree_links, self.tree_triangles = box_tree(np.asarray(self.triangle_boxes), starts)

    def velocities_at(self, const double[:, ::1] points):
        """0 in a void and in the air."""
        return 1 / np.array([self.slowness(Point(points[n, 0], points[n, 1], points[n, 2])) for n in range(len(points))])

    def bodies_at(self, const double[:, ::1] points):
        """The last body that holds each point, or −1."""
        return np.array([self.body_at(Point(points[n, 0], points[n, 1], points[n, 2])) for n in range(len(points))], int)

    def ground_depths(self, const double[:, ::1] points):
        return np.array([self.ground_at(points[n, 0], points[n, 1]) for n in range(len(points))])

    cdef inline double ground_at(self, double x, double y) noexcept nogil:
        if not self.has_ground:
            return -INFINITY
        cdef double u = min(max((x - self.ground_x) / self.ground_step, 0.0), self.ground.shape[1] - 1.000001)
        cdef double v = min(max((y - self.ground_y) / self.ground_step, 0.0), self.ground.shape[0] - 1.000001)
        cdef Py_ssize_t i = <Py_ssize_t> u, j = <Py_ssize_t> v
        cdef double south = self.ground[j, i] + (u - i) * (self.ground[j, i + 1] - self.ground[j, i])
        cdef double north = self.ground[j + 1, i] + (u - i) * (self.ground[j + 1, i + 1] - self.ground[j + 1, i])
        return south + (v - j) * (north - south)

    cdef inline Py_ssize_t layer_at(self, double z) noexcept nogil:
        return interval_of(&self.tops[0], self.tops.shape[0], z)

    cdef inline Py_ssize_t layer_towards(self, double z, double depth, double* leaves) noexcept nogil:
        """The layer in which a way from `z` to `depth` starts, and where it leaves that or ends."""
        cdef Py_ssize_t layer = self.layer_at(z)
        if depth >= z:
            leaves[0] = min(depth, self.tops[layer + 1]) if layer + 1 < self.tops.shape[0] else depth
        else:
            layer -= layer > 0 and self.tops[layer] == z
            leaves[0] = max(depth, self.tops[layer]) if layer else depth
        return layer

    cdef inline double layer_velocity(self, Py_ssize_t layer, double z) noexcept nogil:
        return self.speeds[layer] + self.gradients[layer] * (z - self.tops[layer])

    cdef inline double mean_slowness(self, Py_ssize_t layer, double one, double other) noexcept nogil:
        if self.gradients[layer] == 0:
            return self.slownesses[layer]
        cdef double velocity = self.layer_velocity(layer, one), rise = self.gradients[layer] * (other - one) / velocity
        return (log1p(rise) / rise if rise else 1) / velocity

    cdef inline double time_within(self, Py_ssize_t layer, double one, double other) noexcept nogil:
        return (other - one) * self.mean_slowness(layer, one, other)

    cdef inline void start_walk(self, Walk* walk, Py_ssize_t body, Point a, Point b, bint is_segment) noexcept nogil:
        walk.pending[0], walk.count, walk.index, walk.end = self.tree_roots[body], 1, 0, 0
        walk.a, walk.b, walk.is_segment = a, b, is_segment

    cdef inline Py_ssize_t next_triangle(self, Walk* walk) noexcept nogil:
        """−1 when there is no more."""
        cdef Py_ssize_t node
        while True:
            while walk.index < walk.end:
                node, walk.index = self.tree_triangles[walk.index], walk.index + 1
                if not misses(&self.triangle_boxes[node, 0], walk.a, walk.b):
                    return node
            if not walk.count:
                return -1
            walk.count -= 1
            node = walk.pending[walk.count]
            if misses(&self.tree_boxes[node, 0], walk.a, walk.b) or (
                    walk.is_segment and passes_by(&self.tree_boxes[node, 0], walk.a, walk.b)):
                continue
            if self.tree_links[node, 0] < 0:
                walk.index, walk.end = self.tree_links[node, 1], self.tree_links[node, 2]
            else:
                walk.pending[walk.count], walk.pending[walk.count + 1] = self.tree_links[node, 0], self.tree_links[node, 0] + 1
                walk.count += 2

    cdef bint is_in_mesh(self, Py_ssize_t body, Point p) noexcept nogil:
        cdef Walk walk
        cdef int winding = 0
        self.start_walk(&walk, body, p, Point(INFINITY, p.y, p.z), False)
        cdef Py_ssize_t n
        while (n := self.next_triangle(&walk)) >= 0:
            winding += winding_step(<const Point*> &self.triangles[n, 0, 0], p)
        return winding != 0

    cdef double slowness(self, Point p) noexcept nogil:
        cdef Point unused
        if p.z < self.ground_at(p.x, p.y):
            return INFINITY
        cdef Py_ssize_t body = self.body_at(p)
        if body >= 0:
            return self.body_slownesses[body]
        return self.mean_slowness(self.layer_at(p.z), p.z, p.z) if self.is_layered else node_slowness(&self.grid, p, &unused)

    cdef Py_ssize_t body_at(self, Point p) noexcept nogil:
        """Counts the sides that a line eastwards from the point meets, at the point's depth."""
        cdef Py_ssize_t body, band, n
        cdef bint inside
        cdef const Point* corners
        cdef Point one, other
        cdef double fraction
        for body in range(self.bodies - 1, -1, -1):
            if misses(&self.body_boxes[body, 0], p, p):
                continue
            if self.is_mesh[body]:
                if self.is_in_mesh(body, p):
                    return body
                continue
            band = self.body_bands[body]
            band += interval_of(&self.band_depths[band], self.body_bands[body + 1] - band - 1, p.z)
            inside = False
            for n in range(self.band_triangles[band], self.band_triangles[band + 1]):
                if self.triangle_boxes[n, 1] <= p.y <= self.triangle_boxes[n, 4]:
                    corners = <const Point*> &self.triangles[n, 0, 0]
                    fraction = (p.z - corners[0].z) / (corners[1].z - corners[0].z)
                    one, other = between(corners[0], corners[1], fraction), between(corners[0], corners[2], fraction)
                    if (one.y > p.y) != (other.y > p.y):
                        inside ^= p.x < one.x + (p.y - one.y) / (other.y - one.y) * (other.x - one.x)
            if inside:
                return body
        return -1

    cdef double background_time(self, Point a, Point b) noexcept nogil:
        """Through the layers or the nodes alone."""
        cdef double length = distance(a, b), total = 0
        cdef Py_ssize_t upper, lower, pieces, n
        cdef Point unused
        if self.is_layered:
            upper, lower = self.layer_at(a.z), self.layer_at(b.z)
            if upper == lower:
                return length * self.mean_slowness(upper, a.z, b.z)
            total = self.times_down[lower] + self.time_within(lower, self.tops[lower], b.z)
            total -= self.times_down[upper] + self.time_within(upper, self.tops[upper], a.z)
            return length * total / (b.z - a.z)
        pieces = min(1 + <Py_ssize_t> (length / (2 * self.spacing)), 24)
        for n in range(pieces):
            # Two-point Gauss–Legendre.
            total += node_slowness(&self.grid, between(a, b, (n + 0.21132486540518713) / pieces), &unused)
            total += node_slowness(&self.grid, between(a, b, (n + 0.78867513459481287) / pieces), &unused)
        return length * total / (2 * pieces)

    cdef bint meets_air(self, Point a, Point b) noexcept nogil:
        if not self.has_ground or min(a.z, b.z) >= self.lowest_ground:
            return False
        if a.z > b.z:
            a, b = b, a
        if b.z > self.lowest_ground:
            b = between(a, b, (self.lowest_ground - a.z) / (b.z - a.z))
        cdef Py_ssize_t n, steps = 1 + <Py_ssize_t> (4 * hypot(a.x - b.x, a.y - b.y) / self.ground_step)
        cdef Point p
        for n in range(steps + 1):
            p = between(a, b, n / <double> steps)
            if p.z < self.ground_at(p.x, p.y) - 1e-12:
                return True
        return False

    cdef int crossings(self, Point a, Point b, double* fractions) noexcept nogil:
        """Where, from 0 to 1 and in order, the segment may pass into or out of a body. −1 if it is near none."""
        cdef Py_ssize_t body, n, cap
        cdef int count = 0, k
        cdef bint near = False
        cdef Point along = minus(b, a), edge, other_edge, normal, offset
        cdef const Point* corners
        cdef double determinant, u, v, fraction
        cdef Walk walk
        for body in range(self.bodies):
            if misses(&self.body_boxes[body, 0], a, b):
                continue
            near = True
            for cap in range(2):
                fraction = (self.body_boxes[body, 2 + 3 * cap] - a.z) / along.z
                if 0 < fraction < 1 and count < MOST_CROSSINGS:
                    fractions[count] = fraction
                    count += 1
            self.start_walk(&walk, body, a, b, True)
            while (n := self.next_triangle(&walk)) >= 0:
                corners = <const Point*> &self.triangles[n, 0, 0]
                edge, other_edge, offset = minus(corners[1], corners[0]), minus(corners[2], corners[0]), minus(a, corners[0])
                normal = cross(along, other_edge)
                determinant = 1 / dot(edge, normal)
                u = dot(offset, normal) * determinant
                if not -1e-9 <= u <= 1 + 1e-9:
                    continue
                normal = cross(offset, edge)
                v, fraction = dot(along, normal) * determinant, dot(other_edge, normal) * determinant
                if v >= -1e-9 and u + v <= 1 + 1e-9 and 0 < fraction < 1 and count < MOST_CROSSINGS:
                    fractions[count] = fraction
                    count += 1
        for n in range(1, count):
            fraction, k = fractions[n], n
            while k and fractions[k - 1] > fraction:
                fractions[k] = fractions[k - 1]
                k -= 1
            fractions[k] = fraction
        return count if near else -1

    cdef double segment_time(self, Point a, Point b) noexcept nogil:
        cdef double fractions[MOST_CROSSINGS + 1]
        if not self.has_features:
            return self.background_time(a, b)
        if self.meets_air(a, b):
            return INFINITY
        cdef int n, count = self.crossings(a, b, fractions)
        if count < 0:
            return self.background_time(a, b)
        cdef double total = 0, start = 0, length = distance(a, b)
        cdef Py_ssize_t body
        fractions[count] = 1
        for n in range(count + 1):
            if fractions[n] - start > 1e-12:
                body = self.body_at(between(a, b, (start + fractions[n]) / 2))
                if body < 0:
                    total += self.background_time(between(a, b, start), between(a, b, fractions[n]))
                elif self.body_slownesses[body] == INFINITY:
                    return INFINITY
                else:
                    total += (fractions[n] - start) * length * self.body_slownesses[body]
            start = fractions[n]
        return total
