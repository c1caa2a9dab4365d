// How fast a user's taps fade, as a belief over a few candidates.
#pragma once

#include "sheet.h"

#include <array>

namespace onebit {

// Combinations of looks in which their noise is white, and the signal has `strengths` times its power.
// Rising; `weights` is (looks, modes).
struct Modes {
    Reals strengths, weights;
};

class Doppler {
public:
    static constexpr size_t kCandidates = 14;

    Doppler();

    // In cycles a symbol.
    double rms() const;
    // Of the taps with themselves, `span` symbols later.
    double correlation(double span) const;
    // For looks at `times`, with noise of `variances`.
    Modes modes(const Reals& times, const Reals& variances) const;
    // Judges anew from a few independent rows of the taps. Each of `seen` is one row's looks by antennas,
    // and `powers` is their signal's.
    void learn(const std::vector<Sheet>& seen, const Reals& powers, const std::vector<Modes>& candidates);
    // What `learn` needs: the modes of each candidate. All users share them.
    static std::vector<Modes> candidate_modes(const Reals& times, const Reals& variances);

private:
    void believe(const std::array<double, kCandidates>& misfits);

    std::array<double, kCandidates> chances_;
};

} // namespace onebit
