"""Compare two operators on a batch of benchmark graphs."""

import gpuspec

benchmarks = gpuspec.hierarchical_lfr_many(100, mu1=0.2, mu2=0.2)
graphs, truth = [b.graph for b in benchmarks], [b.macro for b in benchmarks]

replicator = gpuspec.nmi_many(gpuspec.bisect_many(graphs, "replicator"), truth)
normalized = gpuspec.nmi_many(gpuspec.bisect_many(graphs, "normalized"), truth)
print(f"{replicator.mean():.1f} against {normalized.mean():.1f}")  # prints: 1.0 against 0.6
