// The host's teams, as kernels/portable/team.hpp describes them.
#pragma once

#include <algorithm>

#include "arrays.hpp"
#include "pool.hpp"
#include "simd.hpp"

// One thread, for a small graph.
struct Solo {
    static int size() { return 1; }

    template <class F>
    static void each(int n, F f) {
        vectorized([=] { each_in(0, n, f); });
    }

    template <class Term>
    static double sum(int n, Term term) {
        return n == 1 ? term(0) : vectorized([=] { return sum_in(0, n, term); });
    }

    template <class Update, class Term>
    static double sum_after(int n, Update update, Term term) {
        return vectorized([=] { return sum_after_in(0, n, update, term); });
    }

    template <class Term>
    static double largest(int n, Term term) {
        return largest_in(0, n, term);
    }

    template <class F>
    static bool both(bool at_once, F f) {
        bool done[2];
        if (!at_once) return f(0) && f(1);
        for_parts(2, [&](i64 k) { done[k] = f((int)k); });
        return done[0] && done[1];
    }

    // The keys of one graph's nodes, which come in the order of their lowest `sorted_bits`.
    static void sort(i64* keys, int n, int sorted_bits) {
        constexpr int BITS = 10, DIGITS = 1 << BITS;
        if (n < DIGITS / 2) return std::sort(keys, keys + n);
        const Buffer<i64> spare(n);
        i64 *from = keys, *to = spare.data();
        for (int low = sorted_bits; low < 64; low += BITS, std::swap(from, to)) {  // a radix sort
            const auto digit = [=](i64 key) { return ((u64)key ^ 1ULL << 63) >> low & (DIGITS - 1); };
            int places[DIGITS + 1] = {};
            for (int i = 0; i < n; ++i) ++places[digit(from[i]) + 1];
            for (int k = 0; k < DIGITS; ++k) places[k + 1] += places[k];
            for (int i = 0; i < n; ++i) to[places[digit(from[i])]++] = from[i];
        }
        if (from != keys) std::copy_n(from, n, keys);
    }
};

// The pool, for a large graph. The caller alone runs the code between the calls.
struct Crew {
    // Writes loop(lo, hi) for each part of 0..n-1 to `found`, and returns their number.
    template <class Loop>
    static int over_parts(int n, double* found, Loop loop) {
        const int count = part_count(2LL * n);
        for_parts(count, [=](i64 part) {
            const int lo = (int)(n * part / count), hi = (int)(n * (part + 1) / count);
            found[part] = vectorized([=] { return loop(lo, hi); });
        });
        return count;
    }

    template <class F>
    static void each(int n, F f) {
        sum_after(n, f, [](int) { return 0.0; });
    }

    template <class Term>
    static double sum(int n, Term term) {
        return sum_after(n, [](int) {}, term);
    }

    template <class Update, class Term>
    static double sum_after(int n, Update update, Term term) {
        double found[MOST_PARTS];
        const int count =
            over_parts(n, found, [=](int lo, int hi) { return sum_after_in(lo, hi, update, term); });
        return sum_in(0, count, [&](int part) { return found[part]; });
    }

    template <class Term>
    static double largest(int n, Term term) {
        double found[MOST_PARTS];
        const int count = over_parts(n, found, [=](int lo, int hi) { return largest_in(lo, hi, term); });
        return *std::max_element(found, found + count);
    }
};
