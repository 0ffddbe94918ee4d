"""bisect: one cut, by a sweep along the second eigenvector."""
