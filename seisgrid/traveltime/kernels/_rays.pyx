"""Travel times in a 3-D model, and hypocentres from them."""

import numpy as np

from seisgrid.traveltime.boxes import box_tree
from seisgrid.traveltime.model import Field, Layers

cimport cython
from libc.math cimport INFINITY, NAN, asin, atan, copysign, cos, fabs, hypot, log, log1p, sin, sqrt
from libc.stdint cimport int32_t
from libc.stdlib cimport abs, free, malloc, qsort
from libc.string cimport memcpy, memmove, memset

include "points.pxi"
include "nodes.pxi"
include "medium.pxi"
include "layers.pxi"
include "bending.pxi"
include "guide.pxi"
include "detours.pxi"
include "terrain.pxi"
include "graph.pxi"
include "tracer.pxi"
include "descent.pxi"
include "search.pxi"
