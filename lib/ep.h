// Expectation propagation. python/onebit/dsp/reference.py states the same steps with their equations.
#pragma once

#include "receiver.h"

namespace onebit {

// The fields of dsp.model.EpTuning.
struct EpTuning {
    float sample_weight, prior_weight, min_shrink, max_shrink, max_share, min_curvature;
};

struct EpModel {
    std::vector<float> signal_power, noise_variance; // per antenna
    std::vector<Complex> points;                     // none for Gaussian symbols
    EpTuning tuning;
};

std::unique_ptr<Receiver> make_ep(std::shared_ptr<const BlockChannel> channel, EpModel model);

} // namespace onebit
