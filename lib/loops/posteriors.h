// The nonlinear steps: what a sign says about a sample, and what a constellation says about a symbol.
#pragma once

#include "simd.h"

namespace onebit {
namespace {

constexpr float kLog2E = 1.44269504f;

// phi(w) / Phi(w), within 2e-5 of its value for every w up to 12, and below 1e-31 beyond.
//
// With a = |w|, a minimax fit gives the hazard phi(a) / Phi(-a) as a + u(a) / p(a) = s / p. That is the
// result for negative w. For positive w, Phi(a) = 1 - phi(a) p / s. Both sides share one division.
inline Floats mills(Floats w) {
    const Floats magnitude = abs(w);
    const Floats a = min(magnitude, all(1e4f)); // keeps the powers finite; u / p is negligible by then
    const Floats u = 40.5643883f + a * (24.8643214f + a * (7.24957303f + a));
    const Floats p = 50.8400811f + a * (54.311586f + a * (26.9028547f + a * (7.24892164f + a)));
    const Floats s = magnitude * p + u;
    const Floats near = min(magnitude, all(12.0f));
    const Floats phi = exp2(-0.5f * kLog2E * near * near, 0.398942280f);
    const auto negative = w < 0.0f;
    return (negative ? s : phi * s) / (negative ? p : s - phi * p);
}

inline Words sign_bits(SignRow signs, size_t n) {
    return (load<Words>(signs.words + n) << signs.shift) & 0x80000000u;
}

// Walks along a row. With t^2 = variance + mismatch, it calls finish(n, belief(n), r / t, phi / Phi).
template <class Belief, class Finish>
inline void for_each_sign(SignRow signs, float variance, size_t size, Belief belief, Finish finish) {
    const auto run = [&](size_t first, size_t end, auto inverse_t) {
        // One vector's chain of operations is too long to keep a core busy, so several run interleaved.
        constexpr size_t kBatch = 4;
        const auto batch = [&](size_t n, size_t count) __attribute__((always_inline)) {
            Floats mean[kBatch], r_over_t[kBatch], lambda[kBatch];
            _Pragma("GCC unroll 8") for (size_t b = 0; b < count; ++b) {
                mean[b] = belief(n + b * kLanes);
                r_over_t[b] = flip(inverse_t(n + b * kLanes), sign_bits(signs, n + b * kLanes));
                lambda[b] = mills(mean[b] * r_over_t[b]);
            }
            for (size_t b = 0; b < count; ++b)
                finish(n + b * kLanes, mean[b], r_over_t[b], lambda[b]);
        };
        for (; first + kBatch * kLanes <= end; first += kBatch * kLanes)
            batch(first, kBatch);
        for (; first < end; first += kLanes)
            batch(first, 1);
    };
    run(0, signs.mismatch_size, [=](size_t n) { return inverse_sqrt(variance + load(signs.mismatch + n)); });
    run(signs.mismatch_size, size, [steady = inverse_sqrt(all(variance))](size_t) { return steady; });
}

void scale_signs(float* y, SignRow signs, float level, size_t size) {
    for (size_t n = 0; n < size; n += kLanes)
        store(y + n, flip(all(level), sign_bits(signs, n)));
    for (size_t n = 0; n < signs.mismatch_size; n += kLanes)
        store(y + n, load(signs.mismatch + n) < __builtin_inff() ? load(y + n) : Floats{});
}

void expect_samples(float* z, SignRow signs, float noise, size_t size) {
    for_each_sign(
        signs, noise, size, [=](size_t n) { return load(z + n); },
        [=](size_t n, Floats mean, Floats r_over_t, Floats lambda) {
            store(z + n, mean + noise * r_over_t * lambda);
        });
}

SignScores score_samples(float* z, float* slope, float a, float b, const float* y, SignRow signs,
                         float spread, size_t size) {
    Floats curvature{}, scale_slope{}, scale_curvature{};
    for_each_sign(
        signs, spread, size, [=](size_t n) { return a * load(z + n) + b * load(y + n); },
        [=, &curvature, &scale_slope, &scale_curvature](size_t n, Floats p, Floats r_over_t, Floats lambda) {
            const Floats g = lambda * r_over_t;
            store(z + n, p);
            store(slope + n, g);
            const Floats bend = g * (g + p * (r_over_t * r_over_t));
            curvature += bend;
            scale_slope += g * p;
            scale_curvature += bend * p * p;
        });
    return {sum(curvature), sum(scale_slope), sum(scale_curvature)};
}

void update_samples(float* y, const float* p, const float* slope, float step, float weight, size_t size) {
    for (size_t n = 0; n < size; n += kLanes)
        store(y + n, (1 - weight) * load(y + n) + weight * (load(p + n) + step * load(slope + n)));
}

// `candidate(i)` is the i-th value that a lane can have, and `norm` turns squared errors into distances.
template <class Candidate, class Norm>
inline void expect_symbols(float* symbols, float* spread, size_t count, float variance, size_t size,
                           Candidate candidate, Norm norm) {
    const float sharpness = kLog2E / variance;
    for (size_t n = 0; n < size; n += kLanes) {
        const Floats seen = load(symbols + n);
        const auto distance = [&](size_t i) { return norm((seen - candidate(i)) * (seen - candidate(i))); };
        Floats nearest = distance(0);
        for (size_t i = 1; i < count; ++i)
            nearest = min(nearest, distance(i));
        Floats total{}, mean{}, power{};
        for (size_t i = 0; i < count; ++i) {
            const Floats weight = exp2(-min(abs(distance(i) - nearest) * sharpness, all(60.0f)));
            total += weight;
            mean += weight * candidate(i);
            power += weight * candidate(i) * candidate(i);
        }
        const Floats share = 1.0f / total;
        mean *= share;
        store(symbols + n, mean);
        store(spread + n, power * share - mean * mean);
    }
}

void expect_points(float* symbols, float* spread, const float* points, size_t count, float variance,
                   size_t size) {
    expect_symbols(
        symbols, spread, count, variance, size,
        [=](size_t i) { return kRealLanes * points[2 * i] + (1.0f - kRealLanes) * points[2 * i + 1]; },
        [](Floats squares) { return real(squares) + imag(squares); });
}

void expect_levels(float* symbols, float* spread, const float* levels, size_t count, float variance,
                   size_t size) {
    expect_symbols(
        symbols, spread, count, variance, size, [=](size_t i) { return all(levels[i]); },
        [](Floats squares) { return squares; });
}

float log_likelihood(RowsView rows, float a, float b, size_t size) {
    Floats total{};
    for (size_t n = 0; n < size; n += kLanes) {
        const Floats w = load(row(rows, 0) + n) + a * load(row(rows, 1) + n) + b * load(row(rows, 2) + n);
        // ln Phi = ln phi - ln(phi / Phi). From w = 4.5 on, it is less than the error of that difference.
        total += w < 4.5f ? -0.5f * w * w - 0.918938533f - log(mills(w)) : Floats{};
    }
    return sum(total);
}

void inverse_mills(float* out, const float* w, size_t size) {
    size_t n = 0;
    for (; n + kLanes <= size; n += kLanes)
        store(out + n, mills(load(w + n)));
    for (; n < size; ++n)
        out[n] = mills(all(w[n]))[0];
}

} // namespace
} // namespace onebit
