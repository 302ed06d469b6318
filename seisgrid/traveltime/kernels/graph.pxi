# Shortest paths on the stochastic graph.

def edge_times(Medium medium, const double[:, ::1] vertices, const int32_t[::1] starts, const int32_t[::1] ends):
    cdef const Point* points = <const Point*> &vertices[0, 0]
    cdef float[::1] times = np.empty(len(starts), np.float32)
    cdef Py_ssize_t n
    with nogil:
        for n in range(starts.shape[0]):
            times[n] = medium.segment_time(points[starts[n]], points[ends[n]])
    return np.asarray(times)


cdef inline void sift_up(int32_t* heap, int32_t* slots, const float* times, int32_t vertex, int32_t slot) noexcept nogil:
    while slot and times[heap[(slot - 1) // 2]] > times[vertex]:
        heap[slot] = heap[(slot - 1) // 2]
        slots[heap[slot]] = slot
        slot = (slot - 1) // 2
    heap[slot], slots[vertex] = vertex, slot


def shortest_paths(Medium medium, const double[:, ::1] vertices, const int32_t[::1] offsets, const int32_t[::1] targets,
                   const float[::1] weights, int32_t station, float[::1] times, int32_t[::1] parents):
    """Dijkstra's algorithm, in which a vertex goes straight to its parent's parent where that is quicker.

    That takes most of the zigzag out of the paths, which no library's version can do.
    """
    cdef const Point* points = <const Point*> &vertices[0, 0]
    cdef int32_t[::1] heap = np.empty(len(vertices), np.int32), slots = np.full(len(vertices), -1, np.int32)
    cdef int32_t size = 1, vertex, other, last, slot, child, n
    cdef float time
    times[:], parents[:] = INFINITY, -1
    times[station], heap[0] = 0, station
    with nogil:
        while size:
            vertex, size = heap[0], size - 1
            last, slot, child = heap[size], 0, 1
            while child < size:
                child += child + 1 < size and times[heap[child + 1]] < times[heap[child]]
                if times[heap[child]] >= times[last]:
                    break
                heap[slot], slots[heap[child]] = heap[child], slot
                slot, child = child, 2 * child + 1
            heap[slot], slots[last] = last, slot
            slots[vertex] = -2
            other = parents[parents[vertex]] if vertex != station else -1
            while other >= 0:
                time = times[other] + medium.segment_time(points[other], points[vertex])
                if not time <= times[vertex]:
                    break
                times[vertex], parents[vertex], other = time, other, parents[other]
            for n in range(offsets[vertex], offsets[vertex + 1]):
                other, time = targets[n], times[vertex] + weights[n]
                if time < times[other] and slots[other] != -2:
                    times[other], parents[other] = time, vertex
                    size += slots[other] == -1
                    sift_up(&heap[0], &slots[0], &times[0], other, size - 1 if slots[other] == -1 else slots[other])
