#include "fading.h"

#include <numeric>

namespace onebit {
namespace {

constexpr size_t kMostLooks = 8, kUsedModes = 5;
constexpr size_t kStrongestRows = 16; // from which the Doppler is judged
constexpr double kSameTaps = 0.999;   // a correlation at which two looks may be averaged

std::vector<const Sheet*> addresses(const std::vector<Sheet>& sheets) {
    std::vector<const Sheet*> found;
    for (const Sheet& sheet : sheets)
        found.push_back(&sheet);
    return found;
}

} // namespace

Fading::Fading(std::vector<Look> looks) : directions_(looks[0].taps.rows()) {
    for (Look& look : looks) {
        times_.push_back(look.time);
        variances_.push_back(look.variance);
        looks_.push_back(std::move(look.taps));
    }
    powers_ = row_energies(blend(addresses(looks_), Reals(looks_.size(), 1.0 / looks_.size())));
    for (double& power : powers_)
        power /= looks_[0].columns();
    learn(kDirections);
}

void Fading::add(Look look, const Reals& gains, Lesson lesson) {
    if (looks_.size() >= kMostLooks)
        make_room();
    directions_.split(look.taps);
    times_.push_back(look.time);
    variances_.push_back(look.variance);
    looks_.push_back(std::move(look.taps));
    for (const Sheet& each : looks_)
        scale_columns(each, gains);
    learn(lesson);
}

Sheet Fading::taps(double time) const {
    const Reals weights = reach(time);
    return blend(addresses(*filtered_), Reals(weights.end() - filtered_->size(), weights.end()));
}

double Fading::error(double time) const {
    double left = total(powers_);
    const Reals weights = reach(time);
    for (size_t mode = 0; mode < weights.size(); ++mode)
        left -= squared(weights[mode]) * explained_[mode];
    return std::max(left, 0.0) + astray_;
}

double Fading::estimated_change(double from, double to) const {
    const Reals before = reach(from), after = reach(to);
    double power = 0;
    for (size_t mode = 0; mode < before.size(); ++mode)
        power += squared(after[mode] - before[mode]) * explained_[mode];
    return power;
}

// Averages the two neighbours that are closest for their age, or drops the oldest look if the taps move.
void Fading::make_room() {
    const auto closeness = [&](size_t i) {
        return (times_[i + 1] - times_[i]) / (last_time() - times_[i + 1]);
    };
    size_t first = 0;
    for (size_t i = 1; i + 3 < times_.size(); ++i)
        first = closeness(i) < closeness(first) ? i : first;
    if (const size_t next = first + 1; doppler_.correlation(times_[next] - times_[first]) >= kSameTaps) {
        const double share = variances_[first] / (variances_[first] + variances_[next]);
        looks_[next] = blend({&looks_[first], &looks_[next]}, {1 - share, share});
        times_[next] = (1 - share) * times_[first] + share * times_[next];
        variances_[next] *= share;
    } else {
        first = 0;
    }
    times_.erase(times_.begin() + first);
    variances_.erase(variances_.begin() + first);
    looks_.erase(looks_.begin() + first);
}

// Along a mode of strength s, a row of power p has the Wiener gain p / (1 + s p).
void Fading::learn(Lesson lesson) {
    if (lesson >= kDopplerAndPowers && looks_.size() > 1)
        learn_doppler();
    modes_ = doppler_.modes(times_, variances_);
    if (lesson >= kDirections)
        learn_directions();
    std::vector<Sheet> filtered = along_modes(kUsedModes);
    if (lesson >= kDopplerAndPowers)
        learn_powers(filtered);
    const size_t count = looks_.size(), unused = count - filtered.size();
    explained_.assign(count, 0);
    Values gains(powers_.size());
    for (size_t mode = 0; mode < count; ++mode) {
        for (size_t row = 0; row < powers_.size(); ++row) {
            const double gain = powers_[row] / (1 + modes_.strengths[mode] * powers_[row]);
            gains[row] = gain;
            explained_[mode] += gain * powers_[row];
        }
        if (mode >= unused) {
            scale_rows(filtered[mode - unused], gains);
            directions_.join(filtered[mode - unused]);
        }
    }
    filtered_ = std::make_shared<const std::vector<Sheet>>(std::move(filtered));
}

void Fading::learn_doppler() {
    std::vector<size_t> order(powers_.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](size_t a, size_t b) { return powers_[a] > powers_[b]; });
    std::vector<Sheet> seen;
    Reals powers;
    for (const size_t row : order) {
        if (seen.size() == kStrongestRows || powers_[row] < 0.05 * powers_[order[0]])
            break;
        powers.push_back(powers_[row]);
        const Sheet& rows = seen.emplace_back(looks_.size(), looks_[0].columns());
        for (size_t i = 0; i < looks_.size(); ++i)
            std::copy(looks_[i].real(row), looks_[i].real(row + 1), rows.real(i));
    }
    doppler_.learn(seen, powers, Doppler::candidate_modes(times_, variances_));
}

// From the one or two modes that hold most of the signal. Their noise has unit variance.
void Fading::learn_directions() {
    const size_t count = looks_.size(), antennas = looks_[0].columns();
    const bool moves =
        count > 1 && modes_.strengths[count - 2] * *std::max_element(powers_.begin(), powers_.end()) > 3;
    for (Sheet& look : looks_)
        directions_.join(look);
    const std::vector<Sheet> leading = along_modes(moves ? 2 : 1);
    Sheet seen(leading[0].rows(), leading.size() * antennas);
    for (size_t mode = 0; mode < leading.size(); ++mode)
        for (size_t d = 0; d < seen.rows(); ++d) {
            std::copy_n(leading[mode].real(d), antennas, seen.real(d) + mode * antennas);
            std::copy_n(leading[mode].imag(d), antennas, seen.imag(d) + mode * antennas);
        }
    directions_ = Directions(seen, antennas);
    // Directions that come from noisy looks are a little off, which none of the powers shows.
    astray_ = directions_.freedom() / modes_.strengths.back() / antennas;
    for (Sheet& look : looks_)
        directions_.split(look);
}

// The strongest mode's excess over the noise, and then a step of Fisher scoring with the next two.
void Fading::learn_powers(const std::vector<Sheet>& strongest) {
    const size_t count = std::min<size_t>(strongest.size(), 3), antennas = looks_[0].columns();
    std::vector<Reals> energies;
    Reals strengths;
    double squares = 0;
    for (size_t i = 1; i <= count; ++i) {
        energies.push_back(row_energies(strongest[strongest.size() - i]));
        squares += squared(strengths.emplace_back(modes_.strengths[looks_.size() - i] + 1e-12));
    }
    const double chance = 1.5 / std::sqrt(antennas * squares);
    powers_.resize(looks_[0].rows());
    for (size_t row = 0; row < powers_.size(); ++row) {
        const auto shown = [&](size_t i) { return (energies[i][row] / antennas - 1) / strengths[i]; };
        double sum = 0, weights = 0;
        for (size_t i = 0; i < count; ++i) {
            const double weight = squared(strengths[i] / (1 + strengths[i] * std::max(shown(0), 0.0)));
            sum += weight * shown(i);
            weights += weight;
        }
        // What chance alone would show counts for almost nothing.
        powers_[row] = sum / weights > chance ? sum / weights : 0.03 * chance;
    }
}

std::vector<Sheet> Fading::along_modes(size_t count) const {
    const size_t n = looks_.size();
    std::vector<Sheet> found;
    Reals weights(n);
    for (size_t mode = n - std::min(count, n); mode < n; ++mode) {
        for (size_t i = 0; i < n; ++i)
            weights[i] = modes_.weights[i * n + mode];
        found.push_back(blend(addresses(looks_), weights));
    }
    return found;
}

Reals Fading::reach(double time) const {
    const size_t n = times_.size();
    Reals found(n);
    for (size_t i = 0; i < n; ++i) {
        const double correlation = doppler_.correlation(time - times_[i]);
        for (size_t mode = 0; mode < n; ++mode)
            found[mode] += correlation * modes_.weights[i * n + mode];
    }
    return found;
}

} // namespace onebit
