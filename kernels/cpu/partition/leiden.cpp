// The two steps of the Leiden method that visit one node after another. gpuspec/partition/groups/leiden.py
// says the same in Python.
#include <numeric>
#include <utility>

#include "../backends/nodes.hpp"
#include "../core.hpp"

namespace {

constexpr double LEAST_GAIN = 1e-10;  // of a node's degree, so that rounding cannot move it back and forth
constexpr double COUNTS[] = {0, 1};   // looked up, since a compiler would branch on a product with a bool

// The best of some groups, and the gain of the next best. Of equals, the first that is met wins.
struct Choice {
    int group;
    double gain = -infinity(), second = -infinity();

    void consider(int other, double its_gain) {
        group = its_gain > gain ? other : group;
        second = std::max(second, std::min(gain, its_gain));
        gain = std::max(gain, its_gain);
    }
};

void prefetch_row(const Csr& a, const int* order, size_t place, size_t count) {
    prefetch(&a.indptr[order[std::min(place + 8, count - 1)]]);
    prefetch(a.indices + a.indptr[order[std::min(place + 4, count - 1)]]);
}

// Numbers the labels that are in use from 0, in their order, and returns how many there are.
int renumber(Buffer<int>& labels) {
    std::vector<int> numbers(labels.size() + 1, 0);
    for (i64 i = 0; i < labels.size(); ++i) numbers[labels[i] + 1] = 1;
    std::partial_sum(numbers.begin(), numbers.end(), numbers.begin());
    for (i64 i = 0; i < labels.size(); ++i) labels[i] = numbers[labels[i]];
    return numbers.back();
}

template <class Weight>
void move_nodes(const Csr& a, const double* degrees, int* labels, double penalty, Doubles limits,
                std::vector<int> queue) {
    const bool keeps_count = limits.size > 0;
    std::vector<double> volumes(a.n, 0.0), margins(a.n, -1.0);  // a queued node's margin is negative
    std::vector<int> sizes(a.n, 0), unused, next(a.n + 1);
    for (int i = 0; i < a.n; ++i) volumes[labels[i]] += degrees[i], ++sizes[labels[i]];
    for (int group = a.n - 1; group >= 0 && !keeps_count; --group)
        if (sizes[group] == 0) unused.push_back(group);

    Links<Weight> links(a.n);
    size_t count = queue.size();
    for (queue.resize(a.n + 1); count > 0; queue.swap(next)) {
        check_interrupt();
        size_t waiting = 0;
        for (size_t place = 0; place < count; ++place) {
            prefetch_row(a, queue.data(), place, count);
            const int i = queue[place], own = labels[i];
            const double degree = degrees[i], cost = penalty * degree;
            margins[i] = 0;
            if (keeps_count && (sizes[own] == 1 || volumes[own] - degree < limits[2 * own])) continue;
            Choice best = {own};
            const double inside = links.for_each(a, i, labels, [&](int group, double weight) {
                if (keeps_count && volumes[group] + degree > limits[2 * group + 1]) return;
                best.consider(group, weight - cost * volumes[group]);
            });
            if (best.gain < 0 && sizes[own] > 1 && !unused.empty()) best = {unused.back(), 0.0, best.gain};
            const double staying = inside - cost * (volumes[own] - degree) + LEAST_GAIN * degree;
            if (staying >= best.gain) {
                margins[i] = std::max(staying - std::max(best.gain, 0.0), 0.0);
                continue;
            }
            margins[i] = std::max(best.gain - std::max({best.second, staying, 0.0}), 0.0);
            if (sizes[best.group]++ == 0) unused.pop_back();
            volumes[own] -= degree;
            volumes[labels[i] = best.group] += degree;
            if (--sizes[own] == 0) unused.push_back(own), volumes[own] = 0;
            for (i64 e = a.indptr[i]; e < a.indptr[i + 1]; ++e) {
                const int j = next[waiting] = a.indices[e];
                const double before = margins[j], weight = std::is_integral_v<Weight> ? 1 : a.data[e];
                margins[j] -= ((labels[j] != best.group) + (labels[j] == own)) * std::max(weight, 0.0);
                waiting += (before >= 0) & (margins[j] < 0);
            }
        }
        count = waiting;
    }
}

template <class Weight>
void join_parts(const Csr& a, Doubles degrees, const int* labels, double penalty, const int* order,
                int* parts) {
    std::vector<double> volumes(degrees.data, degrees.data + a.n);
    std::vector<char> is_alone(a.n, 1);
    Links<Weight> links(a.n);
    for (int place = 0; place < a.n; ++place) {
        prefetch_row(a, order, place, a.n);
        const int i = order[place];
        if (!is_alone[i]) continue;
        Choice best = {i, 0.0};
        const double cost = penalty * degrees[i];
        links.for_each(a, i, parts, [&](int part, double weight) {  // a part has the number of its first node
            best.consider(part, COUNTS[labels[part] == labels[i]] * weight - cost * volumes[part]);
        });
        if (best.group == i) continue;
        volumes[parts[i] = best.group] += degrees[i];
        is_alone[i] = is_alone[best.group] = 0;
    }
}

bool is_permutation(Span<const int> order) {
    std::vector<char> is_met(order.size, 0);
    return are_within(order, (int)order.size) &&
           std::none_of(order.data, order.data + order.size, [&](int i) { return is_met[i]++; });
}

}  // namespace

std::tuple<Buffer<int>, int> queued_moves(const Rows& rows, Doubles degrees, Span<const int> start,
                                          double penalty, Doubles limits, Span<const int> order) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && degrees.holds(a.n) && start.holds(a.n) && order.holds(a.n));
    require(are_within(start, a.n) && is_permutation(order));
    require(limits.size == 0 || are_within(start, (int)(limits.size / 2)));
    Buffer<int> labels(a.n);
    std::copy_n(start.data, a.n, labels.data());
    const auto move = a.data ? move_nodes<double> : move_nodes<int>;
    move(a, degrees.data, labels.data(), penalty, limits, {order.data, order.data + a.n});
    const int count = renumber(labels);
    return {std::move(labels), count};
}

std::tuple<Buffer<int>, int> refined_parts(const Rows& rows, Doubles degrees, Span<const int> labels,
                                           double penalty, Span<const int> order) {
    const Csr a = rows.csr;
    require(rows.columns == a.n && degrees.holds(a.n) && labels.holds(a.n) && order.holds(a.n));
    require(are_within(order, a.n));
    Buffer<int> parts(a.n);
    std::iota(parts.data(), parts.data() + a.n, 0);
    (a.data ? join_parts<double> : join_parts<int>)(a, degrees, labels.data, penalty, order.data,
                                                    parts.data());
    const int count = renumber(parts);
    return {std::move(parts), count};
}
