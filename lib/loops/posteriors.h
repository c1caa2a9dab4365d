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
    constexpr float kLog2Peak = -1.32574806f; // of phi(0)
    const Floats phi = exp2(max(kLog2Peak - (0.5f * kLog2E) * a * a, all(-106.0f)));
    const auto negative = w < 0.0f;
    return (negative ? s : phi * s) / (negative ? p : s - phi * p);
}

// Calls step(n, sign bits, 1 / t) along a row, where t^2 = variance + mismatch.
template <class Step>
inline void for_each_sign(SignRow signs, float variance, size_t size, Step step) {
    const auto bits = [&](size_t n) { return (load<Words>(signs.words + n) << signs.shift) & 0x80000000u; };
    size_t n = 0;
    for (; n < signs.mismatch_size; n += kLanes)
        step(n, bits(n), inverse_sqrt(variance + load(signs.mismatch + n)));
    const Floats steady = inverse_sqrt(all(variance));
    for (; n < size; n += kLanes)
        step(n, bits(n), steady);
}

void scale_signs(float* y, SignRow signs, float level, size_t size) {
    for_each_sign(signs, 1.0f, size, [=](size_t n, Words sign, Floats inverse_t) {
        store(y + n, inverse_t > 0.0f ? flip(all(level), sign) : Floats{});
    });
}

void expect_samples(float* z, SignRow signs, float noise, size_t size) {
    for_each_sign(signs, noise, size, [=](size_t n, Words sign, Floats inverse_t) {
        const Floats mean = load(z + n), r_over_t = flip(inverse_t, sign);
        store(z + n, mean + noise * r_over_t * mills(mean * r_over_t));
    });
}

float score_samples(float* z, float* slope, float a, float b, const float* y, SignRow signs, float spread,
                    size_t size) {
    Floats curvature{};
    for_each_sign(signs, spread, size, [=, &curvature](size_t n, Words sign, Floats inverse_t) {
        const Floats p = a * load(z + n) + b * load(y + n), r_over_t = flip(inverse_t, sign);
        const Floats w = p * r_over_t, lambda = mills(w);
        store(z + n, p);
        store(slope + n, lambda * r_over_t);
        // lambda + w cancels in the far tail, where the product tends to 1.
        curvature += (w < -100.0f ? all(1.0f) : lambda * (lambda + w)) * (inverse_t * inverse_t);
    });
    return sum(curvature);
}

void update_samples(float* y, const float* p, const float* slope, float step, float weight, size_t size) {
    for (size_t n = 0; n < size; n += kLanes)
        store(y + n, (1 - weight) * load(y + n) + weight * (load(p + n) + step * load(slope + n)));
}

void expect_symbols(float* real, float* imag, float* posterior_variance, PointsView points, float variance,
                    size_t size) {
    const float sharpness = kLog2E / variance;
    for (size_t n = 0; n < size; n += kLanes) {
        const Floats x = load(real + n), y = load(imag + n);
        const auto distance = [&](size_t i) {
            const Floats dx = x - points.real[i], dy = y - points.imag[i];
            return dx * dx + dy * dy;
        };
        Floats nearest = distance(0);
        for (size_t i = 1; i < points.size; ++i)
            nearest = min(nearest, distance(i));
        Floats total{}, mean_x{}, mean_y{}, power{};
        for (size_t i = 0; i < points.size; ++i) {
            const Floats weight = exp2(max((nearest - distance(i)) * sharpness, all(-60.0f)));
            total += weight;
            mean_x += weight * points.real[i];
            mean_y += weight * points.imag[i];
            power += weight * (points.real[i] * points.real[i] + points.imag[i] * points.imag[i]);
        }
        const Floats share = 1.0f / total;
        mean_x *= share;
        mean_y *= share;
        store(real + n, mean_x);
        store(imag + n, mean_y);
        store(posterior_variance + n, power * share - mean_x * mean_x - mean_y * mean_y);
    }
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
