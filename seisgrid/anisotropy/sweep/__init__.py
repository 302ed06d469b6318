"""The kernels, and what a block keeps."""
