"""k labels from eigenvectors: by k-means, from a coarse copy, or by repeated bisection."""
