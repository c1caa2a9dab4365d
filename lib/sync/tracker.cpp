#include "tracker.h"

#include "../threads.h"

namespace onebit {
namespace {

constexpr double kClockError = 1e-4; // the standard deviation before anything is measured
// What a phase in radians, or a delay in symbols, may gain in variance each symbol; and then its slope.
const Reals kJitters{0, 1e-8, 1e-6, 1e-4}, kWanders{0, 1e-17, 1e-15, 1e-13, 1e-11};
constexpr double kDelayToPhase = 3.5; // the error power that a small delay causes, over its square
constexpr double kSmallDelay = 0.003;
constexpr size_t kKnots = 8;
constexpr double kPhaseBias = 0.06;  // radians
constexpr double kDoubtful = 0.6;    // a candour
constexpr double kLeastNoise = 0.04; // of the signal: below it, the quantizer limits what is decoded

} // namespace

Tracker::Tracker(FirstEstimate first)
    : rate_(first.rate), first_(std::make_shared<const Belief>(std::move(first.belief))),
      transform_(
          std::make_shared<const ColumnTransform>(first_->taps[0].rows() + (rate_ > 1 ? 2 * rate_ : 0))),
      floors_(std::move(first.floors)), error_shares_(std::move(first.errors)), gains_(floors_.size(), 1),
      dc_offsets_(first_->dc_offsets), dc_mean_(dc_offsets_), first_error_(mean(error_shares_) + 1e-12) {
    for (double& share : error_shares_)
        share /= first_error_;
    const double pivot = first.pilot_length / 2.0;
    for (size_t k = 0; k < first_->taps.size(); ++k) {
        // Aliased pulses cannot be delayed.
        users_.push_back({Drift(pivot, first.steps[k], 2 * first.step_errors[k], kJitters, kWanders),
                          Drift(pivot, 0, rate_ > 1 ? kClockError : 0, kJitters, kWanders),
                          {},
                          {}});
        powers_.push_back(mean(column_products(first_->taps[k], first_->taps[k])) / rate_);
    }
}

Measured Tracker::look(Stretch stretch, double first, const Shifts& shifts, size_t threads) const {
    const size_t users = users_.size(), rows = stretch.cells.samples, count = stretch.symbols.size() / users;
    const double middle = first + rows / 2.0;
    Belief belief{{}, noise_at(middle), dc_offsets_};
    for (size_t k = 0; k < users; ++k) {
        const auto [phase, step] = carrier(k, middle, rows, shifts[k]);
        for_turns({phase + step * (rows / 2.0 - count), step}, 1, count, [&](size_t n, Complex turn) {
            stretch.symbols[n * users + k] = times(turn, stretch.symbols[n * users + k]);
        });
        belief.taps.push_back(taps(k, middle, shifts[k]));
    }
    return measure_taps(stretch, belief, threads);
}

void Tracker::begin(const Reals& times, const std::vector<Measured>& looks) {
    // Periodic pilots leave many delays unseen, but the estimate has already ruled those out.
    size_t heard = 0;
    for (const Sheet& taps : first_->taps)
        for (const double energy : row_energies(taps))
            heard += energy > 0;
    const double most = times.size() == 1 ? 2 * first_error_ * rate_ / heard : INFINITY;
    for (size_t k = 0; k < users_.size(); ++k) {
        User& user = users_[k];
        const User before = user;
        for (size_t i = 0; i < times.size(); ++i) {
            const Offset seen = offset(looks[i].taps[k], looks[i].variance, first_->taps[k], 0);
            user.phase.update(times[i], before.phase.value(times[i]) + seen.line.phase, seen.variance.phase);
            user.delay.update(times[i], before.delay.value(times[i]) + seen.line.delay, seen.variance.delay);
        }
        std::vector<Look> aligned;
        for (size_t i = 0; i < times.size(); ++i) {
            const Line was = before.predicted(times[i]), now = user.predicted(times[i]);
            aligned.push_back({times[i],
                               moved(looks[i].taps[k], was.phase - now.phase, was.delay - now.delay),
                               std::min(looks[i].variance, most)});
        }
        user.fading.emplace(std::move(aligned));
        user.knots = {user.predicted(times.back())};
    }
    knot_times_ = {times.back()};
    for (const Measured& look : looks)
        dc_weight_ += 1 / look.variance;
}

void Tracker::update(double time, const Measured& look, const Shifts& shifts, const Tracker& source,
                     bool is_retry, size_t threads) {
    const size_t antennas = floors_.size();
    const Reals ahead = is_retry ? source.gains_ : Reals(antennas, 1); // the look's scale over ours
    Reals signal(antennas), behind;
    for (const double gain : ahead)
        behind.push_back(1 / gain);
    const bool is_full = knot_times_.size() == kKnots;
    knot_times_.erase(knot_times_.begin(), knot_times_.begin() + is_full);
    knot_times_.push_back(time);
    Taps last;
    candour_ = 1;
    for (size_t k = 0; k < users_.size(); ++k) {
        User& user = users_[k];
        user.knots.erase(user.knots.begin(), user.knots.begin() + is_full);
        last.push_back(user.fading->taps(user.fading->last_time()));
        const Reals energies = column_products(last[k], last[k]);
        for (size_t m = 0; m < antennas; ++m)
            signal[m] += energies[m] / rate_;
        powers_[k] = mean(energies) / rate_;
        candour_ = std::min(candour_, look.decisions[k].candour);
    }
    for (size_t m = 0; m < antennas; ++m)
        gains_[m] = std::min(ahead[m] * look.gains[m],
                             std::sqrt(first_->noise[m] / (floors_[m] * signal[m] + 1e-30)));

    ++looks_;
    const Fading::Lesson lesson = looks_ == 1 || looks_ == 3 || looks_ % 12 == 7 ? Fading::kDirections
                                  : looks_ < 6 || looks_ % 3 == 1 || look.fit < 0.9
                                      ? Fading::kDopplerAndPowers
                                      : Fading::kNothing;
    parallel_for(users_.size(), lesson == Fading::kDirections ? 1 : threads, [&](size_t k) {
        Sheet aligned = follow_line(k, time, look, last[k], source.users_[k].predicted(time), shifts[k]);
        scale_columns(aligned, behind);
        users_[k].fading->add({time, std::move(aligned), look.variance}, gains_, lesson);
    });
    follow_dc(look, ahead);
}

// Moves a user's carrier and clock, of which the look `used` these. Returns its taps, less what those
// explain.
Sheet Tracker::follow_line(size_t k, double time, const Measured& look, const Sheet& last, Line used,
                           int64_t shift) {
    User& user = users_[k];
    const Decisions& decided = look.decisions[k];
    const double fraction = used.delay - shift;
    // Against the last taps, not their prediction: the taps then never turn as a whole; the carrier does.
    const auto [seen, variance, centre] = offset(look.taps[k], look.variance, last, fraction);
    if (decided.candour < kDoubtful) {
        // Doubtful decisions follow a phase error, and hide it from the taps. Their own likelihood does not.
        // Errors are not Gaussian where few signs bear on a symbol, which biases that phase.
        const double bias = kPhaseBias * users_.size() / (rate_ * last.columns() * decided.candour);
        user.phase.update(time, used.phase + decided.phase + seen.delay * centre,
                          decided.phase_variance + bias * bias);
    } else {
        user.phase.update(time, used.phase + seen.phase / decided.candour, variance.phase / decided.candour);
    }
    user.delay.update(time, used.delay + seen.delay, variance.delay / decided.candour);
    const double delay = user.knots.emplace_back(user.predicted(time)).delay - used.delay;
    return moved(look.taps[k], (seen.delay - delay) * centre - seen.phase, -delay - fraction);
}

Shifts Tracker::shifts(double time) const {
    Shifts found;
    for (const User& user : users_)
        found.push_back(std::llrint(user.delay.value(time)));
    return found;
}

Rotation Tracker::carrier(size_t k, double time, double span, int64_t shift) const {
    const double early = line(k, time - span / 2).phase, late = line(k, time + span / 2).phase;
    const double step = (late - early) / span;
    return {(early + late) / 2 - step * shift, step};
}

Sheet Tracker::taps(size_t k, double time, int64_t shift) const {
    const auto& fading = users_[k].fading;
    return fading ? moved(fading->taps(time), 0, line(k, time).delay - shift) : first_->taps[k];
}

Reals Tracker::noise_at(double time) const {
    Reals noise = first_->noise;
    const double wrong = error(time);
    for (size_t m = 0; m < noise.size(); ++m)
        noise[m] += wrong * error_shares_[m];
    return noise;
}

double Tracker::error(double time) const {
    if (!has_begun())
        return first_error_;
    const double ahead = std::max(time, last_time());
    double power = 0;
    for (size_t k = 0; k < users_.size(); ++k)
        power += users_[k].fading->error(time) / rate_ +
                 powers_[k] * (users_[k].phase.doubt(ahead) + kDelayToPhase * users_[k].delay.doubt(ahead));
    return power;
}

double Tracker::change(double span) const {
    double power = slipping(span);
    for (const User& user : users_)
        power += user.fading ? user.fading->change(span) / rate_ : 0;
    return power;
}

double Tracker::estimated_change(double from, double to) const {
    double power = slipping(to - from);
    for (const User& user : users_)
        power += user.fading ? user.fading->estimated_change(from, to) / rate_ : 0;
    return power;
}

double Tracker::slipping(double span) const {
    double power = 0;
    for (size_t k = 0; k < users_.size(); ++k)
        power += kDelayToPhase * squared(span * users_[k].delay.slope()) * powers_[k];
    return power;
}

double Tracker::jitter() const {
    double power = 0;
    for (size_t k = 0; k < users_.size(); ++k)
        power += users_[k].phase.jitter() * powers_[k];
    return power;
}

double Tracker::typical_noise() const {
    return std::max(mean(first_->noise), kLeastNoise * total(powers_));
}

double Tracker::phase_doubt(double time) const {
    double most = 0;
    for (const User& user : users_)
        most = std::max(most, user.phase.doubt(time));
    return most;
}

double Tracker::turn_from(const Tracker& other, double time) const {
    double most = 0;
    for (size_t k = 0; k < users_.size(); ++k) {
        const Line a = users_[k].predicted(time), b = other.users_[k].predicted(time);
        most = std::max(
            {most, std::abs(a.phase - b.phase), std::sqrt(kDelayToPhase) * std::abs(a.delay - b.delay)});
    }
    return most;
}

// Predicted, or between past measurements.
Tracker::Line Tracker::line(size_t k, double time) const {
    if (knot_times_.size() < 2 || time >= last_time())
        return users_[k].predicted(time);
    const size_t right =
        std::lower_bound(knot_times_.begin() + 1, knot_times_.end() - 1, time) - knot_times_.begin();
    const double share = (time - knot_times_[right - 1]) / (knot_times_[right] - knot_times_[right - 1]);
    const Line a = users_[k].knots[right - 1], b = users_[k].knots[right];
    return {a.phase + share * (b.phase - a.phase), a.delay + share * (b.delay - a.delay)};
}

// A least-squares line through the phase of their cross spectrum, with `reference` later by `delay`.
Tracker::Offset Tracker::offset(const Sheet& seen, double variance, const Sheet& reference,
                                double delay) const {
    const Sheet spectra = transform_->to_bins(reference);
    const size_t size = spectra.rows();
    Values cross = row_products(transform_->to_bins(seen), spectra);
    Reals powers = row_energies(spectra), slopes = transform_->frequencies();
    const Values earlier = transform_->delaying(-(rate_ * delay), 1.0f / size);
    Complex common = 0;
    double power = 0, centre = 0, spread = 1e-12, late = 0;
    for (size_t bin = 0; bin < size; ++bin) {
        slopes[bin] *= 2 * kPi * rate_;
        common += cross[bin] = times(cross[bin], earlier[bin]);
        power += powers[bin] = powers[bin] / size + 1e-12;
        centre += powers[bin] * slopes[bin];
    }
    centre /= power;
    const double phase = std::arg(common);
    const Complex upright = turn(-phase);
    for (size_t bin = 0; bin < size; ++bin) {
        spread += powers[bin] * squared(slopes[bin] - centre);
        late -= times(cross[bin], upright).imag() * (slopes[bin] - centre);
    }
    late = rate_ > 1 ? std::clamp(late / spread, -0.3, 0.3) : 0;
    return {{phase + late * centre, late}, {variance / (2 * power), variance / (2 * spread)}, centre};
}

// Turned by `phase`, and later by `delay`.
Sheet Tracker::moved(Sheet taps, double phase, double delay) const {
    const size_t rows = taps.rows();
    if (std::abs(delay) < kSmallDelay) {
        scale_rows(taps, Values(rows, turn(phase)));
        return taps;
    }
    taps = transform_->to_bins(taps);
    scale_rows(taps, transform_->delaying(rate_ * delay, turn(phase) / float(taps.rows())));
    taps = transform_->from_bins(std::move(taps));
    taps.resize(rows);
    return taps;
}

// A running mean, which counts only as far as it stands out from its own error.
void Tracker::follow_dc(const Measured& look, const Reals& ahead) {
    const size_t antennas = dc_mean_.size();
    dc_weight_ = 0.9 * dc_weight_ + 1 / look.variance;
    double evidence = 0;
    for (size_t m = 0; m < antennas; ++m) {
        dc_mean_[m] +=
            (look.dc_offsets[m] / float(ahead[m]) - dc_mean_[m]) / float(look.variance * dc_weight_);
        dc_mean_[m] *= gains_[m];
        evidence += squared(dc_mean_[m]) * dc_weight_ * rate_ / antennas;
    }
    const float share = evidence > 1.5 + 5 / std::sqrt(antennas) ? 1 - 1 / evidence : 0;
    for (size_t m = 0; m < antennas; ++m)
        dc_offsets_[m] = share * dc_mean_[m];
}

} // namespace onebit
