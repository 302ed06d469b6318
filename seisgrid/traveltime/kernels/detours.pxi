# Rays among bodies, voids and topography. Their times have kinks and walls, so points move by trial steps.

cdef enum:
    MOST_CORNERS = 40


cdef double total_time(Medium medium, const Ray* ray) noexcept nogil:
    cdef double total = 0
    cdef int n
    for n in range(ray.count - 1):
        total += medium.segment_time(ray.points[n], ray.points[n + 1])
    return total


cdef double background_total(Medium medium, const Ray* ray) noexcept nogil:
    """As if there were no bodies and no air."""
    cdef double total = 0
    cdef int n
    for n in range(ray.count - 1):
        total += medium.background_time(ray.points[n], ray.points[n + 1])
    return total


cdef void insert_point(Ray* ray, int index, Point point) noexcept nogil:
    memmove(&ray.points[index + 1], &ray.points[index], (ray.count - index) * sizeof(Point))
    ray.points[index] = point
    ray.count += 1


cdef void drop_idle_points(Medium medium, Ray* ray, double tolerance) noexcept nogil:
    cdef int n = 1
    cdef Point* points = ray.points
    while n < ray.count - 1:
        if medium.segment_time(points[n - 1], points[n + 1]) <= tolerance + (
                medium.segment_time(points[n - 1], points[n]) + medium.segment_time(points[n], points[n + 1])):
            ray.count -= 1
            memmove(&points[n], &points[n + 1], (ray.count - n) * sizeof(Point))
        else:
            n += 1


cdef double distance_to_triangle(Point p, const Point* corners) noexcept nogil:
    cdef Point edge, normal = unit(cross(minus(corners[1], corners[0]), minus(corners[2], corners[0])))
    cdef double gap = INFINITY, fraction = 1
    cdef int k
    for k in range(3):
        edge = minus(corners[(k + 1) % 3], corners[k])
        fraction = min(fraction, dot(cross(edge, minus(p, corners[k])), normal))
        gap = min(gap, distance(p, moved(corners[k], edge, min(max(dot(minus(p, corners[k]), edge) / dot(edge, edge), 0.0), 1.0))))
    return fabs(dot(minus(p, corners[0]), normal)) if fraction >= 0 else gap


cdef int sliding_directions(Medium medium, Point p, double reach, Point* directions) noexcept nogil:
    """Along the nearest side and its edges, and along the ground: the only ways on for a point against a wall."""
    cdef Py_ssize_t n, body, nearest = -1
    cdef int count = 0, k
    cdef double least = reach, gap, step = medium.ground_step / 4, depth = medium.ground_at(p.x, p.y)
    cdef const Point* corners
    cdef Walk walk
    for body in range(medium.bodies):
        medium.start_walk(&walk, body, moved(p, Point(1, 1, 1), -least), moved(p, Point(1, 1, 1), least), False)
        while (n := medium.next_triangle(&walk)) >= 0:
            gap = distance_to_triangle(p, <const Point*> &medium.triangles[n, 0, 0])
            if gap < least:
                least, nearest = gap, n
                walk.a, walk.b = moved(p, Point(1, 1, 1), -least), moved(p, Point(1, 1, 1), least)
    if nearest >= 0:
        corners = <const Point*> &medium.triangles[nearest, 0, 0]
        for k in range(3):
            directions[k] = unit(minus(corners[(k + 1) % 3], corners[k]))
        count = 3
    if p.z - depth < reach:
        directions[count] = unit(Point(step, 0, medium.ground_at(p.x + step, p.y) - depth))
        directions[count + 1] = unit(Point(0, step, medium.ground_at(p.x, p.y + step) - depth))
        count += 2
    return count


cdef bint nudge(Medium medium, Point* points, double step) noexcept nogil:
    """Moves points[1] wherever a step shortens the way from points[0] to points[2]."""
    cdef Point directions[12]
    cdef Point trial
    cdef double best = medium.segment_time(points[0], points[1]) + medium.segment_time(points[1], points[2]), time
    cdef int k, sign
    cdef bint improved = False
    directions[0], directions[1] = unit(minus(points[0], points[1])), unit(minus(points[2], points[1]))
    directions[2] = unit(moved(directions[0], directions[1], 1))
    directions[3], directions[4], directions[5] = Point(1, 0, 0), Point(0, 1, 0), Point(0, 0, 1)
    for k in range(6 + sliding_directions(medium, points[1], 3 * step, directions + 6)):
        for sign in range(2 if k > 2 else 1):
            trial = moved(points[1], directions[k], step * (1 - 2 * sign))
            # Among voids alone a longer way is never quicker, and the background says so cheaply.
            if not medium.has_solid_bodies and (
                    medium.background_time(points[0], trial) + medium.background_time(trial, points[2]) >= best):
                continue
            time = medium.segment_time(points[0], trial)
            time += medium.segment_time(trial, points[2]) if time < best else 0
            if time < best * (1 - 1e-9):
                points[1], best, improved = trial, time, True
                break
    return improved


cdef void sway(Medium medium, Ray* ray, int peak, double step) noexcept nogil:
    """Slides all points together, most at `peak`. One at a time, a row of close points would barely move."""
    cdef Point directions[6]
    cdef double fractions[MOST_POINTS]
    cdef Ray trial
    cdef int n, k, last = ray.count - 1
    cdef double best = total_time(medium, ray), middle, total
    fractions[0], trial.count = 0, ray.count
    for n in range(last):
        fractions[n + 1] = fractions[n] + distance(ray.points[n], ray.points[n + 1])
    middle, total = fractions[peak], fractions[last]
    for n in range(ray.count):
        fractions[n] = fractions[n] / middle if n <= peak else (total - fractions[n]) / (total - middle)
    directions[0] = Point(0, 0, 1)
    for k in range(2 * (1 + sliding_directions(medium, ray.points[peak], 3 * step, directions + 1))):
        for n in range(ray.count):
            trial.points[n] = moved(ray.points[n], directions[k // 2], fractions[n] * step * (1 - 2 * (k % 2)))
        trial.time = total_time(medium, &trial)
        if trial.time < best:
            best = trial.time
            memcpy(ray.points, trial.points, ray.count * sizeof(Point))


cdef void relax(Medium medium, Ray* ray, double step, double finest) noexcept nogil:
    cdef int n, sweep
    cdef bint improved
    while step > finest:
        for n in range(3 if ray.count > 3 else 0):
            sway(medium, ray, 1 + n * (ray.count - 3) // 2, step)
        for sweep in range(6):
            improved = False
            for n in range(1, ray.count - 1):
                improved |= nudge(medium, &ray.points[n - 1], step)
            if not improved:
                break
        step *= 0.35


cdef void add_corners(Medium medium, Ray* ray, double tolerance) noexcept nogil:
    """Cuts each corner that can be cut, and puts a point wherever the ray may want to refract or curve."""
    cdef double fractions[MOST_CROSSINGS + 1]
    cdef Point* points = ray.points
    cdef Point a, b
    cdef int n = 1, k, count
    cdef Py_ssize_t upper, lower
    cdef double fraction, old
    while n < ray.count - 1 and ray.count < MOST_CORNERS:
        old, fraction = medium.segment_time(points[n - 1], points[n]) + medium.segment_time(points[n], points[n + 1]), 0.5
        while fraction > 0.01:
            a, b = between(points[n], points[n - 1], fraction), between(points[n], points[n + 1], fraction)
            if (medium.segment_time(points[n - 1], a) + medium.segment_time(a, b)
                    + medium.segment_time(b, points[n + 1]) < old - tolerance):
                points[n] = b
                insert_point(ray, n, a)
                n += 1
                break
            fraction *= 0.5
        n += 1
    n = 0
    while n < ray.count - 1 and ray.count < MOST_CORNERS:
        a, b = points[n], points[n + 1]
        count = medium.crossings(a, b, fractions) if medium.has_solid_bodies else 0
        fraction = 2
        for k in range(count):
            if 1e-3 < fractions[k] < 1 - 1e-3 and (
                    medium.body_at(between(a, b, fractions[k] - 1e-6)) != medium.body_at(between(a, b, fractions[k] + 1e-6))):
                fraction = fractions[k]
                break
        if medium.is_layered:
            upper, lower = medium.layer_at(min(a.z, b.z)), medium.layer_at(max(a.z, b.z))
            for k in range(upper + 1, lower + 1):
                old = (medium.tops[k] - a.z) / (b.z - a.z)
                fraction = min(fraction, old) if 1e-3 < old < 1 - 1e-3 else fraction
        if fraction < 1:
            insert_point(ray, n + 1, between(a, b, fraction))
        elif (medium.is_graded or not medium.is_layered) and distance(a, b) > distance(points[0], points[ray.count - 1]) / 12:
            n += 1
            insert_point(ray, n, between(a, b, 0.5))
        n += 1


cdef void tighten(Medium medium, Ray* ray) noexcept nogil:
    cdef double span = distance(ray.points[0], ray.points[ray.count - 1]), before, step = 0.08 * span
    cdef int round_
    ray.time = total_time(medium, ray)
    if ray.time == INFINITY:
        return
    drop_idle_points(medium, ray, 0)
    for round_ in range(10):
        before = ray.time
        add_corners(medium, ray, 2e-6 * ray.time)
        relax(medium, ray, step, 1e-4 * span)
        drop_idle_points(medium, ray, 2e-6 * ray.time)
        ray.time, step = total_time(medium, ray), max(0.4 * step, 0.004 * span)
        if round_ and before - ray.time < 2e-5 * ray.time:
            break


cdef void try_other_sides(Medium medium, Ray* ray) noexcept nogil:
    """Swings the ray about its chord. The graph cannot choose between routes whose times differ by a few percent."""
    cdef Ray original = ray[0], swung, start
    cdef Point first = ray.points[0], axis = unit(minus(ray.points[ray.count - 1], first)), foot, arm
    cdef int quarter, size, n
    swung = original
    for quarter in range(1, 4):
        start.time = 1.12 * ray.time
        for size in range(5):
            for n in range(1, original.count - 1):
                foot = moved(first, axis, dot(minus(original.points[n], first), axis))
                arm = minus(original.points[n], foot)
                arm = arm if quarter == 2 else cross(axis, arm)
                swung.points[n] = moved(foot, arm, (0.7 + 0.2 * size) * (1 if quarter == 1 else -1))
            swung.time = total_time(medium, &swung)
            if swung.time < start.time:
                start = swung
        if start.time < 1.12 * ray.time:
            tighten(medium, &start)
            if start.time < ray.time:
                ray[0] = start


cdef void set_gradient(Medium medium, Ray* ray) noexcept nogil:
    cdef Point end = ray.points[ray.count - 1], last = ray.points[ray.count - 2]
    ray.gradient = moved(Point(0, 0, 0), unit(minus(end, last)), medium.slowness(between(end, last, 1e-6)))
