# Closed forms for isotropic media, after Aki and Richards, Quantitative Seismology, chapter 5.
#
# ξ and η are the slownesses of P and S across the interface. Medium 1 holds the incident wave.


cdef inline void welded_coefficients(
    const Medium* one, const Medium* two, double p, number xi1, number eta1, number xi2, number eta2, bint shear,
    cplx* back, cplx* onward,
) noexcept nogil:
    """Reflected and transmitted P and SV for an incident P or SV; with `shear`, also SH for an incident SH."""
    cdef double pp = p * p, d = 2 * (two.l - one.l)
    cdef double a = two.density - one.density - d * pp, b = two.density - d * pp, c = one.density + d * pp
    cdef number e = b * xi1 + c * xi2, f = b * eta1 + c * eta2
    cdef number g = a - d * xi1 * eta2, h = a - d * xi2 * eta1
    cdef number scale = inverse(e * f + g * h * pp)
    cdef number converted = p * (a * b + c * d * xi2 * eta2), common
    if shear:
        common = 2 * one.vs * eta1 * scale
        back[0] = -one.p_slowness * common * converted
        back[1] = ((a + d * xi2 * eta1) * g * pp - (b * eta1 - c * eta2) * e) * scale
        onward[0] = -one.density * two.p_slowness * p * common * g
        onward[1] = one.density * two.s_slowness * common * e
        common = 2 * one.l * eta1 * inverse(one.l * eta1 + two.l * eta2)
        back[2] = common - 1
        onward[2] = common
    else:
        common = 2 * one.vp * xi1 * scale
        back[0] = ((b * xi1 - c * xi2) * f - (a + d * xi1 * eta2) * h * pp) * scale
        back[1] = -one.s_slowness * common * converted
        onward[0] = one.density * two.p_slowness * common * f
        onward[1] = one.density * two.s_slowness * p * common * h
        back[2] = 0
        onward[2] = 0


cdef inline void surface_coefficients(
    const Medium* m, double p, number xi, number eta, bint shear, cplx* back, cplx* motion
) noexcept nogil:
    """The same at the free surface, where `motion` is the displacement down, forward and sideways."""
    cdef double softness = m.s_slowness * m.s_slowness, b = softness - 2 * p * p
    cdef number both = 4 * p * xi * eta
    cdef number scale = inverse(b * b + p * both)
    if shear:
        back[0] = 4 * m.vs * m.p_slowness * p * b * eta * scale
        back[1] = (b * b - p * both) * scale
        back[2] = 1
        motion[0] = m.s_slowness * both * scale
        motion[1] = 2 * m.s_slowness * b * eta * scale
        motion[2] = 2
    else:
        back[0] = (p * both - b * b) * scale
        back[1] = 4 * m.vp * m.s_slowness * p * b * xi * scale
        back[2] = 0
        motion[0] = -2 * m.vp * softness * b * xi * scale
        motion[1] = m.vp * softness * both * scale
        motion[2] = 0
