# C_RF and C_SKS of every azimuth cell of a structure: responses at a few angles give the squared misfit at a few
# azimuths, and that is interpolated to all. `sampling.py` explains the samples, and `plans.py` builds the operators.

from libc.math cimport sqrtf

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
    """The *features* are |H_T|²/N, which a mirror keeps, and the parts of H_R H_T*/N, which it negates.

    The events' weights on them are mixtures of a few `terms`: no more than there are events, or rotations.
    """

    cdef list propagators
    # The list cannot be indexed without the GIL; it keeps the objects at these addresses alive.
    cdef size_t[::1] addresses
    cdef index band, terms, width
    cdef float isotropic_square
    cdef float[::1] even_terms, odd_terms, mixtures, even, odd, products, halves

    def __init__(self, plan):
        self.propagators = [Propagator(tables, plan.sampling) for tables in plan.tables]
        self.addresses = np.array([<size_t> <void*> each for each in self.propagators], np.uintp)
        self.set_sampling(plan.sampling)
        self.band, self.isotropic_square = len(plan.tables) * plan.tables[0].frequency_count, plan.isotropic_square
        mixtures, terms = plan.factored_weights()
        self.terms, self.even_terms, self.odd_terms = len(terms), aligned_copy(terms[:, 0]), aligned_copy(terms[:, 1:])
        own, images = mixtures[:, :self.computed_rotations], mixtures[:, ::-1][:, :self.computed_rotations].copy()
        # A rotation that is computed needs no image.
        images[:, self.rotations - self.computed_rotations:] = 0
        self.mixtures = aligned_copy(np.block([[[own, own]], [[images, -images]]]))
        # `dot_products` writes a little past the last node.
        self.width = rounded_up(self.nodes + 3, 4)
        self.even = aligned_zeros(self.split_nodes * self.band)
        self.odd = aligned_zeros(self.split_nodes * 2 * self.band)
        self.products = aligned_zeros(self.computed_rotations * 2 * self.terms * self.width)
        self.halves = aligned_zeros(2 * self.pivots * self.width)

    cdef void square_at_nodes(self, index structure) noexcept nogil:
        """`products` is (rotation, even and odd, term, node); `halves` (computed and mirrored, pivot azimuth, node)."""
        cdef index paths_per_rotation = self.nodes // self.split_nodes, width = self.width
        cdef index inner = self.computed_rotations * 2 * self.terms, slowness, path, rotation, node, pivot
        cdef float* products
        for slowness in range(self.addresses.shape[0]):
            (<Propagator> <void*> self.addresses[slowness]).select(structure)
        for path in range(self.computed_rotations * paths_per_rotation):
            rotation, node = path // paths_per_rotation, path % paths_per_rotation * self.split_nodes
            for slowness in range(self.addresses.shape[0]):
                self.sample_features(<Propagator> <void*> self.addresses[slowness], slowness, path, rotation)
            products = &self.products[rotation * 2 * self.terms * width + node]
            dot_products(&self.even_terms[0], self.terms, &self.even[0], self.split_nodes, self.band, products, width)
            dot_products(&self.odd_terms[0], self.terms, &self.odd[0], self.split_nodes, 2 * self.band,
                         products + self.terms * width, width)
        multiply(&self.mixtures[0], inner, 2 * self.pivots, inner, &self.products[0], width, &self.halves[0], width)
        for pivot in range(self.pivots):
            for node in range(self.nodes):
                self.at_nodes[pivot * self.nodes + node] = (
                    self.halves[pivot * width + node] + self.halves[(self.pivots + pivot) * width + self.mirror[node]]
                ) + self.isotropic_square

    cdef void sample_features(self, Propagator propagator, index slowness, index path, index rotation) noexcept nogil:
        """Fills one slowness of `even` and `odd` (the deepest axis's node, feature, slowness, frequency)."""
        cdef index vectors = propagator.vectors, band = self.band, j, v
        cdef const cvec* upper = propagator.upper + path * vectors * 18
        cdef const cvec* lower
        cdef bint is_real = propagator.upper_is_real
        cdef cvec motion[3]
        cdef vec transverse, scale
        cdef float *even
        cdef float *odd
        for j in range(self.split_nodes):
            lower = propagator.lower + self.split_angles[rotation, j] * vectors * 12
            even = &self.even[j * band + slowness * vectors * LANES]
            odd = &self.odd[j * 2 * band + slowness * vectors * LANES]
            for v in range(vectors):
                surface_motion(lower + 12 * v, upper + 18 * v, is_real, motion)
                transverse = motion[1].re * motion[1].re + motion[1].im * motion[1].im
                scale = splat(1) / (transverse + (motion[0].re * motion[0].re + motion[0].im * motion[0].im))
                store(even + v * LANES, transverse * scale)
                store(odd + v * LANES, (motion[0].re * motion[1].re + motion[0].im * motion[1].im) * scale)
                store(odd + band + v * LANES, (motion[0].im * motion[1].re - motion[0].re * motion[1].im) * scale)
