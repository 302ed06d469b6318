# Interpolation over several axes, one at a time.

cdef class Interpolation:
    """Takes values at the nodes of several axes to their targets.

    `weights` has one array (choice, target, node) an axis. The first axis goes last, so that the largest product has
    the longest rows.
    """

    cdef index axes, nodes_in_all, targets_in_all
    cdef index[::1] nodes, targets, starts
    cdef float[::1] weights, transposed, one, other

    def __init__(self, weights):
        self.axes = len(weights)
        self.targets, self.nodes = np.array([axis.shape[1:] for axis in weights], np.intp).T.copy()
        self.nodes_in_all, self.targets_in_all = np.prod(self.nodes), np.prod(self.targets)
        self.starts = np.cumsum([0, *[axis.size for axis in weights]], dtype=np.intp)
        self.weights = aligned_copy(np.concatenate([axis.ravel() for axis in weights]))
        self.transposed = aligned_copy(np.concatenate([axis.mT.ravel() for axis in weights]))
        largest = self.nodes[0] * np.prod(np.maximum(self.nodes, self.targets)[1:])
        self.one, self.other = aligned_zeros(largest), aligned_zeros(largest)

    cdef void apply(self, index choice, const float* data, float* out) noexcept nogil:
        cdef index axis, nodes, targets, start, each, outer = self.nodes_in_all, inner = 1
        cdef float* result
        for axis in range(self.axes - 1, -1, -1):
            nodes, targets = self.nodes[axis], self.targets[axis]
            start = self.starts[axis] + choice * targets * nodes
            result = out if axis == 0 else &self.one[0] if axis % 2 else &self.other[0]
            outer //= nodes
            if inner == 1:
                multiply(data, nodes, outer, nodes, &self.transposed[start], targets, result, targets)
            else:
                for each in range(outer):
                    multiply(&self.weights[start], nodes, targets, nodes, data + each * nodes * inner, inner,
                             result + each * targets * inner, inner)
            data, inner = result, inner * targets
