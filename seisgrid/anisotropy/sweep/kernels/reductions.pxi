# What is kept of the misfits, taken while they are in the cache. Each takes rows of (structure, cell).

from libc.math cimport INFINITY, NAN, isfinite, nextafterf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memmove

cdef packed struct Point:
    float first
    float second
    int64_t number

POINT = np.dtype([("first", np.float32), ("second", np.float32), ("number", np.int64)])

cdef enum:
    # Cells that are sifted at a time, before those within the levels are counted.
    SIFTED_CELLS = 1024
    # Counts whose places are read before any is raised. Many virtual machines let no load pass an earlier store.
    BATCH = 8

# For each result of `lanes_below`, the lanes that it names, and how many they are.
cdef int32_t[256][8] LANES_NAMED = [sorted(range(8), key=lambda lane: ~bits >> lane & 1) for bits in range(256)]
cdef uint8_t[256] LANES_COUNTED = [bits.bit_count() for bits in list(range(256))]


cdef inline index sift(const float* values, index start, index stop, float bound, int32_t* below) noexcept nogil:
    """Lists the places of the values below the bound. A branch would be mispredicted at every edge of a basin."""
    cdef index found = 0, lane
    cdef int bits
    while start + LANES <= stop:
        bits = lanes_below(load(values + start), bound)
        for lane in range(LANES):
            below[found + lane] = <int32_t> start + LANES_NAMED[bits][lane]
        found, start = found + LANES_COUNTED[bits], start + LANES
    for start in range(start, stop):
        below[found] = start
        found += values[start] < bound
    return found


cdef class Kept:
    """Models by rising first misfit. They must be offered by rising number: of equals, the earliest wins."""

    cdef Point[::1] points
    cdef index size

    def __init__(self):
        self.points = np.empty(64, POINT)

    def models(self):
        return np.asarray(self.points)[:self.size].copy()

    cdef inline index up_to(self, float first) noexcept:
        """How many have at most this first misfit."""
        cdef index low = 0, high = self.size, middle
        while low < high:
            middle = (low + high) // 2
            if self.points[middle].first <= first:
                low = middle + 1
            else:
                high = middle
        return low

    cdef void put(self, Point point, index start, index end) except *:
        """In place of those from `start` up to `end`."""
        if self.size + 1 == self.points.shape[0]:
            self.points = np.resize(self.points, 2 * self.points.shape[0])
        memmove(&self.points[start + 1], &self.points[end], (self.size - end) * sizeof(Point))
        self.points[start] = point
        self.size += 1 - (end - start)


cdef class Front(Kept):
    """The models that no other beats in both misfits: in these `cells`, or in all."""

    cdef const int64_t[::1] cells
    cdef index last_cell
    cdef Point rival

    def __init__(self, cells=None):
        super().__init__()
        self.cells, self.rival = cells, Point(INFINITY, INFINITY, 0)
        self.last_cell = 0 if cells is None else cells.max(initial=0)

    def add(self, const float[:, ::1] first, const float[:, ::1] second, int64_t start):
        """`start` is the number of the first model."""
        if first.size != second.size or self.last_cell >= first.shape[1]:
            raise ValueError("the misfits and cells do not belong together")
        cdef index count = first.shape[0] * first.shape[1], row, vector, k, model
        cdef const float* x = &first[0, 0]
        cdef const float* y = &second[0, 0]
        if self.cells is not None:
            for row in range(first.shape[0]):
                for k in range(self.cells.shape[0]):
                    model = row * first.shape[1] + self.cells[k]
                    self.offer(x[model], y[model], start + model)
            return
        for vector in range(count // LANES):
            k = vector * LANES
            if not (lanes_below(load(x + k), self.rival.first) | lanes_below(load(y + k), self.rival.second)):
                continue
            if not self.beats(least_of(load(x + k)), least_of(load(y + k))):
                for model in range(k, k + LANES):
                    self.offer(x[model], y[model], start + model)
        for model in range(count - count % LANES, count):
            self.offer(x[model], y[model], start + model)

    cdef inline bint beats(self, float x, float y) noexcept:
        """Neighbouring models mostly lose to the same rival, so the last one is tried first."""
        if (x >= self.rival.first) & (y >= self.rival.second):
            return True
        cdef index before = self.up_to(x)
        if before == 0 or self.points[before - 1].second > y:
            return False
        self.rival = self.points[before - 1]
        return True

    cdef inline void offer(self, float x, float y, int64_t number) except *:
        if self.beats(x, y):
            return
        cdef index start = self.up_to(x), end = start
        if start and self.points[start - 1].first == x:
            start -= 1
        while end < self.size and self.points[end].second >= y:
            end += 1
        self.put(Point(x, y, number), start, end)


cdef class Least(Kept):
    """The `count` models of least first misfit, and its least in each of the `cells`."""

    cdef index count
    cdef float bound
    cdef readonly float[::1] by_cell

    def __init__(self, index count, index cells):
        super().__init__()
        self.count, self.bound, self.by_cell = count, INFINITY, np.full(cells, INFINITY, np.float32)

    def add(self, const float[:, ::1] first, const float[:, ::1] second, int64_t start, float[::1] by_structure):
        """Fills `by_structure` with each row's least, or with NaN if it has a misfit that is not finite."""
        cdef index cells = self.by_cell.shape[0], row, k, place
        if first.size != second.size or first.shape[1] != cells or by_structure.shape[0] != first.shape[0]:
            raise ValueError("the misfits and minima do not belong together")
        cdef float* by_cell = &self.by_cell[0]
        cdef const float* x
        cdef vec values, least, total
        for row in range(first.shape[0]):
            x, least, total = &first[row, 0], splat(INFINITY), splat(0)
            for k in range(cells // LANES):
                values = load(x + k * LANES)
                store(by_cell + k * LANES, lesser(load(by_cell + k * LANES), values))
                least, total = lesser(least, values), total + values
            for k in range(cells - cells % LANES, cells):
                by_cell[k] = min(by_cell[k], x[k])
                least, total = lesser(least, splat(x[k])), total + splat(x[k])
            by_structure[row] = least_of(least) if isfinite(sum_of(total)) else NAN
            for k in range(cells if by_structure[row] < self.bound else 0):
                if x[k] < self.bound:
                    place = self.up_to(x[k])
                    self.put(Point(x[k], second[row, k], start + row * cells + k), place, place)
                    if self.size >= self.count:
                        self.size, self.bound = self.count, self.points[self.count - 1].first


cdef class LevelCounter:
    """Counts each model at its cell's `points` (cell, view), and at the first of the `levels` that it is within.

    The levels rise nearly evenly, to within a `margin` of steps. Models above the last are not counted.
    """

    cdef index cells, last
    cdef float per_step, margin
    cdef const float[::1] levels
    cdef const int32_t[:, ::1] starts
    # A count's lowest byte lies apart, so that all of those fit in the cache.
    cdef uint8_t[:, ::1] ones
    cdef uint32_t[:, ::1] carries
    cdef int32_t[SIFTED_CELLS + BATCH] within, steps

    def __init__(self, levels, points):
        self.levels, self.cells, self.last = levels, len(points), len(levels) - 1
        self.per_step = self.last / np.ptp(levels) if np.ptp(levels) else 0
        self.margin = abs((levels - levels[0]) * self.per_step - np.arange(len(levels))).max() + 1e-4
        # A spare cell, with a spare point, fills the last batch.
        spare = points.max() + 1
        self.starts = np.pad(points.T, ((0, 0), (0, 1)), constant_values=spare).astype(np.int32, "C") * len(levels)
        self.ones = np.zeros((spare + 1, len(levels)), np.uint8)
        self.carries = np.zeros((spare + 1, len(levels)), np.uint32)

    def counts(self):
        """(point, level), in the smallest type that holds them."""
        cdef index points = self.ones.shape[0] - 1
        ones, carries = np.asarray(self.ones[:points]), np.asarray(self.carries[:points])
        return carries.astype(np.min_scalar_type(256 * int(carries.max()) + 255)) << 8 | ones

    def add(self, const float[:, ::1] misfits):
        cdef index row, part, stop, found, view
        cdef float above_last = nextafterf(self.levels[self.last], INFINITY)
        if misfits.shape[1] != self.cells:
            raise ValueError(f"a structure has {self.cells} cells, not {misfits.shape[1]}")
        for row in range(misfits.shape[0]):
            for part in range(rounded_up(self.cells, SIFTED_CELLS) // SIFTED_CELLS):
                stop = min((part + 1) * SIFTED_CELLS, self.cells)
                found = sift(&misfits[row, 0], part * SIFTED_CELLS, stop, above_last, self.within)
                self.find_steps(&misfits[row, 0], found)
                for view in range(self.starts.shape[0]):
                    self.count(&self.starts[view, 0], found)

    cdef void find_steps(self, const float* row, index found) noexcept:
        """By arithmetic, in vectors. Only if a misfit lies on the margin of a level are they compared."""
        cdef float[SIFTED_CELLS] values
        cdef int32_t* steps = self.steps
        cdef float first = self.levels[0], per_step = self.per_step, margin = self.margin, one = 1, place
        cdef int32_t are_near = margin > 0.25, last = self.last
        cdef index each
        for each in range(found):
            values[each] = row[self.within[each]]
        for each in range(found):
            place = max((values[each] - first) * per_step + one, one / 2)
            steps[each] = min(<int32_t> (place - margin), last)
            are_near |= steps[each] != <int32_t> (place + margin)
        for each in range(found if are_near else 0):
            steps[each] = max(steps[each], 0)
            while values[each] > self.levels[steps[each]]:
                steps[each] += 1
            while steps[each] and values[each] <= self.levels[steps[each] - 1]:
                steps[each] -= 1
        for each in range(found, found + BATCH):
            self.within[each], steps[each] = self.cells, 0

    cdef void count(self, const int32_t* starts, index found) noexcept:
        cdef uint8_t* ones = &self.ones[0, 0]
        cdef uint32_t* carries = &self.carries[0, 0]
        cdef int32_t[BATCH] places
        cdef index batch, k
        for batch in range(rounded_up(found, BATCH) // BATCH):
            for k in range(BATCH):
                places[k] = starts[self.within[batch * BATCH + k]] + self.steps[batch * BATCH + k]
            for k in range(BATCH):
                ones[places[k]] += 1
                if ones[places[k]] == 0:
                    carries[places[k]] += 1
