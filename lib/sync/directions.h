// The few directions, among the delays, in which all antennas' taps lie.
#pragma once

#include "sheet.h"

namespace onebit {

// A sheet that is split has, after its delays' rows, a row for the part along each direction. The delays'
// rows then hold only what the directions leave.
class Directions {
public:
    // None.
    explicit Directions(size_t delays) : delays_(delays) {}
    // Those in which `seen` (delays, samples) stands out from unit noise, if far fewer than the antennas.
    Directions(const Sheet& seen, size_t antennas);

    void split(Sheet& taps) const;
    void join(Sheet& taps) const;
    // How many values were fitted to find them.
    size_t freedom() const { return count_ * (heard_ - count_); }

private:
    size_t delays_, count_ = 0, heard_ = 0;
    Values onto_, back_, away_; // (count, delays), its adjoint, and minus that
};

} // namespace onebit
