"""The CPU backend: a plain NumPy and SciPy reference, and the compiled core that speeds it up."""
