"""Scoring cuts: the table of measures, the sweep over an order, refinement, and comparing partitions."""
