// What a solver must be told of a tracked channel, for a run of its blocks.
#pragma once

#include "../receiver.h"
#include "tracker.h"

namespace onebit {

struct Schedule {
    // (blocks, K): each user's carrier from a block's first sample, and from its first output.
    std::vector<Rotation> rotations, straightening;
    // Neighbouring blocks share a set of taps. For each set, its row and the K carriers' steps.
    Reals times, steps;
    Reals gains; // bring each antenna's noise to 1
};

// hop: the outputs of a whole block.
Schedule schedule(const Tracker& tracker, const Block* blocks, size_t count, double hop,
                  const Shifts& shifts);

// Fills (S M, K, L+1) with the taps at `time`, times `gains`, and turned back by the K `steps` that a solver
// adds.
void solver_taps(Complex* out, const Tracker& tracker, double time, const Shifts& shifts, const Reals& gains,
                 const double* steps);

} // namespace onebit
