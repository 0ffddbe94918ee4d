// What the core offers to Python. Each folder is named for the Python folder that it serves, where the same
// work is stated in NumPy.
#pragma once

#include <tuple>

#include "backends/rows.hpp"

using NewCsr = std::tuple<Buffer<i64>, Buffer<int>, Buffer<double>>;  // no weights make the last empty

// backends/algebra.cpp
void product(const Rows& a, Doubles x, Doubles scale, Doubles add, Span<double> y);
std::tuple<double, double> next_lanczos_vector(const Rows& a, Doubles scale, Doubles diagonal,
                                               Doubles previous, double beta, Doubles v, Doubles known,
                                               Span<double> staged, Span<double> w);
void solve_stage(const Rows& a, Doubles scale, double value, Doubles b, Doubles reach, Doubles rim,
                 Span<double> y);
void fill_noise(u64 stream, Span<double> values);
double inner(Doubles x, Doubles y);
void add_multiple(Span<double> y, double factor, Doubles x);
void gram(Doubles rows, Doubles others, i64 n, Span<double> out);
void mix(Doubles weights, Span<double> rows, i64 n);

// backends/blocks.cpp. `totals` gets each group's sum of points, and then their number.
template <class T>
void block_product(const Rows& a, i64 width, Span<const T> x, Doubles x_scale, Doubles scale,
                   Doubles diagonal, Span<const T> own, Span<const T> other, double factor, bool differences,
                   Span<T> y);
void substitute(const Rows& lower, const Rows& upper, Span<const int> starts, Doubles inverse_pivots,
                i64 width, Span<double> x);
void assign_points(i64 runs, i64 k, i64 dimensions, Doubles points, Doubles scores, Doubles squares,
                   Span<int> labels, Span<double> nearest, Span<double> totals);

// backends/tall.cpp. out = x'y; and out = x weights, or out += x weights.
template <class T>
void block_gram(i64 n, Span<const T> x, Span<const T> y, Span<double> out);
template <class T>
void block_mix(i64 n, Span<const T> x, Span<const T> weights, bool adds, Span<T> out);

// points/nearest.cpp
void keep_nearest(Floats products, Floats halves, int first, Span<const int> queries, int count,
                  Span<int> points, Span<float> scores);
template <class T>
void measured_distances(int width, Span<const T> queries, Span<const T> points, Span<const int> chosen,
                        Span<double> distances);

// points/inverted.cpp
void nearest_sparse(const Rows& queries, Doubles own_sizes, Doubles own_filled, const Rows& index,
                    Doubles sizes, Span<const int> by_size, Doubles filled, Doubles signs, int metric,
                    int count, Span<int> points, Span<double> distances);

// partition/dendrogram.cpp. `merge_order` returns the two groups of each merge, and its density and weight.
std::tuple<Buffer<int>, Buffer<double>> merge_order(const Rows& links, Doubles volumes, i64 hub_links,
                                                    double growth);
Buffer<double> sums_of_merges(Doubles values, Span<const int> pairs, Doubles added);
Buffer<bool> paying_merges(int count, Span<const int> pairs, Doubles gains);

// moves/leiden.cpp. The rules are those of gpuspec/moves/rounds.py.
struct LeidenRules {
    double resolution, tolerance;
    i64 max_size;
    bool refines;
    i64 most_kept;
    bool is_finest, aggregates;
};
using LeidenSettings = std::tuple<double, double, i64, bool, i64, bool, bool>;

Buffer<int> optimised(const Rows& a, Span<const i64> masses, Doubles scales, Span<const i64> sizes,
                      Span<const bool> is_fixed, Span<const int> start, int count, LeidenSettings settings,
                      u64 seed);
std::tuple<Buffer<int>, Buffer<double>, Buffer<i64>> best_groups(
    const Rows& a, Span<const int> nodes, Doubles costs, Span<const i64> masses, Span<const i64> sizes,
    Span<const int> labels, Span<const i64> volumes, Span<const i64> room, Span<const int> bounds,
    int first_new, double least_gain);
void charge_neighbours(const Rows& a, Span<const int> nodes, Span<const int> before, Span<const int> targets,
                       Span<i64> margins);
Buffer<double> rounded_weights(const Rows& a, double unit);

// solvers/sampled_factor.cpp. Returns the order of elimination, the levels' starts in it, the pivots and the
// shares.
std::tuple<Buffer<int>, Buffer<int>, Buffer<double>, NewCsr> sampled_factor(const Rows& a, Doubles excess,
                                                                            u64 stream);

// graph/structure.cpp
std::tuple<bool, bool> inspect(Span<const i64> indptr, Span<const int> indices, Doubles data);
void find_roots(const Csr& a, int* root, const int* labels = nullptr);
Buffer<int> components(const Rows& a);
Buffer<int> connected_parts(const Rows& a, Span<const int> labels);
Buffer<int> joined_ends(const Rows& a, Span<const int> labels);
NewCsr entries_within(const Rows& a, Span<const int> labels);
NewCsr induced(const Rows& a, Span<const bool> members);
Buffer<double> neighbor_max(const Rows& a, Doubles x);
Buffer<double> hops(const Rows& a, Span<const bool> sources);
Buffer<int> breadth_first(const Rows& a, i64 widest);
NewCsr renumbered(const Rows& a, Span<const int> order);
Buffer<int> linked(const Rows& a, Doubles mass, double share, Span<const bool> seeded);
NewCsr contracted(const Rows& a, Span<const int> groups, int count);
double mean_clustering(const Rows& a);

// cuts/sweep.cpp
void side_sums(const Rows& a, Span<const int> rank, Doubles scale, Span<double> sums);
Buffer<i64> wide_side_sums(const Rows& a, Span<const int> rank, Doubles mantissa, Span<const i64> exponent,
                           Span<double> sums);
Buffer<i64> scan(Doubles lower, Doubles higher, Span<const i64> exponent, Span<const i64> order,
                 Span<double> out);

// graph/sorting.cpp
std::tuple<Buffer<i64>, Buffer<std::uint32_t>, Buffer<double>> sorted_arcs(int n, Span<const int> sources,
                                                                           Span<const int> targets,
                                                                           Doubles weights);
void merge_arcs(Span<i64> arc_starts, Span<std::uint32_t> keys, Span<double> weights, Span<i64> indptr,
                Span<bool> lighter);

// io/names.cpp
Buffer<i64> number_names(Span<const i64> starts, Span<const std::uint8_t> bytes, Span<int> codes);

// io/plain_numbers.cpp
std::tuple<Buffer<int>, Buffer<int>, Buffer<double>> parse_plain(Span<const std::uint8_t> text,
                                                                 Span<const int> roles, int delimiter);

// solvers/aggregation.cpp
std::tuple<Buffer<int>, int> aggregate(const Rows& a, double strong);
Buffer<double> absolute_sums(const Rows& a);
NewCsr prolongator(const Rows& a, Doubles diagonal, Doubles step, Span<const int> groups, int count);
NewCsr transposed(const Rows& a);
NewCsr coarse_matrix(const Rows& a, Doubles diagonal, const Rows& prolong, const Rows& restrict,
                     Span<double> coarse_diagonal);

// cuts/jet.cpp
std::tuple<double, double> jet(const Rows& a, Doubles volumes, Doubles sizes, Doubles limits,
                               Span<int> labels, int formula, int patience, u64 seed);

// cuts/local_sweep.cpp. It returns the fields of LocalSweeps.
std::tuple<Buffer<i64>, Buffer<int>, Buffer<double>, Buffer<double>> local_sweeps(
    const Rows& a, Doubles degrees, const Rows& seeds, Doubles shares, double tolerance);

// solvers/stacked.cpp
void top_eigenpairs(const Rows& a, Doubles scale, Doubles diagonal, Span<const i64> offsets, int k,
                    int dense_nodes, int dense_limit, int most_products, Span<double> values,
                    Span<double> vectors);

// paper/lfr.cpp. `generator` is the address of a NumPy bit generator's bitgen_t.
std::tuple<Buffer<i64>, Buffer<int>, Buffer<i64>, Buffer<i64>, double, double> sample_lfr(
    std::uintptr_t generator, int n, double mu1, double mu2, std::tuple<double, double, double> degree_law,
    std::tuple<i64, i64> macro_range, std::tuple<i64, i64> micro_range, double size_exponent);

// partition/small.cpp. The arrays are the caller's and unchecked; each index array comes in one of two
// widths.
struct SmallGraph {
    Span<const int> indptr, indices;
    Span<const i64> long_indptr, long_indices;
    Doubles data;
    i64 margin;

    i64 nodes() const { return indptr.size + long_indptr.size - 1; }
    i64 entries() const { return indices.size + long_indices.size; }
};

using PipelineLimits = std::tuple<int, double, i64, bool>;  // the fields of Limits in portable/pipeline.hpp

void bisect_graphs(const std::vector<SmallGraph>& graphs, int kind, u64 stream, PipelineLimits limits,
                   Span<double> facts, Span<i64> order, Span<double> values, Span<int> labels,
                   Span<double> log_theta);
