# Surface motion of one structure at every angle sample, vectorised over frequency.
#
# A state is (u_x, u_y, σ_zz | σ_xz, σ_yz, u_z) with the second half divided by i. In a layer's modal
# basis the halves pair up, and crossing the layer turns each pair by the angle ω q h. A tilted axis has no
# such symmetry, so there each of the six waves takes its own phase.

from libc.math cimport cos, exp, sin

cdef struct cvec:
    vec re
    vec im

cdef enum:
    # Bytes of half-space products that one propagator keeps between structures.
    LOWER_CACHE_BYTES = 24_000_000


cdef inline cvec times(cvec a, cvec b) noexcept nogil:
    return cvec(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline cvec plus_product(cvec total, cvec a, cvec b) noexcept nogil:
    return cvec(total.re + a.re * b.re - a.im * b.im, total.im + a.re * b.im + a.im * b.re)


cdef inline cvec minus_product(cvec total, cvec a, cvec b) noexcept nogil:
    return cvec(total.re - a.re * b.re + a.im * b.im, total.im - a.re * b.im - a.im * b.re)


cdef inline cvec scaled(cvec a, float factor) noexcept nogil:
    return cvec(a.re * splat(factor), a.im * splat(factor))


cdef inline cvec mixed(const float* weights, index stride, const cvec* three) noexcept nogil:
    cdef vec a = splat(weights[0]), b = splat(weights[stride]), c = splat(weights[2 * stride])
    return cvec(a * three[0].re + b * three[1].re + c * three[2].re,
                a * three[0].im + b * three[1].im + c * three[2].im)


cdef void cross_layer(const float* modes, const cvec* turns, bint downwards, cvec* state) noexcept nogil:
    """Multiplies a column by the layer's propagator (downwards), or a row by it from the right.

    `modes` is a 3×3 basis X, its inverse, and three vertical slownesses; `turns` are their cos and sin.
    """
    cdef const float* basis = modes
    cdef const float* inverse = modes + 9
    cdef cvec even[3]
    cdef cvec odd[3]
    cdef cvec first, second
    # The transposed propagator is the propagator with its halves swapped.
    cdef cvec* opening = state if downwards else state + 3
    cdef cvec* closing = state + 3 if downwards else state
    cdef float vertical
    cdef int k
    for k in range(3):
        first = mixed(inverse + 3 * k, 1, opening)
        second = mixed(basis + k, 3, closing)
        vertical = modes[18 + k]
        even[k] = plus_product(times(turns[2 * k], first), scaled(turns[2 * k + 1], 1 / vertical), second)
        odd[k] = minus_product(times(turns[2 * k], second), scaled(turns[2 * k + 1], vertical), first)
    for k in range(3):
        opening[k] = mixed(basis + 3 * k, 1, even)
        closing[k] = mixed(inverse + k, 3, odd)


cdef void cross_tilted(const float* modes, const cvec* phases, bint downwards, cvec* state) noexcept nogil:
    """The same for the six waves that `solve_modes` gives."""
    cdef const float* opening = modes + 36 if downwards else modes
    cdef const float* closing = modes if downwards else modes + 36
    cdef index along = 1 if downwards else 6, across = 6 if downwards else 1, k
    cdef vec sign = splat(1 if downwards else -1)
    cdef cvec waves[6]
    cdef cvec even, odd
    for k in range(6):
        even = mixed(opening + k * across, along, state)
        odd = mixed(opening + k * across + 3 * along, along, state + 3)
        waves[k] = times(phases[k], cvec(even.re - sign * odd.im, even.im + sign * odd.re))
    for k in range(6):
        even = mixed(closing + k * across, along, waves)
        odd = mixed(closing + k * across + 3 * along, along, waves + 3)
        even = cvec(even.re + odd.re, even.im + odd.im)
        state[k] = even if k < 3 else cvec(sign * even.im, -sign * even.re)


cdef void tabulate_phases(const double* verticals, double thickness, double first_omega, double omega_step,
                          double damping, index vectors, float* table) noexcept nogil:
    """Fills (vector, wave) with exp(−i ω q h), over the growth of the slowest wave."""
    cdef double longest = 0, delay, size, c, s, step_c, step_s
    cdef index wave, step
    cdef float* out
    for wave in range(6):
        longest = max(longest, -thickness * verticals[wave])
    for wave in range(6):
        delay = thickness * verticals[wave]
        size = exp(-damping * (delay + longest))
        c, s = size * cos(first_omega * delay), size * sin(first_omega * delay)
        step_c, step_s = cos(omega_step * delay), sin(omega_step * delay)
        for step in range(vectors * LANES):
            out = table + (step // LANES * 6 + wave) * 2 * LANES + step % LANES
            out[0], out[LANES] = c, -s
            c, s = c * step_c - s * step_s, s * step_c + c * step_s


cdef inline void cross_product(const cvec* first, const cvec* second, cvec* out) noexcept nogil:
    out[0] = minus_product(times(first[1], second[2]), first[2], second[1])
    out[1] = minus_product(times(first[2], second[0]), first[0], second[2])
    out[2] = minus_product(times(first[0], second[1]), first[1], second[0])


cdef inline cvec plus_scaled(cvec total, cvec a, vec factor) noexcept nogil:
    return cvec(total.re + a.re * factor, total.im + a.im * factor)


cdef inline void surface_motion(const cvec* rows, const cvec* columns, bint are_real, cvec* motion) noexcept nogil:
    """(u_x, u_y, u_z / i) up to a factor: the mixture of three columns to which both rows are blind.

    The columns' real and imaginary parts go in turn, so that all the sums fit in the registers.
    """
    cdef cvec first[3]
    cdef cvec second[3]
    cdef int j, k
    for j in range(3):
        first[j] = second[j] = cvec(splat(0), splat(0))
    for k in range(6):
        for j in range(3):
            first[j] = plus_scaled(first[j], rows[k], columns[6 * j + k].re)
            second[j] = plus_scaled(second[j], rows[6 + k], columns[6 * j + k].re)
    for k in range(0 if are_real else 6):
        for j in range(3):
            first[j] = plus_scaled(first[j], cvec(-rows[k].im, rows[k].re), columns[6 * j + k].im)
            second[j] = plus_scaled(second[j], cvec(-rows[6 + k].im, rows[6 + k].re), columns[6 * j + k].im)
    cross_product(first, second, motion)


cdef class Propagator:
    """Tables for one wave type and slowness, split above the deepest anisotropic layer.

    `upper` holds three columns carried down from the surface for each path through the upper layers'
    angles. `lower` holds two rows carried up from the half-space for each angle of the split layer.
    """

    cdef index layers, split, vectors, paths, lower_angles, lower_variants, cache_slots, upper_variant
    cdef double first_omega, omega_step, damping
    cdef bint upper_is_real
    cdef float[:, ::1] modes
    cdef double[:, ::1] verticals
    cdef double[::1] thicknesses
    cdef index[::1] mode_start, thickness_start, angle_counts, variant_counts, cached, is_tilted
    cdef index[:, ::1] path_angles
    cdef float[:, :, ::1] half_space_rows
    cdef float[::1] upper_memory, lower_memory, turn_memory
    cdef cvec* upper
    cdef cvec* lower

    def __init__(self, tables, sampling):
        widths = np.array([layer.shape[2] for layer in tables.modes])
        self.is_tilted = (widths == TILTED_MODES).astype(np.intp)
        flat = [layer.reshape(-1, layer.shape[2]) for layer in tables.modes]
        self.modes = np.concatenate([np.pad(each, ((0, 0), (0, widths.max() - each.shape[1]))) for each in flat],
                                    dtype=np.float32)
        self.verticals = np.concatenate([each[:, -6:] for each in flat])
        self.thicknesses = np.concatenate(tables.thicknesses)
        self.mode_start = np.cumsum([0] + [layer[..., 0].size for layer in tables.modes], dtype=np.intp)
        self.thickness_start = np.cumsum([0] + [len(each) for each in tables.thicknesses], dtype=np.intp)
        self.angle_counts = np.array([layer.shape[1] for layer in tables.modes], np.intp)
        variants = np.array([len(layer) for layer in tables.modes]) * np.diff(self.thickness_start)
        self.variant_counts = variants.astype(np.intp)
        self.path_angles = np.ascontiguousarray(sampling.path_angles, np.intp)
        rows = tables.half_space_rows
        self.half_space_rows = np.ascontiguousarray(np.stack([rows.real, rows.imag], -1), np.float32)
        self.first_omega = 2 * np.pi * tables.first_frequency
        self.omega_step = 2 * np.pi * tables.frequency_step
        self.damping = tables.damping
        self.vectors = tables.frequency_count // LANES
        self.layers, self.split, self.paths = len(tables.modes), sampling.split, len(sampling.path_angles)
        self.upper_is_real = tables.damping == 0 and not np.any(self.is_tilted[:self.split])
        self.lower_angles = self.angle_counts[self.split]
        self.lower_variants = np.prod(variants[self.split:])

        cdef index floats = self.vectors * 2 * LANES
        cdef index lower_floats = self.lower_angles * 12 * floats
        self.cache_slots = max(1, min(self.lower_variants, LOWER_CACHE_BYTES // (4 * lower_floats)))
        self.cached = np.full(self.cache_slots, -1, np.intp)
        self.upper_variant = -1
        self.upper_memory = aligned_zeros(self.paths * 18 * floats)
        self.lower_memory = aligned_zeros(self.cache_slots * lower_floats)
        self.turn_memory = aligned_zeros(max(self.angle_counts) * 6 * floats)
        self.upper = <cvec*> &self.upper_memory[0]

    cdef void select(self, index structure) noexcept nogil:
        """Points `upper` and `lower` at this structure's tables, building those that are not at hand."""
        cdef index upper_variant = structure // self.lower_variants
        cdef index lower_variant = structure % self.lower_variants
        cdef index slot = lower_variant % self.cache_slots
        if upper_variant != self.upper_variant:
            self.build_upper(structure)
            self.upper_variant = upper_variant
        self.lower = <cvec*> &self.lower_memory[0] + slot * self.lower_angles * self.vectors * 12
        if self.cached[slot] != lower_variant:
            self.build_lower(structure)
            self.cached[slot] = lower_variant

    cdef index tabulate_turns(self, index structure, index layer) noexcept nogil:
        """Fills `turn_memory` with cos and sin of ω q h. Returns the layer's first row in `modes`."""
        cdef index below, angle, mode, step, variant = structure
        for below in range(layer + 1, self.layers):
            variant //= self.variant_counts[below]
        variant %= self.variant_counts[layer]
        cdef index choices = self.thickness_start[layer + 1] - self.thickness_start[layer]
        cdef double thickness = self.thicknesses[self.thickness_start[layer] + variant % choices]
        cdef index first_row = self.mode_start[layer] + variant // choices * self.angle_counts[layer]
        cdef double delay, longest, growth, decay, cosh, sinh, c, s, step_c, step_s
        cdef float* out
        for angle in range(self.angle_counts[layer]):
            if self.is_tilted[layer]:
                tabulate_phases(&self.verticals[first_row + angle, 0], thickness, self.first_omega, self.omega_step,
                                self.damping, self.vectors, &self.turn_memory[angle * self.vectors * 12 * LANES])
                continue
            for mode in range(3):
                delay = thickness * self.verticals[first_row + angle, 3 + mode]
                # Dividing all modes by the growth of the slowest keeps deep stacks within float32.
                longest = thickness * self.verticals[first_row + angle, 5]
                growth, decay = exp(self.damping * (delay - longest)), exp(-self.damping * (delay + longest))
                cosh, sinh = (growth + decay) / 2, (growth - decay) / 2
                c, s = cos(self.first_omega * delay), sin(self.first_omega * delay)
                step_c, step_s = cos(self.omega_step * delay), sin(self.omega_step * delay)
                for step in range(self.vectors * LANES):
                    out = &self.turn_memory[((angle * self.vectors + step // LANES) * 3 + mode) * 4 * LANES]
                    out += step % LANES
                    out[0], out[LANES] = c * cosh, s * sinh
                    out[2 * LANES], out[3 * LANES] = s * cosh, -c * sinh
                    c, s = c * step_c - s * step_s, s * step_c + c * step_s
        return first_row

    cdef inline void cross(self, index layer, index row, const cvec* turns, bint downwards, cvec* state) noexcept nogil:
        if self.is_tilted[layer]:
            cross_tilted(&self.modes[row, 0], turns, downwards, state)
        else:
            cross_layer(&self.modes[row, 0], turns, downwards, state)

    cdef void build_upper(self, index structure) noexcept nogil:
        cdef const cvec* turns = <cvec*> &self.turn_memory[0]
        cdef index layer, path, v, j, angle, first_row
        for v in range(self.paths * self.vectors):
            for j in range(18):
                # Unit u_x, u_y and u_z: entries 0, 1 and 5 of the three columns.
                self.upper[18 * v + j] = cvec(splat(j == 0 or j == 7 or j == 17), splat(0))
        for layer in range(self.split):
            first_row = self.tabulate_turns(structure, layer)
            for path in range(self.paths):
                angle = self.path_angles[path, layer]
                for v in range(self.vectors):
                    for j in range(3):
                        self.cross(layer, first_row + angle, turns + (angle * self.vectors + v) * 6,
                                   True, self.upper + (path * self.vectors + v) * 18 + 6 * j)

    cdef void build_lower(self, index structure) noexcept nogil:
        cdef const cvec* turns = <cvec*> &self.turn_memory[0]
        cdef index layer, entry, v, j, angle, first_row
        for v in range(self.lower_angles * self.vectors):
            for j in range(12):
                self.lower[12 * v + j] = cvec(splat(self.half_space_rows[j // 6, j % 6, 0]),
                                              splat(self.half_space_rows[j // 6, j % 6, 1]))
        for layer in range(self.layers - 1, self.split - 1, -1):
            first_row = self.tabulate_turns(structure, layer)
            for entry in range(self.lower_angles):
                angle = entry if layer == self.split else 0
                for v in range(self.vectors):
                    for j in range(2):
                        self.cross(layer, first_row + angle, turns + (angle * self.vectors + v) * 6,
                                   False, self.lower + (entry * self.vectors + v) * 12 + 6 * j)
