# Points and vectors, in km.

cdef struct Point:
    double x
    double y
    double z


cdef inline Point between(Point a, Point b, double fraction) noexcept nogil:
    return Point(a.x + fraction * (b.x - a.x), a.y + fraction * (b.y - a.y), a.z + fraction * (b.z - a.z))


cdef inline Point minus(Point a, Point b) noexcept nogil:
    return Point(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Point moved(Point a, Point direction, double step) noexcept nogil:
    return Point(a.x + step * direction.x, a.y + step * direction.y, a.z + step * direction.z)


cdef inline double dot(Point a, Point b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Point cross(Point a, Point b) noexcept nogil:
    return Point(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline double distance(Point a, Point b) noexcept nogil:
    return sqrt(dot(minus(a, b), minus(a, b)))


cdef inline Point unit(Point a) noexcept nogil:
    return moved(Point(0, 0, 0), a, 1 / (sqrt(dot(a, a)) + 1e-300))
