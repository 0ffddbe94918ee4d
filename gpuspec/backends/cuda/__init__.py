"""The CUDA backend. Only devices.py imports CuPy, and only when a GPU is asked for."""
