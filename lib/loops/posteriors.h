// The nonlinear steps: what a sign says about a sample, and what a constellation says about a symbol.
#pragma once

#include "mills.h"

namespace onebit {
namespace {

inline Words sign_bits(SignRow signs, size_t n) {
    return (load<Words>(signs.words + n) << signs.shift) & 0x80000000u;
}

// Calls finish(n, belief(n), r / t, lambda) for `Count` vectors at a time, for as long as they fit.
template <size_t Count, class InverseT, class Belief, class Finish>
inline size_t run_batches(SignRow signs, size_t first, size_t end, InverseT inverse_t, Belief belief,
                          Finish finish) {
    const QuickMills ratio = quick_mills(); // a copy can stay in registers
    for (; first + Count * kLanes <= end; first += Count * kLanes) {
        Floats mean[Count], r_over_t[Count], w[Count], lambda[Count];
        for (size_t b = 0, n = first; b < Count; ++b, n += kLanes) {
            mean[b] = belief(n);
            r_over_t[b] = flip(inverse_t(n), sign_bits(signs, n));
            w[b] = mean[b] * r_over_t[b];
        }
        ratio(lambda, w);
        for (size_t b = 0, n = first; b < Count; ++b, n += kLanes)
            finish(n, mean[b], r_over_t[b], lambda[b]);
    }
    return first;
}

// Walks along a row, with t^2 = variance + mismatch.
template <class Belief, class Finish>
inline void for_each_sign(SignRow signs, float variance, size_t size, Belief belief, Finish finish) {
    const auto run = [&](size_t first, size_t end, auto inverse_t) {
        // One vector's chain of operations is too long to keep a core busy, so several run interleaved.
        first = run_batches<4>(signs, first, end, inverse_t, belief, finish);
        run_batches<1>(signs, first, end, inverse_t, belief, finish);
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

[[gnu::flatten]] void expect_samples(float* z, SignRow signs, float noise, size_t size) {
    for_each_sign(
        signs, noise, size, [=](size_t n) { return load(z + n); },
        [=](size_t n, Floats mean, Floats r_over_t, Floats lambda) {
            store(z + n, mean + noise * r_over_t * lambda);
        });
}

template <bool WithScale>
[[gnu::flatten]] SignScores score(float* z, float* y, float share, float weight, SignRow signs, float spread,
                                  size_t size) {
    const float a = 1 / (1 - share), b = -share * a;
    Floats curvature{}, scale_slope{}, scale_curvature{};
    for_each_sign(
        signs, spread, size, [=](size_t n) { return a * load(z + n) + b * load(y + n); },
        [&, z, y, weight](size_t n, Floats p, Floats r_over_t, Floats lambda) {
            const Floats g = lambda * r_over_t;
            store(z + n, g);
            store(y + n, (1 - weight) * load(y + n) + weight * p);
            const Floats bend = g * (g + p * (r_over_t * r_over_t));
            curvature += bend;
            if constexpr (WithScale) {
                scale_slope += g * p;
                scale_curvature += bend * p * p;
            }
        });
    return {sum(curvature), sum(scale_slope), sum(scale_curvature)};
}

SignScores score_samples(float* z, float* y, float share, float weight, SignRow signs, float spread,
                         bool with_scale, size_t size) {
    return (with_scale ? score<true> : score<false>)(z, y, share, weight, signs, spread, size);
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
