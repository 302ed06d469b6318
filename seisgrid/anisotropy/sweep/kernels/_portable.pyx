"""The kernels, compiled for any processor."""

include "algebra.pxi"
include "modes.pxi"
include "propagator.pxi"
include "single_models.pxi"
include "interpolation.pxi"
include "misfits.pxi"
include "reductions.pxi"
