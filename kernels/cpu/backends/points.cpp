// Arithmetic on points, which are the rows of an n x width array of floats.
#include "../core.hpp"
#include "nodes.hpp"
#include "tall.hpp"

namespace {

// f(first, end) for ranges of n points, each of which costs about `work` matrix entries.
template <class F>
void for_points(i64 n, i64 work, const F& f) {
    const int parts = part_count(n * work);
    for_parts(parts, [&](i64 part) { vectorized([&] { f(n * part / parts, n * (part + 1) / parts); }); });
}

}  // namespace

void fill_signs(u64 stream, Doubles row_factors, Span<float> block) {
    const i64 n = row_factors.size;
    require(n > 0 && block.size % n == 0);
    const i64 width = block.size / n, words = (width + SIGNS_PER_WORD - 1) / SIGNS_PER_WORD;
    for_points(n, width, [=](i64 first, i64 end) {
        for (i64 i = first; i < end; ++i)
            for (i64 word = 0; word < words; ++word) {
                const unsigned bits = sign_bits(stream, i * words + word);
                const float size = (float)row_factors[i];
                float* to = &block[i * width + word * SIGNS_PER_WORD];
                const int count = (int)std::min<i64>(SIGNS_PER_WORD, width - word * SIGNS_PER_WORD);
                each_in(0, count, [=](int bit) { to[bit] = size * (float)((int)(bits >> bit & 1) * 2 - 1); });
            }
    });
}

void normalize_rows(i64 width, Span<float> points) {
    require(width > 0 && points.size % width == 0);
    for_points(points.size / width, width, [=](i64 first, i64 end) {
        for (i64 i = first; i < end; ++i) {
            float* row = &points[i * width];
            const double squared = sum_in(0, (int)width, [=](int c) { return (double)row[c] * row[c]; });
            const double factor = squared > 0 ? 1 / sqrt(squared) : 0.0;
            each_in(0, (int)width, [=](int c) { row[c] = (float)(row[c] * factor); });
        }
    });
}

void sum_rows(i64 width, Floats points, Span<const int> labels, Span<float> sums) {
    require(width > 0 && points.holds(labels.size * width) && sums.size % width == 0 &&
            are_within(labels, (int)(sums.size / width)));
    std::fill_n(sums.data, sums.size, 0.0f);
    vectorized([=] {
        for (i64 i = 0; i < labels.size; ++i)
            each_in(0, (int)width,
                    [to = &sums[labels[i] * width], from = &points[i * width]](int c) { to[c] += from[c]; });
    });
}
