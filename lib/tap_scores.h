// How well taps explain the cells, and which way to move them.
#pragma once

#include "model.h"

namespace onebit {

struct TapFit {
    Stream stream;
    const Complex* symbols; // (samples + num_taps - 1, K)
    const Complex* taps;    // (M, K, num_taps)
    const float* spread;    // (M)
    size_t users, num_taps;
    std::vector<Converter> converters;
};

// Of the length that costs the least.
std::shared_ptr<const Plan> plan_for_taps(size_t samples, size_t users, size_t num_taps);

// With g the slope of ln P(cell) at z[n] = sum_l taps[:, :, l] symbols[L + n - l] + offset, fills `gradient`,
// (M, K, num_taps), with sum_n g[n, m] conj(symbols[L + n - l, k]), and a FitSums for each antenna.
void score_taps(const TapFit& fit, const Plan& plan, size_t threads, Complex* gradient, FitSums* sums);

} // namespace onebit
