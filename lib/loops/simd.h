// Portable vectors, through the extensions of GCC and Clang.
//
// Everything in this folder has internal linkage and uses no library template: the linker would otherwise
// be free to hand an AVX-512 copy of a shared function to a processor that lacks it.
#pragma once

#include "loops.h"

namespace onebit {
namespace {

#if defined(__AVX512F__)
constexpr size_t kLanes = 16;
#define ONEBIT_EACH_PAIR(f) f(0), f(2), f(4), f(6), f(8), f(10), f(12), f(14)
#elif defined(__AVX2__)
constexpr size_t kLanes = 8;
#define ONEBIT_EACH_PAIR(f) f(0), f(2), f(4), f(6)
#else
constexpr size_t kLanes = 4;
#define ONEBIT_EACH_PAIR(f) f(0), f(2)
#endif

using Floats = float __attribute__((vector_size(4 * kLanes)));
using Integers = int32_t __attribute__((vector_size(4 * kLanes)));
using Words = uint32_t __attribute__((vector_size(4 * kLanes)));

#if defined(__clang__)
#define ONEBIT_SHUFFLE(x, pair) __builtin_shufflevector(x, x, ONEBIT_EACH_PAIR(pair))
#else
#define ONEBIT_SHUFFLE(x, pair) __builtin_shuffle(x, Words{ONEBIT_EACH_PAIR(pair)})
#endif
#define ONEBIT_FIRST(i) i, i
#define ONEBIT_SECOND(i) i + 1, i + 1
#define ONEBIT_SWAPPED(i) i + 1, i
#define ONEBIT_MINUS_PLUS(i) -1.0f, 1.0f

template <class Vector = Floats, class Scalar>
inline Vector load(const Scalar* from) {
    Vector x;
    __builtin_memcpy(&x, from, sizeof x);
    return x;
}

inline void store(float* to, Floats x) {
    // Not memcpy: that could alias the callers' pointers and force them to be reloaded.
    // Not `using` either: Clang drops the alignment there.
    typedef float Unaligned __attribute__((vector_size(4 * kLanes), aligned(4)));
    *reinterpret_cast<Unaligned*>(to) = x;
}

inline Floats all(float value) {
    return value - Floats{};
}

// For values that are not negative, which order as their bits do. One instruction, unlike a comparison of
// floats.
inline Floats min(Floats a, Floats b) {
    return Floats(Integers(a) < Integers(b) ? Integers(a) : Integers(b));
}

inline Floats max(Floats a, Floats b) {
    return a > b ? a : b;
}

inline Floats abs(Floats x) {
    return Floats(Words(x) & 0x7fffffffu);
}

inline Floats flip(Floats x, Words sign_bits) {
    return Floats(Words(x) ^ sign_bits);
}

inline Floats inverse_sqrt(Floats x) {
    Floats root{};
    for (size_t lane = 0; lane < kLanes; ++lane)
        root[lane] = __builtin_sqrtf(x[lane]);
    return 1.0f / root;
}

inline float sum(Floats x) {
    float total = 0;
    for (size_t lane = 0; lane < kLanes; ++lane)
        total += x[lane];
    return total;
}

constexpr float kRounder = 12582912.0f; // adding 1.5 * 2^23 leaves round(x) in the low bits

// scale 2^x for x from -110 to 0, within 3e-6 of its value.
inline Floats exp2(Floats x, float scale = 1) {
    const Floats rounded = x + kRounder;
    const Floats f = x - (rounded - kRounder);
    const Floats power =
        scale * 0.999999191f +
        f * (scale * 0.693121968f +
             f * (scale * 0.240249811f + f * (scale * 0.0559170392f + f * (scale * 0.00956051021f))));
    return Floats(Words(power) + (Words(rounded) << 23));
}

// ln x for normal positive x, within 1e-6.
inline Floats log(Floats x) {
    constexpr uint32_t kSqrtHalf = 0x3f3504f3u, kOne = 0x3f800000u, kTwoTo23 = 0x4b000000u;
    const Words biased = (Words(x) + (kOne - kSqrtHalf)) >> 23;
    const Floats mantissa = Floats(Words(x) + kOne - (biased << 23));
    const Floats s = (mantissa - 1.0f) / (mantissa + 1.0f), square = s * s;
    const Floats exponent = Floats(biased | kTwoTo23) - (8388608.0f + 127.0f);
    return 0.693147181f * exponent +
           s * (2.0f + square * (2.0f / 3 + square * (2.0f / 5 + square * (2.0f / 7))));
}

// Vectors of interleaved complex values.

constexpr Floats kRealLanes = (1.0f - Floats{ONEBIT_EACH_PAIR(ONEBIT_MINUS_PLUS)}) / 2.0f;

inline Floats real(Floats z) {
    return ONEBIT_SHUFFLE(z, ONEBIT_FIRST);
}

inline Floats imag(Floats z) {
    return ONEBIT_SHUFFLE(z, ONEBIT_SECOND);
}

inline Floats times_j(Floats z) {
    return ONEBIT_SHUFFLE(z, ONEBIT_SWAPPED) * Floats{ONEBIT_EACH_PAIR(ONEBIT_MINUS_PLUS)};
}

inline Floats times(Floats a, Floats b) {
    return real(a) * b + imag(a) * times_j(b);
}

inline Floats conj_times(Floats a, Floats b) {
    return real(a) * b - imag(a) * times_j(b);
}

inline float* row(RowsView rows, size_t index) {
    return rows.data + index * rows.stride;
}

} // namespace
} // namespace onebit
