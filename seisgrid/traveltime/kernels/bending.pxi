# First arrivals in a smooth grid of nodes, by bending.


cdef double smooth_time(Medium medium, const Point* points, int count, Point* forces, double* tensions) noexcept nogil:
    """The time by Simpson's rule, its derivative for each point, and each segment's slowness over its length."""
    cdef Point here_gradient, middle_gradient, next_gradient, along
    cdef double here = node_slowness(&medium.grid, points[0], &here_gradient), middle, following, mean, length, total = 0
    cdef int n
    forces[0] = Point(0, 0, 0)
    for n in range(count - 1):
        along = minus(points[n + 1], points[n])
        length = sqrt(dot(along, along)) + 1e-12
        middle = node_slowness(&medium.grid, between(points[n], points[n + 1], 0.5), &middle_gradient)
        following = node_slowness(&medium.grid, points[n + 1], &next_gradient)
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
