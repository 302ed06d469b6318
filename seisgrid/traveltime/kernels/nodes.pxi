# Trilinear velocities between the nodes of an uneven grid. Bending spends most of its time here.

cdef enum:
    BUCKETS = 2048

cdef struct Ruler:
    # One axis. Even buckets name a cell at or before their start, which spares a search; `rates` are 1 / width.
    const double* nodes
    const double* rates
    const int32_t* cells
    double first, last, buckets_per_km
    Py_ssize_t last_cell

cdef struct Lattice:
    Ruler x, y, z
    const double* velocities
    Py_ssize_t row, sheet
    double axes[2][2]


cdef object fill_ruler(Ruler* ruler, nodes):
    """Returns the arrays that it points into."""
    cdef const double[::1] own = nodes
    cdef const double[::1] rates = 1 / np.diff(nodes)
    ruler.first, ruler.last, ruler.last_cell = nodes[0], nodes[len(nodes) - 1], len(nodes) - 2
    ruler.buckets_per_km = BUCKETS / (ruler.last - ruler.first)
    starts = ruler.first + (np.arange(BUCKETS + 1) - 1e-6) / ruler.buckets_per_km
    cdef const int32_t[::1] cells = np.clip(np.searchsorted(nodes, starts) - 1, 0, ruler.last_cell).astype(np.int32)
    ruler.nodes, ruler.rates, ruler.cells = &own[0], &rates[0], &cells[0]
    return own, rates, cells


cdef object fill_lattice(Lattice* lattice, nodes):
    """Returns the arrays that it points into."""
    cdef const double[:, :, ::1] velocities = np.ascontiguousarray(nodes.velocities, float)
    lattice.velocities, lattice.axes = &velocities[0, 0, 0], nodes.axes.tolist()
    lattice.row, lattice.sheet = velocities.shape[2], velocities.shape[1] * velocities.shape[2]
    return velocities, fill_ruler(&lattice.x, nodes.x), fill_ruler(&lattice.y, nodes.y), fill_ruler(&lattice.z, nodes.z)


cdef inline Py_ssize_t cell_of(const Ruler* ruler, double value, double* share, double* rate) noexcept nogil:
    """Beyond the ends the velocity is that at the end. So it is for NaN."""
    cdef Py_ssize_t cell
    if not ruler.first <= value < ruler.last:
        share[0], rate[0] = value >= ruler.last, 0
        return ruler.last_cell if value >= ruler.last else 0
    cell = ruler.cells[<Py_ssize_t> ((value - ruler.first) * ruler.buckets_per_km)]
    while ruler.nodes[cell + 1] <= value:
        cell += 1
    share[0], rate[0] = (value - ruler.nodes[cell]) * ruler.rates[cell], ruler.rates[cell]
    return cell


cdef inline double node_slowness(const Lattice* lattice, Point p, Point* gradient) noexcept nogil:
    cdef double u, v, w, du, dv, dw
    cdef Py_ssize_t i = cell_of(&lattice.x, lattice.axes[0][0] * p.x + lattice.axes[0][1] * p.y, &u, &du)
    cdef Py_ssize_t j = cell_of(&lattice.y, lattice.axes[1][0] * p.x + lattice.axes[1][1] * p.y, &v, &dv)
    cdef Py_ssize_t k = cell_of(&lattice.z, p.z, &w, &dw)
    cdef const double* a = lattice.velocities + k * lattice.sheet + j * lattice.row + i
    cdef const double* b = a + lattice.row
    cdef const double* c = a + lattice.sheet
    cdef const double* d = c + lattice.row
    cdef double ea = a[1] - a[0], eb = b[1] - b[0], ec = c[1] - c[0], ed = d[1] - d[0]
    cdef double va = a[0] + u * ea, vb = b[0] + u * eb, vc = c[0] + u * ec, vd = d[0] + u * ed
    cdef double upper = va + v * (vb - va), lower = vc + v * (vd - vc)
    cdef double slowness = 1 / (upper + w * (lower - upper)), factor = -slowness * slowness
    du *= factor * ((1 - w) * (ea + v * (eb - ea)) + w * (ec + v * (ed - ec)))
    dv *= factor * ((1 - w) * (vb - va) + w * (vd - vc))
    gradient[0] = Point(du * lattice.axes[0][0] + dv * lattice.axes[1][0], du * lattice.axes[0][1] + dv * lattice.axes[1][1],
                        factor * dw * (lower - upper))
    return slowness
