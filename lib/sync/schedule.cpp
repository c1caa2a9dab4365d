#include "schedule.h"

namespace onebit {
namespace {

// The error that blocks may make by sharing their taps: over the noise, or over the tracker's own error.
constexpr double kOfNoise = 0.005, kOfError = 0.05;

// Into how many parts these rows must be cut, for each to do with the taps at its middle.
double sets_of_taps(const Tracker& tracker, double first, double end) {
    const double quarter = (end - first) / 4;
    double path = 0;
    for (size_t i = 0; i < 4; ++i)
        path += std::sqrt(tracker.estimated_change(first + i * quarter, first + (i + 1) * quarter));
    const double allowed = std::max(kOfNoise * tracker.typical_noise(), kOfError * tracker.error(end));
    return std::ceil(path / std::sqrt(12 * allowed));
}

} // namespace

Schedule schedule(const Tracker& tracker, const Block* blocks, size_t count, double hop,
                  const Shifts& shifts) {
    const size_t users = shifts.size();
    Schedule found;
    for (const Block* block = blocks; block < blocks + count; ++block) {
        const double middle = (double(block->keep_begin) + block->keep_end) / 2;
        for (size_t k = 0; k < users; ++k) {
            const auto [phase, step] = tracker.carrier(k, middle, hop, shifts[k]);
            found.rotations.push_back({phase + step * (block->start - middle), step});
            found.straightening.push_back({phase + step * (block->keep_begin - middle), step});
        }
    }

    const double first = blocks->keep_begin, end = blocks[count - 1].keep_end;
    const size_t sets = std::fmin(std::fmax(sets_of_taps(tracker, first, end), 1), count);
    const auto first_block = [&](size_t set) { return (set * count + sets - 1) / sets; };
    for (size_t set = 0; set < sets; ++set) {
        const size_t block = first_block(set), last = first_block(set + 1) - 1;
        found.times.push_back((double(blocks[block].keep_begin) + blocks[last].keep_end) / 2);
        for (size_t k = 0; k < users; ++k)
            found.steps.push_back(found.rotations[block * users + k].step);
    }
    for (const double noise : tracker.noise_at((first + end) / 2))
        found.gains.push_back(1 / std::sqrt(noise));
    return found;
}

void solver_taps(Complex* out, const Tracker& tracker, double time, const Shifts& shifts, const Reals& gains,
                 const double* steps) {
    const size_t rate = tracker.rate();
    Taps taps;
    for (size_t k = 0; k < shifts.size(); ++k) {
        const Sheet& user = taps.emplace_back(tracker.taps(k, time, shifts[k]));
        Values factors(user.rows());
        for_turns({0, -steps[k]}, 1, user.rows() / rate,
                  [&](size_t l, Complex turn) { std::fill_n(&factors[l * rate], rate, turn); });
        scale_rows(user, factors);
        scale_columns(user, gains);
    }
    stack_taps(out, taps, rate);
}

} // namespace onebit
