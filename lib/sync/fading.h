// Follows one user's taps through a frame, from noisy looks at them: a Wiener filter over time and delay.
//
// The taps are a Gaussian process. The looks themselves show its Doppler, the few directions in which all
// antennas' taps lie, and the power along each.
#pragma once

#include "directions.h"
#include "doppler.h"

namespace onebit {

// An unbiased estimate of the taps, averaged over some time.
struct Look {
    double time;
    Sheet taps;
    double variance; // of each value
};

class Fading {
public:
    // What is judged anew after a look. Each includes those before it.
    enum Lesson { kNothing, kDopplerAndPowers, kDirections };

    explicit Fading(std::vector<Look> looks);

    // Takes a look, and then multiplies all looks by each antenna's gain.
    void add(Look look, const Reals& gains, Lesson lesson);

    Sheet taps(double time) const;
    // These are powers at one antenna, summed over the delays: of the error of `taps`, of their change over
    // `span`, and of the difference between their estimates for two times.
    double error(double time) const;
    double change(double span) const { return 2 * total(powers_) * (1 - doppler_.correlation(span)); }
    double estimated_change(double from, double to) const;

    double doppler() const { return doppler_.rms(); }
    double last_time() const { return times_.back(); }

private:
    void make_room();
    void learn(Lesson lesson);
    void learn_doppler();
    void learn_directions();
    void learn_powers(const std::vector<Sheet>& strongest);
    // The looks along the `count` strongest modes, of which the last is the strongest.
    std::vector<Sheet> along_modes(size_t count) const;
    // How each mode correlates with the taps at `time`.
    Reals reach(double time) const;

    Reals times_, variances_;
    std::vector<Sheet> looks_; // split
    Directions directions_;
    Doppler doppler_;
    Modes modes_;
    Reals powers_;      // of each row of a look
    double astray_ = 0; // the error that wrong directions cause
    // For the strongest modes, what they add to the taps at unit reach; for all, the power of that.
    std::shared_ptr<const std::vector<Sheet>> filtered_;
    Reals explained_;
};

} // namespace onebit
