// A number with an exponent of its own, for sums of products that would underflow a double.
#pragma once

#include "team.hpp"

constexpr double NO_UNIT = -1e18;  // the power of zero, below every other

struct Wide {
    double value = 0, power = NO_UNIT;
};

OUT_OF_LINE Wide widen(double value, double power) {
    if (value == 0) return {};
    const int stored = __double_as_longlong(value) >> 52 & 0x7ff, own = stored ? stored - 1023 : ilogb(value);
    return {own < -900 ? ldexp(value, -own) : shifted(value, -own), power + own};
}

OUT_OF_LINE Wide operator+(Wide a, Wide b) {
    if (b.value == 0) return a;
    if (a.value == 0) return b;
    const double top = a.power > b.power ? a.power : b.power;
    return {shifted(a.value, a.power - top) + shifted(b.value, b.power - top), top};
}

PORTABLE Wide operator-(Wide a, Wide b) { return a + Wide{-b.value, b.power}; }
PORTABLE Wide operator*(Wide a, Wide b) { return widen(a.value * b.value, a.power + b.power); }
PORTABLE Wide operator*(Wide a, double b) { return widen(a.value * b, a.power); }
OUT_OF_LINE double operator/(Wide a, Wide b) { return shifted(a.value / b.value, a.power - b.power); }

// The sum of term(i), which are doubles or Wides.
template <class Team, class Term>
PORTABLE auto total(Team& team, int n, Term term) {
    if constexpr (sizeof(term(0)) == sizeof(double)) {
        return team.sum(n, term);
    } else {
        const double top = team.largest(n, [=](int i) { return term(i).power; });
        return Wide{team.sum(n, [=](int i) { return term(i) / Wide{1.0, top}; }), top};
    }
}
