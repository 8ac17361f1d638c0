"""The Numba back end: one run per SIMD lane, in serial kernels that release the GIL."""
