// Combines many antennas into the few beams that hold any signal.
#pragma once

#include "../model.h"
#include "sheet.h"

namespace onebit {

// (beams, samples): the stream along about its strongest directions, found by `steps` of the power method
// from `weights` (beams, antennas). With no weights, the antennas themselves.
Sheet strongest_beams(const Stream& stream, size_t antennas, Values weights, size_t steps);

void remove_means(const Sheet& rows);

// The power of all rows together, in each whole run of `size` columns.
Reals run_powers(const Sheet& rows, size_t size);
// Scales those runs to one power. The columns left over go with the last.
void level(const Sheet& rows, size_t size);

} // namespace onebit
