"""Groups in what is no plain graph: signed, directed and rectangular matrices, and nodes with features."""
