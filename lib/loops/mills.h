// lambda(w) = phi(w) / Phi(w), the one special function of a 1-bit receiver.
#pragma once

#include "simd.h"

namespace onebit {
namespace {

constexpr float kLog2E = 1.44269504f;

// Within 2e-5 of its value for every w up to 12, and below 1e-31 beyond.
//
// With a = |w|, a minimax fit gives the hazard phi(a) / Phi(-a) as a + u(a) / p(a) = s / p. That is the
// result for negative w. For positive w, Phi(a) = 1 - phi(a) p / s. Both sides share one division.
inline Floats mills(Floats w) {
    const Floats magnitude = abs(w);
    const Floats a = min(magnitude, all(1e4f)); // keeps the powers finite; u / p is negligible by then
    const Floats u = 40.5643883f + a * (24.8643214f + a * (7.24957303f + a));
    const Floats p = 50.8400811f + a * (54.311586f + a * (26.9028547f + a * (7.24892164f + a)));
    const Floats s = a * p + u;
    const Floats near = min(magnitude, all(12.0f));
    const Floats phi = exp2(-0.5f * kLog2E * near * near, 0.398942280f);
    const auto negative = w < 0.0f;
    return (negative ? s : phi * s) / (negative ? p : s - phi * p) + (negative ? magnitude - a : Floats{});
}

#if defined(__AVX512F__) && !defined(__clang__)

// AVX-512 looks up 32 values in one instruction, so a piecewise cubic takes a third of the operations.
// It is within 2e-5 of lambda, absolutely, which is what counts beside the sample that it corrects.
class QuickMills {
public:
    // Piece i is centred on w = kLowest + i / 2 and meets lambda at its four Chebyshev nodes.
    QuickMills() {
        constexpr float kNear = 0.191341716f, kFar = 0.461939766f, kSpan = kFar * kFar - kNear * kNear;
        for (size_t half = 0; half < 2; ++half) {
            Floats centre{};
            for (size_t lane = 0; lane < kLanes; ++lane)
                centre[lane] = kLowest + (half * kLanes + lane) / 2.0f;
            const auto even = [&](float f) { return (mills(centre + f / 2) + mills(centre - f / 2)) / 2; };
            const auto odd = [&](float f) {
                return (mills(centre + f / 2) - mills(centre - f / 2)) / (2 * f);
            };
            table_[3][half] = (odd(kFar) - odd(kNear)) / kSpan;
            table_[2][half] = (even(kFar) - even(kNear)) / kSpan;
            table_[1][half] = odd(kNear) - table_[3][half] * (kNear * kNear);
            table_[0][half] = even(kNear) - table_[2][half] * (kNear * kNear);
        }
        for (auto& coefficient : table_) // the last piece stands for all beyond it, where lambda < 1e-7
            coefficient[1][kLanes - 1] = 0;
    }

    template <size_t Count>
    void operator()(Floats (&lambda)[Count], const Floats (&w)[Count]) const {
        Floats position[Count];
        Words any_below{};
        for (size_t b = 0; b < Count; ++b) {
            position[b] = 2 * w[b] - 2 * kLowest;
            any_below |= Words(position[b]);
        }
        // A sign that contradicts its sample by more than nine deviations is rare.
        const bool in_table = __builtin_ia32_cvtd2mask512(Integers(any_below)) == 0;
        for (size_t b = 0; b < Count; ++b)
            lambda[b] = __builtin_expect(in_table, true) ? look_up(min(position[b], all(31))) : mills(w[b]);
    }

private:
    static constexpr float kLowest = -9.5f;

    Floats look_up(Floats position) const {
        const Floats rounded = position + kRounder, f = position - (rounded - kRounder);
        const auto c = [&](int power) {
            return __builtin_shuffle(table_[power][0], table_[power][1], Words(rounded));
        };
        return c(0) + f * (c(1) + f * (c(2) + f * c(3)));
    }

    Floats table_[4][2];
};

#else

struct QuickMills {
    template <size_t Count>
    void operator()(Floats (&lambda)[Count], const Floats (&w)[Count]) const {
        _Pragma("GCC unroll 4") for (size_t b = 0; b < Count; ++b) lambda[b] = mills(w[b]);
    }
};

#endif

// Built on first use, not on load: this processor may not run this file's instructions.
inline const QuickMills& quick_mills() {
    static const QuickMills built{};
    return built;
}

} // namespace
} // namespace onebit
