// Portable vectors, through the extensions of GCC and Clang.
//
// Everything in this folder has internal linkage and uses no library template: the linker would otherwise
// be free to hand an AVX-512 copy of a shared function to a processor that lacks it.
#pragma once

#include "loops.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace onebit {
namespace {

#if defined(__AVX512F__)
constexpr size_t kLanes = 16;
#define ONEBIT_EACH_LANE(f)                                                                                  \
    f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#elif defined(__AVX2__)
constexpr size_t kLanes = 8;
#define ONEBIT_EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#else
constexpr size_t kLanes = 4;
#define ONEBIT_EACH_LANE(f) f(0), f(1), f(2), f(3)
#endif

// These keep vectors in registers. With the sanitizers' checks, the result would take minutes to compile.
#if defined(ONEBIT_SANITIZE)
#define ONEBIT_UNROLL
#define ONEBIT_FLATTEN
#else
#define ONEBIT_UNROLL _Pragma("GCC unroll 16")
#define ONEBIT_FLATTEN [[gnu::flatten]]
#endif

using Floats = float __attribute__((vector_size(4 * kLanes)));
using Integers = int32_t __attribute__((vector_size(4 * kLanes)));
using Words = uint32_t __attribute__((vector_size(4 * kLanes)));

constexpr Integers kLaneNumbers{ONEBIT_EACH_LANE(int32_t)};

// Lane i of the result is lane Pick(i) of a and b, laid end to end.
template <uint32_t (*Pick)(uint32_t)>
inline Floats shuffle(Floats a, Floats b) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, ONEBIT_EACH_LANE(Pick));
#else
    constexpr Words kPicks{ONEBIT_EACH_LANE(Pick)};
    return __builtin_shuffle(a, b, kPicks);
#endif
}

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

// For the end of an array: only the first `count` lanes touch memory, if there are fewer than a vector's.
template <class Vector = Floats, class Scalar>
inline Vector load(const Scalar* from, size_t count) {
    if (count >= kLanes)
        return load<Vector>(from);
#if defined(__AVX512F__)
    return Vector(_mm512_maskz_loadu_epi32((1u << count) - 1, from));
#else
    Vector x{};
    __builtin_memcpy(&x, from, count * sizeof(Scalar));
    return x;
#endif
}

inline void store(float* to, Floats x, size_t count) {
    if (count >= kLanes)
        return store(to, x);
    const Floats copy = x;
    __builtin_memcpy(to, &copy, count * sizeof(float));
}

// Runs of four floats, `stride` apart.
inline Floats load_runs(const float* from, [[maybe_unused]] size_t stride) {
#if defined(__AVX2__)
    const auto two = [&](const float* first) { return _mm256_loadu2_m128(first + stride, first); };
#endif
#if defined(__AVX512F__)
    return _mm512_insertf32x8(_mm512_castps256_ps512(two(from)), two(from + 2 * stride), 1);
#elif defined(__AVX2__)
    return two(from);
#else
    return load(from);
#endif
}

inline Floats all(float value) {
    return value - Floats{};
}

// Both give b where either is NaN. GCC makes one instruction of neither comparison.
inline Floats min(Floats a, Floats b) {
#if defined(__AVX512F__)
    return _mm512_maskz_min_ps(0xffff, a, b);
#elif defined(__AVX2__)
    return _mm256_min_ps(a, b);
#elif defined(__SSE2__)
    return _mm_min_ps(a, b);
#else
    return a < b ? a : b;
#endif
}

inline Floats max(Floats a, Floats b) {
#if defined(__AVX512F__)
    return _mm512_maskz_max_ps(0xffff, a, b);
#elif defined(__AVX2__)
    return _mm256_max_ps(a, b);
#elif defined(__SSE2__)
    return _mm_max_ps(a, b);
#else
    return a > b ? a : b;
#endif
}

inline Floats abs(Floats x) {
    return Floats(Words(x) & 0x7fffffffu);
}

inline Floats flip(Floats x, Words sign_bits) {
    return Floats(Words(x) ^ sign_bits);
}

inline Floats sqrt(Floats x) {
    Floats root{};
    for (size_t lane = 0; lane < kLanes; ++lane)
        root[lane] = __builtin_sqrtf(x[lane]);
    return root;
}

inline Floats inverse_sqrt(Floats x) {
#if defined(__AVX512F__)
    const Floats guess = _mm512_maskz_rsqrt14_ps(0xffff, x);
    return guess + (0.5f * guess) * (1.0f - (x * guess) * guess); // Newton's step
#else
    return 1.0f / sqrt(x);
#endif
}

template <uint32_t Distance>
constexpr uint32_t neighbour(uint32_t lane) {
    return lane ^ Distance;
}

template <uint32_t Distance = kLanes / 2>
inline float sum(Floats x) {
    if constexpr (Distance == 0)
        return x[0];
    else
        return sum<Distance / 2>(x + shuffle<neighbour<Distance>>(x, x));
}

// Which of the lanes that hold elements `first` and on lie from element `begin` to `end`.
inline Integers within(size_t first, size_t begin, size_t end) {
    const Integers index = kLaneNumbers + int32_t(first);
    return (index >= int32_t(begin)) & (index < int32_t(end));
}

constexpr float kLog2E = 1.44269504f;
constexpr float kRounder = 12582912.0f; // adding 1.5 * 2^23 leaves round(x) in the low bits

// scale 2^x for x from -110 to 110, within 3e-6 of its value.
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

inline float* row(RowsView rows, size_t index) {
    return rows.data + index * rows.stride;
}

} // namespace
} // namespace onebit
