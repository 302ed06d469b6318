# Which waves turn into which, and how strongly. None of it depends on thickness.
#
# A junction is an interface with one slowness along it, and a beam is a plane wave that leaves a junction. Parallel
# interfaces keep that slowness, so all the multiples between them share a few junctions. Each value is worked out when
# a ray first needs it, and depends only on the path to it.

cdef enum:
    MOST_JUNCTIONS = 32768

cdef enum Status:
    ABSENT, UNTRACED, TRACED


cdef struct Beam:
    Status status
    Kind kind  # S_WAVE has two polarisations, and takes up the next slot too.
    double slowness[3]
    double motion[2][3]
    Junction* target
    # By polarisation: the target's rising waves, then its sinking ones. At the surface, R, T and Z stand first.
    cplx fractions[2][6]


cdef struct Junction:
    int level  # The interface is the top of this medium.
    bint closed_form, real, sound
    Frame frame
    Junction* parallel[2]  # The junctions above and below that have this frame.
    double roots[2][2]  # For the closed forms: P and S on each side, from `signed_root`.
    Beam beams[2][3]
    # Otherwise: the factorised boundary conditions, which are doubles if `real`, and the motions at the surface.
    cplx matrix[36]
    int order[6]
    cplx reflected[3][3]


cdef struct Network:
    const Medium* media
    int layers
    double radial[2]
    Beam incident
    Junction* junctions
    int used
    bint full


cdef inline void set_isotropic_beams(const Medium* m, Junction* junction, int side, bint followed) noexcept nogil:
    cdef const Frame* frame = &junction.frame
    cdef double sign = 2 * side - 1, pp = frame.slowness * frame.slowness, root
    cdef Beam* beam
    cdef int slot
    junction.roots[side][0] = signed_root(m.p_slowness * m.p_slowness - pp)
    junction.roots[side][1] = signed_root(m.s_slowness * m.s_slowness - pp)
    for slot in range(2):
        beam, root = &junction.beams[side][slot], junction.roots[side][slot]
        if followed and root > GRAZING:
            beam.status, beam.kind = UNTRACED, S_WAVE if slot else P_WAVE
            slowness_vector(frame, sign, root, &beam.slowness[0])
            isotropic_motion(m, frame, sign, root, slot, &beam.motion[0][0])
            if slot:
                isotropic_motion(m, frame, sign, root, 2, &beam.motion[1][0])


cdef inline void set_anisotropic_beams(const Wave* waves, Junction* junction, int side) noexcept nogil:
    cdef Beam* beam
    cdef int slot, i
    for slot in range(3):
        if waves[slot].away.imag == 0:
            beam = &junction.beams[side][slot]
            beam.status, beam.kind = UNTRACED, <Kind>(slot + 1) if slot else P_WAVE
            slowness_vector(&junction.frame, 2 * side - 1, <double>waves[slot].away.real, &beam.slowness[0])
            for i in range(3):
                beam.motion[0][i] = waves[slot].state[i].real


cdef inline bint set_conditions(const Wave* waves, Junction* junction, number* matrix) noexcept nogil:
    """Displacement and traction are continuous at an interface. At the surface, traction vanishes."""
    cdef int first = 0 if junction.level else 3, row, column
    cdef cplx value
    for column in range(first, 6):
        for row in range(first, 6):
            value = scaled(waves[column].state[row], -1 if column < 3 else 1)
            if number is double:
                matrix[6 * (row - first) + column - first] = value.real
            else:
                matrix[6 * (row - first) + column - first] = value
    if junction.level:
        return factorise(matrix, junction.order, 6)
    return factorise(matrix, junction.order, 3)


cdef void open_anisotropic(const Network* network, Junction* junction) noexcept nogil:
    cdef Wave[6] waves
    cdef const Medium* m
    cdef int side, slot, i
    junction.real = True
    for side in range(0 if junction.level else 1, 2):
        m = &network.media[junction.level - 1 + side]
        leaving_waves(m, &junction.frame, 2 * side - 1, &waves[3 * side])
        for slot in range(3):
            junction.real &= waves[3 * side + slot].away.imag == 0
        if m.anisotropic:
            set_anisotropic_beams(&waves[3 * side], junction, side)
        else:
            set_isotropic_beams(m, junction, side, junction.level - 1 + side < network.layers)
    if junction.real:
        junction.sound = set_conditions(waves, junction, <double*>junction.matrix)
    else:
        junction.sound = set_conditions(waves, junction, &junction.matrix[0])
    if junction.level == 0:
        for slot in range(3):
            for i in range(3):
                junction.reflected[slot][i] = waves[3 + slot].state[i]


cdef inline void open_junction(const Network* network, Junction* junction, int level) noexcept nogil:
    """Finds the waves that leave a junction whose frame is set."""
    cdef const Medium* below = &network.media[level]
    cdef int side, slot
    junction.level = level
    for side in range(2):
        junction.parallel[side] = NULL
        for slot in range(3):
            junction.beams[side][slot].status = ABSENT
    junction.closed_form = not (below.anisotropic or (level and (below - 1).anisotropic))
    if not junction.closed_form:
        open_anisotropic(network, junction)
        return
    set_isotropic_beams(below, junction, SINKING, level < network.layers)
    junction.sound, junction.real = True, junction.roots[SINKING][0] >= 0
    if level:
        set_isotropic_beams(below - 1, junction, RISING, True)
        junction.real &= junction.roots[RISING][0] >= 0


cdef Junction* junction_ahead(Network* network, Junction* origin, Beam* beam, int level, int side) noexcept nogil:
    cdef const double* normal = &network.media[level].top[0]
    cdef bint parallel = origin != NULL and memcmp(normal, origin.frame.normal, 3 * sizeof(double)) == 0
    cdef Junction* junction
    if parallel and origin.parallel[side] != NULL:
        return origin.parallel[side]
    if network.used == MOST_JUNCTIONS:
        network.full = True
        return NULL
    junction = &network.junctions[network.used]
    network.used += 1
    if parallel:
        junction.frame = origin.frame
    else:
        set_frame(&junction.frame, normal, beam.slowness)
    open_junction(network, junction, level)
    if parallel:
        origin.parallel[side], junction.parallel[1 - side] = junction, origin
    return junction


cdef inline void to_components(const Network* network, cplx north, cplx east, cplx down, cplx* out) noexcept nogil:
    out[0] = scaled(north, network.radial[0]) + scaled(east, network.radial[1])
    out[1] = scaled(east, network.radial[0]) - scaled(north, network.radial[1])
    out[2] = -down


cdef inline void scatter_isotropic(const Network* network, Beam* beam, const Medium* m, int side) noexcept nogil:
    cdef const Junction* junction = beam.target
    cdef const Frame* frame = &junction.frame
    cdef const double* near = junction.roots[1 - side]
    cdef const double* far = junction.roots[side]
    cdef bint shear = beam.kind == S_WAVE
    cdef double p = frame.slowness, in_plane = 1, across = 0
    cdef double[3] sv
    cdef cplx[6] plain
    cdef cplx* back = &plain[3 * (1 - side)]
    cdef cplx* onward = &plain[3 * side]
    cdef cplx* fractions
    cdef int polarisation, i
    if junction.level == 0 and junction.real:
        surface_coefficients(m, p, <double>near[0], <double>near[1], shear, back, onward)
    elif junction.level == 0:
        surface_coefficients(m, p, as_complex(near[0]), as_complex(near[1]), shear, back, onward)
    elif junction.real:
        welded_coefficients(
            m, m + 2 * side - 1, p, <double>near[0], <double>near[1], <double>far[0], <double>far[1],
            shear, back, onward,
        )
    else:
        welded_coefficients(
            m, m + 2 * side - 1, p, as_complex(near[0]), as_complex(near[1]), as_complex(far[0]), as_complex(far[1]),
            shear, back, onward,
        )
    if shear:
        isotropic_motion(m, frame, 2 * side - 1, <double>near[1], 1, &sv[0])
    for polarisation in range(1 + shear):
        fractions = beam.fractions[polarisation]
        if shear:
            in_plane, across = dot(beam.motion[polarisation], sv), dot(beam.motion[polarisation], frame.sideways)
        for i in range(6):
            fractions[i] = scaled(plain[i], across if i % 3 == 2 else in_plane)
        if junction.level == 0:
            to_components(
                network,
                scaled(fractions[1], frame.forward[0]) + scaled(fractions[2], frame.sideways[0]),
                scaled(fractions[1], frame.forward[1]) + scaled(fractions[2], frame.sideways[1]),
                fractions[0],
                fractions,
            )


cdef void scatter_anisotropic(const Network* network, Beam* beam, const Medium* m, int side) noexcept nogil:
    cdef Junction* junction = beam.target
    cdef double[6] state
    cdef cplx[3] motion
    cdef cplx* fractions
    cdef int polarisation, i, slot
    for polarisation in range(1 + (beam.kind == S_WAVE)):
        fractions = beam.fractions[polarisation]
        traction(m, &beam.slowness[0], &beam.motion[polarisation][0], junction.frame.normal, &state[3])
        for i in range(3):
            state[i] = (2 * side - 1) * beam.motion[polarisation][i]
            state[3 + i] *= 2 * side - 1
        if junction.level and junction.real:
            solve(<double*>junction.matrix, junction.order, 6, state, fractions)
        elif junction.level:
            solve(&junction.matrix[0], junction.order, 6, state, fractions)
        else:
            if junction.real:
                solve(<double*>junction.matrix, junction.order, 3, &state[3], &fractions[3])
            else:
                solve(&junction.matrix[0], junction.order, 3, &state[3], &fractions[3])
            for i in range(3):
                motion[i] = beam.motion[polarisation][i]
                for slot in range(3):
                    motion[i] = motion[i] + fractions[3 + slot] * junction.reflected[slot][i]
            to_components(network, motion[0], motion[1], motion[2], fractions)


cdef inline bint approaches(const Medium* m, Beam* beam, const double* normal, int side) noexcept nogil:
    """Whether the beam's energy, which in an anisotropic medium strays from its slowness, moves towards a plane."""
    cdef double[3] stress
    if not m.anisotropic:
        return (2 * side - 1) * dot(beam.slowness, normal) > GRAZING
    traction(m, &beam.slowness[0], &beam.motion[0][0], normal, &stress[0])
    return (2 * side - 1) * dot(beam.motion[0], stress) > GRAZING * m.l


cdef bint trace_beam(Network* network, Junction* origin, Beam* beam, int layer, int side) noexcept nogil:
    """Takes an untraced beam to the next interface and scatters it. False if it does not get there."""
    cdef const Medium* m = &network.media[layer]
    beam.status = ABSENT
    if not approaches(m, beam, network.media[layer + side].top, side):
        return False
    beam.target = junction_ahead(network, origin, beam, layer + side, side)
    if beam.target == NULL or not beam.target.sound:
        return False
    if beam.target.closed_form:
        scatter_isotropic(network, beam, m, side)
    else:
        scatter_anisotropic(network, beam, m, side)
    beam.status = TRACED
    return True


cdef void start_network(
    Network* network, const Stack* stack, bint shear, double slowness, double back_azimuth
) noexcept nogil:
    cdef const Medium* m = &stack.media[stack.layers]
    cdef Beam* beam = &network.incident
    cdef Frame frame
    cdef double north = -cos(RADIAN * back_azimuth), east = -sin(RADIAN * back_azimuth)
    cdef double total = m.s_slowness if shear else m.p_slowness
    cdef double root = signed_root(total * total - slowness * slowness)
    network.media, network.layers = stack.media, stack.layers
    network.radial[0], network.radial[1] = north, east
    frame.slowness = slowness
    frame.forward, frame.sideways, frame.normal = [north, east, 0], [-east, north, 0], [0, 0, 1]
    beam.kind = S_WAVE if shear else P_WAVE
    slowness_vector(&frame, -1, root, &beam.slowness[0])
    isotropic_motion(m, &frame, -1, root, shear, &beam.motion[0][0])
    isotropic_motion(m, &frame, -1, root, 2, &beam.motion[1][0])
    clear_network(network)


cdef inline void clear_network(Network* network) noexcept nogil:
    network.used, network.full = 0, False
    network.incident.status = UNTRACED if network.incident.slowness[2] < -GRAZING else ABSENT
