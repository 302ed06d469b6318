# First arrivals in flat layers with linear gradients, which is also a sphere after Earth-flattening.
#
# Any ray parameter whose ray reaches no farther than the offset gives a real path, with a run along its turning
# depth. So the first arrival is the least time over all of those, head waves and diffractions included.

cdef struct Slab:
    # `near` and `far` are the velocities where a ray enters and leaves it.
    double thickness
    double near
    double far

cdef struct Course:
    double time
    double p
    double turn

cdef enum:
    TURNING_SAMPLES = 4


cdef inline double cosine(double p, double velocity) noexcept nogil:
    return sqrt(max((1 - p * velocity) * (1 + p * velocity), 1e-24))


cdef inline double slab_reach(Slab slab, double p) noexcept nogil:
    return p * slab.thickness * (slab.near + slab.far) / (cosine(p, slab.near) + cosine(p, slab.far))


cdef inline double slab_intercept(Slab slab, double p) noexcept nogil:
    """τ, in a form that holds as the gradient vanishes."""
    if slab.near == slab.far:
        return slab.thickness * cosine(p, slab.near) / slab.near
    cdef double near = cosine(p, slab.near), far = cosine(p, slab.far)
    cdef double rate = (1 + (slab.near + slab.far) / (slab.far * near + slab.near * far)) / (slab.near * (1 + far))
    return slab.thickness * log1p((slab.far - slab.near) * rate) / (slab.far - slab.near) - p * slab_reach(slab, p)


cdef inline Slab down_to(Slab slab, double velocity) noexcept nogil:
    return Slab(slab.thickness * (velocity - slab.near) / (slab.far - slab.near), slab.near, velocity)


cdef inline double reach_of(const Slab* slabs, int count, double p) noexcept nogil:
    cdef double total = 0
    cdef int n
    for n in range(count):
        total += slab_reach(slabs[n], p)
    return total


cdef inline double intercept_of(const Slab* slabs, int count, double p) noexcept nogil:
    cdef double total = 0
    cdef int n
    for n in range(count):
        total += slab_intercept(slabs[n], p)
    return total


cdef inline Slab slab_of(Medium medium, Py_ssize_t layer, double enters, double leaves, int passes) noexcept nogil:
    return Slab(passes * fabs(leaves - enters), medium.layer_velocity(layer, enters), medium.layer_velocity(layer, leaves))


cdef double direct_parameter(const Slab* slabs, int count, double fastest, double offset) noexcept nogil:
    """As in `layered_ray`, Newton's steps in the tangent rise to the answer."""
    cdef double total = 0, reach, slope, p, near, far, part
    cdef int n, iteration
    for n in range(count):
        total += slabs[n].thickness
    cdef double tangent = min(offset / total, 1e6)
    for iteration in range(60):
        p, reach, slope = tangent / (fastest * sqrt(1 + tangent * tangent)), 0, 0
        for n in range(count):
            near, far = cosine(p, slabs[n].near), cosine(p, slabs[n].far)
            part = slabs[n].thickness * (slabs[n].near + slabs[n].far) / (near + far)
            reach += p * part
            slope += part / (near * far)
        if offset - reach <= 1e-9 * offset or tangent == 1e6:
            break
        tangent = min(tangent + (offset - reach) * fastest / slope * hypot(1, tangent) ** 3, 1e6)
    return p


cdef inline double overshoot(const Slab* slabs, int last, double slowest, double share, double offset) noexcept nogil:
    """Of the ray that turns in the last slab. In `share`, from 0 to 1, the reach has no infinite slope."""
    cdef double velocity = slowest + (slabs[last].far - slowest) * share * share
    return reach_of(slabs, last, 1 / velocity) + slab_reach(down_to(slabs[last], velocity), 1 / velocity) - offset


cdef void try_turning(const Slab* slabs, int last, double slowest, double offset, double z, double way, Course* best) noexcept nogil:
    """Rays that turn in the last slab, which they enter at `z`, where it is faster than `slowest`."""
    cdef double misses[TURNING_SAMPLES + 1]
    cdef double low, high, low_miss, high_miss, share, miss, velocity, time
    cdef Slab part
    cdef int n, iteration
    for n in range(TURNING_SAMPLES + 1):
        misses[n] = overshoot(slabs, last, slowest, n / <double> TURNING_SAMPLES, offset)
    for n in range(TURNING_SAMPLES + 1):
        if misses[n] > 0 or (n < TURNING_SAMPLES and misses[n + 1] <= 0):
            continue
        share = low = n / <double> TURNING_SAMPLES
        if n < TURNING_SAMPLES:
            high, low_miss, high_miss = low + 1.0 / TURNING_SAMPLES, misses[n], misses[n + 1]
            # The Illinois method.
            for iteration in range(40):
                share = (low * high_miss - high * low_miss) / (high_miss - low_miss)
                miss = overshoot(slabs, last, slowest, share, offset)
                if fabs(miss) <= 1e-7 * offset:
                    break
                if (miss > 0) == (high_miss > 0):
                    low_miss /= 2
                else:
                    low, low_miss = high, high_miss
                high, high_miss = share, miss
        velocity = slowest + (slabs[last].far - slowest) * share * share
        part = down_to(slabs[last], velocity)
        time = offset / velocity + intercept_of(slabs, last, 1 / velocity) + slab_intercept(part, 1 / velocity)
        if time < best.time:
            best[0] = Course(time, 1 / velocity, z + way * part.thickness / 2)


cdef void try_beyond(Medium medium, Slab* slabs, int count, double fastest, double z, int way, double offset, double floor,
                     Course* best) noexcept nogil:
    """Rays that go on from the end at `z`, down if `way` is 1 and up if it is −1, and turn no higher than `floor`."""
    cdef Py_ssize_t layer = medium.layer_at(z), layers = medium.tops.shape[0]
    cdef double leaves, slowest, intercept, time
    cdef bint is_outermost
    while 0 <= layer < layers:
        is_outermost = layer == (layers - 1 if way > 0 else 0)
        leaves = z if is_outermost else medium.tops[layer + (way > 0)]
        slabs[count] = slab_of(medium, layer, z, leaves, 2)
        slowest = max(fastest, slabs[count].near)
        if z >= floor and max(slabs[count].near, slabs[count].far) > fastest:
            intercept = intercept_of(slabs, count, 1 / slowest)
            if intercept + offset / medium.fastest >= best.time:
                return
            if intercept + offset / max(slowest, slabs[count].far) < best.time:
                time = intercept + offset / slowest
                # Short of the critical distance, a phase that must reach the floor takes its head wave's line.
                if time < best.time and slabs[count].near > fastest and (
                        z == floor or reach_of(slabs, count, 1 / slowest) <= offset):
                    best[0] = Course(time, 1 / slowest, z)
                if slabs[count].far > slowest:
                    try_turning(slabs, count, slowest, offset, z, way, best)
        if slabs[count].thickness > 0:
            fastest = max(slowest, slabs[count].far)
            count += 1
        z, layer = leaves, layer + way


cdef Course graded_course(Medium medium, double one, double other, double offset, double floor) noexcept nogil:
    cdef Slab slabs[MOST_LAYERS + 2]
    cdef double upper = min(one, other), lower = max(one, other), fastest = 0
    cdef Py_ssize_t layer, first = medium.layer_at(upper), last = medium.layer_at(lower)
    cdef int count = 0
    cdef Course best = Course(INFINITY, 0, other)
    for layer in range(first, last + 1):
        slabs[count] = slab_of(medium, layer, upper if layer == first else medium.tops[layer],
                               lower if layer == last else medium.tops[layer + 1], 1)
        if slabs[count].thickness > 0:
            fastest = max(fastest, max(slabs[count].near, slabs[count].far))
            count += 1
    if lower >= floor:
        best.p = direct_parameter(slabs, count, fastest, offset) if count else 1 / medium.layer_velocity(last, lower)
        best.time = best.p * offset + intercept_of(slabs, count, best.p)
        try_beyond(medium, slabs, count, fastest, upper, -1, offset, -INFINITY, &best)
    try_beyond(medium, slabs, count, fastest, lower, 1, offset, floor, &best)
    return best


cdef void add_graded_leg(Medium medium, Ray* ray, Point heading, double p, double depth) noexcept nogil:
    """Extends the ray to a depth, with points enough to follow its curve."""
    cdef Point here = ray.points[ray.count - 1]
    cdef Py_ssize_t layer
    cdef int n, parts = 1 + 24 // (1 + abs(<int> (medium.layer_at(depth) - medium.layer_at(here.z))))
    cdef double start, end, z
    while here.z != depth:
        start = here.z
        layer = medium.layer_towards(start, depth, &end)
        for n in range(parts - 1 if medium.gradients[layer] else 0, -1, -1):
            # The points crowd towards the turning depth, where the ray runs level.
            z = end + (start - end) * (n / <double> parts) ** 2
            here = moved(here, heading, slab_reach(slab_of(medium, layer, here.z, z, 1), p))
            here.z = z
            ray.points[ray.count] = here
            ray.count += 1


cdef void graded_ray(Medium medium, Point start, Point end, Ray* ray, bint wants_path) noexcept nogil:
    cdef double offset = hypot(end.x - start.x, end.y - start.y), unused
    cdef Point heading = unit(Point(end.x - start.x, end.y - start.y, 0))
    cdef Course course = graded_course(medium, start.z, end.z, offset, medium.turns_below)
    if course.time == INFINITY:
        course = graded_course(medium, start.z, end.z, offset, -INFINITY)
    cdef double towards = start.z if course.turn == end.z else course.turn
    cdef double velocity = medium.layer_velocity(medium.layer_towards(end.z, towards, &unused), end.z)
    ray.time, ray.gradient, ray.count = course.time, moved(Point(0, 0, 0), heading, course.p), 0
    if towards != end.z:
        ray.gradient.z = copysign(cosine(course.p, velocity) / velocity, end.z - towards)
    cdef Ray back
    if wants_path:
        ray.count = back.count = 1
        ray.points[0], back.points[0] = start, end
        add_graded_leg(medium, ray, heading, course.p, course.turn)
        add_graded_leg(medium, &back, heading, -course.p, course.turn)
        join_legs(ray, &back, offset)
