// The factorisation of a connected graph's Laplacian, for graphs that have little fill: trees, roads, grids.
//
// Eliminating a node of least degree joins each two of its neighbours by w_i w_j / (its degree). That leaves
// another graph, so nothing is ever subtracted, and the factor is accurate however wide the weights are.
#pragma once

#include <vector>

#include "../backends/arrays.hpp"

class Elimination {
public:
    // Returns false once it is clear that the work would exceed `budget` updates of an edge.
    bool factorize(const Csr& a, double budget);

    // Solves L y = x for an x that sums to zero. The last node gets y = 0.
    void solve(const double* x, double* y) const;

    template <class Team>
    void multiply(Team&, const double* x, double* y) const {
        solve(x, y);
    }

private:
    struct Edge {
        int end;
        double weight;
    };
    struct Remainder;

    void record(int node, const Edge* edges, size_t count, double degree);
    void eliminate_densely(const Remainder& rest);

    std::vector<int> order_;
    std::vector<double> inverse_degree_;
    std::vector<i64> starts_;
    std::vector<Edge> shares_;  // per eliminated node, each neighbour's share of its degree
};
