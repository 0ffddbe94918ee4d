// Walks over a graph's structure.
#include <atomic>
#include <cstring>

#include "../backends/nodes.hpp"
#include "../core.hpp"
#include "contraction.hpp"

namespace {

u64 edge_hash(u64 low, u64 high, u64 weight_bits) {
    u64 h = (low << 32 | high) * 0x9E3779B97F4A7C15ULL + weight_bits;
    h = (h ^ h >> 32) * 0xBF58476D1CE4E5B9ULL;
    h = (h ^ h >> 29) * 0x94D049BB133111EBULL;
    return h ^ h >> 32;
}

int find(int* parent, int i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
}

void join(int* parent, int i, int j) {
    i = find(parent, i);
    j = find(parent, j);
    parent[std::max(i, j)] = std::min(i, j);
}

// A parent has a lower number than its child, so it already points at its root.
void flatten(int* parent, int n) {
    for (int i = 0; i < n; ++i) parent[i] = parent[parent[i]];
}

const Csr& square(const Rows& a) {
    require(a.columns == a.csr.n);
    return a.csr;
}

}  // namespace

// An entry above the diagonal adds a 64-bit hash of its ends and weight, and one below subtracts it.
// A symmetric matrix sums to zero, with no transpose and no random access.
std::tuple<bool, bool> inspect(Span<const i64> indptr, Span<const int> indices, Doubles data) {
    const Csr a = checked_offsets(indptr, indices, data);
    std::atomic<u64> checksum{0};
    std::atomic<bool> all_valid{true}, all_ones{true};
    Rows(a, a.n).for_rows([&](int lo, int hi) {
        u64 sum = 0;
        bool valid = true, ones = true;
        for (int i = lo; i < hi; ++i) {
            int before = -1;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int j = a.indices[e];
                valid &= (before < j) & (j < a.n) & (j != i);
                before = j;
                u64 bits = 0;
                if (a.data) {
                    valid &= (a.data[e] > 0) & (a.data[e] < infinity());
                    ones &= a.data[e] == 1;
                    std::memcpy(&bits, &a.data[e], sizeof bits);
                }
                const u64 h = edge_hash(std::min(i, j), std::max(i, j), bits), below = -(u64)(j < i);
                sum += (h ^ below) - below;
            }
        }
        checksum += sum;
        if (!valid) all_valid = false;
        if (!ones) all_ones = false;
    });
    return {all_valid && checksum == 0, all_ones};
}
EXPORT(inspect);

// Union-find. Two edges a node join most of a group into one piece, whose other edges are then skipped
// (Sutton, Ben-Nun and Barak's Afforest). With labels, which lie under n, only edges within a group count.
void find_roots(const Csr& a, int* root, const int* labels) {
    const Buffer<int> sampled(2LL * a.n);
    const int parts = parts_for(4LL * a.n);
    const auto label = [=](int i) { return labels ? labels[i] : 0; };
    for_parts(parts, [&](i64 part) {
        for (int i = (int)(a.n * part / parts), end = (int)(a.n * (part + 1) / parts); i < end; ++i) {
            // The first and the last, since the first two of a sorted row would mostly be the same few nodes.
            i64 first = a.indptr[i], last = a.indptr[i + 1] - 1;
            while (first <= last && label(a.indices[first]) != label(i)) ++first;
            while (first < last && label(a.indices[last]) != label(i)) --last;
            root[i] = i;
            sampled[2LL * i] = first <= last ? a.indices[first] : i;
            sampled[2LL * i + 1] = first <= last ? a.indices[last] : i;
        }
    });
    for (i64 k = 0; k < sampled.size(); ++k) {
        prefetch(root + sampled[std::min(k + 24, sampled.size() - 1)]);
        join(root, (int)(k / 2), sampled[k]);
    }
    flatten(root, a.n);
    int *sizes = sampled.data(), *largest = sizes + a.n;  // the largest piece of each group
    std::fill_n(sizes, a.n, 0), std::fill_n(largest, a.n, -1);
    for (int i = 0; i < a.n; ++i) ++sizes[root[i]];
    for (int i = 0; i < a.n; ++i)
        if (int& best = largest[label(i)]; root[i] == i && (best < 0 || sizes[i] > sizes[best])) best = i;
    int *outside = sizes, count = 0;
    for (int i = 0; i < a.n; ++i) outside[count] = i, count += root[i] != largest[label(i)];
    for (int k = 0; k < count; ++k)
        for (i64 i = outside[k], e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            if (label(a.indices[e]) == label((int)i)) join(root, (int)i, a.indices[e]);
    flatten(root, a.n);
}

// Union-find over the entries below the diagonal. They are first listed, a run of rows at a time, so that
// both loops can fetch their nodes early.
Buffer<int> joined_ends(const Rows& rows, Span<const int> labels) {
    const Csr a = square(rows);
    require(labels.absent_or(a.n));
    Buffer<int> root = singletons(a.n);
    std::vector<std::pair<int, int>> edges;
    for (int i = 0; i < a.n; edges.clear()) {
        check_interrupt();
        for (; i < a.n && edges.size() < 1 << 16; ++i)
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
                if (a.indices[e] < i) edges.push_back({i, a.indices[e]});
        size_t count = labels.data ? 0 : edges.size();
        for (size_t e = count; e < edges.size(); ++e) {
            prefetch(&labels[edges[std::min(e + 32, edges.size() - 1)].second]);
            const auto [row, column] = edges[count] = edges[e];
            count += labels[row] == labels[column];
        }
        for (size_t e = 0; e < count; ++e) {
            prefetch(&root[edges[std::min(e + 32, count - 1)].second]);
            prefetch(&root[root[edges[std::min(e + 16, count - 1)].second]]);
            join(root.data(), edges[e].first, edges[e].second);
        }
    }
    flatten(root.data(), a.n);
    return root;
}
EXPORT(joined_ends);

Buffer<int> connected_parts(const Rows& a, Span<const int> labels) {
    if (!are_within(labels, a.csr.n)) return joined_ends(a, labels);
    require(labels.absent_or(a.csr.n));
    Buffer<int> root(a.csr.n);
    find_roots(square(a), root.data(), labels.data);
    return root;
}
EXPORT(connected_parts);

NewCsr induced(const Rows& rows, Span<const bool> members) {
    const Csr a = square(rows);
    require(members.holds(a.n));
    const Buffer<int> number(a.n, -1);
    i64 kept = 0, room = 1, count = 0;
    for (int i = 0; i < a.n; ++i) {
        if (!members[i]) continue;
        number[i] = (int)kept++;
        room += a.indptr[i + 1] - a.indptr[i];
    }
    Buffer<i64> indptr(kept + 1, 0);
    Buffer<int> indices(room);
    Buffer<double> data(a.data ? room : 0);
    for (int i = 0; i < a.n; ++i) {
        if (!members[i]) continue;
        for (i64 e = a.indptr[i], end = a.indptr[i + 1]; e < end; ++e) {
            const int j = number[a.indices[e]];
            indices[count] = j;  // written in any case and kept if wanted: no branch to mispredict
            if (a.data) data[count] = a.data[e];
            count += j >= 0;
        }
        indptr[number[i] + 1] = count;
    }
    indices.shorten(count);
    data.shorten(a.data ? count : 0);
    return {std::move(indptr), std::move(indices), std::move(data)};
}
EXPORT(induced);

NewCsr entries_within(const Rows& rows, Span<const int> labels) {
    const Csr a = square(rows);
    require(labels.holds(a.n));
    Buffer<i64> indptr(a.n + 1, 0);
    rows.for_rows([&](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            i64 count = 0;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) count += labels[a.indices[e]] == labels[i];
            indptr[i + 1] = count;
        }
    });
    for (int i = 0; i < a.n; ++i) indptr[i + 1] += indptr[i];
    Buffer<int> indices(indptr[a.n]);
    Buffer<double> data(a.data ? indptr[a.n] : 0);
    rows.for_rows([&](int lo, int hi) {
        for (int i = lo; i < hi; ++i)
            for (i64 e = a.indptr[i], place = indptr[i]; place < indptr[i + 1]; ++e) {
                indices[place] = a.indices[e];  // written in any case and kept if wanted, as above
                if (a.data) data[place] = a.data[e];
                place += labels[a.indices[e]] == labels[i];
            }
    });
    return {std::move(indptr), std::move(indices), std::move(data)};
}
EXPORT(entries_within);

Buffer<double> neighbor_max(const Rows& rows, Doubles x) {
    require(x.holds(rows.columns));
    const Csr a = rows.csr;
    Buffer<double> y(a.n);
    rows.for_rows([&](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            double top = -infinity();
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) top = std::max(top, x[a.indices[e]]);
            y[i] = top;
        }
    });
    return y;
}
EXPORT(neighbor_max);

Buffer<double> hops(const Rows& rows, Span<const bool> sources) {
    const Csr a = square(rows);
    require(sources.holds(a.n));
    Buffer<double> depth(a.n, infinity());
    const Buffer<int> queue(a.n);
    int found = 0;
    for (int i = 0; i < a.n; ++i)
        if (sources[i]) depth[queue[found++] = i] = 0;
    for (int done = 0; done < found; ++done) {
        const int i = queue[done];
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            if (depth[a.indices[e]] == infinity()) depth[queue[found++] = a.indices[e]] = depth[i] + 1;
    }
    return depth;
}
EXPORT(hops);

// The nodes by distance from node 0; cut short once `widest` of them are waiting.
Buffer<int> breadth_first(const Rows& rows, i64 widest) {
    const Csr a = square(rows);
    require(a.n > 0);
    Buffer<int> order(a.n);
    std::vector<bool> seen(a.n);
    int done = 0, found = 1;
    seen[order[0] = 0] = true;
    for (; done < found && found - done < widest; ++done)
        for (i64 e = a.indptr[order[done]]; e < a.indptr[order[done] + 1]; ++e)
            if (!seen[a.indices[e]]) seen[order[found++] = a.indices[e]] = true;
    order.shorten(done);
    return order;
}
EXPORT(breadth_first);

// Row i of the result is the old row order[i]. Its columns are left unsorted.
NewCsr renumbered(const Rows& rows, Span<const int> order) {
    const Csr a = square(rows);
    require(order.holds(a.n));
    const Buffer<int> rank(a.n, -1);
    Buffer<i64> indptr(a.n + 1LL, 0);
    for (int i = 0; i < a.n; ++i) {
        require(order[i] >= 0 && order[i] < a.n && rank[order[i]] < 0, "the order must name each node once");
        rank[order[i]] = i;
        indptr[i + 1] = indptr[i] + a.indptr[order[i] + 1] - a.indptr[order[i]];
    }
    Buffer<int> indices(a.entries());
    Buffer<double> data(a.data ? a.entries() : 0);
    rows.for_rows([&](int lo, int hi) {
        for (int i = lo; i < hi; ++i) {
            for (i64 e = a.indptr[i], place = indptr[rank[i]]; e < a.indptr[i + 1]; ++e, ++place) {
                indices[place] = rank[a.indices[e]];
                if (a.data) data[place] = a.data[e];
            }
        }
    });
    return {std::move(indptr), std::move(indices), std::move(data)};
}
EXPORT(renumbered);

// Each edge counts its triangles from its end of lower degree, so a hub's list is walked once.
double mean_clustering(const Rows& rows) {
    const Csr a = square(rows);
    const auto degree = [&](int i) { return a.indptr[i + 1] - a.indptr[i]; };
    std::vector<int> marks(a.n, -1);
    std::vector<i64> closed(a.n);
    for (int i = 0; i < a.n; ++i) {
        if (i % 256 == 0) check_interrupt();
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) marks[a.indices[e]] = i;
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
            const int j = a.indices[e];
            if (std::pair(degree(j), j) >= std::pair(degree(i), i)) continue;
            i64 common = 0;
            for (i64 f = a.indptr[j]; f < a.indptr[j + 1]; ++f) common += marks[a.indices[f]] == i;
            closed[i] += common;
            closed[j] += common;
        }
    }
    double total = 0;
    for (int i = 0; i < a.n; ++i) total += (double)closed[i] / std::max<i64>(1, degree(i) * (degree(i) - 1));
    return total / a.n;
}
EXPORT(mean_clustering);

Buffer<int> linked(const Rows& rows, Doubles mass, double share, Span<const bool> seeded) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && mass.holds(a.n) && seeded.holds(a.n));
    struct Edge {
        double weight;
        int i, j;
    };
    std::vector<Edge> edges;
    for (int i = 0; i < a.n; ++i)
        for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e)
            if (i < a.indices[e]) edges.push_back({a.weight(e), i, a.indices[e]});
    const auto heavier = [](const Edge& x, const Edge& y) {
        return std::tie(y.weight, x.i, x.j) < std::tie(x.weight, y.i, y.j);
    };

    Buffer<int> parent = singletons(a.n);
    std::vector<double> masses(mass.data, mass.data + a.n);
    std::vector<char> marks(seeded.data, seeded.data + a.n);
    const auto root = [&](int node) { return find(parent.data(), node); };
    const auto is_refused = [&](const Edge& edge) {
        const int i = root(edge.i), j = root(edge.j);
        return i == j || edge.weight < share * std::min(masses[i], masses[j]) || (marks[i] && marks[j]);
    };

    // Filter-Kruskal. Sets only grow, so an edge that is refused now would be refused in its turn.
    // The heaviest edges are joined first, and most of the others are then dropped without being sorted.
    auto first = edges.begin(), last = edges.end();
    for (i64 batch = 2 * (i64)a.n; first != last; batch *= 2) {
        const auto lighter = first + std::min<i64>(batch, last - first);
        std::nth_element(first, lighter, last, heavier);
        std::sort(first, lighter, heavier);
        for (; first != lighter; ++first) {
            if (is_refused(*first)) continue;
            const auto [i, j] = std::minmax({root(first->i), root(first->j)});
            parent[j] = i;
            masses[i] += masses[j];
            marks[i] |= marks[j];
        }
        last = std::remove_if(first, last, is_refused);
    }
    flatten(parent.data(), a.n);
    return parent;
}
EXPORT(linked);

NewCsr contracted(const Rows& rows, Span<const int> groups, int count) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && groups.holds(a.n) && count >= 0 && are_within(groups, count));
    Contraction<double> made = contract<double>({a.indptr, a.indices, a.data, a.n}, groups.data, count);
    return {std::move(made.indptr), std::move(made.indices), std::move(made.data)};
}
EXPORT(contracted);
