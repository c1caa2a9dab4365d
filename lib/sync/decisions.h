// Soft decisions, and how much of a phase error they leave to be seen.
#pragma once

#include "sheet.h"

namespace onebit {

// About one user's symbols. The defaults are those of symbols that are known.
struct Decisions {
    double doubt = 0;   // the mean posterior variance
    double candour = 1; // the share of a small phase error that does not pass into the decisions
    double phase = 0, phase_variance = 0; // how far the estimates are turned
};

// Replaces unbiased estimates (count, users), with those error variances, by their posterior means.
std::vector<Decisions> decide_softly(Complex* symbols, const float* variances, size_t count, size_t users,
                                     const Values& points);

struct RunPhases {
    Reals phases;    // (runs, users): against the nearest points
    Reals variances; // for each user, what noise gives a phase
};

// Of runs of `length` rows of symbols, which begin `stride` rows apart.
RunPhases run_phases(const Complex* symbols, size_t users, size_t runs, size_t length, size_t stride,
                     const Values& points);

} // namespace onebit
