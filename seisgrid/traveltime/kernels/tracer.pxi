# Rays from a station to any point, which start from the graph's routes.

cdef enum:
    NEAR_VERTICES = 16

cdef struct Arrival:
    # The two rays of one pick, kept so that the next hypocentre can start from them. A count of 0 is none.
    # A delay by the ground of under `slack` seconds is not refined.
    Ray background
    Ray detour
    Point bent_at
    bint is_detour
    bint is_guided
    double slack
    double time
    Point gradient

cdef enum Detail:
    NO_TOPOGRAPHY
    TIME
    PATH

cdef struct Neighbourhood:
    Point centre
    int count
    int32_t vertices[NEAR_VERTICES]


def source_gradients(Medium medium, const double[::1] station, const double[:, ::1] sources):
    """How the time from each source to the station changes with the source's position, in s/km. Bodies are not seen."""
    cdef double[:, ::1] gradients = np.empty((len(sources), 3))
    cdef Point start = Point(station[0], station[1], station[2]), end
    cdef Guide guide = None if medium.is_layered else Guide(medium)
    cdef Ray ray
    cdef Py_ssize_t n
    with nogil:
        for n in range(sources.shape[0]):
            end = Point(sources[n, 0], sources[n, 1], sources[n, 2])
            if medium.is_layered:
                layered_ray(medium, start, end, &ray, False)
            else:
                ray.count, ray.points[0], ray.points[1] = 2, start, end
                respace(&ray, 17)
                bend(medium, &ray)
                guide.improve(&ray)
            (<Point*> &gradients[n, 0])[0] = ray.gradient
    return np.asarray(gradients)


cdef double stretch(double radius, Point a, Point b) noexcept nogil:
    """The distance on a sphere over that in the frame's azimuthal equidistant projection, less 1."""
    cdef double flat = hypot(a.x - b.x, a.y - b.y)
    if flat < 1e-6 * radius:
        return 0
    return 2 * radius * asin(distance(on_sphere(radius, a), on_sphere(radius, b)) / 2) / flat - 1


cdef inline Point on_sphere(double radius, Point p) noexcept nogil:
    cdef double reach = hypot(p.x, p.y) + 1e-12
    return Point(sin(reach / radius) * p.x / reach, sin(reach / radius) * p.y / reach, cos(reach / radius))


@cython.final
cdef class Tracer:
    """First arrivals in one field, from the stations that have tables to any point."""

    cdef readonly Medium medium
    cdef Guide guide
    cdef const double[:, ::1] vertices
    cdef const float[:, ::1] times
    cdef const int32_t[:, ::1] parents
    cdef const Py_ssize_t[::1] rows

    def __init__(self, field, vertices, tables):
        self.medium, self.vertices = Medium(field), vertices
        self.guide = None if self.medium.is_layered else Guide(self.medium)
        self.times, self.parents, self.rows = tables.times, tables.parents, tables.rows.astype(np.intp)

    def trace(self, Py_ssize_t station, point):
        """The time in seconds, which is infinite if there is no way, and the ray's points."""
        cdef Arrival arrival
        cdef Neighbourhood near
        self.check(station)
        near.count = arrival.background.count = arrival.detour.count = 0
        arrival.slack = 0
        self.arrive(station, Point(point[0], point[1], point[2]), &near, &arrival, PATH)
        cdef Ray* ray = &arrival.detour if arrival.is_detour else &arrival.background
        count = ray.count if arrival.time < INFINITY else 0
        return arrival.time, np.array([(ray.points[n].x, ray.points[n].y, ray.points[n].z) for n in range(count)]).reshape(-1, 3)

    cdef int check(self, Py_ssize_t station) except -1:
        """Rays in plain layers need no table."""
        needs_table = self.medium.has_features or not self.medium.is_layered
        if not 0 <= station < len(self.rows) or (needs_table and self.rows[station] < 0):
            raise ValueError(f"station {station} has no table")
        return 0

    cdef void find_neighbours(self, Point p, Neighbourhood* near) noexcept nogil:
        cdef const Point* points = <const Point*> &self.vertices[0, 0]
        cdef double squares[NEAR_VERTICES]
        cdef double square, worst = INFINITY
        cdef int32_t n
        cdef int k
        if near.count and distance(near.centre, p) == 0:
            return
        near.centre, near.count = p, 0
        for n in range(self.vertices.shape[0]):
            square = dot(minus(points[n], p), minus(points[n], p))
            if square < worst:
                near.count += near.count < NEAR_VERTICES
                k = near.count - 1
                while k and squares[k - 1] > square:
                    squares[k], near.vertices[k] = squares[k - 1], near.vertices[k - 1]
                    k -= 1
                squares[k], near.vertices[k] = square, n
                worst = squares[NEAR_VERTICES - 1] if near.count == NEAR_VERTICES else INFINITY

    cdef bint follow_graph(self, Py_ssize_t station, Point p, Neighbourhood* near, Ray* ray) noexcept nogil:
        """The graph's best route to the point, by way of a vertex near it or that vertex's parent."""
        cdef const Point* points = <const Point*> &self.vertices[0, 0]
        cdef Py_ssize_t row = self.rows[station]
        cdef int32_t vertex, best = -1
        cdef int k, generation, count = 1
        cdef double time
        self.find_neighbours(p, near)
        ray.time, ray.count = INFINITY, 0
        for k in range(near.count):
            vertex = near.vertices[k]
            for generation in range(1 + self.medium.has_features):
                if vertex >= 0 and self.times[row, vertex] < ray.time:
                    time = self.times[row, vertex] + self.medium.segment_time(points[vertex], p)
                    if time < ray.time:
                        ray.time, best = time, vertex
                    vertex = self.parents[row, vertex]
        vertex = best
        while vertex >= 0:
            vertex, count = self.parents[row, vertex], count + 1
        if best < 0 or count > MOST_POINTS - MOST_CORNERS:
            return False
        ray.count, ray.points[count - 1] = count, p
        for k in range(count - 2, -1, -1):
            ray.points[k], best = points[best], self.parents[row, best]
        return True

    cdef void arrive(self, Py_ssize_t station, Point p, Neighbourhood* near, Arrival* arrival, Detail detail) noexcept nogil:
        cdef Point start = (<const Point*> &self.vertices[0, 0])[station], shift
        cdef Ray* ray = &arrival.background
        cdef double span = distance(start, p)
        cdef int n
        cdef bint asks_guide
        # A search for a detour would fall back on the first arrival, and lose a phase that must dive.
        cdef bint has_obstacles = self.medium.has_features and detail != NO_TOPOGRAPHY and self.medium.turns_below == -INFINITY
        if self.medium.is_layered:
            layered_ray(self.medium, start, p, ray, has_obstacles or detail == PATH)
        else:
            if ray.count and distance(ray.points[ray.count - 1], p) < 0.15 * span:
                shift = minus(p, ray.points[ray.count - 1])
                # A shift lifts a ray off its refractor, and a long one may reach another branch.
                asks_guide = arrival.is_guided or dot(shift, shift) > (0.01 * span) ** 2
                for n in range(1, ray.count):
                    ray.points[n] = moved(ray.points[n], shift, n / (ray.count - 1.0))
            else:
                asks_guide, arrival.is_guided = True, False
                if not self.follow_graph(station, p, near, ray):
                    ray.count, ray.points[0], ray.points[1] = 2, start, p
                respace(ray, 1 + <int> min(max(1.5 * span / self.medium.spacing, 24.0), 64.0))
            bend(self.medium, ray)
            if asks_guide and self.guide.improve(ray):
                arrival.is_guided = True
        arrival.is_detour, arrival.time, arrival.gradient = False, ray.time, ray.gradient
        if has_obstacles:
            self.trace_detour(station, p, span, near, arrival)
        if self.medium.radius:
            shift = Point(p.x - start.x, p.y - start.y, 0)
            arrival.time += stretch(self.medium.radius, start, p) * dot(arrival.gradient, shift)

    cdef void trace_detour(self, Py_ssize_t station, Point p, double span, Neighbourhood* near, Arrival* arrival) noexcept nogil:
        """The background's ray stands if nothing is in its way and no body offers a quicker one."""
        cdef Ray* detour = &arrival.detour
        cdef Ray other
        cdef double direct = total_time(self.medium, &arrival.background), shift
        cdef double unhindered = background_total(self.medium, &arrival.background)
        cdef bint untouched = fabs(direct - unhindered) <= 1e-6 * unhindered
        if untouched and not self.medium.has_solid_bodies:
            return
        if arrival.slack and not self.medium.bodies and tuck_under_ground(self.medium, &arrival.background, &other):
            shift = background_total(self.medium, &other) - unhindered
            if shift < arrival.slack:
                arrival.time += max(shift, 0.0)
                return
        shift = distance(detour.points[detour.count - 1], p) if detour.count else INFINITY
        if detour.count:
            detour.points[detour.count - 1] = p
        if detour.count and distance(arrival.bent_at, p) < 0.05 * span and total_time(self.medium, detour) < INFINITY:
            # The time is stationary along a ray, so a small shift of its end needs little more.
            if shift > 0.003 * span:
                relax(self.medium, detour, shift / 2, shift / 20)
            detour.time = total_time(self.medium, detour)
        else:
            arrival.bent_at = p
            if self.follow_graph(station, p, near, detour) and not (untouched and detour.time > 1.01 * direct):
                tighten(self.medium, detour)
                if direct == INFINITY and self.medium.bodies:
                    try_other_sides(self.medium, detour)
            if direct < 1.02 * detour.time and direct < INFINITY and not untouched:
                other = arrival.background
                tighten(self.medium, &other)
                if other.time < detour.time:
                    detour[0] = other
        if not (untouched and arrival.time <= detour.time):
            arrival.is_detour, arrival.time = True, detour.time if detour.count else INFINITY
            if arrival.time < INFINITY:
                set_gradient(self.medium, detour)
                arrival.gradient = detour.gradient


@cython.final
cdef class Phases:
    """The tracers of one model, by wave: P and S first, then any later phases, with P's at even indices."""

    cdef list tracers
    cdef void* pointers[8]

    def __init__(self, tracers):
        self.tracers = list(tracers)
        if not 2 <= len(self.tracers) <= 8:
            raise ValueError("there must be 2 to 8 tracers")
        for wave in range(len(self.tracers)):
            self.pointers[wave] = <void*> <Tracer?> self.tracers[wave]

    cdef int check(self, const Py_ssize_t[::1] stations, const Py_ssize_t[::1] waves) except -1:
        cdef Py_ssize_t n
        if len(stations) != len(waves):
            raise ValueError("there must be one wave for each station")
        for n in range(len(stations)):
            if not 0 <= waves[n] < len(self.tracers):
                raise ValueError(f"wave {waves[n]} has no tracer")
            (<Tracer> self.pointers[waves[n]]).check(stations[n])
            (<Tracer> self.pointers[waves[n] % 2]).check(stations[n])
        return 0

    cdef inline void arrive(self, Py_ssize_t wave, Py_ssize_t station, Point p, Neighbourhood* near, Arrival* arrival,
                            Detail detail) noexcept nogil:
        # A source beneath the crust has no crustal phase: its label can only mean the first arrival.
        if wave > 1 and (<Tracer> self.pointers[wave % 2]).medium.slowness(p) < 0.999 * (<Tracer> self.pointers[wave]).medium.slowness(p):
            wave %= 2
        (<Tracer> self.pointers[wave]).arrive(station, p, near, arrival, detail)

    def arrivals(self, const Py_ssize_t[::1] stations, const Py_ssize_t[::1] waves, const double[:, ::1] points):
        """For each station, wave and point: the time, infinite if there is no way, and its gradient at the point."""
        cdef double[::1] times = np.empty(len(stations))
        cdef double[:, ::1] gradients = np.zeros((len(stations), 3))
        cdef Arrival arrival
        cdef Neighbourhood near
        cdef Py_ssize_t n
        self.check(stations, waves)
        if len(points) != len(stations):
            raise ValueError("there must be one point for each station")
        near.count, arrival.slack = 0, 0
        with nogil:
            for n in range(stations.shape[0]):
                arrival.background.count = arrival.detour.count = 0
                self.arrive(waves[n], stations[n], (<const Point*> &points[n, 0])[0], &near, &arrival, TIME)
                times[n] = arrival.time
                (<Point*> &gradients[n, 0])[0] = arrival.gradient
        return np.asarray(times), np.asarray(gradients)
