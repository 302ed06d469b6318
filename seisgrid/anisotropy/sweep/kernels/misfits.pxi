# C_RF and C_SKS of every azimuth cell of a structure: responses at a few angles give the squared misfit at a few
# azimuths, and that is interpolated to all. `sampling.py` explains the samples, and `plans.py` builds the operators.

from libc.math cimport sqrtf
from libc.string cimport memset

cdef enum:
    # Pivot azimuths filtered at a time, to fill the register tiles of `multiply`.
    PIVOT_GROUP = 2


cdef class Kernel:
    """A subclass fills `at_nodes` (pivot azimuth, node) with squares. `places` puts the pivot among the other axes."""

    cdef index rotations, computed_rotations, nodes, split_nodes, pivots, cells
    cdef index[::1] mirror
    cdef index[:, ::1] split_angles, places
    cdef float[::1] at_nodes, at_offsets, at_samples
    cdef Interpolation to_offsets, to_cells

    cdef void set_sampling(self, sampling):
        self.rotations, self.computed_rotations = sampling.rotations, sampling.computed_rotations
        self.mirror = sampling.mirror.astype(np.intp)
        self.split_angles = np.ascontiguousarray(sampling.split_angles, np.intp)
        self.nodes, self.split_nodes = self.mirror.shape[0], self.split_angles.shape[1]
        self.pivots, self.to_offsets = len(sampling.weights[0]), Interpolation(sampling.weights)
        shape = [axis.shape[1] for axis in sampling.weights]
        shape.insert(sampling.pivot, self.pivots)
        samples = np.arange(np.prod(shape), dtype=np.intp).reshape(shape)
        self.places = np.moveaxis(samples, sampling.pivot, 0).reshape(self.pivots, -1).copy()
        self.to_cells = Interpolation([axis[None] for axis in sampling.to_azimuths or map(np.eye, shape)])
        self.cells = self.to_cells.targets_in_all
        self.at_nodes, self.at_samples = aligned_zeros(self.pivots * self.nodes), aligned_zeros(samples.size)
        self.at_offsets = aligned_zeros(self.places.shape[1])

    def sweep(self, index first_structure, float[:, ::1] out):
        """Fills one row of `out` a structure. Not re-entrant."""
        cdef index structure, pivot, k
        cdef float* row
        if out.shape[1] != self.cells:
            raise ValueError(f"a structure has {self.cells} cells, not {out.shape[1]}")
        with nogil:
            for structure in range(out.shape[0]):
                row = &out[structure, 0]
                self.square_at_nodes(first_structure + structure)
                for pivot in range(self.pivots):
                    self.to_offsets.apply(pivot, &self.at_nodes[pivot * self.nodes], &self.at_offsets[0])
                    for k in range(self.places.shape[1]):
                        self.at_samples[self.places[pivot, k]] = self.at_offsets[k]
                self.to_cells.apply(0, &self.at_samples[0], row)
                for k in range(self.cells // LANES):
                    store(row + k * LANES, root(load(row + k * LANES)))
                for k in range(self.cells - self.cells % LANES, self.cells):
                    row[k] = 0 if row[k] < 0 else sqrtf(row[k])

    cdef void square_at_nodes(self, index structure) noexcept nogil:
        pass


cdef class RfKernel(Kernel):
    cdef Propagator propagator
    cdef index frequencies, rank, terms
    cdef float unexplained
    cdef float[::1] to_traces, azimuth_filter, observed, spectra, traces, harmonics

    def __init__(self, plan):
        self.propagator = Propagator(plan.tables, plan.sampling)
        self.frequencies, self.rank = plan.tables.frequency_count, plan.to_traces.shape[1]
        self.terms, self.unexplained = len(plan.observed), plan.unexplained
        self.set_sampling(plan.sampling)
        self.to_traces = aligned_copy(plan.to_traces)
        self.azimuth_filter = aligned_copy(plan.azimuth_filter)
        self.observed = aligned_copy(plan.observed)
        self.spectra = aligned_zeros(self.split_nodes * 4 * self.frequencies)
        self.traces = aligned_zeros(self.rotations * self.nodes * 2 * self.rank)
        self.harmonics = aligned_zeros(PIVOT_GROUP * self.terms * self.nodes * 2 * self.rank)

    cdef void square_at_nodes(self, index structure) noexcept nogil:
        cdef index pair = 2 * self.rank, width = self.nodes * pair, pivot, node, term, k
        cdef const float* synthetic
        cdef vec residual, total
        self.sample_traces(structure)
        for pivot in range(self.pivots):
            if pivot % PIVOT_GROUP == 0:
                multiply(&self.azimuth_filter[pivot * self.terms * self.rotations], self.rotations,
                         min(<index> PIVOT_GROUP, self.pivots - pivot) * self.terms, self.rotations,
                         &self.traces[0], width, &self.harmonics[0], width)
            for node in range(self.nodes):
                total = splat(0)
                for term in range(self.terms):
                    synthetic = &self.harmonics[(pivot % PIVOT_GROUP * self.terms + term) * width + node * pair]
                    for k in range(pair // LANES):
                        residual = load(synthetic + k * LANES) - load(&self.observed[term * pair + k * LANES])
                        total += residual * residual
                self.at_nodes[pivot * self.nodes + node] = sum_of(total) + self.unexplained

    cdef void sample_traces(self, index structure) noexcept nogil:
        """Fills `traces` (rotation, node, R and T, rank) with the windowed receiver functions."""
        cdef index vectors = self.propagator.vectors, paths_per_rotation = self.nodes // self.split_nodes
        cdef index pair = 2 * self.rank, path, rotation, j, v, component, node
        cdef const cvec* lower
        cdef const cvec* upper
        cdef cvec motion[3]
        cdef cvec reciprocal, ratio
        cdef vec scale
        cdef vec* spectrum
        cdef const float* source
        cdef float* image
        self.propagator.select(structure)
        for path in range(self.propagator.paths):
            rotation = path // paths_per_rotation
            upper = self.propagator.upper + path * vectors * 18
            for j in range(self.split_nodes):
                lower = self.propagator.lower + self.split_angles[rotation, j] * vectors * 12
                spectrum = <vec*> &self.spectra[j * 4 * self.frequencies]
                for v in range(vectors):
                    surface_motion(lower + 12 * v, upper + 18 * v, False, motion)
                    scale = splat(1) / (motion[2].re * motion[2].re + motion[2].im * motion[2].im)
                    # Z is up: 1 / u_Z = i / motion[2].
                    reciprocal = cvec(motion[2].im * scale, motion[2].re * scale)
                    for component in range(2):
                        ratio = times(motion[component], reciprocal)
                        spectrum[2 * component * vectors + v] = ratio.re
                        spectrum[(2 * component + 1) * vectors + v] = ratio.im
            multiply(&self.spectra[0], 2 * self.frequencies, 2 * self.split_nodes, 2 * self.frequencies,
                     &self.to_traces[0], self.rank, &self.traces[path * self.split_nodes * pair], self.rank)
        # A mirror keeps R and negates T.
        for rotation in range(self.computed_rotations, self.rotations):
            for node in range(self.nodes):
                source = &self.traces[((self.rotations - 1 - rotation) * self.nodes + self.mirror[node]) * pair]
                image = &self.traces[(rotation * self.nodes + node) * pair]
                for v in range(self.rank // LANES):
                    store(image + v * LANES, load(source + v * LANES))
                    store(image + self.rank + v * LANES, -load(source + self.rank + v * LANES))


cdef class SksKernel(Kernel):
    cdef list propagators
    # The list cannot be indexed without the GIL; it keeps the objects at these addresses alive.
    cdef size_t[::1] addresses
    cdef index band, sums_width
    cdef float isotropic_square
    cdef float[::1] event_weights, features, products, sums

    def __init__(self, plan):
        self.propagators = [Propagator(tables, plan.sampling) for tables in plan.tables]
        self.addresses = np.array([<size_t> <void*> each for each in self.propagators], np.uintp)
        self.set_sampling(plan.sampling)
        self.band, self.isotropic_square = plan.tables[0].frequency_count, plan.isotropic_square
        weights = plan.event_weights
        if plan.to_pivots is not None:
            weights = np.einsum("pt,trksf->prksf", plan.to_pivots, weights)
        # A mirror keeps the first feature and negates the others. A rotation that is computed needs no image.
        images = weights[:, ::-1] * np.array([1, -1, -1])[:, None, None]
        images[:, self.rotations - self.computed_rotations:] = 0
        self.event_weights = aligned_copy(np.concatenate([weights, images]).transpose(3, 1, 0, 2, 4))
        self.sums_width = rounded_up(2 * self.pivots, LANES)
        self.features = aligned_zeros(self.split_nodes * 3 * self.band)
        self.products = aligned_zeros(self.split_nodes * self.sums_width)
        self.sums = aligned_zeros(self.nodes * self.sums_width)

    cdef void square_at_nodes(self, index structure) noexcept nogil:
        cdef index slowness, node, pivot, width = self.sums_width
        cdef float* sums = &self.sums[0]
        memset(sums, 0, self.nodes * width * sizeof(float))
        for slowness in range(self.addresses.shape[0]):
            self.add_events(<Propagator> <void*> self.addresses[slowness], structure, slowness)
        for pivot in range(self.pivots):
            for node in range(self.nodes):
                self.at_nodes[pivot * self.nodes + node] = (
                    sums[node * width + pivot] + sums[self.mirror[node] * width + self.pivots + pivot]
                ) + self.isotropic_square

    cdef void add_events(self, Propagator propagator, index structure, index slowness) noexcept nogil:
        """Adds the weighted features, |H_T|²/N and H_R H_T*/N, to `sums` (node, itself or its image, pivot azimuth)."""
        cdef index vectors = propagator.vectors, paths_per_rotation = self.nodes // self.split_nodes
        cdef index length = 3 * self.band, path, rotation, j, v
        cdef const cvec* lower
        cdef const cvec* upper
        cdef cvec motion[3]
        cdef vec transverse, scale
        cdef float* place
        propagator.select(structure)
        for path in range(propagator.paths):
            rotation = path // paths_per_rotation
            upper = propagator.upper + path * vectors * 18
            for j in range(self.split_nodes):
                lower = propagator.lower + self.split_angles[rotation, j] * vectors * 12
                for v in range(vectors):
                    surface_motion(lower + 12 * v, upper + 18 * v, propagator.upper_is_real, motion)
                    transverse = motion[1].re * motion[1].re + motion[1].im * motion[1].im
                    scale = splat(1) / (transverse + motion[0].re * motion[0].re + motion[0].im * motion[0].im)
                    place = &self.features[j * length + v * LANES]
                    store(place, transverse * scale)
                    store(place + self.band, (motion[0].re * motion[1].re + motion[0].im * motion[1].im) * scale)
                    store(place + 2 * self.band,
                          (motion[0].im * motion[1].re - motion[0].re * motion[1].im) * scale)
            dot_products(&self.features[0], self.split_nodes,
                         &self.event_weights[(slowness * self.rotations + rotation) * 2 * self.pivots * length],
                         2 * self.pivots, length, &self.products[0], self.sums_width)
            place = &self.sums[path % paths_per_rotation * self.split_nodes * self.sums_width]
            for v in range(self.split_nodes * self.sums_width // LANES):
                store(place + v * LANES, load(place + v * LANES) + load(&self.products[v * LANES]))
