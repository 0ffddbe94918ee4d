// A cut's score.
#pragma once

#include "team.hpp"

enum Formula { RATIO, NORMALIZED, CONDUCTANCE, REGULARIZED, NEGATIVE_MODULARITY, CUT };

// One side's term, as in gpuspec/cuts/formulas.py.
PORTABLE double side_score(int formula, double cut, double volume, double size, double total, double n) {
    if (formula == CUT) return cut / 2;
    if (formula == RATIO) return cut / size;
    if (formula <= CONDUCTANCE) return cut / (volume == 0 ? 1.0 : volume);
    if (total == 0) total = 1;
    if (formula == REGULARIZED)
        return (cut + total / n * size * (1 - size / n)) / (volume + total / n * size);
    return cut / total - volume / total * (1 - volume / total);
}
