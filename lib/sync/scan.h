// Correlates beams with a user's pilots, at every lag and on a grid of carriers.
#pragma once

#include "../model.h"
#include "sheet.h"

namespace onebit {

// Energies are summed over the beams. The first three have a value for each window of lags.
struct Scanned {
    std::vector<float> sums;       // the most energy in the window, on any carrier
    std::vector<int32_t> carriers; // on which
    std::vector<float> peaks;      // the most energy in its last lag
    Reals evidence;                // for each carrier, the sum of its energies' squares
};

// One user's pilots, and the carriers to try, in cycles a symbol.
struct Sought {
    const Complex* pilots;
    Reals carriers;
};

// `plan` is at least as long as the beams, which hold `window` lags or more of `length` pilots.
std::vector<Scanned> scan(const Sheet& beams, const std::vector<Sought>& users, size_t length, size_t window,
                          const Plan& plan, size_t threads);

} // namespace onebit
