"""Asks the processor which build of the kernels it can run."""

cdef extern from *:
    """
    static int cpu_has_avx2(void) {
    #if defined(__x86_64__)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    #else
        return 0;
    #endif
    }
    """
    bint cpu_has_avx2()


def has_avx2():
    return cpu_has_avx2()
