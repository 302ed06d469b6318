# Trilinear velocities between the nodes of an uneven grid. Bending spends most of its time here.

cdef enum:
    BUCKETS = 2048

cdef struct Axis:
    # Even buckets name a cell at or before their start, which spares a search; `rates` are 1 / width.
    const double* nodes
    const double* rates
    const int32_t* cells
    double first, last, buckets_per_km
    Py_ssize_t last_cell

cdef struct Grid:
    Axis x, y, z
    const double* velocities
    Py_ssize_t row, sheet
    double axes[2][2]


cdef object fill_axis(Axis* axis, nodes):
    """Returns the arrays that it points into."""
    cdef const double[::1] own = nodes
    cdef const double[::1] rates = 1 / np.diff(nodes)
    axis.first, axis.last, axis.last_cell = nodes[0], nodes[len(nodes) - 1], len(nodes) - 2
    axis.buckets_per_km = BUCKETS / (axis.last - axis.first)
    starts = axis.first + (np.arange(BUCKETS + 1) - 1e-6) / axis.buckets_per_km
    cdef const int32_t[::1] cells = np.clip(np.searchsorted(nodes, starts) - 1, 0, axis.last_cell).astype(np.int32)
    axis.nodes, axis.rates, axis.cells = &own[0], &rates[0], &cells[0]
    return own, rates, cells


cdef object fill_grid(Grid* grid, nodes):
    """Returns the arrays that it points into."""
    cdef const double[:, :, ::1] velocities = np.ascontiguousarray(nodes.velocities, float)
    grid.velocities, grid.axes = &velocities[0, 0, 0], nodes.axes.tolist()
    grid.row, grid.sheet = velocities.shape[2], velocities.shape[1] * velocities.shape[2]
    return velocities, fill_axis(&grid.x, nodes.x), fill_axis(&grid.y, nodes.y), fill_axis(&grid.z, nodes.z)


cdef inline Py_ssize_t cell_of(const Axis* axis, double value, double* fraction, double* rate) noexcept nogil:
    """Beyond the ends the velocity is that at the end. So it is for NaN."""
    cdef Py_ssize_t cell
    if not axis.first <= value < axis.last:
        fraction[0], rate[0] = value >= axis.last, 0
        return axis.last_cell if value >= axis.last else 0
    cell = axis.cells[<Py_ssize_t> ((value - axis.first) * axis.buckets_per_km)]
    while axis.nodes[cell + 1] <= value:
        cell += 1
    fraction[0], rate[0] = (value - axis.nodes[cell]) * axis.rates[cell], axis.rates[cell]
    return cell


cdef inline double node_slowness(const Grid* grid, Point p, Point* gradient) noexcept nogil:
    cdef double u, v, w, du, dv, dw
    cdef Py_ssize_t i = cell_of(&grid.x, grid.axes[0][0] * p.x + grid.axes[0][1] * p.y, &u, &du)
    cdef Py_ssize_t j = cell_of(&grid.y, grid.axes[1][0] * p.x + grid.axes[1][1] * p.y, &v, &dv)
    cdef Py_ssize_t k = cell_of(&grid.z, p.z, &w, &dw)
    cdef const double* a = grid.velocities + k * grid.sheet + j * grid.row + i
    cdef const double* b = a + grid.row
    cdef const double* c = a + grid.sheet
    cdef const double* d = c + grid.row
    cdef double ea = a[1] - a[0], eb = b[1] - b[0], ec = c[1] - c[0], ed = d[1] - d[0]
    cdef double va = a[0] + u * ea, vb = b[0] + u * eb, vc = c[0] + u * ec, vd = d[0] + u * ed
    cdef double upper = va + v * (vb - va), lower = vc + v * (vd - vc)
    cdef double slowness = 1 / (upper + w * (lower - upper)), factor = -slowness * slowness
    du *= factor * ((1 - w) * (ea + v * (eb - ea)) + w * (ec + v * (ed - ec)))
    dv *= factor * ((1 - w) * (vb - va) + w * (vd - vc))
    gradient[0] = Point(du * grid.axes[0][0] + dv * grid.axes[1][0], du * grid.axes[0][1] + dv * grid.axes[1][1],
                        factor * dw * (lower - upper))
    return slowness
