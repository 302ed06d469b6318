# First arrivals in flat layers, uniform or with linear gradients, which are also a sphere after Earth-flattening.
#
# Any ray parameter whose ray reaches no farther than the offset gives a real path, with a run along its turning
# depth. So the first arrival is the least time over all of those, head waves and diffractions included.

cdef enum:
    # A ray has a point at each interface, going down and coming up.
    MOST_POINTS = 2 * MOST_LAYERS + 60

cdef struct Ray:
    # From a station to the hypocentre. `gradient` is of the time, with respect to that end.
    int count
    double time
    Point gradient
    Point points[MOST_POINTS]

cdef struct Leg:
    # The part of a layer that a ray crosses. `near` and `far` are the velocities where a ray enters and leaves it.
    double thickness
    double near
    double far

cdef struct Branch:
    # Of the travel-time curve: its time, its ray parameter and the depth at which the ray turns.
    double time
    double p
    double turning_depth

cdef enum:
    TURNING_SAMPLES = 4


cdef inline double cosine(double p, double velocity) noexcept nogil:
    return sqrt(max((1 - p * velocity) * (1 + p * velocity), 1e-24))


cdef inline double leg_reach(Leg leg, double p) noexcept nogil:
    return p * leg.thickness * (leg.near + leg.far) / (cosine(p, leg.near) + cosine(p, leg.far))


cdef inline double leg_intercept(Leg leg, double p) noexcept nogil:
    """τ, in a form that holds as the gradient vanishes."""
    if leg.near == leg.far:
        return leg.thickness * cosine(p, leg.near) / leg.near
    cdef double near = cosine(p, leg.near), far = cosine(p, leg.far)
    cdef double rate = (1 + (leg.near + leg.far) / (leg.far * near + leg.near * far)) / (leg.near * (1 + far))
    return leg.thickness * log1p((leg.far - leg.near) * rate) / (leg.far - leg.near) - p * leg_reach(leg, p)


cdef inline Leg down_to(Leg leg, double velocity) noexcept nogil:
    return Leg(leg.thickness * (velocity - leg.near) / (leg.far - leg.near), leg.near, velocity)


cdef inline double reach_of(const Leg* legs, int count, double p) noexcept nogil:
    cdef double total = 0
    cdef int n
    for n in range(count):
        total += leg_reach(legs[n], p)
    return total


cdef inline double intercept_of(const Leg* legs, int count, double p) noexcept nogil:
    cdef double total = 0
    cdef int n
    for n in range(count):
        total += leg_intercept(legs[n], p)
    return total


cdef inline Leg leg_in(Medium medium, Py_ssize_t layer, double enters, double leaves, int passes) noexcept nogil:
    return Leg(passes * fabs(leaves - enters), medium.layer_velocity(layer, enters), medium.layer_velocity(layer, leaves))


cdef double direct_parameter(const Leg* legs, int count, double fastest, double offset) noexcept nogil:
    """In the tangent of the angle where the ray is fastest, the reach is concave, so Newton's steps rise to it."""
    cdef double total = 0, reach, slope, p, near, far, part
    cdef int n, iteration
    for n in range(count):
        total += legs[n].thickness
    cdef double tangent = min(offset / total, 1e6)
    for iteration in range(60):
        p, reach, slope = tangent / (fastest * sqrt(1 + tangent * tangent)), 0, 0
        for n in range(count):
            near, far = cosine(p, legs[n].near), cosine(p, legs[n].far)
            part = legs[n].thickness * (legs[n].near + legs[n].far) / (near + far)
            reach += p * part
            slope += part / (near * far)
        if offset - reach <= 1e-9 * offset or tangent == 1e6:
            break
        tangent = min(tangent + (offset - reach) * fastest / slope * hypot(1, tangent) ** 3, 1e6)
    return p


cdef inline double overshoot(const Leg* legs, int last, double slowest, double fraction, double offset) noexcept nogil:
    """Of the ray that turns in the last leg. In `fraction`, from 0 to 1, the reach has no infinite slope."""
    cdef double velocity = slowest + (legs[last].far - slowest) * fraction * fraction
    return reach_of(legs, last, 1 / velocity) + leg_reach(down_to(legs[last], velocity), 1 / velocity) - offset


cdef void try_turning(const Leg* legs, int last, double slowest, double offset, double z, double way, Branch* best) noexcept nogil:
    """Rays that turn in the last leg, which they enter at `z`, where it is faster than `slowest`."""
    cdef double misses[TURNING_SAMPLES + 1]
    cdef double low, high, low_miss, high_miss, fraction, miss, velocity, time
    cdef Leg part
    cdef int n, iteration
    for n in range(TURNING_SAMPLES + 1):
        misses[n] = overshoot(legs, last, slowest, n / <double> TURNING_SAMPLES, offset)
    for n in range(TURNING_SAMPLES + 1):
        if misses[n] > 0 or (n < TURNING_SAMPLES and misses[n + 1] <= 0):
            continue
        fraction = low = n / <double> TURNING_SAMPLES
        if n < TURNING_SAMPLES:
            high, low_miss, high_miss = low + 1.0 / TURNING_SAMPLES, misses[n], misses[n + 1]
            # The Illinois method.
            for iteration in range(40):
                fraction = (low * high_miss - high * low_miss) / (high_miss - low_miss)
                miss = overshoot(legs, last, slowest, fraction, offset)
                if fabs(miss) <= 1e-7 * offset:
                    break
                if (miss > 0) == (high_miss > 0):
                    low_miss /= 2
                else:
                    low, low_miss = high, high_miss
                high, high_miss = fraction, miss
        velocity = slowest + (legs[last].far - slowest) * fraction * fraction
        part = down_to(legs[last], velocity)
        time = offset / velocity + intercept_of(legs, last, 1 / velocity) + leg_intercept(part, 1 / velocity)
        if time < best.time:
            best[0] = Branch(time, 1 / velocity, z + way * part.thickness / 2)


cdef void try_beyond(Medium medium, Leg* legs, int count, double fastest, double z, int way, double offset, double floor,
                     Branch* best) noexcept nogil:
    """Rays that go on from the end at `z`, down if `way` is 1 and up if it is −1, and turn no higher than `floor`."""
    cdef Py_ssize_t layer = medium.layer_at(z), layers = medium.tops.shape[0]
    cdef double leaves, slowest, intercept, time
    cdef bint is_outermost
    while 0 <= layer < layers:
        is_outermost = layer == (layers - 1 if way > 0 else 0)
        leaves = z if is_outermost else medium.tops[layer + (way > 0)]
        legs[count] = leg_in(medium, layer, z, leaves, 2)
        slowest = max(fastest, legs[count].near)
        if z >= floor and max(legs[count].near, legs[count].far) > fastest:
            intercept = intercept_of(legs, count, 1 / slowest)
            if intercept + offset / medium.fastest >= best.time:
                return
            if intercept + offset / max(slowest, legs[count].far) < best.time:
                time = intercept + offset / slowest
                # Short of the critical distance, a phase that must reach the floor takes its head wave's line.
                if time < best.time and legs[count].near > fastest and (
                        z == floor or reach_of(legs, count, 1 / slowest) <= offset):
                    best[0] = Branch(time, 1 / slowest, z)
                if legs[count].far > slowest:
                    try_turning(legs, count, slowest, offset, z, way, best)
        if legs[count].thickness > 0:
            fastest = max(slowest, legs[count].far)
            count += 1
        z, layer = leaves, layer + way


cdef Branch earliest_branch(Medium medium, double one, double other, double offset, double floor) noexcept nogil:
    cdef Leg legs[MOST_LAYERS + 2]
    cdef double upper = min(one, other), lower = max(one, other), fastest = 0
    cdef Py_ssize_t layer, first = medium.layer_at(upper), last = medium.layer_at(lower)
    cdef int count = 0
    cdef Branch best = Branch(INFINITY, 0, other)
    for layer in range(first, last + 1):
        legs[count] = leg_in(medium, layer, upper if layer == first else medium.tops[layer],
                               lower if layer == last else medium.tops[layer + 1], 1)
        if legs[count].thickness > 0:
            fastest = max(fastest, max(legs[count].near, legs[count].far))
            count += 1
    if lower >= floor:
        best.p = direct_parameter(legs, count, fastest, offset) if count else 1 / medium.layer_velocity(last, lower)
        best.time = best.p * offset + intercept_of(legs, count, best.p)
        try_beyond(medium, legs, count, fastest, upper, -1, offset, -INFINITY, &best)
    try_beyond(medium, legs, count, fastest, lower, 1, offset, floor, &best)
    return best


cdef void extend_ray(Medium medium, Ray* ray, Point heading, double p, double depth) noexcept nogil:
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
            here = moved(here, heading, leg_reach(leg_in(medium, layer, here.z, z, 1), p))
            here.z = z
            ray.points[ray.count] = here
            ray.count += 1


cdef void join_halves(Ray* ray, const Ray* back, double offset) noexcept nogil:
    """Both halves were built towards the turning depth; what lies between them runs along it."""
    cdef int n
    if ray.count > 1 and distance(ray.points[ray.count - 1], back.points[back.count - 1]) < 1e-6 * offset + 1e-12:
        ray.count -= 1
    for n in range(back.count):
        ray.points[ray.count + n] = back.points[back.count - 1 - n]
    ray.count += back.count


cdef void layered_ray(Medium medium, Point start, Point end, Ray* ray, bint wants_path) noexcept nogil:
    cdef double offset = hypot(end.x - start.x, end.y - start.y), unused
    cdef Point heading = unit(Point(end.x - start.x, end.y - start.y, 0))
    cdef Branch branch = earliest_branch(medium, start.z, end.z, offset, medium.turns_below)
    if branch.time == INFINITY:
        branch = earliest_branch(medium, start.z, end.z, offset, -INFINITY)
    cdef double towards = start.z if branch.turning_depth == end.z else branch.turning_depth
    cdef double velocity = medium.layer_velocity(medium.layer_towards(end.z, towards, &unused), end.z)
    ray.time, ray.gradient, ray.count = branch.time, moved(Point(0, 0, 0), heading, branch.p), 0
    if towards != end.z:
        ray.gradient.z = copysign(cosine(branch.p, velocity) / velocity, end.z - towards)
    cdef Ray back
    if wants_path:
        ray.count = back.count = 1
        ray.points[0], back.points[0] = start, end
        extend_ray(medium, ray, heading, branch.p, branch.turning_depth)
        extend_ray(medium, &back, heading, -branch.p, branch.turning_depth)
        join_halves(ray, &back, offset)
