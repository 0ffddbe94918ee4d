"""Bisect a NetworkX graph, compare the cut with the club's real split, and draw it."""

import networkx as nx

import gpuspec

club = nx.karate_club_graph()
cut = gpuspec.bisect(club)
print(cut.sizes)  # prints: (16, 18)
print(round(gpuspec.nmi(cut.labels, [club.nodes[member]["club"] for member in club]), 2))  # prints: 0.84
print(nx.community.is_partition(club, cut.communities))  # prints: True

gpuspec.plot.plot_summary(club, cut).savefig("karate.png")
