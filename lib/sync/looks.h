// Measures the taps on a stretch of samples whose symbols are known, or nearly so.
#pragma once

#include "../model.h"
#include "decisions.h"

namespace onebit {

// Rows of cells, with the sampling phases stacked, and what is thought to have been sent.
struct Stretch {
    Stream cells;
    std::vector<Converter> converters; // their offsets are not used
    Values symbols;                    // (rows + L, K), turned by the carriers
    std::vector<Decisions> decisions;
    std::shared_ptr<const Plan> plan; // from plan_for_taps
};

// A channel, for antennas of unit power.
struct Belief {
    Taps taps;
    Reals noise;
    Values dc_offsets;
};

struct Measured {
    Taps taps;
    double variance; // of each tap
    Values dc_offsets;
    Reals gains; // what all that is known of an antenna should be multiplied by, besides
    std::vector<Decisions> decisions;
    double fit; // the gain on the given taps that suits the cells best: near 1, or near 0 if they are useless
};

// One Newton step on the cells' likelihood, from `belief`.
Measured measure_taps(const Stretch& stretch, const Belief& belief, size_t threads);

// Fills (S M, K, L+1), as a solver takes taps.
void stack_taps(Complex* out, const Taps& taps, size_t rate);

} // namespace onebit
