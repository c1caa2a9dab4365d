// Compiled once per instruction set, which ONEBIT_TARGET names.
#include "algebra.h"
#include "link.h"
#include "posteriors.h"

#define ONEBIT_QUOTE(name) #name
#define ONEBIT_NAME(name) ONEBIT_QUOTE(name)

namespace onebit::ONEBIT_TARGET {

extern const Loops kLoops{ONEBIT_NAME(ONEBIT_TARGET),
                          combine,
                          dot,
                          mix,
                          match,
                          factor,
                          solve,
                          invert,
                          scale_signs,
                          expect_samples,
                          score_samples,

                          expect_points,
                          expect_levels,
                          log_likelihood,
                          inverse_mills,
                          quantize,
                          decide,
                          convolve};

} // namespace onebit::ONEBIT_TARGET
