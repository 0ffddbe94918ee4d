"""What the paper itself describes: its example graph, its benchmark generator and its experiment."""
