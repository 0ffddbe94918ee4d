"""The CPU backend: a plain NumPy and SciPy reference, and threaded Numba kernels for large jobs."""
