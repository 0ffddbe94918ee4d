"""gpuspec behind other libraries' interfaces."""
