// A stage of the repair of small entries, with hanging trees and chains solved exactly.
#pragma once

#include "../../portable/matrix.hpp"
#include "../backends/rows.hpp"

// Solves the stage for M = S A S, where `scale` may be null. Returns false, with nothing done, if neither
// leaving out the closed nodes nor eliminating those with one or two neighbours would save much work.
bool solve_reduced(const Csr& a, const double* scale, const Stage& stage);
