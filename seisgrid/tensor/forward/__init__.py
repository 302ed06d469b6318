"""From a source in layers to its synthetics: Green's functions, their filter, and the tensor's algebra."""
