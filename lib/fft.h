// Plans for transforms, and a thread's room to run them.
#pragma once

#include "arrays.h"

namespace onebit {

// Kept between calls, so that a new channel costs no planning.
std::shared_ptr<const Plan> shared_plan(size_t length);

// The transform that convolves a block with its taps: of the block's own length, or of the next that needs no
// FFTW and has room for a cyclic prefix of `memory` samples.
size_t sweep_length(size_t length, size_t memory, size_t antennas, size_t users);
// The shortest transform of `lags` points or more whose bins are the first of that transform's.
size_t coarse_length(size_t length, size_t lags);

class Workspace {
public:
    // `plan` is the longest that it will serve.
    explicit Workspace(const Plan& plan)
        : data_(kSweepBatch, 4 * plan.padded + 2 * kWidestVector), inverse_t_(1, plan.padded) {}

    Work operator()(const Plan& plan, size_t index = 0) const {
        return {plan, data_[index], inverse_t_[0], plan.length};
    }

private:
    Rows data_, inverse_t_;
};

} // namespace onebit
