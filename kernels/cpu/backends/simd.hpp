// Loops that are compiled twice, for any processor and for AVX2, and chosen at run time.
// Both forms add in the same order and fuse no multiplication, so they give the same bits.
#pragma once

#include "../../portable/team.hpp"

#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define INDEPENDENT _Pragma("GCC ivdep")
#else
#define INDEPENDENT
#endif

// GCC unrolls a short loop before it would vectorize it, unless it is told not to.
#if defined(__GNUC__) && !defined(__clang__)
#define ROLLED_FOR_VECTORS _Pragma("GCC unroll 1")
#else
#define ROLLED_FOR_VECTORS
#endif

// Whether the AVX2 forms are in use. GPUSPEC_PORTABLE=1 turns them off.
extern const bool USE_AVX2;

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2_FORMS
template <class Loop>
__attribute__((target("avx2"), flatten, noinline)) auto with_avx2(Loop loop) {
    return loop();
}
#endif

template <class Loop>
auto vectorized(Loop loop) {
#ifdef HAS_AVX2_FORMS
    if (USE_AVX2) return with_avx2(loop);
#endif
    return loop();
}

// GCC keeps a vector that is wider than the processor's in memory. ARM's have 16 bytes.
#ifdef HAS_AVX2_FORMS
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif

// A vector register of Ts, for loops in which the compiler would not keep its sums in registers by itself.
template <class T>
struct Register {
#ifdef __GNUC__
    typedef T Lanes __attribute__((vector_size(REGISTER_BYTES)));
#define ANYWHERE __attribute__((packed, may_alias))
#else
    typedef T Lanes;
#define ANYWHERE
#endif
    static constexpr int SIZE = sizeof(Lanes) / sizeof(T);
};

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
    asm volatile("");  // or GCC deletes a loop or a function that does nothing else
#endif
}

// A value at any address.
template <class Lane>
struct ANYWHERE Unaligned {
    Lane value;
};

template <class F>
void each_in(int lo, int hi, F f) {
    INDEPENDENT
    for (int i = lo; i < hi; ++i) f(i);
}

// Eight running sums fill the vector registers without the compiler having to reorder anything.
template <class Term>
double sum_in(int lo, int hi, Term term) {
    double lanes[8] = {}, rest = 0;
    const int whole = (hi - lo) / 8;
    for (int block = 0; block < whole; ++block)
        for (int k = 0; k < 8; ++k) lanes[k] += term(lo + 8 * block + k);
    for (int i = lo + 8 * whole; i < hi; ++i) rest += term(i);
    return ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7])) +
           rest;
}

// update(i) and then the sum of term(i), in chunks that stay in the first-level cache between the two.
template <class Update, class Term>
double sum_after_in(int lo, int hi, Update update, Term term) {
    double sum = 0;
    for (int end; lo < hi; lo = end) {
        end = hi - lo > 512 ? lo + 512 : hi;
        each_in(lo, end, update);
        sum += sum_in(lo, end, term);
    }
    return sum;
}

template <class Term>
double largest_in(int lo, int hi, Term term) {
    double top = -infinity();
    for (int i = lo; i < hi; ++i) {
        const double value = term(i);
        top = value > top ? value : top;
    }
    return top;
}
