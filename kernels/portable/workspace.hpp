// The scratch memory of the small-graph pipeline. gpuspec/backends/cuda/small.py repeats these sizes.
#pragma once

#include "team.hpp"

constexpr int MAX_STEPS = 2048;  // of one Lanczos run
constexpr int WORK_VECTORS = 9;
constexpr int NEAR_VECTORS = WORK_VECTORS + 6;

// `near` has NEAR_VECTORS * stride doubles, which every step reads: shared memory on a device, if they fit.
// `far` has 4 * MAX_STEPS doubles and then `room` Lanczos vectors.
struct Workspace {
    double *near, *far;
    int stride;  // at least the number of nodes
    int room;    // at least WORK_VECTORS

    PORTABLE double* work(int k) const { return near + (i64)k * stride; }
    PORTABLE double* terms() const { return work(WORK_VECTORS); }  // the matrix's scale or diagonal
    PORTABLE double* staged() const { return work(WORK_VECTORS + 1); }
    PORTABLE double* theta() const { return work(WORK_VECTORS + 2); }
    PORTABLE double* psi() const { return work(WORK_VECTORS + 3); }
    PORTABLE double* theta_powers() const { return work(WORK_VECTORS + 4); }
    PORTABLE double* psi_powers() const { return work(WORK_VECTORS + 5); }
    PORTABLE double* coefficients(int k) const { return far + k * MAX_STEPS; }
    PORTABLE double* kept(int j) const { return coefficients(4) + (i64)j * stride; }
};

// A vector whose entry i is value[i] * 2^power[i], so that it cannot underflow.
struct WideVector {
    double *value, *power;

    PORTABLE double plain(int i) const { return shifted(value[i], power[i]); }
};
