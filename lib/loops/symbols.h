// What a constellation says about a symbol.
#pragma once

#include "complexes.h"

namespace onebit {
namespace {

struct Moments {
    Complexes mean;
    Floats variance;
};

// The posterior over the points, with weights 2^(-sharpness |seen - point|^2).
inline Moments posterior(Complexes seen, const float* points, size_t count, float sharpness) {
    const auto point = [&](size_t i) { return Complexes{all(points[2 * i]), all(points[2 * i + 1])}; };
    Floats nearest = norm(seen - point(0)), total{}, power{};
    for (size_t i = 1; i < count; ++i)
        nearest = min(nearest, norm(seen - point(i)));
    Complexes mean{};
    for (size_t i = 0; i < count; ++i) {
        const Floats weight = exp2(-min(abs(norm(seen - point(i)) - nearest) * sharpness, all(60.0f)));
        total += weight;
        mean = mean + weight * point(i);
        power += weight * norm(point(i));
    }
    const Floats share = 1.0f / total;
    mean = share * mean;
    return {mean, share * power - norm(mean)};
}

struct AxisMoments {
    Floats mean, variance;
};

// The same on one axis of square QAM, where weights are taken relative to that of the first level on the
// side of `seen`. Each level's mirror image weighs `mirrored` times as much.
template <class Count>
inline AxisMoments axis_posterior(Floats seen, const float* levels, Count count, float sharpness) {
    const Floats size = abs(seen), least = all(-30.0f);
    const auto exponent = [&](size_t i) {
        const float gap = sharpness * (levels[i] - levels[0]);
        return 2 * gap * size - gap * (levels[i] + levels[0]);
    };
    Floats largest{}; // with two levels, a bound on their one ratio does as well
    for (size_t i = 1; count > 2 && i < count; ++i)
        largest = max(largest, exponent(i));
    Floats mirrored = exp2(max(-4 * sharpness * levels[0] * size, least));
    const Floats further = mirrored * mirrored, first = count > 2 ? exp2(max(-largest, least)) : all(1);
    Floats total = first + first * mirrored, mean = levels[0] * (first - first * mirrored);
    Floats power = levels[0] * levels[0] * total;
    for (size_t i = 1; i < count; ++i) {
        const Floats weight = exp2(min(max(exponent(i) - largest, least), -least));
        mirrored = count > 2 ? max(mirrored * further, all(1e-9f)) : mirrored * further;
        const Floats both = weight + weight * mirrored;
        total += both;
        mean += levels[i] * (weight - weight * mirrored);
        power += levels[i] * levels[i] * both;
    }
    const Floats share = 1.0f / total;
    mean *= share;
    return {flip(mean, Words(seen) & 0x80000000u), share * power - mean * mean};
}

template <class Count>
inline Moments square_posterior(Complexes seen, const float* levels, Count count, float sharpness) {
    const AxisMoments re = axis_posterior(seen.re, levels, count, sharpness),
                      im = axis_posterior(seen.im, levels, count, sharpness);
    return {{re.mean, im.mean}, re.variance + im.variance};
}

template <bool IsSquare, class Count>
ONEBIT_FLATTEN float expect_symbols_of(float* __restrict means, const float* symbols, SymbolRow row,
                                       const float* values, Count count, float variance, float gaussian) {
    const float sharpness = kLog2E / variance;
    Floats left{}, others{};
    for (size_t v = 0; v < row.padded / kLanes; ++v) {
        const Complexes seen = load_signal(symbols, row.padded, v);
        const Complexes straight = row.turns ? conj_times(load_signal(row.turns, row.padded, v), seen) : seen;
        const Moments found = IsSquare ? square_posterior(straight, values, count, sharpness)
                                       : posterior(straight, values, count, sharpness);
        const Complexes mean =
            row.turns ? times(load_signal(row.turns, row.padded, v), found.mean) : found.mean;
        const Floats drawn = load(row.drawn + v * kLanes), other = load(row.other + v * kLanes);
        store_signal(means, row.padded, v,
                     load_signal(row.known, row.padded, v) + drawn * mean + gaussian * other * seen);
        left += drawn * found.variance;
        others += other;
    }
    return sum(left) / variance + gaussian * sum(others);
}

float expect_symbols(float* means, const float* seen, SymbolRow row, Points points, float variance,
                     float gaussian) {
    if (!points.is_square)
        return expect_symbols_of<false>(means, seen, row, points.values, points.count, variance, gaussian);
    if (points.count == 2)
        return expect_symbols_of<true>(means, seen, row, points.values, Fixed<2>{}, variance, gaussian);
    return expect_symbols_of<true>(means, seen, row, points.values, points.count, variance, gaussian);
}

} // namespace
} // namespace onebit
