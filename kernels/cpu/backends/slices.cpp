#include "slices.hpp"

#include "pool.hpp"

namespace {

constexpr int ROW_WORK = 6;   // a row costs about this many entries
constexpr int WINDOW = 2048;  // rows that are sorted by length together, and so stay near their neighbours
constexpr int LONGEST = 255;  // for the counting sort

void sort_by_length(const Csr& a, int lo, int hi, int* rows, int* lengths) {
    const auto length = [&](int i) { return (int)(a.indptr[i + 1] - a.indptr[i]); };
    const int longest = std::min(LONGEST, hi - lo);
    int places[LONGEST + 2];
    std::fill_n(places, longest + 2, 0);
    for (int i = lo; i < hi; ++i) ++places[std::min(length(i), longest) + 1];
    places[0] = lo;
    for (int k = 0; k < longest; ++k) places[k + 1] += places[k];
    const int long_rows = places[longest];
    for (int i = lo; i < hi; ++i) rows[places[std::min(length(i), longest)]++] = i;
    std::sort(rows + long_rows, rows + hi,
              [&](int i, int j) { return std::pair(length(i), i) < std::pair(length(j), j); });
    for (int r = lo; r < hi; ++r) lengths[r] = length(rows[r]);
}

template <class Old, class New>
void rearrange(const i64* indptr, int lo, int hi, const int* rows, const int* lengths, const Old* old,
               New* out) {
    for (int r = lo, lanes; r < hi; r += lanes) {
        lanes = std::min(4, hi - r);
        const i64 shared = lanes == 4 ? lengths[r] : 0;
        New* rest = out + 4 * shared;
        for (int lane = 0; lane < lanes; ++lane) {
            const Old* row = old + indptr[rows[r + lane]];
            for (i64 k = 0; k < shared; ++k) out[4 * k + lane] = (New)row[k];
            for (i64 k = shared; k < lengths[r + lane]; ++k) *rest++ = (New)row[k];
        }
        out = rest;
    }
}

template <bool WEIGHTED, class Column>
void multiply_slices(int count, const int* rows, const int* lengths, const Column* columns,
                     const double* data, const double* x, double* y) {
    i64 e = 0;
    const auto term = [&](i64 at) { return WEIGHTED ? data[at] * x[columns[at]] : x[columns[at]]; };
    const auto remainder = [&](int length) {
        double even = 0, odd = 0;
        for (; length >= 2; length -= 2, e += 2) {
            even += term(e);
            odd += term(e + 1);
        }
        if (length) even += term(e++);
        return even + odd;
    };
    int r = 0;
    for (; r < count - 3; r += 4) {
        const int shared = lengths[r];
        double a = 0, b = 0, c = 0, d = 0;
        for (const i64 end = e + 4LL * shared; e < end; e += 4) {
            a += term(e);
            b += term(e + 1);
            c += term(e + 2);
            d += term(e + 3);
        }
        if (lengths[r + 3] > shared) {
            b += remainder(lengths[r + 1] - shared);
            c += remainder(lengths[r + 2] - shared);
            d += remainder(lengths[r + 3] - shared);
        }
        y[rows[r]] = a;
        y[rows[r + 1]] = b;
        y[rows[r + 2]] = c;
        y[rows[r + 3]] = d;
    }
    for (; r < count; ++r) y[rows[r]] = remainder(lengths[r]);
}

}  // namespace

std::vector<int> row_parts(const Csr& a) {
    const auto work_before = [&](i64 row) { return a.indptr[row] - a.indptr[0] + ROW_WORK * row; };
    const int count = part_count(work_before(a.n));
    std::vector<int> parts(count + 1, a.n);
    for (int part = 0; part < count; ++part) {
        const i64 wanted = work_before(a.n) / count * part;
        const auto is_before = [&](const i64& offset) { return work_before(&offset - a.indptr) < wanted; };
        parts[part] = (int)(std::partition_point(a.indptr, a.indptr + a.n, is_before) - a.indptr);
    }
    return parts;
}

Slices::Slices(const Csr& a, i64 columns, const std::vector<int>& parts)
    : parts_(parts), rows_(a.n), lengths_(a.n) {
    const bool narrow = columns <= 1 << 16;
    if (narrow) narrow_ = Buffer<std::uint16_t>(a.entries());
    if (!narrow) wide_ = Buffer<std::uint32_t>(a.entries());
    if (a.data) data_ = Buffer<double>(a.entries());
    for (int first : parts) starts_.push_back(a.indptr[first] - a.indptr[0]);
    for_parts(parts.size() - 1, [&](i64 part) {
        const int lo = parts[part], hi = parts[part + 1];
        for (i64 first = lo; first < hi; first += WINDOW)
            sort_by_length(a, (int)first, (int)std::min<i64>(first + WINDOW, hi), rows_.data(),
                           lengths_.data());
        const auto fill = [&](const auto* old, auto* out) {
            rearrange(a.indptr, lo, hi, rows_.data(), lengths_.data(), old, out + starts_[part]);
        };
        narrow ? fill(a.indices, narrow_.data()) : fill(a.indices, wide_.data());
        if (a.data) fill(a.data, data_.data());
    });
}

void Slices::multiply(int part, const double* x, double* y) const {
    const int lo = parts_[part], count = parts_[part + 1] - lo;
    const int *rows = rows_.data() + lo, *lengths = lengths_.data() + lo;
    const i64 start = starts_[part];
    const auto run = [&](const auto* columns) {
        if (data_.data())
            return multiply_slices<true>(count, rows, lengths, columns + start, data_.data() + start, x, y);
        multiply_slices<false>(count, rows, lengths, columns + start, nullptr, x, y);
    };
    narrow_.data() ? run(narrow_.data()) : run(wide_.data());
}
