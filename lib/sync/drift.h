// Follows a quantity that grows along a nearly straight line: a carrier's phase, or a clock's delay.
#pragma once

#include "sheet.h"

namespace onebit {

// A bank of Kalman filters on the value and its slope, weighed by how well they predict.
class Drift {
public:
    // The value is 0 at time 0 if `slope` is right, and exact at time `pivot`. In a symbol the value may gain
    // a variance from `jitters`, and the slope one from `wanders`. Each pair of those is one filter.
    Drift(double pivot, double slope, double slope_error, const Reals& jitters, const Reals& wanders);

    void update(double time, double measured, double variance);

    double value(double time) const { return mean_.value + (time - time_) * mean_.slope; }
    // The variance of `value`.
    double doubt(double time) const;
    double slope() const { return mean_.slope; }
    double jitter() const { return mean_.jitter; }

private:
    struct Filter {
        double value, slope;
        double a, b, c; // their covariance is [[a, b], [b, c]]
        double jitter, wander;
        double prior, evidence; // logarithms
    };
    void weigh();

    std::vector<Filter> filters_;
    Filter mean_{};
    double time_ = 0;
};

} // namespace onebit
