"""The eigensolvers. gpuspec/solvers/policy.py chooses among them."""
