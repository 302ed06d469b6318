# First arrivals through the background: exact in flat layers, by bending among smooth nodes.

cdef enum:
    # A ray has a point at each interface, going down and coming up.
    MOST_POINTS = 2 * MOST_LAYERS + 60

cdef struct Ray:
    # From the source of a table to the hypocentre. `gradient` is of the time, with respect to that end.
    int count
    double time
    Point gradient
    Point points[MOST_POINTS]


cdef double reach_at(Medium medium, const double* thicknesses, double p, double* slope, double* intercept) noexcept nogil:
    """The horizontal distance that a ray of slowness p covers in these thicknesses of the layers."""
    cdef double reach = 0, s, q
    cdef Py_ssize_t n
    slope[0] = intercept[0] = 0
    for n in range(medium.tops.shape[0]):
        if thicknesses[n] > 0:
            s = medium.slownesses[n]
            if s <= p:
                return INFINITY
            q = sqrt((s - p) * (s + p))
            reach += thicknesses[n] * p / q
            slope[0] += thicknesses[n] * s * s / (q * q * q)
            intercept[0] += thicknesses[n] * q
    return reach


cdef void add_thicknesses(Medium medium, double one, double other, double* thicknesses) noexcept nogil:
    cdef double upper = min(one, other), lower = max(one, other)
    cdef Py_ssize_t n, first = medium.layer_at(upper), last = medium.layer_at(lower)
    for n in range(first, last + 1):
        thicknesses[n] += (lower if n == last else medium.tops[n + 1]) - (upper if n == first else medium.tops[n])


cdef void add_leg(Medium medium, Ray* ray, Point heading, double p, double depth) noexcept nogil:
    """Extends the ray to a depth, with a point at each interface."""
    cdef Point here = ray.points[ray.count - 1]
    cdef double z, s
    while here.z != depth:
        s = medium.slownesses[medium.layer_towards(here.z, depth, &z)]
        here = moved(here, heading, fabs(z - here.z) * p / sqrt(max((s - p) * (s + p), 1e-300)))
        here.z = z
        ray.points[ray.count] = here
        ray.count += 1


cdef void join_legs(Ray* ray, const Ray* back, double offset) noexcept nogil:
    """Both legs were built towards the turning depth; what lies between them runs along it."""
    cdef int n
    if ray.count > 1 and distance(ray.points[ray.count - 1], back.points[back.count - 1]) < 1e-6 * offset + 1e-12:
        ray.count -= 1
    for n in range(back.count):
        ray.points[ray.count + n] = back.points[back.count - 1 - n]
    ray.count += back.count


cdef void layered_ray(Medium medium, Point start, Point end, Ray* ray, bint wants_path) noexcept nogil:
    """The earliest of the direct wave and the head waves along interfaces below or above both ends."""
    if medium.is_graded:
        graded_ray(medium, start, end, ray, wants_path)
        return
    cdef double thicknesses[MOST_LAYERS]
    cdef Py_ssize_t n, layers = medium.tops.shape[0], layer
    cdef double offset = hypot(end.x - start.x, end.y - start.y), fastest = INFINITY
    cdef double p, slope, intercept, reach, tangent, total = 0, turn = end.z, candidate, z
    cdef Point heading = unit(Point(end.x - start.x, end.y - start.y, 0))
    memset(thicknesses, 0, layers * sizeof(double))
    add_thicknesses(medium, start.z, end.z, thicknesses)
    for n in range(layers):
        total += thicknesses[n]
        fastest = min(fastest, medium.slownesses[n]) if thicknesses[n] > 0 else fastest
    if total == 0:
        p = medium.slownesses[medium.layer_at(end.z)]
        ray.time = p * offset
    else:
        # In the tangent of the angle in the fastest layer the reach is concave, so Newton's steps rise to it.
        tangent = min(offset / total, 1e6)
        for n in range(60):
            p = fastest * tangent / sqrt(1 + tangent * tangent)
            reach = reach_at(medium, thicknesses, p, &slope, &intercept)
            if offset - reach <= 1e-9 * offset or tangent == 1e6:
                break
            tangent = min(tangent + (offset - reach) / (slope * fastest) * hypot(1, tangent) ** 3, 1e6)
        ray.time = p * offset + intercept
    for n in range(1, layers):
        z = medium.tops[n]
        if min(start.z, end.z) < z < max(start.z, end.z):
            continue
        layer = n if z >= max(start.z, end.z) else n - 1
        if medium.slownesses[layer] * offset >= ray.time:
            continue
        memset(thicknesses, 0, layers * sizeof(double))
        add_thicknesses(medium, start.z, z, thicknesses)
        add_thicknesses(medium, end.z, z, thicknesses)
        if reach_at(medium, thicknesses, medium.slownesses[layer], &slope, &intercept) <= offset:
            candidate = medium.slownesses[layer] * offset + intercept
            if candidate < ray.time:
                ray.time, p, turn = candidate, medium.slownesses[layer], z

    z = start.z if turn == end.z else turn
    fastest = medium.slownesses[medium.layer_towards(end.z, z, &reach)]
    ray.gradient, ray.count = moved(Point(0, 0, 0), heading, p), 0
    if z != end.z:
        ray.gradient.z = copysign(sqrt(max((fastest - p) * (fastest + p), 0.0)), end.z - z)
    cdef Ray back
    if wants_path:
        ray.count = back.count = 1
        ray.points[0], back.points[0] = start, end
        add_leg(medium, ray, heading, p, turn)
        add_leg(medium, &back, heading, -p, turn)
        join_legs(ray, &back, offset)


cdef double smooth_time(Medium medium, const Point* points, int count, Point* forces, double* tensions) noexcept nogil:
    """The time by Simpson's rule, its derivative for each point, and each segment's slowness over its length."""
    cdef Point here_gradient, middle_gradient, next_gradient, along
    cdef double here = node_slowness(&medium.lattice, points[0], &here_gradient), middle, following, mean, length, total = 0
    cdef int n
    forces[0] = Point(0, 0, 0)
    for n in range(count - 1):
        along = minus(points[n + 1], points[n])
        length = sqrt(dot(along, along)) + 1e-12
        middle = node_slowness(&medium.lattice, between(points[n], points[n + 1], 0.5), &middle_gradient)
        following = node_slowness(&medium.lattice, points[n + 1], &next_gradient)
        mean = (here + 4 * middle + following) / 6
        total += length * mean
        tensions[n] = mean / length
        forces[n] = moved(moved(forces[n], along, -tensions[n]), moved(here_gradient, middle_gradient, 2), length / 6)
        forces[n + 1] = moved(moved(Point(0, 0, 0), along, tensions[n]), moved(next_gradient, middle_gradient, 2), length / 6)
        here, here_gradient = following, next_gradient
    return total


cdef void respace(Ray* ray, int count) noexcept nogil:
    cdef Ray old
    cdef double total = 0, passed = 0, length, wanted
    cdef int n, k = 0
    old.count = ray.count
    memcpy(old.points, ray.points, ray.count * sizeof(Point))
    for n in range(old.count - 1):
        total += distance(old.points[n], old.points[n + 1])
    for n in range(1, count - 1):
        wanted, length = total * n / (count - 1), distance(old.points[k], old.points[k + 1])
        while passed + length < wanted and k < old.count - 2:
            passed += length
            k += 1
            length = distance(old.points[k], old.points[k + 1])
        ray.points[n] = between(old.points[k], old.points[k + 1], (wanted - passed) / (length + 1e-300))
    ray.points[count - 1], ray.count = old.points[old.count - 1], count


cdef void bend(Medium medium, Ray* ray) noexcept nogil:
    """Conjugate gradients on the inner points, preconditioned by the stiffness of a taut string."""
    cdef Point forces[MOST_POINTS]
    cdef Point trial_forces[MOST_POINTS]
    cdef Point relief[MOST_POINTS]
    cdef Point direction[MOST_POINTS]
    cdef Point trial[MOST_POINTS]
    cdef double tensions[MOST_POINTS]
    cdef double pivots[MOST_POINTS]
    cdef int n, iteration, attempt, last = ray.count - 1
    cdef double gain, previous_gain = 0, overlap, slope, step, time, keep
    cdef Point tangent
    ray.time = smooth_time(medium, ray.points, ray.count, forces, tensions)
    trial[0], trial[last] = ray.points[0], ray.points[last]
    memset(relief, 0, ray.count * sizeof(Point))
    memset(direction, 0, ray.count * sizeof(Point))
    for iteration in range(60):
        overlap = gain = slope = 0
        for n in range(1, last):
            # Sliding along the ray changes nothing but the error of the quadrature.
            tangent = unit(minus(ray.points[n + 1], ray.points[n - 1]))
            forces[n] = moved(forces[n], tangent, -dot(forces[n], tangent))
            overlap += dot(forces[n], relief[n])
            pivots[n] = 1 / (tensions[n - 1] + tensions[n] - (tensions[n - 1] ** 2 * pivots[n - 1] if n > 1 else 0))
            relief[n] = moved(forces[n], relief[n - 1], tensions[n - 1] * pivots[n - 1]) if n > 1 else forces[n]
        for n in range(last - 1, 0, -1):
            relief[n] = moved(Point(0, 0, 0), moved(relief[n], relief[n + 1], tensions[n]), pivots[n])
            gain += dot(forces[n], relief[n])
        if gain < 4e-6 * ray.time:
            break
        keep = max((gain - overlap) / previous_gain, 0.0) if iteration else 0
        for n in range(1, last):
            direction[n] = minus(moved(Point(0, 0, 0), direction[n], keep), relief[n])
            slope += dot(forces[n], direction[n])
        if slope > -0.1 * gain:
            slope = -gain
            for n in range(1, last):
                direction[n] = minus(Point(0, 0, 0), relief[n])
        previous_gain, step = gain, 1
        for attempt in range(6):
            for n in range(1, last):
                trial[n] = moved(ray.points[n], direction[n], step)
            time = smooth_time(medium, trial, ray.count, trial_forces, tensions)
            if time < ray.time + 0.2 * slope * step:
                break
            step = max(0.15 * step, -0.5 * slope * step * step / (time - ray.time - slope * step))
        else:
            break
        memcpy(ray.points, trial, ray.count * sizeof(Point))
        memcpy(forces, trial_forces, ray.count * sizeof(Point))
        gain, ray.time = ray.time - time, time
        if gain < 5e-7 * time:
            break
    ray.gradient = forces[last]
