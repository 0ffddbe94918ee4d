"""Groups from a few given nodes: local_cluster and propagate_labels."""
