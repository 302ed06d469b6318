# A ray that grazes the ground. Most are delayed by far less than a pick's error, and need no search for a detour.

cdef enum:
    MOST_PROFILE_POINTS = 200


cdef inline int add_to_hull(Point* points, int count, Point point, Point start) noexcept nogil:
    """Keeps the lower convex hull, in the vertical plane through `start`."""
    cdef double reach = hypot(point.x - start.x, point.y - start.y), before, last
    while count > 1:
        before = hypot(points[count - 2].x - start.x, points[count - 2].y - start.y)
        last = hypot(points[count - 1].x - start.x, points[count - 1].y - start.y)
        if (points[count - 1].z - points[count - 2].z) * (reach - before) > (point.z - points[count - 2].z) * (last - before):
            break
        count -= 1
    points[count] = point
    return count + 1


cdef bint tuck_under_ground(Medium medium, const Ray* ray, Ray* tucked) noexcept nogil:
    """Pulls the ray taut beneath the ground, in its own vertical plane. False if that takes too many points."""
    cdef Point a, b, p, start = ray.points[0]
    cdef int n, k, steps
    tucked.count, tucked.points[0] = 1, start
    for n in range(ray.count - 1):
        a, b = ray.points[n], ray.points[n + 1]
        steps = 1 + <int> (2 * hypot(a.x - b.x, a.y - b.y) / medium.ground_step) if min(a.z, b.z) < medium.lowest_ground else 1
        for k in range(1, steps + 1):
            p = between(a, b, k / <double> steps)
            if p.z < medium.lowest_ground and p.z < medium.ground_at(p.x, p.y):
                p.z = medium.ground_at(p.x, p.y)
            elif k < steps:
                continue
            if tucked.count == MOST_PROFILE_POINTS:
                return False
            tucked.count = add_to_hull(tucked.points, tucked.count, p, start)
    return True
