// What is known of a frame's channel at each moment: fading taps, and each user's carrier and clock.
//
// z(t) = sum_ki x_k[i] exp(j phase_k(i)) h_k(t; t - i - delay_k(t)), for times and delays in symbols from the
// first pilot. Only users who are present count, and antennas are scaled to unit power.
#pragma once

#include "drift.h"
#include "fading.h"
#include "looks.h"

#include <optional>

namespace onebit {

// For each user, the whole symbols by which it is taken to be late.
using Shifts = std::vector<int64_t>;

// What the first pilots gave. `errors` and `floors`, of the noise over the signal, are for each antenna.
struct FirstEstimate {
    Belief belief;
    Reals errors, floors;
    Reals steps, step_errors; // in radians a symbol
    size_t rate, pilot_length;
};

// Until `begin`, it holds the pilots' estimate.
class Tracker {
public:
    explicit Tracker(FirstEstimate first);

    // Measures the taps on `stretch`, which begins at row `first`, and whose symbols are not yet turned.
    Measured look(Stretch stretch, double first, const Shifts& shifts, size_t threads) const;
    // Takes looks at parts of the pilots.
    void begin(const Reals& times, const std::vector<Measured>& looks);
    // Takes a look that was made with `source`: this tracker, or one that has taken an earlier try at it.
    void update(double time, const Measured& look, const Shifts& shifts, const Tracker& source, bool is_retry,
                size_t threads);

    Shifts shifts(double time) const;
    // The phase in row `time`, and its mean step over `span`.
    Rotation carrier(size_t k, double time, double span, int64_t shift) const;
    Sheet taps(size_t k, double time, int64_t shift) const;
    // For each antenna, with the channel's own error. Its share of that is as it was after the pilots.
    Reals noise_at(double time) const;

    // These are powers at a typical antenna: of what `taps` and `carrier` get wrong, of the taps' change over
    // `span`, of that of their estimate, and of the error that phase noise adds in each symbol.
    double error(double time) const;
    double change(double span) const;
    double estimated_change(double from, double to) const;
    double jitter() const;
    // What such a power is compared with.
    double typical_noise() const;
    // The variance of the least certain user's predicted phase.
    double phase_doubt(double time) const;
    // The largest difference of the two's carriers and clocks, in radians.
    double turn_from(const Tracker& other, double time) const;

    size_t rate() const { return rate_; }
    size_t num_users() const { return users_.size(); }
    const Belief& first() const { return *first_; }
    const Reals& powers() const { return powers_; }
    const Values& dc_offsets() const { return dc_offsets_; }
    bool has_begun() const { return !knot_times_.empty(); }
    double last_time() const { return has_begun() ? knot_times_.back() : 0; }
    // The lowest of the last look.
    double candour() const { return candour_; }

private:
    struct Line {
        double phase, delay;
    };
    struct User {
        Drift phase, delay;
        std::optional<Fading> fading;
        std::vector<Line> knots;

        Line predicted(double time) const { return {phase.value(time), delay.value(time)}; }
    };
    // How a look lies against other taps, and the middle of their band, where a delay turns nothing.
    struct Offset {
        Line line, variance;
        double centre;
    };

    Line line(size_t k, double time) const;
    Offset offset(const Sheet& seen, double variance, const Sheet& reference, double delay) const;
    Sheet moved(Sheet taps, double phase, double delay) const;
    double slipping(double span) const;
    Sheet follow_line(size_t k, double time, const Measured& look, const Sheet& last, Line used,
                      int64_t shift);
    void follow_dc(const Measured& look, const Reals& ahead);

    size_t rate_;
    std::shared_ptr<const Belief> first_;
    std::shared_ptr<const ColumnTransform> transform_;
    std::vector<User> users_;
    Reals knot_times_, powers_, floors_, error_shares_;
    Reals gains_; // what the last update multiplied the looks by
    Values dc_offsets_, dc_mean_;
    double first_error_, dc_weight_ = 0, candour_ = 1;
    size_t looks_ = 0;
};

} // namespace onebit
