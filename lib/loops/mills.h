// lambda(w) = phi(w) / Phi(w), the one special function of a 1-bit receiver.
#pragma once

#include "simd.h"

namespace onebit {
namespace {

// A minimax fit gives the hazard phi(a) / Phi(-a) as a + u(a) / p(a) = s / p, for a from 0 to 1e4.
struct Hazard {
    explicit Hazard(Floats a)
        : p(50.8400811f + a * (54.311586f + a * (26.9028547f + a * (7.24892164f + a)))),
          s(a * p + (40.5643883f + a * (24.8643214f + a * (7.24957303f + a)))) {}
    Floats p, s;
};

// Within 2e-5 of its value for every w up to 12, and below 1e-31 beyond.
//
// With a = |w|, the hazard is the result for negative w. For positive w, Phi(a) = 1 - phi(a) p / s. Both
// sides share one division.
inline Floats mills(Floats w) {
    const Floats magnitude = abs(w);
    const Floats a = min(magnitude, all(1e4f)); // keeps the powers finite; u / p is negligible by then
    const auto [p, s] = Hazard(a);
    const Floats near = min(magnitude, all(12.0f));
    const Floats phi = exp2(-0.5f * kLog2E * near * near, 0.398942280f);
    const auto negative = w < 0.0f;
    return (negative ? s : phi * s) / (negative ? p : s - phi * p) + (negative ? magnitude - a : Floats{});
}

struct ExactMills {
    static constexpr float kSoundTo = 30; // of -w; beyond it, lambda + w has lost its digits
    Floats operator()(Floats w) const { return mills(w); }
};

// QuickMills is within 5e-4 of lambda, absolutely, which is what counts beside the sample that it corrects.
#if defined(__AVX2__)

// A piecewise polynomial, whose coefficients take one instruction each to look up: 16 cubics with
// AVX-512, and 8 quartics with AVX2. The last piece, where a sign contradicts its sample by over 17
// deviations, is the asymptote -w, within 0.4 %.
//
// The pieces divide the four octaves of u = kOrigin - w from 2 to 32 evenly, so u's leading bits number them.
class QuickMills {
public:
    static constexpr float kSoundTo = 17;

    QuickMills() {
        for (size_t piece = 0; piece + 1 < kPieces; ++piece) {
            const double width = double(2 << piece / kPerOctave) / kPerOctave;
            fit(piece, width * (kPerOctave + piece % kPerOctave), width);
        }
        table_[0][kPieces - 1] = -kOrigin;
        table_[1][kPieces - 1] = 1;
    }

    Floats operator()(Floats w) const {
        // Floats compare with a positive bound as their bits do, and more of the processor can do that.
        const Integers lowest = Integers(all(2.0f)), highest = Integers(all(31.0f)),
                       bits = Integers(kOrigin - w);
        const Integers u = bits > lowest ? bits : lowest;
        const Words piece = Words(u < highest ? u : highest) >> (23 - __builtin_ctz(kPerOctave));
        Floats lambda = look_up(table_[kDegree], piece);
        ONEBIT_UNROLL for (size_t power = kDegree; power > 0; --power) lambda =
            lambda * Floats(u) + look_up(table_[power - 1], piece);
        return lambda;
    }

    // Gives `scale` lambda.
    QuickMills times(float scale) const {
        QuickMills scaled = *this;
        for (Floats& coefficients : scaled.table_)
            coefficients *= scale;
        return scaled;
    }

private:
    static constexpr float kOrigin = 6.6f;
    static constexpr size_t kPieces = kLanes, kPerOctave = kPieces / 4, kDegree = kLanes == 16 ? 3 : 4;

    static Floats look_up(Floats table, Words index) {
#if defined(__AVX512F__)
        return _mm512_maskz_permutexvar_ps(0xffff, __m512i(index), table);
#else
        return _mm256_permutevar8x32_ps(table, __m256i(index));
#endif
    }

    // Newton's interpolation at Chebyshev's nodes, stretched to the piece's ends. The first begins at 0.
    void fit(size_t piece, double first, double width) {
        double node[kDegree + 1], c[kDegree + 1];
        for (size_t i = 0; i <= kDegree; ++i) {
            const double angle = 1.57079632679 / (kDegree + 1);
            node[i] = first + width / 2 * (1 - __builtin_cos((2 * i + 1) * angle) / __builtin_cos(angle));
            const double w = kOrigin - node[i];
            c[i] = piece + i
                       ? 0.797884560803 * __builtin_exp(-w * w / 2) / __builtin_erfc(-0.707106781187 * w)
                       : 0;
        }
        for (size_t order = 1; order <= kDegree; ++order)
            for (size_t i = kDegree; i >= order; --i)
                c[i] = (c[i] - c[i - 1]) / (node[i] - node[i - order]);
        for (size_t order = kDegree; order-- > 0;) // multiplied out, into powers of u
            for (size_t i = order; i < kDegree; ++i)
                c[i] -= node[order] * c[i + 1];
        for (size_t power = 0; power <= kDegree; ++power)
            table_[power][piece] = c[power];
    }

    Floats table_[kDegree + 1]{};
};

#else

// A minimax fit of the form v (1 - quartic / quintic)^2, with v = max(kEnd - w, 0), that tends to -w.
struct QuickMills {
    static constexpr float kSoundTo = 20;

    Floats operator()(Floats w) const {
        constexpr float kEnd = 4.45474031f;
        const Floats v = max(kEnd - w, Floats{}), x = min(v, all(1e7f));
        const Floats quartic =
            189.21871f + x * (26.0828567f + x * (19.4833034f + x * (-2.09040282f + x * (kEnd / 2))));
        const Floats quintic =
            191.624212f + x * (31.595505f + x * (11.1307498f + x * (9.17712738f + x * (-1.82472522f + x))));
        const Floats root = 1.0f - quartic / quintic;
        return scale * v * root * root;
    }

    QuickMills times(float factor) const { return {scale * factor}; }

    float scale = 1;
};

#endif

// Built on first use, not on load: this processor may not run this file's instructions.
[[gnu::noinline]] inline const QuickMills& quick_mills() {
    static const QuickMills built{};
    return built;
}

} // namespace
} // namespace onebit
