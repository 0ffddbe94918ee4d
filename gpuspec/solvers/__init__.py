"""Eigensolvers, repair of small entries, and k-means. policy.py chooses a solver; solving.py runs it."""
