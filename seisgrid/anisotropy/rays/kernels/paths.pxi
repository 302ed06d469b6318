# The search for every ray that is strong enough and early enough.
#
# Each interface passes through its point below the station, where the phases of all its waves agree. So a leg takes
# the layer's thickness times its vertical slowness, wherever the ray itself goes.

cdef enum:
    MOST_LEGS = 1000000
    LONGEST_PATH = 400


cdef struct Leg:
    int before, layer, side, kind
    double pace  # Seconds for each kilometre of the layer's thickness.


cdef struct Search:
    Network* network
    const double* thinnest  # Rays are kept if they may be early enough for some thicknesses within these bounds.
    const double* thickest
    double least_power, deadline
    bint thrifty  # Whether to give up a sinking ray whose echo would be too weak, before that is worked out.
    int legs, kept, count
    Ray* rays
    Leg* trail  # The `kept` legs, which are those that lead to a ray.
    int* last_legs


cdef inline bint overflowed(const Search* search) noexcept nogil:
    return search.legs == MOST_LEGS or search.network.full


cdef inline double leg_time(const Search* search, const Beam* beam, int layer, int side) noexcept nogil:
    """The least that the leg can take."""
    cdef double pace = (2 * side - 1) * beam.slowness[2]
    return min(pace * search.thinnest[layer], pace * search.thickest[layer])


cdef void follow(
    Search* search, Junction* origin, Beam* beam, int layer, int side, const cplx* amplitude, double time, int before,
    int depth,
) noexcept nogil:
    """Follows a ray along `beam`, at whose end the time is `time`, and then all that it turns into."""
    cdef cplx[6] out
    cdef Junction* junction
    cdef Beam* onward
    cdef Ray* ray
    cdef int leg = search.kept, found = search.count, i, way, slot, entered
    cdef double strength, later
    if depth == LONGEST_PATH or overflowed(search):
        return
    if beam.status != TRACED and not trace_beam(search.network, origin, beam, layer, side):
        return
    search.legs += 1
    junction = beam.target
    for i in range(6):
        out[i] = amplitude[0] * beam.fractions[0][i]
    if beam.kind == S_WAVE:
        for i in range(6):
            out[i] = out[i] + amplitude[1] * beam.fractions[1][i]
    search.trail[leg] = Leg(before, layer, side, beam.kind, (2 * side - 1) * beam.slowness[2])
    search.kept += 1
    if junction.level == 0:
        search.last_legs[search.count] = leg
        ray = &search.rays[search.count]
        search.count += 1
        ray.time = time
        for i in range(3):
            ray.real[i], ray.imag[i] = out[i].real, out[i].imag
    for way in range(2):
        entered = junction.level - 1 + way
        for slot in range(3):
            onward = &junction.beams[way][slot]
            if onward.status == ABSENT:
                continue
            strength = power(out[3 * way + slot])
            if onward.kind == S_WAVE:
                strength += power(out[3 * way + 2])
            if way == SINKING and search.thrifty:
                strength *= search.network.media[entered].echo
            later = time + leg_time(search, onward, entered, way)
            if strength >= search.least_power and later <= search.deadline:
                follow(search, junction, onward, entered, way, &out[3 * way + slot], later, leg, depth + 1)
    if search.count == found:
        search.kept = leg


cdef double direct_time(Search* search) noexcept nogil:
    """When the incident kind of wave first reaches the station, at the latest, or NaN if it does not."""
    cdef Network* network = search.network
    cdef Junction* junction = NULL
    cdef Beam* beam = &network.incident
    cdef int slot = beam.kind == S_WAVE, layer
    cdef double time = 0
    for layer in range(network.layers, -1, -1):
        if beam.status == UNTRACED:
            trace_beam(network, junction, beam, layer, RISING)
        if beam.status == ABSENT:
            return NAN
        time -= min(beam.slowness[2] * search.thinnest[layer], beam.slowness[2] * search.thickest[layer])
        junction = beam.target
        beam = &junction.beams[RISING][slot]
    return time


cdef bint try_rays(Search* search, double weakest, double latest) noexcept nogil:
    """Fills `search.rays`. False if there are too many."""
    cdef Network* network = search.network
    cdef cplx[2] unit = [1, 0]
    cdef double start = leg_time(search, &network.incident, network.layers, RISING)
    search.legs = search.kept = search.count = 0
    search.least_power = weakest * weakest
    search.deadline = direct_time(search) + latest
    if not isnan(search.deadline):
        follow(search, NULL, &network.incident, network.layers, RISING, unit, start, -1, 0)
    return not overflowed(search)


cdef void find_rays(Search* search, double weakest, double latest) noexcept nogil:
    """Fills `search.rays`. What the network holds from earlier models changes only how long that takes."""
    cdef Network* network = search.network
    cdef bint fresh
    while True:
        fresh = network.used == 0
        if try_rays(search, weakest, latest):
            return
        # Cutting the search short would lose strong rays with the weak, so it starts again with fewer.
        if fresh or not network.full:
            weakest = max(2 * weakest, 1e-12)
        clear_network(network)
