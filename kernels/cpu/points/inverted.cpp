// Neighbours of sparse rows through an inverted index. gpuspec/points/inverted.py is the plain statement.
#include <cmath>
#include <vector>

#include "../backends/nodes.hpp"
#include "../backends/simd.hpp"
#include "../core.hpp"

namespace {

enum Metric { SQUARES, MANHATTAN, JACCARD };

// One query's nearest points so far. Of equally near ones the earlier comes first.
struct Best {
    int count;
    int* points;
    double* distances;

    double worst() const { return distances[count - 1]; }
    bool beats(int point, double distance, int place) const {
        return distance < distances[place] || (distance == distances[place] && point < points[place]);
    }
    void offer(int point, double distance) const {
        int place = count - 1;
        if (!beats(point, distance, place)) return;
        for (; place > 0 && beats(point, distance, place - 1); --place) {
            distances[place] = distances[place - 1];
            points[place] = points[place - 1];
        }
        distances[place] = distance;
        points[place] = point;
    }
};

// Calls add(point, overlap) for each column that a point shares with the query.
template <int METRIC, class Add>
void for_overlaps(const Csr& queries, int query, const Csr& index, Add add) {
    for (i64 entry = queries.indptr[query]; entry < queries.indptr[query + 1]; ++entry) {
        const double own = queries.data[entry];
        const i64 end = index.indptr[queries.indices[entry] + 1];
        for (i64 other = index.indptr[queries.indices[entry]]; other < end; ++other) {
            const double value = index.data[other];
            if (METRIC != MANHATTAN)
                add(index.indices[other], own * value);
            else if ((own > 0) == (value > 0))
                add(index.indices[other], std::min(std::abs(own), std::abs(value)));
        }
    }
}

template <int METRIC>
void search(const Csr& queries, Doubles own_sizes, Doubles own_filled, const Csr& index, Doubles sizes,
            Span<const int> by_size, Doubles filled, Doubles signs, Best best) {
    constexpr int RUN = 16;  // points that are tested at once, since nearly all are too far
    const int n = (int)sizes.size;
    const Buffer<double> overlaps(n, 0.0);
    const Buffer<int> met_by(n, -1), met(n + 1);
    double* const sums = overlaps.data();
    for (int query = 0; query < queries.n; ++query, best.points += best.count, best.distances += best.count) {
        std::fill_n(best.points, best.count, n);
        std::fill_n(best.distances, best.count, INFINITY);
        const auto distance = [=, own = own_sizes[query]](int point) {
            const double difference = own + sizes[point] - 2 * sums[point];
            return METRIC == JACCARD ? difference / std::max(difference + sums[point], 1.0) : difference;
        };
        i64 postings = 0;
        for (i64 entry = queries.indptr[query]; entry < queries.indptr[query + 1]; ++entry)
            postings += index.indptr[queries.indices[entry] + 1] - index.indptr[queries.indices[entry]];

        if (signs.size == 0 && 4 * postings < n) {
            int count = 0;
            for_overlaps<METRIC>(queries, query, index, [&](int point, double overlap) {
                sums[point] += overlap;
                met[count] = point;
                count += met_by[point] != query;
                met_by[point] = query;
            });
            for (int i = 0; i < count; ++i) {
                best.offer(met[i], distance(met[i]));
                sums[met[i]] = 0;
            }
            // Of the points that share no column with the query, the smallest are the nearest.
            for (int i = 0, offered = 0; i < n && offered < best.count; ++i) {
                if (met_by[by_size[i]] == query) continue;
                best.offer(by_size[i], distance(by_size[i]));
                ++offered;
            }
            continue;
        }
        for_overlaps<METRIC>(queries, query, index,
                             [=](int point, double overlap) { sums[point] += overlap; });
        vectorized([=] {
            for (i64 column = 0; column < signs.size; ++column) {
                const double own = own_filled[query * signs.size + column], half = signs[column] / 2;
                const double* values = &filled[column * n];
                for (int point = 0; point < n; ++point) {
                    const double gap = values[point] - own;
                    sums[point] -= half * (METRIC == MANHATTAN ? std::abs(gap) : gap * gap);
                }
            }
            int start = 0;
            for (; start + RUN <= n; start += RUN) {
                const double worst = best.worst();
                i64 nearer = 0;
                ROLLED_FOR_VECTORS
                for (int j = 0; j < RUN; ++j) nearer += distance(start + j) < worst;
                for (int j = 0; nearer && j < RUN; ++j) best.offer(start + j, distance(start + j));
            }
            for (; start < n; ++start) best.offer(start, distance(start));
        });
        std::fill_n(sums, n, 0.0);
    }
}

}  // namespace

void nearest_sparse(const Rows& queries, Doubles own_sizes, Doubles own_filled, const Rows& index,
                    Doubles sizes, Doubles filled, Span<const int> by_size, Doubles signs, int metric,
                    int count, Span<int> points, Span<double> distances) {
    const i64 rows = queries.csr.n, n = index.columns;
    const auto has_values = [](const Csr& a) { return a.data || a.indptr[a.n] == 0; };
    require(count > 0 && count <= n && queries.columns == index.csr.n && has_values(queries.csr) &&
            has_values(index.csr) && own_sizes.holds(rows) && own_filled.holds(rows * signs.size) &&
            sizes.holds(n) && by_size.holds(n) && are_within(by_size, (int)n) &&
            filled.holds(n * signs.size) && points.holds(rows * count) && distances.holds(points.size));
    const auto run = metric == SQUARES     ? search<SQUARES>
                     : metric == MANHATTAN ? search<MANHATTAN>
                                           : search<JACCARD>;
    run(queries.csr, own_sizes, own_filled, index.csr, sizes, by_size, filled, signs,
        {count, points.data, distances.data});
}
EXPORT(nearest_sparse);
