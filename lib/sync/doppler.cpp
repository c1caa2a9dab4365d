#include "doppler.h"

#include "matrices.h"

namespace onebit {
namespace {

constexpr size_t kCandidates = Doppler::kCandidates;
constexpr double kNoiseFactors[] = {1, 1.6, 4}; // wrong decisions make a look worse than it claims
constexpr double kMostEvidence = 96; // independent values in a look: the model is too rough for more

// Stillness, and then from 2e-6 to 2e-3 cycles a symbol.
const std::array<double, kCandidates> kDopplers = [] {
    std::array<double, kCandidates> dopplers{};
    for (size_t i = 1; i < kCandidates; ++i)
        dopplers[i] = 2e-6 * std::pow(1e3, double(i - 1) / (kCandidates - 2));
    return dopplers;
}();

// It begins as Jakes's does, but allows for spectra with wider skirts.
double correlation_at(double doppler, double span) {
    return squared(1 / (1 + squared(kPi * doppler * span) / 2));
}

// Of a process whose correlation(span) is given.
template <class Correlation>
Modes modes_of(const Reals& times, const Reals& variances, Correlation correlation) {
    const size_t n = times.size();
    Reals scales, matrix(n * n);
    for (const double variance : variances)
        scales.push_back(1 / std::sqrt(variance));
    for (size_t i = 0; i < n; ++i)
        for (size_t j = 0; j <= i; ++j)
            matrix[i * n + j] = matrix[j * n + i] = correlation(times[i] - times[j]) * scales[i] * scales[j];
    auto [values, vectors] = small_eigenpairs(std::move(matrix), n);
    for (size_t i = 0; i < n; ++i) {
        values[i] = std::max(values[i], 0.0);
        for (size_t mode = 0; mode < n; ++mode)
            vectors[i * n + mode] *= scales[i];
    }
    Modes found;
    found.strengths = std::move(values);
    found.weights = std::move(vectors);
    return found;
}

} // namespace

Doppler::Doppler() {
    believe({});
}

double Doppler::rms() const {
    double square = 0;
    for (size_t i = 0; i < kCandidates; ++i)
        square += chances_[i] * squared(kDopplers[i]);
    return std::sqrt(square);
}

double Doppler::correlation(double span) const {
    double sum = 0;
    for (size_t i = 0; i < kCandidates; ++i)
        sum += chances_[i] * correlation_at(kDopplers[i], span);
    return sum;
}

Modes Doppler::modes(const Reals& times, const Reals& variances) const {
    return modes_of(times, variances, [&](double span) { return correlation(span); });
}

std::vector<Modes> Doppler::candidate_modes(const Reals& times, const Reals& variances) {
    std::vector<Modes> found;
    for (const double doppler : kDopplers)
        found.push_back(
            modes_of(times, variances, [=](double span) { return correlation_at(doppler, span); }));
    return found;
}

// Along a mode the looks are Gaussian, so minus ln P is seen / expected + ln(expected) for each antenna.
void Doppler::learn(const std::vector<Sheet>& seen, const Reals& powers,
                    const std::vector<Modes>& candidates) {
    const size_t n = seen[0].rows(), antennas = seen[0].columns();
    double misfits[kCandidates][std::size(kNoiseFactors)]{};
    Reals energies(n);
    for (size_t row = 0; row < seen.size(); ++row) {
        const Values gram = products(seen[row], seen[row]);
        for (size_t c = 0; c < kCandidates; ++c) {
            const auto& [strengths, weights] = candidates[c];
            std::fill(energies.begin(), energies.end(), 0);
            for (size_t i = 0; i < n; ++i)
                for (size_t j = 0; j <= i; ++j) {
                    const double pair = gram[i * n + j].real() * (i == j ? 1.0 : 2.0) / antennas;
                    for (size_t mode = 0; mode < n; ++mode)
                        energies[mode] += pair * weights[i * n + mode] * weights[j * n + mode];
                }
            for (size_t f = 0; f < std::size(kNoiseFactors); ++f) {
                double product = 1;
                for (size_t mode = 0; mode < n; ++mode) {
                    const double expected = powers[row] * strengths[mode] + kNoiseFactors[f];
                    misfits[c][f] += energies[mode] / expected;
                    product *= expected;
                }
                misfits[c][f] += std::log(product);
            }
        }
    }
    std::array<double, kCandidates> least;
    for (size_t c = 0; c < kCandidates; ++c)
        least[c] = std::min<double>(antennas, kMostEvidence / seen.size()) *
                   *std::min_element(std::begin(misfits[c]), std::end(misfits[c]));
    believe(least);
}

// Beforehand, stillness is about as likely as all of the others together.
void Doppler::believe(const std::array<double, kCandidates>& misfits) {
    const double best = *std::min_element(misfits.begin(), misfits.end());
    double sum = 0;
    for (size_t i = 0; i < kCandidates; ++i)
        sum += chances_[i] = std::exp((i ? -1.5 - 0.35 * (i - 1) : 0) + best - misfits[i]);
    for (double& chance : chances_)
        chance /= sum;
}

} // namespace onebit
