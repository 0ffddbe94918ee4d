"""Eigensolvers, and the repair of small entries. policy.py chooses a solver, and solving.py runs it."""
