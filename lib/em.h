// The paper's receiver. With no iterations it is the Wiener filter of its first guess.
#pragma once

#include "receiver.h"

namespace onebit {

// The first guess is (H^H diag(weights) H + ridge I)^-1 H^H diag(weights) (levels r).
struct FirstGuess {
    std::vector<float> levels, weights;
    float ridge;
};

std::unique_ptr<Receiver> make_em(std::shared_ptr<const BlockChannel> channel, FirstGuess guess,
                                  float noise_variance, float ridge);

} // namespace onebit
