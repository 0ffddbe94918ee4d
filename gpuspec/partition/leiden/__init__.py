"""leiden and leiden_many, as users call them. gpuspec/moves has the optimiser."""
