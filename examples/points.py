"""Cluster points in a scikit-learn pipeline."""

from sklearn.datasets import make_circles
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gpuspec

points, rings = make_circles(400, noise=0.04, factor=0.5, random_state=0)
model = make_pipeline(StandardScaler(), gpuspec.SpectralClustering(2, affinity="nearest_neighbors"))
print(round(gpuspec.nmi(model.fit_predict(points), rings), 3))  # prints: 1.0
