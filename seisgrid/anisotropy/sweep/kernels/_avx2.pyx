"""The kernels, compiled for processors with AVX2 and FMA."""

include "algebra.pxi"
include "modes.pxi"
include "propagator.pxi"
include "single_models.pxi"
include "interpolation.pxi"
include "misfits.pxi"
include "reductions.pxi"
