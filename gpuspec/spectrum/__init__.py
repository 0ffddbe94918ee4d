"""From a graph to an operator and its eigenvectors: centrality, the order by ψ/θ, embeddings, diffusion."""
