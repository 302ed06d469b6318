# A hypocentre from picks: the graph's vertices find the basins, and true rays descend in each.

cdef enum:
    DEPTH_BANDS = 5
    MOST_MINIMA = 16

# A second minimum is an alternative to the best while its χ² is within 9. The truth's is then left out once in 700 at worst.
cdef double ALTERNATIVE_COST = 4.5


@cython.final
cdef class Locator(Descent):
    cdef const double[:, ::1] positions, vertices
    cdef const Py_ssize_t[::1] starts
    cdef double[::1] start_depths
    cdef float[:, ::1] sums
    cdef object coarse, coarse_rows
    cdef Medium assumed_ground
    cdef Solution minima[MOST_MINIMA]
    cdef int found, best
    cdef Solution last

    def __init__(self, Phases phases, region, bint robust):
        Descent.__init__(self, phases, region, robust)
        cdef Tracer tracer = phases.tracers[0]
        self.positions, self.starts, self.vertices = region.positions, region.vertices.astype(np.intp), tracer.vertices
        self.start_depths = np.asarray(self.vertices)[region.vertices, 2]
        self.assumed_ground = None if region.assumed_ground is None else Medium(region.assumed_ground)
        self.sums = np.empty((4, len(region.vertices)), np.float32)
        tables, rows = [], []
        for tracer in phases.tracers:
            own = np.asarray(tracer.rows)
            rows.append(np.where(own < 0, -1, own + sum(map(len, tables))))
            tables.append(np.asarray(tracer.times)[:, region.vertices])
        self.coarse, self.coarse_rows = np.ascontiguousarray(np.concatenate(tables)), np.array(rows, np.intp)

    def locate(self, const double[::1] times, bint near_last=False, start=None):
        """The point, (u, v), origin time, residuals, gradients, weights and an alternative minimum; None if no ray arrives.

        `near_last` searches only the basin of the last full search. A point to `start` from replaces the graph.
        """
        cdef Solution best
        cdef double slopes[3][3]
        if len(times) != self.count:
            raise ValueError("there must be one time for each pick")
        self.times, self.found = times, 0
        if near_last:
            self.try_from(self.last)
        else:
            self.search(start)
        if not self.found:
            return None
        best = self.minima[self.best]
        if not near_last:
            self.last = best
        if not self.trace_all(self.point_at(best.position, slopes)):
            self.forget_rays()
            if not self.trace_all(best.point):
                return None
        self.cost_at(&best)
        residuals = np.array([self.residual(n, &best) for n in range(self.count)])
        weights = np.array([self.weight(n, &best) for n in range(self.count)]) * np.square(self.errors)
        return (np.array([best.point.x, best.point.y, best.point.z]), (best.position[0], best.position[1]), best.origin,
                residuals, np.array(self.gradients), weights, self.alternative())

    cdef int search(self, start) except -1:
        cdef Solution trial
        cdef Py_ssize_t vertex
        cdef list basins = [] if start is not None else self.basins()
        # The air seldom delays a ray, but a search for its way round is dear. So it is added only at the end.
        self.detail = NO_TOPOGRAPHY if self.medium.has_ground and not self.medium.bodies else TIME
        if start is not None:
            trial.position = [0.5, 0.5, 0]
            self.move_to(trial.position, Point(start[0], start[1], start[2]))
            self.try_afresh(trial)
        for vertex in basins:
            self.try_vertex(vertex)
        if self.found:
            self.try_every_pick()
            self.try_mirror()
        if self.detail == NO_TOPOGRAPHY and self.add_topography():
            for vertex in basins[:1]:
                self.try_vertex(vertex)
        return 0

    cdef void try_vertex(self, Py_ssize_t vertex) noexcept nogil:
        cdef Solution trial
        trial.position[0], trial.position[1], trial.position[2] = self.positions[vertex, 0], self.positions[vertex, 1], self.start_depths[vertex]
        self.try_afresh(trial)

    cdef void try_afresh(self, Solution trial) noexcept nogil:
        self.forget_rays()
        self.try_from(trial)

    cdef void try_from(self, Solution trial) noexcept nogil:
        self.descend(&trial, &self.minima[self.best] if self.found else NULL)
        if trial.cost < INFINITY and self.found < MOST_MINIMA:
            if not self.found or self.score(&trial) < self.score(&self.minima[self.best]):
                self.best = self.found
            self.minima[self.found] = trial
            self.found += 1

    cdef inline bint is_in_air(self, const Solution* solution) noexcept nogil:
        return self.assumed_ground is not None and solution.point.z < self.assumed_ground.ground_at(solution.point.x, solution.point.y)

    cdef inline double score(self, const Solution* solution) noexcept nogil:
        """Each has its own scale of errors, which costs what it would in a likelihood. The air wins no close contest."""
        return solution.cost + self.count * log(solution.scale) + ALTERNATIVE_COST * self.is_in_air(solution)

    cdef void try_every_pick(self) noexcept nogil:
        """The robust misfit has a false minimum wherever a group of good picks can be taken for outliers. Least squares has not."""
        cdef Solution trial = self.minima[self.best]
        if self.robust and (trial.scale > 1.5 or trial.worst > HALF_WEIGHT_AT ** 2):
            self.robust = False
            self.descend(&trial, NULL)
            self.robust = True
            self.try_from(trial)

    cdef int try_mirror(self) except -1:
        """Sensors near one plane cannot tell a source from its image in that plane."""
        cdef Solution trial = self.minima[self.best]
        sensors = np.asarray(self.vertices)[np.asarray(self.stations)]
        middle = sensors.mean(axis=0)
        normal = np.linalg.eigh((sensors - middle).T @ (sensors - middle))[1][:, 0]
        point = np.array([trial.point.x, trial.point.y, trial.point.z])
        point -= 2 * normal * ((point - middle) @ normal)
        cdef Point image = Point(point[0], point[1], point[2])
        cdef double reach = distance(image, trial.point)
        cdef double slopes[3][3]
        self.move_to(trial.position, image)
        trial.point = self.point_at(trial.position, slopes)
        if distance(trial.point, image) < 0.25 * reach and (self.is_in_air(&self.minima[self.best]) or not self.is_in_air(&trial)):
            self.try_afresh(trial)
        return 0

    cdef bint add_topography(self) noexcept nogil:
        """Descends again from each minimum that could win or be an alternative. True if a ray of the best had to make a detour."""
        cdef Solution earlier_minima[MOST_MINIMA]
        cdef int n, count = self.found, first = self.best
        cdef bint has_detour = False
        self.detail = TIME
        if not count:
            return False
        memcpy(earlier_minima, self.minima, count * sizeof(Solution))
        self.found = 0
        self.try_afresh(earlier_minima[first])
        for n in range(self.rays if self.found else 0):
            has_detour |= self.arrivals[n].is_detour
        for n in range(count):
            if self.is_alternative(&earlier_minima[n], &earlier_minima[first]):
                self.try_afresh(earlier_minima[n])
        return has_detour or not self.found

    cdef bint is_alternative(self, const Solution* other, const Solution* best) noexcept nogil:
        # Least squares has no scale of its own, so errors that are stated too small would hide an alternative.
        cdef double factor = 1 if self.robust else max(1.0, 2 * best.cost / max(self.count - 4, 1))
        return (self.score(other) - self.score(best) < ALTERNATIVE_COST * factor and not self.is_in_air(other)
                and separation(best, other.point) > 4 * factor)

    cdef object alternative(self):
        """Of the minima that fit about as well as the best, the one that its errors cover least. NaN if there is none."""
        cdef const Solution* best = &self.minima[self.best]
        cdef Point point = Point(NAN, NAN, NAN)
        cdef double farthest = 0
        cdef int n
        for n in range(self.found):
            if self.is_alternative(&self.minima[n], best) and separation(best, self.minima[n].point) > farthest:
                point, farthest = self.minima[n].point, separation(best, self.minima[n].point)
        return np.array([point.x, point.y, point.z])

    cdef list basins(self):
        """The best vertex of each band of depths, where it could compete with the best of all."""
        cdef Py_ssize_t vertices = self.starts.shape[0], pick, n, round_, band
        cdef float* origins = &self.sums[0, 0]
        cdef float* weights = &self.sums[1, 0]
        cdef float* weighted = &self.sums[2, 0]
        cdef float* costs = &self.sums[3, 0]
        cdef const float* table
        cdef const float* p_table
        cdef const float[:, ::1] tables = self.coarse
        cdef const Py_ssize_t[:, ::1] rows = self.coarse_rows
        cdef float time, precision, residual, square, weight, softness
        cdef double span = max(self.times) - min(self.times)
        if any([rows[self.waves[pick], self.stations[pick]] < 0 for pick in range(self.rays)]):
            raise ValueError("a pick has no table")
        self.sums[:, :] = 0
        with nogil:
            for round_ in range(4 if self.robust else 2):
                # The first round finds each vertex's origin time; later ones distrust large residuals ever more.
                softness = 0 if round_ == 0 or not self.robust else 0.01 if round_ == 1 else 0.1
                memset(weights, 0, 3 * vertices * sizeof(float))
                for pick in range(self.timed):
                    table = &tables[rows[self.waves[pick], self.stations[pick]], 0]
                    # The vertices lie apart, which adds to each pick's error.
                    time, precision = self.times[pick], 1 / (self.errors[pick] ** 2 + (0.02 * span) ** 2)
                    for n in range(vertices):
                        residual = time - table[n] - origins[n]
                        square = residual * residual * precision
                        weight = <float> 1 / (<float> 1 + softness * square)
                        weights[n] += weight * precision
                        weighted[n] += weight * precision * residual
                        costs[n] += weight * square
                for n in range(vertices):
                    origins[n] += weighted[n] / weights[n]
            for pick in range(self.timed, self.count):
                table = &tables[rows[self.waves[pick], self.stations[pick]], 0]
                p_table = &tables[rows[self.waves[pick - self.timed + self.count], self.stations[pick]], 0]
                time, precision = self.times[pick], 1 / (self.errors[pick] ** 2 + (0.02 * span) ** 2)
                for n in range(vertices):
                    residual = time - table[n] + p_table[n]
                    square = residual * residual * precision
                    costs[n] += square / (<float> 1 + softness * square)
        cdef Py_ssize_t best[DEPTH_BANDS]
        cdef double least = INFINITY
        for band in range(DEPTH_BANDS):
            best[band] = -1
        for n in range(vertices):
            band = min(<Py_ssize_t> (DEPTH_BANDS * (self.start_depths[n] - self.lower[2]) / (self.upper[2] - self.lower[2] + 1e-30)), DEPTH_BANDS - 1)
            if costs[n] < (INFINITY if best[band] < 0 else costs[best[band]]):
                best[band], least = n, min(least, costs[n])
        found = sorted([(costs[best[band]], best[band]) for band in range(DEPTH_BANDS) if best[band] >= 0])
        return [start for cost, start in found if cost <= 2 * least + self.count][:2 if self.medium.bodies else 4]
