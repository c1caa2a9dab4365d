// Looks for glaring pilots in one beam, for as long as its power holds. dsp.sync.lookout says why that
// serves.
#pragma once

#include "scan.h"

namespace onebit {

struct WatchedBeam {
    Values weights;
    double least_power, most_power; // over a span
    double steady;  // the factor by which a run of half the pilots' length may differ from that
    double glaring; // the share of the pilots' energy that must show
};

struct Watched {
    size_t clear_lags;           // before the first window that is not known to be empty
    bool is_steady;              // false if that is because the power changed
    std::vector<float> energies; // where it holds pilots: in the last lag of each window of its span
};

// `signs` hold whole spans of `lags` windows, and the rows that the last of those reads.
Watched watch(const Stream& signs, const WatchedBeam& beam, const Filters& filters, size_t window,
              size_t lags, size_t threads);

} // namespace onebit
