"""Approximate inverses of a Laplacian, which speed up LOBPCG where eigenvalues lie close together."""
