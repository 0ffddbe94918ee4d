"""Rectangular, signed and directed matrices, and node features.

`detection.py` has the steps that all kinds share. They rest on `embedding.py` and `mixture.py`.
"""
