# From a starting point to the nearest minimum of the misfit, along true rays.

# Under the robust misfit a pick this many errors off has half its weight.
cdef double HALF_WEIGHT_AT = 3.0

cdef struct Solution:
    # `position` is (u, v, z): longitude and latitude from 0 to 1 across the region, and depth.
    # `worst` is the largest squared residual, in errors.
    double position[3]
    double origin
    double cost
    double scale
    double worst
    Point point
    double information[3][3]


cdef inline double robust_weight(double residual) noexcept nogil:
    cdef double chi2 = residual * residual / (HALF_WEIGHT_AT * HALF_WEIGHT_AT)
    return 1 / (1 + chi2 * chi2)


cdef int by_value(const void* one, const void* other) noexcept nogil:
    return ((<const double*> one)[0] > (<const double*> other)[0]) - ((<const double*> one)[0] < (<const double*> other)[0])


cdef void solve_three(double[3][3] matrix, const double* right, double* answer) noexcept nogil:
    cdef Point a = Point(matrix[0][0], matrix[0][1], matrix[0][2]), b = Point(matrix[1][0], matrix[1][1], matrix[1][2])
    cdef Point c = Point(matrix[2][0], matrix[2][1], matrix[2][2]), r = Point(right[0], right[1], right[2])
    cdef double determinant = dot(a, cross(b, c))
    answer[0] = dot(r, cross(b, c)) / determinant
    answer[1] = dot(a, cross(r, c)) / determinant
    answer[2] = dot(a, cross(b, r)) / determinant


cdef inline double separation(const Solution* solution, Point point) noexcept nogil:
    """The χ² that the solution's linear errors would give the point."""
    cdef Point step = minus(point, solution.point)
    cdef const Point* rows = <const Point*> solution.information
    return dot(step, Point(dot(rows[0], step), dot(rows[1], step), dot(rows[2], step)))


cdef class Descent:
    """Not re-entrant. A pick names its station and its wave, which is an index into the `phases`.

    Of the `count` data, the first `timed` are arrival times. The rest are S-P times, which hold no origin time. Each
    has its S ray in its own place, and its P ray after all the data.
    """

    cdef Phases phases
    cdef Medium medium
    cdef const double[:, :, ::1] mesh
    cdef const Py_ssize_t[::1] stations, waves
    cdef const double[::1] times, errors
    cdef double lower[3]
    cdef double upper[3]
    cdef double extent[3]
    cdef bint robust
    cdef Detail detail
    cdef Py_ssize_t count, timed, rays
    cdef Arrival* arrivals
    cdef Neighbourhood near
    cdef double[::1] implied_origins, scratch
    cdef double[:, ::1] gradients

    def __init__(self, Phases phases, region, bint robust):
        self.phases, self.medium, self.robust, self.mesh = phases, phases.tracers[0].medium, robust, region.mesh
        self.lower, self.upper, self.detail = [0, 0, region.top], [1, 1, region.bottom], TIME
        middle = len(region.mesh) // 2
        widths = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in (region.mesh[middle], region.mesh[:, middle])]
        self.extent = [*widths, 1]

    def __dealloc__(self):
        free(self.arrivals)

    def set_picks(self, stations, waves, errors):
        cdef Py_ssize_t n
        self.count, self.rays, self.stations, self.waves, self.errors = 0, 0, stations.astype(np.intp), waves.astype(np.intp), errors
        self.phases.check(self.stations, self.waves)
        if not len(errors) <= len(stations) < 2 * len(errors):
            raise ValueError("there must be one error for each pick or S-P time, and at least one pick")
        free(self.arrivals)
        self.arrivals = <Arrival*> malloc(len(stations) * sizeof(Arrival))
        if not self.arrivals:
            raise MemoryError
        self.count, self.rays, self.timed = len(errors), len(stations), 2 * len(errors) - len(stations)
        for n in range(self.rays):
            self.arrivals[n].slack = 0.1 * self.errors[n if n < self.count else n - self.count + self.timed]
        self.forget_rays()
        self.implied_origins, self.scratch, self.gradients = np.empty(self.count), np.empty(self.count), np.empty((self.count, 3))

    cdef void forget_rays(self) noexcept nogil:
        cdef Py_ssize_t n
        self.near.count = 0
        for n in range(self.rays):
            self.arrivals[n].background.count = self.arrivals[n].detour.count = 0

    cdef void move_to(self, double* position, Point goal) noexcept nogil:
        """To the position in the region that is nearest to a point."""
        cdef double slopes[3][3]
        cdef Point here
        cdef int iteration, j
        for iteration in range(3):
            here = self.point_at(position, slopes)
            for j in range(2):
                position[j] += dot((<Point*> slopes[j])[0], minus(goal, here)) / self.extent[j]
                position[j] = min(max(position[j], 0.0), 1.0)
        position[2] = min(max(goal.z, self.lower[2]), self.upper[2])

    cdef Point point_at(self, double* position, double[3][3] slopes) noexcept nogil:
        """Also gives the point's derivatives, for a km along each of u, v and z. A position in the air is put on the ground."""
        cdef Py_ssize_t cells = self.mesh.shape[0] - 1, k
        cdef Py_ssize_t i = min(<Py_ssize_t> (position[0] * cells), cells - 1), j = min(<Py_ssize_t> (position[1] * cells), cells - 1)
        cdef double u = position[0] * cells - i, v = position[1] * cells - j, south, north
        cdef double flat[2]
        memset(slopes, 0, 9 * sizeof(double))
        for k in range(2):
            south = (1 - u) * self.mesh[j, i, k] + u * self.mesh[j, i + 1, k]
            north = (1 - u) * self.mesh[j + 1, i, k] + u * self.mesh[j + 1, i + 1, k]
            flat[k] = (1 - v) * south + v * north
            slopes[0][k] = (self.mesh[j, i + 1, k] - self.mesh[j, i, k]) * cells / self.extent[0]
            slopes[1][k] = (north - south) * cells / self.extent[1]
        slopes[2][2] = 1
        position[2] = max(position[2], self.medium.ground_at(flat[0], flat[1]) + 1e-7 * self.extent[0])
        return Point(flat[0], flat[1], position[2])

    cdef bint trace_all(self, Point p) noexcept nogil:
        cdef Py_ssize_t n, own
        cdef Arrival* arrival
        if self.medium.slowness(p) == INFINITY:
            return False
        for n in range(self.rays):
            arrival = &self.arrivals[n]
            self.phases.arrive(self.waves[n], self.stations[n], p, &self.near, arrival, self.detail)
            if not arrival.time < INFINITY:
                return False
            if n < self.count:
                self.implied_origins[n] = self.times[n] - arrival.time
                (<Point*> &self.gradients[n, 0])[0] = arrival.gradient
            else:
                own = n - self.count + self.timed
                self.implied_origins[own] += arrival.time
                (<Point*> &self.gradients[own, 0])[0] = minus(self.arrivals[own].gradient, arrival.gradient)
        return True

    cdef inline double residual(self, Py_ssize_t n, const Solution* solution) noexcept nogil:
        return self.implied_origins[n] - (solution.origin if n < self.timed else 0)

    cdef inline double weight(self, Py_ssize_t n, const Solution* solution) noexcept nogil:
        cdef double residual = self.residual(n, solution) / (self.errors[n] * solution.scale)
        return (robust_weight(residual) if self.robust else 1) / self.errors[n] ** 2

    cdef double median(self, Py_ssize_t count) noexcept nogil:
        qsort(&self.scratch[0], count, sizeof(double), by_value)
        return (self.scratch[(count - 1) // 2] + self.scratch[count // 2]) / 2

    cdef void rescale(self, Solution* solution) noexcept nogil:
        """Errors count as larger while most residuals are, so that the robust misfit never rejects the majority."""
        cdef Py_ssize_t n
        solution.scale = 1
        if self.robust:
            memcpy(&self.scratch[0], &self.implied_origins[0], self.count * sizeof(double))
            solution.origin = self.median(self.timed)
            for n in range(self.count):
                self.scratch[n] = fabs(self.residual(n, solution)) / self.errors[n]
            solution.scale = max(1.0, 1.4826 * self.median(self.count))

    cdef double cost_at(self, Solution* solution) noexcept nogil:
        """Settles the origin time for the rays at hand, and returns half the χ² or its robust kin."""
        cdef Py_ssize_t n, round_
        cdef double weight, total, weighted, chi2
        for round_ in range(4 if self.robust else 1):
            total = weighted = 0
            for n in range(self.timed):
                weight = self.weight(n, solution)
                total += weight
                weighted += weight * self.implied_origins[n]
            solution.origin = weighted / total
        solution.cost = solution.worst = 0
        for n in range(self.count):
            chi2 = (self.residual(n, solution) / (self.errors[n] * solution.scale)) ** 2
            solution.worst = max(solution.worst, chi2)
            solution.cost += HALF_WEIGHT_AT ** 2 * atan(chi2 / HALF_WEIGHT_AT ** 2) / 2 if self.robust else chi2 / 2
        return solution.cost

    cdef void normal_equations(self, Solution* solution, double[3][3] slopes, double[3][3] matrix, double* right) noexcept nogil:
        """With the origin time eliminated, and any coordinate that presses on its bound held."""
        cdef double row[3]
        cdef double mean[3]
        cdef double low[3]
        cdef double weight, total = 0
        cdef Py_ssize_t n, j, k
        memset(matrix, 0, 9 * sizeof(double))
        memset(right, 0, 3 * sizeof(double))
        memset(mean, 0, 3 * sizeof(double))
        for n in range(self.count):
            weight = self.weight(n, solution) / solution.scale ** 2
            total += weight * (n < self.timed)
            for j in range(3):
                row[j] = dot((<Point*> slopes[j])[0], (<Point*> &self.gradients[n, 0])[0])
            for j in range(3):
                mean[j] += weight * row[j] * (n < self.timed)
                right[j] += weight * row[j] * self.residual(n, solution)
                for k in range(3):
                    matrix[j][k] += weight * row[j] * row[k]
        for j in range(3):
            for k in range(3):
                matrix[j][k] -= mean[j] * mean[k] / total
        memcpy(solution.information, matrix, 9 * sizeof(double))
        low[0], low[1], low[2] = 0, 0, max(self.lower[2], self.medium.ground_at(solution.point.x, solution.point.y) + 2e-7 * self.extent[0])
        for j in range(3):
            if (solution.position[j] <= low[j] and right[j] <= 0) or (solution.position[j] >= self.upper[j] and right[j] >= 0):
                right[j] = 0
                for k in range(3):
                    matrix[j][k] = matrix[k][j] = matrix[j][k] if j == k else 0

    cdef void descend(self, Solution* solution, const Solution* known) noexcept nogil:
        """Levenberg–Marquardt, within the region. It gives up on entering the error ellipsoid of a `known` solution."""
        cdef double slopes[3][3]
        cdef double matrix[3][3]
        cdef double damped[3][3]
        cdef double right[3]
        cdef double step[3]
        cdef double damping = 1e-4, promise, size
        cdef Solution trial
        cdef int iteration, attempt, j
        solution.cost, solution.origin = INFINITY, 0
        solution.point = self.point_at(solution.position, slopes)
        if not self.trace_all(solution.point):
            return
        for iteration in range(40):
            self.rescale(solution)
            self.cost_at(solution)
            self.normal_equations(solution, slopes, matrix, right)
            if known != NULL and iteration > 0 and solution.cost >= known.cost and solution.scale >= known.scale:
                if max(separation(solution, known.point), separation(known, solution.point)) < 1:
                    return
            size = matrix[0][0] + matrix[1][1] + matrix[2][2] + 1e-12
            for attempt in range(8):
                memcpy(damped, matrix, 9 * sizeof(double))
                for j in range(3):
                    damped[j][j] += damping * size
                solve_three(damped, right, step)
                trial, promise = solution[0], 0
                for j in range(3):
                    trial.position[j] = min(max(trial.position[j] + step[j] / self.extent[j], self.lower[j]), self.upper[j])
                    promise += step[j] * right[j]
                if not promise > 2e-4:
                    return
                trial.point = self.point_at(trial.position, slopes)
                if self.trace_all(trial.point) and self.cost_at(&trial) < solution.cost:
                    break
                damping = max(8 * damping, 1e-3)
            else:
                return
            solution[0], damping = trial, max(damping / 6, 1e-9)
