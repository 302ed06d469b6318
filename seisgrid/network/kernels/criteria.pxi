# The design criteria, from sums over the stations' rows.

cdef enum:
    # A row is three values, a square for J's second factor, and 1 if the station counts.
    ROW = 5
    # The count, three sums, six sums of products, and the sum of squares.
    SUMS = 11

cdef enum Criterion:
    C_FLAT, C_3D, C_SPHERE, D_FLAT, A_FLAT, D_SPHERE, A_SPHERE

cdef double SINGULAR = 1e-8


cdef inline void add_row(double* sums, const double* row, double sign) noexcept nogil:
    cdef double a = row[0], b = row[1], c = row[2], weight = sign * row[4]
    sums[0] += weight
    sums[1] += weight * a
    sums[2] += weight * b
    sums[3] += weight * c
    sums[4] += weight * a * a
    sums[5] += weight * b * b
    sums[6] += weight * c * c
    sums[7] += weight * a * b
    sums[8] += weight * a * c
    sums[9] += weight * b * c
    sums[10] += weight * row[3]


cdef inline double value_of(Criterion criterion, const double* sums, double least_count) noexcept nogil:
    if sums[0] < least_count - 0.5:
        return INFINITY
    cdef double centring = 0 if criterion == C_SPHERE else 1 / sums[0]
    cdef double aa = sums[4] - centring * sums[1] * sums[1], bb = sums[5] - centring * sums[2] * sums[2]
    cdef double cc = sums[6] - centring * sums[3] * sums[3], ab = sums[7] - centring * sums[1] * sums[2]
    cdef double ac = sums[8] - centring * sums[1] * sums[3], bc = sums[9] - centring * sums[2] * sums[3]
    cdef double trace = aa + bb + cc, minors = aa * bb - ab * ab, determinant, least = 0, step
    cdef int n
    if criterion >= D_SPHERE:
        if minors <= SINGULAR * trace * trace:
            return INFINITY
        return sqrt(trace / minors) if criterion == A_SPHERE else 1 / sqrt(sqrt(sums[0] * minors))
    determinant = cc * minors - ac * (ac * bb - ab * bc) + bc * (ac * ab - aa * bc)
    minors += aa * cc - ac * ac + bb * cc - bc * bc
    if minors <= SINGULAR * trace * trace or determinant <= SINGULAR * minors * trace:
        return INFINITY
    if criterion == A_FLAT:
        return sqrt(minors / determinant)
    if criterion == D_FLAT:
        return exp(-log(sums[0] * determinant) / 6)
    # Newton's steps from zero rise to the least root of the characteristic polynomial.
    for n in range(40):
        step = (determinant - least * (minors - least * (trace - least))) / (minors - least * (2 * trace - 3 * least))
        if not step > 1e-7 * least:
            break
        least += step
    return sqrt((sums[10] if criterion != C_SPHERE else 1) / least)
