# The spectra of a family of models, which differ only in thickness, over an even band.
#
# One search finds every ray that is early enough in some model. Each model then times those rays and drops its own
# late ones, which leaves just what a search of its own would have found, in the same order.

cdef extern from "bands.h" nogil:
    enum:
        WIDTH
        MOST_SPIKES

    ctypedef struct Spikes:
        float first[MOST_SPIKES]
        float step[MOST_SPIKES]
        float amplitude[MOST_SPIKES][3]

    void add_spikes(const Spikes*, int, int, float*)
    void divide_by_vertical(int, float*)
    void fold_ratios(const float*, int, const float*, int, float*)
    float null_energy(const float*, int, const float*)
    void add_multiples(const float*, int, const float*, int, float*)

VECTOR_WIDTH = WIDTH


cdef inline double fraction(double turns) noexcept nogil:
    cdef double rounder = 6755399441055744.0  # 1.5 × 2⁵² leaves no bits for a fraction.
    return turns - ((turns + rounder) - rounder)


def aligned_zeros(shape):
    """float32 zeros that start a cache line, so that no vector lies across two."""
    size = math.prod(shape)
    memory = np.zeros(size + 16, np.float32)
    return memory[(64 - memory.ctypes.data % 64) // 4 :][:size].reshape(shape)


cdef inline void set_spike(Spikes* spikes, int spike, const double* amplitude, float first, float step) noexcept nogil:
    cdef int i
    spikes.first[spike], spikes.step[spike] = first, step
    for i in range(3):
        spikes.amplitude[spike][i] = amplitude[i]


cdef class BandSum(Workspace):
    """Works out each model's spectra for each direction, and leaves their use to a subclass."""

    cdef Py_ssize_t models
    cdef int count, blocks
    cdef double first, step, weakest, latest
    cdef double[::1] thinnest, thickest
    cdef double* times
    cdef float[::1] sums
    cdef Spikes spikes

    def __cinit__(self, table):
        self.models, self.search.thrifty = len(table), True
        self.thinnest, self.thickest = np.empty((2, table.shape[1]))
        self.times = <double*>allocate(MOST_LEGS * sizeof(double))

    def __dealloc__(self):
        free(self.times)

    cdef void use(self, Py_ssize_t model, Py_ssize_t direction) noexcept nogil:
        pass

    cdef run(self, waves):
        cdef const double[::1] slownesses = waves.slownesses, back_azimuths = waves.back_azimuths
        cdef bint shear = waves.wave == "SV"
        cdef Py_ssize_t first = 0, end, direction
        cdef Stack* stack
        self.first, self.step, self.count = waves.first, waves.step, waves.count
        self.weakest, self.latest = waves.weakest, waves.latest
        self.blocks = (self.count + WIDTH - 1) // WIDTH
        self.sums = aligned_zeros((6 * WIDTH * self.blocks,))
        while first < self.models:
            stack, end = &self.stacks[first], self.family_end(first, self.models)
            self.bound_thicknesses(first, end)
            for direction in range(slownesses.shape[0]):
                start_network(&self.network, stack, shear, slownesses[direction], back_azimuths[direction])
                with nogil:
                    self.sum_family(first, end, direction)
                PyErr_CheckSignals()
            first = end

    cdef void bound_thicknesses(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t model, layer
        for layer in range(self.stacks[first].layers + 1):
            self.thinnest[layer] = self.thickest[layer] = self.stacks[first].thickness[layer]
            for model in range(first + 1, end):
                self.thinnest[layer] = min(self.thinnest[layer], self.stacks[model].thickness[layer])
                self.thickest[layer] = max(self.thickest[layer], self.stacks[model].thickness[layer])

    cdef void sum_family(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t direction) noexcept nogil:
        cdef Search* search = &self.search
        cdef Py_ssize_t model
        search.thinnest, search.thickest = &self.thinnest[0], &self.thickest[0]
        cdef bint shared = try_rays(search, self.weakest, self.latest)
        if not shared:
            clear_network(&self.network)
        for model in range(first, end):
            search.thinnest = search.thickest = self.stacks[model].thickness
            if not shared:
                find_rays(search, self.weakest, self.latest)
            memset(&self.sums[0], 0, 6 * WIDTH * self.blocks * sizeof(float))
            if search.count:
                self.time_legs(self.stacks[model].thickness, direct_time(search) + self.latest)
                self.add_rays()
            self.use(model, direction)

    @cython.final
    cdef inline void time_legs(self, const double* thickness, double deadline) noexcept nogil:
        """A leg that ends too late, and all that follow it, take for ever."""
        cdef const Leg* trail = self.search.trail
        cdef double* times = self.times
        cdef double time
        cdef int leg
        times[0] = trail[0].pace * thickness[trail[0].layer]
        for leg in range(1, self.search.kept):
            time = times[trail[leg].before] + trail[leg].pace * thickness[trail[leg].layer]
            times[leg] = time if time <= deadline else INFINITY

    @cython.final
    cdef inline void add_rays(self) noexcept nogil:
        cdef Spikes* spikes = &self.spikes
        cdef const Ray* ray
        cdef double time
        cdef float first, step
        cdef int index, count = 0
        for index in range(self.search.count):
            ray, time = &self.search.rays[index], self.times[self.search.last_legs[index]]
            if time == INFINITY:
                continue
            first, step = fraction(self.first * time), fraction(self.step * time)
            set_spike(spikes, count, ray.real, first, step)
            count += 1
            if ray.imag[0] != 0 or ray.imag[1] != 0 or ray.imag[2] != 0:
                # The factor i is a quarter of a turn.
                set_spike(spikes, count, ray.imag, first - 0.25, step)
                count += 1
            if count >= MOST_SPIKES - 1:
                add_spikes(spikes, count, self.blocks, &self.sums[0])
                count = 0
        add_spikes(spikes, count, self.blocks, &self.sums[0])


cdef class BandSpectra(BandSum):
    cdef float[:, :, :, ::1] out

    def fill(self, waves, float[:, :, :, ::1] out):
        """`out` is (3, models, directions, pairs of real and imaginary parts)."""
        self.out = out
        self.run(waves)

    cdef void use(self, Py_ssize_t model, Py_ssize_t direction) noexcept nogil:
        cdef const float* sums
        cdef float* out
        cdef int i, k
        for i in range(3):
            out = &self.out[i, model, direction, 0]
            for k in range(self.count):
                sums = &self.sums[(k // WIDTH * 6 + 2 * i) * WIDTH + k % WIDTH]
                out[2 * k], out[2 * k + 1] = sums[0], sums[<int>WIDTH]


cdef class BandTraces(BandSum):
    cdef const float[:, :, ::1] to_traces
    cdef const float[:, ::1] weights
    cdef float[:, :, ::1] out
    cdef float[::1] traces

    def add(self, waves, const float[:, :, ::1] to_traces, const float[:, ::1] weights, float[:, :, ::1] out):
        """Adds the traces, times `weights` (directions, rows), to `out` (models, rows, R and T with the rank)."""
        self.to_traces, self.weights, self.out = to_traces, weights, out
        self.traces = aligned_zeros((out.shape[2],))
        self.run(waves)

    cdef void use(self, Py_ssize_t model, Py_ssize_t direction) noexcept nogil:
        cdef int rank = self.to_traces.shape[2]
        divide_by_vertical(self.blocks, &self.sums[0])
        fold_ratios(&self.sums[0], self.count, &self.to_traces[direction, 0, 0], rank, &self.traces[0])
        add_multiples(&self.traces[0], 2 * rank, &self.weights[direction, 0], self.out.shape[1], &self.out[model, 0, 0])


cdef class BandNulls(BandSum):
    cdef const int[::1] indices
    cdef const float[:, ::1] windows
    cdef float[::1] out

    def add(self, waves, const int[::1] indices, const float[:, ::1] windows, float[::1] out):
        """Adds to `out` the energy of each window across the motion of its direction, which `indices` gives."""
        self.indices, self.windows, self.out = indices, windows, out
        self.run(waves)

    cdef void use(self, Py_ssize_t model, Py_ssize_t direction) noexcept nogil:
        cdef Py_ssize_t window
        for window in range(self.indices.shape[0]):
            if self.indices[window] == direction:
                self.out[model] += null_energy(&self.sums[0], self.blocks, &self.windows[window, 0])
