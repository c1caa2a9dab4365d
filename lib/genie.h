// The genie bound: each symbol decided by its exact 1-bit likelihood, with every other symbol known.
#pragma once

#include "rows.h"

#include <vector>

namespace onebit {

struct GenieInput {
    const Complex *signs, *clean; // (symbols + num_taps - 1, M): what arrived, and the noiseless samples
    const Complex* sent;          // (symbols, K)
    const Complex* taps;          // (M, K, num_taps)
    size_t symbols, antennas, users, num_taps;
    std::vector<Complex> points;
    float noise_variance;
};

// Fills `labels`, (symbols, K), with the index of the likeliest point.
void genie_decisions(const GenieInput& input, uint8_t* labels);

} // namespace onebit
