#include "looks.h"

#include "../tap_scores.h"
#include "matrices.h"

namespace onebit {
namespace {

constexpr double kMostStretch = 0.3;    // of an antenna's taps, in one step
constexpr double kStretchInertia = 150; // the precision of their size before it
constexpr double kFadingInertia = 500;
constexpr size_t kFewUnknowns = 64;
constexpr float kRidge = 0.2f;

// A bound on the largest eigenvalue of the covariance of `symbols` (K, n) across users and `delays`. It is
// the fourth root of the trace of G^4, for the K x K spectrum G in the bin where that is largest.
double largest_eigenvalue(const Sheet& symbols, size_t delays) {
    const size_t users = symbols.rows(), segments = symbols.columns() / delays;
    const ColumnTransform transform(delays);
    std::vector<Sheet> spectra;
    for (size_t k = 0; k < users; ++k) {
        Sheet cut(delays, segments);
        for (size_t s = 0; s < segments; ++s)
            for (size_t l = 0; l < delays; ++l)
                cut.set(l, s, symbols.get(k, s * delays + l));
        spectra.push_back(transform.to_bins(cut));
    }
    std::vector<Values> gram;
    for (const Sheet& a : spectra)
        for (const Sheet& b : spectra)
            gram.push_back(row_products(a, b));
    double largest = 0;
    for (size_t bin = 0; bin < gram[0].size(); ++bin) {
        double trace = 0;
        for (size_t i = 0; i < users; ++i)
            for (size_t j = 0; j < users; ++j) {
                Complex entry = 0;
                for (size_t k = 0; k < users; ++k)
                    entry += times(gram[i * users + k][bin], gram[k * users + j][bin]);
                trace += squared(entry);
            }
        largest = std::max(largest, trace);
    }
    return std::pow(largest, 0.25) / (delays * segments);
}

// Undoes in `step` (K delays, antennas) the correlation of unit-power `symbols` across delays, and returns
// the share of the taps that they show. A long random run needs none of this. A short one, or a run of
// zeros, would make the step overshoot.
double decorrelate(Sheet& step, const Sheet& symbols) {
    const size_t unknowns = step.rows(), delays = unknowns / symbols.rows(),
                 count = symbols.columns() - delays + 1;
    if ((unknowns > kFewUnknowns || count > 30 * unknowns) && count > unknowns &&
        largest_eigenvalue(symbols, delays) < 1.5 * squared(1 + std::sqrt(double(unknowns) / count)))
        return 1;
    Sheet windows(unknowns, count);
    for (size_t u = 0; u < unknowns; ++u) {
        const size_t k = u / delays, first = delays - 1 - u % delays;
        std::copy_n(symbols.real(k) + first, count, windows.real(u));
        std::copy_n(symbols.imag(k) + first, count, windows.imag(u));
    }
    Values covariance = products(windows, windows);
    for (size_t i = 0; i < covariance.size(); ++i)
        covariance[i] =
            (std::conj(covariance[i]) / float(count) + (i % (unknowns + 1) ? 0 : kRidge)) / (1 + kRidge);
    const Values undo = inverse(covariance, unknowns);
    double seen = 1 + kRidge;
    for (size_t u = 0; u < unknowns; ++u)
        seen -= kRidge * undo[u * (unknowns + 1)].real() / unknowns;
    Sheet undone(unknowns, step.columns());
    mix(undone, undo, step);
    step = std::move(undone);
    return std::max(seen, 0.01);
}

// How far the likelihood's curvature may exceed its mean along some direction: see dsp.sync.estimation.
double overshoot(const Complex* taps, size_t count) {
    float energy = 0, squares = 0;
    for (const Complex* tap = taps; tap < taps + count; ++tap) {
        const float each = tap->real() * tap->real() + tap->imag() * tap->imag();
        energy += each;
        squares += each * each;
    }
    const double concentration = squares / (squared(energy) + 1e-30);
    return 1 + 1.2 * concentration * std::sqrt(concentration);
}

double median(Reals values) {
    std::sort(values.begin(), values.end());
    return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

// The step on the taps' direction, with the sampling phases taken apart again.
struct Newton {
    Taps step;
    double variance;
    Reals curvatures; // of each stacked antenna, as used
};

Newton newton_step(const Stretch& stretch, const TapFit& fit, const Values& gradient,
                   const std::vector<FitSums>& sums, size_t antennas) {
    const size_t users = fit.users, delays = fit.num_taps, width = sums.size(), rate = width / antennas;
    Sheet symbols(users, stretch.symbols.size() / users);
    for (size_t k = 0; k < users; ++k)
        for (size_t n = 0; n < symbols.columns(); ++n)
            symbols.set(k, n, stretch.symbols[n * users + k]);
    Values scales; // to unit power
    double weakness = 0;
    for (const double energy : row_energies(symbols))
        weakness += squared(scales.emplace_back(1 / std::sqrt(energy / symbols.columns() + 1e-6))) / users;
    scale_rows(symbols, scales);

    Newton found{Taps(users, Sheet(rate * delays, antennas)), 0, {}};
    Sheet step(users * delays, width);
    Reals reaches;
    for (size_t a = 0; a < width; ++a) {
        const size_t first = a * users * delays;
        const double plain = sums[a].curvature / 2, most = 2 * fit.stream.samples / fit.spread[a];
        // The floor bounds the step where hardly a sample lies near a threshold.
        const double curvature =
            std::clamp(plain * overshoot(fit.taps + first, users * delays), 0.04 * most, most);
        found.curvatures.push_back(curvature);
        reaches.push_back(1 / curvature);
        for (size_t k = 0; k < users; ++k) {
            // Decisions lean toward the noise that they came from, which looks like stronger taps.
            const float lean = plain * stretch.decisions[k].doubt, scale = scales[k].real() / curvature;
            for (size_t u = k * delays; u < (k + 1) * delays; ++u)
                step.set(u, a, scale * (gradient[first + u] - lean * fit.taps[first + u]));
        }
    }
    found.variance = 2 * median(reaches) * weakness / squared(decorrelate(step, symbols));
    for (size_t k = 0; k < users; ++k) {
        for (size_t d = 0; d < rate * delays; ++d) {
            const size_t u = k * delays + d / rate, first = d % rate * antennas;
            std::copy_n(step.real(u) + first, antennas, found.step[k].real(d));
            std::copy_n(step.imag(u) + first, antennas, found.step[k].imag(d));
        }
        scale_rows(found.step[k], Values(rate * delays, scales[k]));
    }
    return found;
}

} // namespace

void stack_taps(Complex* out, const Taps& taps, size_t rate) {
    const size_t users = taps.size(), antennas = taps[0].columns(), delays = taps[0].rows() / rate;
    for (size_t k = 0; k < users; ++k)
        for (size_t phase = 0; phase < rate; ++phase)
            for (size_t m = 0; m < antennas; ++m) {
                Complex* const row = out + ((phase * antennas + m) * users + k) * delays;
                for (size_t l = 0; l < delays; ++l)
                    row[l] = taps[k].get(l * rate + phase, m);
            }
}

Measured measure_taps(const Stretch& stretch, const Belief& belief, size_t threads) {
    const size_t users = belief.taps.size(), antennas = belief.noise.size(),
                 width = stretch.converters.size(), rate = width / antennas,
                 delays = belief.taps[0].rows() / rate;
    Reals signal(antennas), unknown(antennas), taken(antennas);
    double candour = 0;
    for (size_t k = 0; k < users; ++k) {
        const Reals energies = column_products(belief.taps[k], belief.taps[k]);
        for (size_t m = 0; m < antennas; ++m) {
            signal[m] += energies[m] / rate;
            unknown[m] += stretch.decisions[k].doubt * energies[m] / rate;
        }
        candour += stretch.decisions[k].candour / users;
    }

    Values stacked(width * users * delays), gradient(stacked.size());
    stack_taps(stacked.data(), belief.taps, rate);
    std::vector<float> spread(width);
    TapFit fit{stretch.cells, stretch.symbols.data(), stacked.data(), spread.data(), users,
               delays,        stretch.converters};
    for (size_t a = 0; a < width; ++a) {
        spread[a] = belief.noise[a % antennas] + unknown[a % antennas];
        fit.converters[a].offset = belief.dc_offsets[a % antennas];
    }
    std::vector<FitSums> sums(width);
    score_taps(fit, *stretch.plan, threads, gradient.data(), sums.data());

    const Newton newton = newton_step(stretch, fit, gradient, sums, antennas);
    for (size_t k = 0; k < users; ++k) {
        const Reals along = column_products(newton.step[k], belief.taps[k]);
        for (size_t m = 0; m < antennas; ++m)
            taken[m] += along[m] / (rate * signal[m] + 1e-9);
    }
    Measured found{belief.taps, newton.variance, belief.dc_offsets, {}, stretch.decisions, 0};
    Reals sizes;
    double weights = 0;
    for (size_t m = 0; m < antennas; ++m) {
        double slope = 0, bend = 0, curvature = 0;
        Complex offset_slope = 0;
        for (size_t a = m; a < width; a += antennas) {
            slope += sums[a].scale_slope - sums[a].curvature / 2 * unknown[m];
            bend += sums[a].scale_curvature;
            curvature += newton.curvatures[a];
            offset_slope += Complex(sums[a].offset_slope[0], sums[a].offset_slope[1]);
        }
        found.dc_offsets[m] += offset_slope / float(curvature);
        // Signs say far less about the taps' size than about their direction, so that needs a step of its
        // own.
        const double grown = std::clamp(candour * (slope - bend * taken[m]) / (bend + kStretchInertia),
                                        -kMostStretch, kMostStretch);
        // What is measured well is taken as fading. The rest would only look like it, so it rescales the past
        // too.
        const double faded = grown * bend / (bend + kFadingInertia);
        sizes.push_back(1 + faded);
        found.gains.push_back(1 + grown - faded);
        const double weight = signal[m] / (signal[m] + belief.noise[m]) + 1e-9;
        found.fit += weight * std::clamp(1 + slope / (bend + 3), 0.0, 1.5);
        weights += weight;
    }
    found.fit /= weights;
    for (size_t k = 0; k < users; ++k) {
        scale_columns(found.taps[k], sizes);
        found.taps[k] = blend({&found.taps[k], &newton.step[k]}, {1, 1});
    }
    return found;
}

} // namespace onebit
