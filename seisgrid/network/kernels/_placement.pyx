"""Places stations by simulated annealing.

Every criterion is a function of a few sums over the stations, so moving one station costs one row a
source. A move is refused at the first source that proves it too bad, and that source is asked first next time.
"""

import numpy as np

from seisgrid.formats.earth import EARTH_RADIUS

cimport cython
from libc.math cimport INFINITY, M_PI, atan2, exp, fabs, hypot, log, log10, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef double RADIUS = EARTH_RADIUS
# What all the sources together would cost if none had a bound.
cdef double NO_BOUND = 1e15

ctypedef Py_ssize_t index

include "attenuation.pxi"
include "criteria.pxi"
include "area.pxi"

cdef struct Site:
    # The unit vector, then the elevation in km.
    double position[4]
    double term
    double error
    # The row of the gradients' table, and for a new station the site that it stands on, or −1.
    index table
    index site


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """SplitMix64, in (0, 1)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return (((z ^ (z >> 31)) >> 11) + 0.5) / 9007199254740992.0


cdef inline double apart(const double* a, const double* b) noexcept nogil:
    """Of two positions, in Earth radii."""
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2 + ((a[3] - b[3]) / RADIUS) ** 2)


@cython.final
cdef class Placer:
    """Not re-entrant."""

    cdef Criterion criterion
    cdef AllowedArea area
    cdef Attenuation attenuation
    cdef bint worst_case, is_free, has_gradients, detects
    cdef double velocity, magnitude, spacing, size, least_count, level, lowest, highest
    cdef index sources, existing, count
    cdef const double[:, :, ::1] axes, gradients
    cdef const double[:, ::1] site_table, existing_table
    cdef const double[::1] depths, weights
    cdef index[::1] order
    cdef double[:, ::1] fixed_sums, sums, trial_rows
    cdef double[:, :, ::1] rows
    cdef object storage
    cdef Site* placed

    def __init__(self, problem, axes, depths, weights):
        design, assumptions = problem.design, problem.assumptions
        kinds = {"C": (C_3D if assumptions.in_3d else C_FLAT, C_SPHERE), "D": (D_FLAT, D_SPHERE), "A": (A_FLAT, A_SPHERE)}
        self.criterion, self.least_count = kinds[design.criterion][assumptions.on_sphere], 3 if assumptions.on_sphere else 4
        self.area, self.worst_case, self.is_free = AllowedArea(design.area), design.worst_case, design.is_free
        self.velocity, self.spacing = assumptions.velocity, design.spacing
        self.detects, self.magnitude = assumptions.magnitude is not None, assumptions.magnitude or 0
        self.axes, self.depths, self.weights, self.sources = axes, depths, weights / weights.sum(), len(depths)
        self.attenuation = Attenuation(assumptions.attenuation)
        self.lowest, self.highest = design.elevation_range or (0, 0)
        self.has_gradients = design.gradients is not None
        if self.has_gradients:
            self.gradients = design.gradients
        self.existing_table, self.site_table = [
            np.column_stack([each.vectors, each.elevations, each.terms, each.errors]) for each in (problem.stations, design.sites)]
        self.existing, self.size = len(self.existing_table), np.linalg.norm(np.ptp(design.sites.vectors, axis=0))
        self.level = np.mean(problem.stations.elevations if self.existing else design.sites.elevations)
        self.fixed_sums, self.sums, self.trial_rows = np.zeros((self.sources, SUMS)), np.zeros((self.sources, SUMS)), np.zeros((self.sources, ROW))
        cdef Site site
        cdef index n, source
        for n in range(self.existing):
            site = self.site_from(&self.existing_table[n, 0], n, -1)
            for source in range(self.sources):
                self.fill_row(&site, source, &self.trial_rows[source, 0])
                add_row(&self.fixed_sums[source, 0], &self.trial_rows[source, 0], 1)

    def value(self, sites, vectors=None, elevations=None):
        """The criterion over the sources that have one, and the fraction of them that has none."""
        self.start_from(sites, vectors, elevations)
        values = np.empty(self.sources)
        cdef double[::1] by_source = values
        cdef index n
        for n in range(self.sources):
            by_source[n] = value_of(self.criterion, &self.sums[n, 0], self.least_count)
        bounded, weights = np.isfinite(values), np.asarray(self.weights)
        if not bounded.any():
            return np.inf, 1.0
        overall = values[bounded].max() if self.worst_case else np.average(values[bounded], weights=weights[bounded])
        return float(overall), float(weights[~bounded].sum())

    def anneal(self, sites, uint64_t seed, index steps):
        """Starts from these sites, and returns the best sites found with their stations' unit vectors and elevations."""
        cdef index step, n, moved, site
        cdef double score, best, trial_score, temperature, progress
        cdef bint improved = not self.is_free
        cdef Site trial
        self.start_from(sites, None, None)
        kept = self.storage.copy()
        cdef unsigned char[::1] kept_bytes = kept
        with nogil:
            best = score = self.score_with(0, &self.placed[0], INFINITY)
            for step in range(steps):
                progress = step / <double> steps
                temperature = 0.1 / self.count * exp((-12 if self.is_free else -5) * progress)
                moved = <index> (uniform(&seed) * self.count)
                if self.propose(moved, progress, &seed, &trial):
                    trial_score = self.score_with(moved, &trial, score * (1 - temperature * log(uniform(&seed))))
                    if trial_score < INFINITY:
                        self.accept(moved, &trial)
                        score = trial_score
                        if score < best:
                            best = score
                            memcpy(&kept_bytes[0], self.placed, self.count * sizeof(Site))
            memcpy(self.placed, &kept_bytes[0], self.count * sizeof(Site))
            self.sum_rows()
            # Among listed sites, end where no single exchange helps.
            while improved:
                improved = False
                for moved in range(self.count):
                    for site in range(self.site_table.shape[0]):
                        trial = self.site_from(&self.site_table[site, 0], self.existing + site, site)
                        if self.has_room(moved, &trial):
                            trial_score = self.score_with(moved, &trial, best * (1 - 1e-9))
                            if trial_score < best:
                                self.accept(moved, &trial)
                                best, improved = trial_score, True
        positions = np.array([self.placed[n].position for n in range(self.count)])
        return np.array([self.placed[n].site for n in range(self.count)]), positions[:, :3].copy(), positions[:, 3].copy()

    cdef inline Site site_from(self, const double* values, index table, index site) noexcept nogil:
        cdef Site made
        memcpy(made.position, values, 4 * sizeof(double))
        made.term, made.error, made.table, made.site = values[4], values[5], table, site
        return made

    cdef start_from(self, sites, vectors, elevations):
        cdef index n, site
        self.count, self.order = len(sites), np.arange(self.sources, dtype=np.intp)
        self.storage, self.rows = np.zeros((self.count + 1) * sizeof(Site), np.uint8), np.empty((self.count, self.sources, ROW))
        cdef unsigned char[::1] memory = self.storage
        self.placed = <Site*> &memory[0]
        for n, site in enumerate(sites):
            if not 0 <= site < len(self.site_table):
                raise IndexError(f"there is no site {site}")
            self.placed[n] = self.site_from(&self.site_table[site, 0], self.existing + site, site)
            if vectors is not None:
                self.placed[n].position[0], self.placed[n].position[1], self.placed[n].position[2] = vectors[n]
            if elevations is not None:
                self.placed[n].position[3] = elevations[n]
        self.sum_rows()

    cdef void sum_rows(self) noexcept nogil:
        cdef index n, source
        memcpy(&self.sums[0, 0], &self.fixed_sums[0, 0], self.sources * SUMS * sizeof(double))
        for n in range(self.count):
            for source in range(self.sources):
                self.fill_row(&self.placed[n], source, &self.rows[n, source, 0])
                add_row(&self.sums[source, 0], &self.rows[n, source, 0], 1)

    cdef inline void fill_row(self, const Site* site, index source, double* row) noexcept nogil:
        cdef const double* axes = &self.axes[source, 0, 0]
        cdef const double* at = site.position
        cdef double east = axes[0] * at[0] + axes[1] * at[1] + axes[2] * at[2]
        cdef double north = axes[3] * at[0] + axes[4] * at[1] + axes[5] * at[2]
        cdef double up = axes[6] * at[0] + axes[7] * at[1] + axes[8] * at[2], square = east * east + north * north
        # The arc over its sine; the series is good to 1e-7 up to 1,200 km.
        cdef double stretch = 1 + square * (1. / 6 + square * (3. / 40 + square * 15 / 336)), distance, factor
        cdef double depth = self.depths[source] + (self.level if self.criterion == C_FLAT else at[3])
        if square > 0.04 or up < 0:
            stretch = atan2(sqrt(square), up) / sqrt(square + 1e-300)
        row[4] = 1
        if self.detects:
            row[4] = site.term + self.attenuation.at(RADIUS * stretch * sqrt(square), self.depths[source] + at[3]) <= self.magnitude
        if self.criterion == C_SPHERE:
            row[0], row[1], row[2], row[3] = at[0], at[1], at[2], 0
        elif self.criterion >= D_SPHERE:
            factor = 1 / (self.velocity * sqrt(square + 1e-18))
            row[0], row[1], row[2], row[3] = east * factor, north * factor, 0, 0
        elif self.criterion >= D_FLAT and self.has_gradients:
            memcpy(row, &self.gradients[site.table, source, 0], 3 * sizeof(double))
            row[3] = 0
        else:
            east, north = RADIUS * stretch * east, RADIUS * stretch * north
            distance = sqrt(east * east + north * north + depth * depth)
            if self.criterion == C_FLAT:
                row[0], row[1], row[2], row[3] = east, north, distance, (distance * self.velocity * site.error) ** 2
            else:
                # A sensor at the source has no direction.
                factor = 1 / (self.velocity * distance) if distance > 1e-9 else 0
                row[0], row[1], row[2], row[3] = east * factor, north * factor, depth * factor, site.error ** 2

    cdef double score_with(self, index moved, const Site* trial, double limit) noexcept nogil:
        """The score with one station moved, or infinity once it is certain to pass the limit."""
        cdef double sums[SUMS]
        cdef double value, bounded = 0, unbounded = 0
        cdef index rank, source
        for rank in range(self.sources):
            source = self.order[rank]
            memcpy(sums, &self.sums[source, 0], SUMS * sizeof(double))
            self.fill_row(trial, source, &self.trial_rows[source, 0])
            add_row(sums, &self.rows[moved, source, 0], -1)
            add_row(sums, &self.trial_rows[source, 0], 1)
            value = value_of(self.criterion, sums, self.least_count)
            if value == INFINITY:
                # A source that lacks fewer stations is nearer to a bound.
                unbounded += NO_BOUND * self.weights[source] * (1 + 0.1 * max(self.least_count - sums[0], 0.0))
            else:
                if self.criterion == C_SPHERE:
                    # A station and its antipode give one K. Of such equals, take the network that surrounds the Earth.
                    value *= 1 + 0.05 * (sums[1] ** 2 + sums[2] ** 2 + sums[3] ** 2) / sums[0] ** 2 * self.is_free
                bounded = max(bounded, value) if self.worst_case else bounded + self.weights[source] * value
            if bounded + unbounded > limit:
                self.order[rank], self.order[rank // 4] = self.order[rank // 4], source
                return INFINITY
        return bounded + unbounded

    cdef void accept(self, index moved, const Site* trial) noexcept nogil:
        cdef index source
        self.placed[moved] = trial[0]
        for source in range(self.sources):
            add_row(&self.sums[source, 0], &self.rows[moved, source, 0], -1)
            add_row(&self.sums[source, 0], &self.trial_rows[source, 0], 1)
        memcpy(&self.rows[moved, 0, 0], &self.trial_rows[0, 0], self.sources * ROW * sizeof(double))

    cdef bint propose(self, index moved, double progress, uint64_t* state, Site* trial) noexcept nogil:
        cdef const double* here = self.placed[moved].position
        cdef index site = <index> (uniform(state) * self.site_table.shape[0]), other, k
        cdef double length, norm = 0
        cdef bint jumps = uniform(state) < 0.2
        if jumps or not self.is_free:
            for k in range(0 if jumps else 12):
                other = <index> (uniform(state) * self.site_table.shape[0])
                if other != self.placed[moved].site and apart(&self.site_table[other, 0], here) < apart(&self.site_table[site, 0], here):
                    site = other
            trial[0] = self.site_from(&self.site_table[site, 0], self.existing + site, site)
            return self.has_room(moved, trial)
        trial[0], length = self.placed[moved], 0.2 * self.size * exp(-uniform(state) * (3 + 6 * progress))
        for k in range(3):
            trial.position[k] += length * (2 * uniform(state) - 1)
            norm += trial.position[k] ** 2
        for k in range(3):
            trial.position[k] /= sqrt(norm)
        if self.highest > self.lowest:
            # Each way in proportion to its extent, so that a narrow shaft is searched as well as a thin seam.
            length *= (self.highest - self.lowest) / self.size
            trial.position[3] = min(max(trial.position[3] + length * (2 * uniform(state) - 1), self.lowest), self.highest)
        return self.has_room(moved, trial) and self.area.holds(trial.position)

    cdef bint has_room(self, index moved, const Site* trial) noexcept nogil:
        """The sites themselves already keep their distance from the existing stations."""
        cdef index n
        for n in range(self.count):
            if n != moved and apart(self.placed[n].position, trial.position) < self.spacing:
                return False
        for n in range(self.existing if self.is_free else 0):
            if apart(&self.existing_table[n, 0], trial.position) < self.spacing:
                return False
        return True
