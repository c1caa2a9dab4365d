// Correlates beams with a user's pilots, at every lag and on a grid of carriers.
#pragma once

#include "../model.h"
#include "sheet.h"

#include <optional>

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
    Values pilots;
    Reals carriers;
};

// Matched filters for users' pilots, all of one length, on each of their carriers.
class Filters {
public:
    // With `keep`, their responses are worked out once, unless that would take much memory.
    Filters(std::vector<Sought> users, std::shared_ptr<const Plan> plan, bool keep);

    // Valid until `scratch` changes.
    const Spectra& response(size_t user, size_t carrier, Work work, std::optional<Spectra>& scratch) const;

    const std::vector<Sought> users;
    const size_t length;
    const std::shared_ptr<const Plan> plan;

private:
    Spectra transformed(size_t user, size_t carrier, Work work) const;

    std::vector<std::vector<Spectra>> kept_;
};

// The filters' plan is at least as long as the beams, which hold `window` lags or more.
std::vector<Scanned> scan(const Sheet& beams, const Filters& filters, size_t window, size_t threads);

} // namespace onebit
