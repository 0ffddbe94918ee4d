// The code in this folder compiles for the host and for CUDA. It is written against a team of threads:
//
//   team.size()                      the threads that run in step
//   team.each(n, f)                  f(i) for i in 0..n-1, in any order
//   team.sum(n, term)                the sum of term(i), in an order that n and the team alone fix
//   team.sum_after(n, update, term)  update(i) and then that sum, where term(i) reads only entry i
//   team.largest(n, term)            the largest term(i), ignoring NaN; -infinity if there is none
//   team.both(at_once, f)            f(0) && f(1), which share nothing that they write. An idle core may
//                                    take one of them if that is worth it
//   team.sort(keys, n)               distinct integers, rising
//
// On a device every thread of the team runs the code between those calls, and gets the same bits from
// them. So that code may branch on their results, but must not read or write an array: only the
// functions that it hands to the team may. Each call ends with every write visible to the whole team.
#pragma once

#ifndef PORTABLE
#include <math.h>
#include <string.h>
#define PORTABLE inline
#define OUT_OF_LINE inline
#define ROLLED
typedef long long i64;
typedef unsigned long long u64;
inline double infinity() { return HUGE_VAL; }
// As CUDA names them.
inline double __longlong_as_double(i64 bits) {
    double value;
    return memcpy(&value, &bits, sizeof value), value;
}
inline i64 __double_as_longlong(double value) {
    i64 bits;
    return memcpy(&bits, &value, sizeof bits), bits;
}
#endif

// A graph's rows. A null `data` means unit weights.
struct Csr {
    const i64* indptr;
    const int* indices;
    const double* data;
    int n;

    PORTABLE i64 entries() const { return indptr[n] - indptr[0]; }
    PORTABLE double weight(i64 e) const { return data ? data[e] : 1.0; }
};

template <class Team, class Term>
PORTABLE double smallest(Team& team, int n, Term term) {
    return -team.largest(n, [=](int i) { return -term(i); });
}

// Runs f() on one thread, and gives its result to all.
template <class Team, class F>
PORTABLE double once(Team& team, F f) {
    return team.sum(1, [=](int) { return f(); });
}

template <class Team>
PORTABLE double dot(Team& team, int n, const double* x, const double* y) {
    return team.sum(n, [=](int i) { return x[i] * y[i]; });
}

// value * 2^power, for a whole power of any size.
OUT_OF_LINE double shifted_far(double value, double power) {
    if (fabs(power) <= 900)
        return value * __longlong_as_double((1023 + (i64)power) << 52);  // as ldexp, faster
    return ldexp(value, (int)fmax(-2000.0, fmin(power, 900.0)));
}

PORTABLE double shifted(double value, double power) { return power == 0 ? value : shifted_far(value, power); }

// Entry i of random_vector in gpuspec/backends/noise.py, where `stream` is noise_stream(seed).
PORTABLE double noise(u64 stream, i64 i) {
    u64 h = (stream + (u64)i) * 0x9E3779B97F4A7C15ULL;
    h = (h ^ h >> 31) * 0xBF58476D1CE4E5B9ULL;
    h = (h ^ h >> 31) * 0x94D049BB133111EBULL;
    return (double)(i64)((h ^ h >> 31) >> 11) * 0x1p-52 - 1.0;
}
