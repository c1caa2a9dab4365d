// A radix-4 FFT in two halves, each of which lets its caller work on the values while they are in registers.
//
// The forward transform decimates in frequency and leaves its bins scrambled; the inverse undoes it step by
// step, so nothing is ever sorted. The time half splits a block down to quads of four vectors, and needs no
// shuffle. The bin half finishes each quad in registers.
//
// A span's even bins always come first. So a spectrum begins with every second, fourth or eighth bin, in the
// order that the transform of that shorter length gives them.
#pragma once

#include "complexes.h"

namespace onebit {
namespace {

using Quad = Complexes[4];

constexpr double kTwoPi = 6.283185307179586;
constexpr bool kHasFusedOperations = kLanes > 4;

// a - 1 b. Where adders and multipliers are apart, a run of sums would leave the latter idle.
inline Complexes fused_difference(Complexes a, Complexes b) {
    Floats one = all(1);
#if defined(__FMA__)
    asm("" : "+v"(one)); // hides its value from the compiler
#endif
    return a - one * b;
}

// The second half of a four-point DFT, from a, b = x0 +- x2 and c, d = x1 +- x3.
template <bool Forward>
inline void finish_butterfly(Quad& x, Complexes a, Complexes b, Complexes c, Complexes d) {
    x[0] = a + c;
    x[2] = a - c;
    x[Forward ? 1 : 3] = {b.re + d.im, b.im - d.re};
    x[Forward ? 3 : 1] = {b.re - d.im, b.im + d.re};
}

// `Fuses` moves work from the adders to the multipliers. It is off where those are busy with other work.
template <bool Forward, bool Fuses = kHasFusedOperations>
inline void butterfly(Quad& x) {
    const auto less = [](Complexes a, Complexes b) { return Fuses ? fused_difference(a, b) : a - b; };
    finish_butterfly<Forward>(x, x[0] + x[2], less(x[0], x[2]), x[1] + x[3], less(x[1], x[3]));
}

template <bool Fuses = kHasFusedOperations>
inline void split(Quad& x, const Complexes* twiddles) {
    butterfly<true, Fuses>(x);
    ONEBIT_UNROLL for (size_t q = 1; q < 4; ++q) x[q] = times(get(twiddles[q - 1]), x[q]);
}

// The inverse of `split`.
template <bool Fuses = kHasFusedOperations>
inline void merge(Quad& x, const Complexes* twiddles) {
    if constexpr (!Fuses) {
        ONEBIT_UNROLL for (size_t q = 1; q < 4; ++q) x[q] = conj_times(get(twiddles[q - 1]), x[q]);
        return butterfly<false, false>(x);
    }
    // Two of the products join the sums that follow, since u - v = 2 u - (u + v).
    const Complexes first = conj_times(get(twiddles[0]), x[1]);
    const Complexes a = add_conj_times(x[0], get(twiddles[1]), x[2]);
    const Complexes c = add_conj_times(first, get(twiddles[2]), x[3]);
    finish_butterfly<false>(x, a, 2.0f * x[0] - a, c, 2.0f * first - c);
}

// Of each four runs of `Run` lanes, the even or the odd two of the first vector and then of the second.
template <uint32_t Run, uint32_t Odd>
constexpr uint32_t alternate_runs(uint32_t lane) {
    const uint32_t run = lane / Run % 4;
    return lane - run * Run + (run % 2 * 2 + Odd) * Run + run / 2 * kLanes;
}

template <uint32_t Half>
constexpr uint32_t halves(uint32_t lane) {
    return Half * kLanes / 2 + lane % (kLanes / 2) + lane / (kLanes / 2) * kLanes;
}

template <uint32_t (*Pick)(uint32_t)>
inline Complexes shuffle(Complexes a, Complexes b) {
    return {shuffle<Pick>(a.re, b.re), shuffle<Pick>(a.im, b.im)};
}

// Transposes 4 x 4 runs of `Run` lanes, so that a butterfly across vectors combines what shared a vector.
template <uint32_t Run>
inline void transpose(Quad& x) {
    constexpr auto even = alternate_runs<Run, 0>, odd = alternate_runs<Run, 1>;
    const Complexes a = shuffle<even>(x[0], x[1]), b = shuffle<odd>(x[0], x[1]);
    const Complexes c = shuffle<even>(x[2], x[3]), d = shuffle<odd>(x[2], x[3]);
    x[0] = shuffle<even>(a, c);
    x[1] = shuffle<even>(b, d);
    x[2] = shuffle<odd>(a, c);
    x[3] = shuffle<odd>(b, d);
}

inline void transpose_halves(Complexes& a, Complexes& b) {
    const Complexes low = shuffle<halves<0>>(a, b);
    b = shuffle<halves<1>>(a, b);
    a = low;
}

inline void split_two(Complexes& a, Complexes& b, Complexes twiddle) {
    const Complexes difference = a - b;
    a = a + b;
    b = times(twiddle, difference);
}

inline void merge_two(Complexes& a, Complexes& b, Complexes twiddle) {
    const Complexes total = add_conj_times(a, twiddle, b);
    b = 2.0f * a - total;
    a = total;
}

// An odd number of points, by pairs: x[j] and x[R - j] have the same cosines and opposite sines.
template <bool Forward, size_t R>
inline void odd_butterfly(Complexes (&x)[R]) {
    Complexes sums[R], differences[R], total = x[0];
    ONEBIT_UNROLL for (size_t j = 1; j <= R / 2; ++j) {
        sums[j] = x[j] + x[R - j];
        differences[j] = x[j] - x[R - j];
        total = total + sums[j];
    }
    ONEBIT_UNROLL for (size_t q = 1; q <= R / 2; ++q) {
        Complexes even = x[0], odd{};
        ONEBIT_UNROLL for (size_t j = 1; j <= R / 2; ++j) {
            even = even + float(__builtin_cos(kTwoPi * j * q / R)) * sums[j];
            odd = odd + float(__builtin_sin(kTwoPi * j * q / R)) * differences[j];
        }
        x[Forward ? q : R - q] = {even.re + odd.im, even.im - odd.re};
        x[Forward ? R - q : q] = {even.re - odd.im, even.im + odd.re};
    }
    x[0] = total;
}

// Into how many parts the time half splits a span of vectors. An odd factor comes last.
constexpr size_t radix_of(size_t span) {
    return span % 16 == 0 ? 4 : span % 8 == 0 ? 2 : span / 4;
}

// Where part q of a split span lies.
constexpr size_t slot(size_t q, size_t radix = 4) {
    return radix == 4 && q % 3 ? 3 - q : q;
}

// The twiddles that split a span of s vectors begin at entry s, and those within a vector at entry 0.
void make_twiddles(float* table, size_t length) {
    const auto fill = [&](size_t entry, size_t first, size_t period, size_t power, size_t points) {
        for (size_t lane = 0; lane < kLanes; ++lane) {
            const double angle = -kTwoPi * double((first + lane % period) * power) / points;
            complexes(table)[entry].re[lane] = __builtin_cos(angle);
            complexes(table)[entry].im[lane] = __builtin_sin(angle);
        }
    };
    for (size_t q = 1; q < 4; ++q) {
        fill(q - 1, 0, 4, q, kLanes);
        fill(q + 3, 0, kLanes, q, 4 * kLanes);
    }
    for (size_t span = length / kLanes; span > 4; span /= radix_of(span))
        for (size_t radix = radix_of(span), j = 0; j < span / radix; ++j)
            for (size_t q = 1; q < radix; ++q)
                fill(span + (radix - 1) * j + q - 1, j * kLanes, kLanes, q, span * kLanes);
}

// The bin half: from a quad of the work to its bins, and back.
inline void quad_to_bins(Quad& x, const Complexes* work, const Complexes* twiddles) {
    ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = get(work[q]);
    split(x, twiddles + 4);
    if constexpr (kLanes == 16) {
        transpose<kLanes / 4>(x);
        split(x, twiddles);
    } else if constexpr (kLanes == 8) {
        ONEBIT_UNROLL for (size_t q = 0; q < 4; q += 2) {
            transpose_halves(x[q], x[q + 1]);
            split_two(x[q], x[q + 1], get(twiddles[0]));
        }
    }
    transpose<1>(x);
    butterfly<true>(x);
}

inline void quad_from_bins(Quad& x, Complexes* work, const Complexes* twiddles) {
    butterfly<false>(x);
    transpose<1>(x);
    if constexpr (kLanes == 16) {
        merge(x, twiddles);
        transpose<kLanes / 4>(x);
    } else if constexpr (kLanes == 8) {
        ONEBIT_UNROLL for (size_t q = 0; q < 4; q += 2) {
            merge_two(x[q], x[q + 1], get(twiddles[0]));
            transpose_halves(x[q], x[q + 1]);
        }
    }
    merge(x, twiddles + 4);
    ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) set(work[q], x[q]);
}

// Splits or merges every span of `span` vectors.
template <bool Forward, size_t R>
ONEBIT_FLATTEN void pass(Complexes* work, size_t vectors, size_t span, const Complexes* table) {
    const size_t stride = span / R;
    for (size_t j = 0; j < stride; ++j) {
        Complexes twiddles[R - 1];
        ONEBIT_UNROLL for (size_t q = 0; q < R - 1; ++q) twiddles[q] = get(table[span + (R - 1) * j + q]);
        for (Complexes* at = work + j; at < work + vectors; at += span) {
            Complexes x[R];
            ONEBIT_UNROLL for (size_t q = 0; q < R; ++q) x[q] = get(at[(Forward ? q : slot(q, R)) * stride]);
            if constexpr (R == 4) {
                Forward ? split(x, twiddles) : merge(x, twiddles);
            } else if constexpr (R == 2) {
                (Forward ? split_two : merge_two)(x[0], x[1], twiddles[0]);
            } else if constexpr (Forward) {
                odd_butterfly<true>(x);
                ONEBIT_UNROLL for (size_t q = 1; q < R; ++q) x[q] = times(twiddles[q - 1], x[q]);
            } else {
                ONEBIT_UNROLL for (size_t q = 1; q < R; ++q) x[q] = conj_times(twiddles[q - 1], x[q]);
                odd_butterfly<false>(x);
            }
            ONEBIT_UNROLL for (size_t q = 0; q < R; ++q) set(at[(Forward ? slot(q, R) : q) * stride], x[q]);
        }
    }
}

// The last two passes of an odd power of two in one, since a pass of radix 2 does little but store.
template <bool Forward>
ONEBIT_FLATTEN void pass_of_eight(Complexes* work, size_t vectors, const Complexes* table) {
    for (size_t j = 0; j < 4; ++j)
        for (Complexes* at = work + j; at < work + vectors; at += 32) {
            Quad low, high;
            const auto four = [&](Quad& x, size_t first) {
                const Complexes* const twiddles = table + 32 + 3 * (j + first);
                if (Forward)
                    ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = get(at[first + 8 * q]);
                Forward ? split(x, twiddles) : merge(x, twiddles);
                if (!Forward)
                    ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) set(at[first + 8 * q], x[q]);
            };
            if (Forward)
                four(low, 0), four(high, 4);
            ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) {
                Complexes* const pair = at + 8 * slot(q);
                if (Forward) {
                    split_two(low[q], high[q], get(table[8 + j]));
                    set(pair[0], low[q]), set(pair[4], high[q]);
                } else {
                    low[q] = get(pair[0]), high[q] = get(pair[4]);
                    merge_two(low[q], high[q], get(table[8 + j]));
                }
            }
            if (!Forward)
                four(low, 0), four(high, 4);
        }
}

// The time half's passes between spans of `span` vectors and quads.
template <bool Forward>
[[gnu::noinline]] void passes(Work work, size_t span) {
    if (span == 4)
        return;
    if (span == 32)
        return pass_of_eight<Forward>(complexes(work.data), work.plan.padded / kLanes,
                                      complexes(work.plan.twiddles));
    const size_t radix = radix_of(span), part = radix == 4 ? span / 4 : radix == 2 ? span / 2 : 4;
    if (!Forward)
        passes<false>(work, part);
    (radix == 4   ? pass<Forward, 4>
     : radix == 2 ? pass<Forward, 2>
     : radix == 3 ? pass<Forward, 3>
     : radix == 5 ? pass<Forward, 5>
                  : pass<Forward, 7>)(complexes(work.data), work.plan.padded / kLanes, span,
                                      complexes(work.plan.twiddles));
    if (Forward)
        passes<true>(work, part);
}

// What becomes of the samples after `in_time`.
enum class Then { kSend, kKeep, kDrop };

// The time half. Calls change(x, v, stride) on the samples, where x[q] is vector v + q stride of the block.
// They come from the bin half if `arrives`, and otherwise are what the last call kept. FFTW has no time half.
template <class Change>
inline void in_time(Work work, bool arrives, Then then, Change change) {
    const size_t vectors = work.plan.padded / kLanes, stride = vectors / 4;
    const Complexes* const twiddles = complexes(work.plan.twiddles);
    Complexes* const samples = complexes(work.data);
    const auto visit = [&](auto joins) {
        const auto at = [&](size_t v, size_t q) -> Complexes& {
            return samples[v + (joins ? slot(q) : q) * stride];
        };
        for (size_t v = 0; v < stride; ++v) {
            Quad x;
            ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = get(at(v, q));
            if (joins && arrives)
                merge<false>(x, twiddles + vectors + 3 * v);
            change(x, v, stride);
            if (joins && then == Then::kSend)
                split<false>(x, twiddles + vectors + 3 * v);
            if (then != Then::kDrop)
                ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) set(at(v, q), x[q]);
        }
    };
    const bool joins = twiddles && radix_of(vectors) == 4; // the change joins the outermost pass
    if (twiddles && arrives)
        passes<false>(work, joins ? stride : vectors);
    joins ? visit(Fixed<1>{}) : visit(Fixed<0>{});
    if (twiddles && then == Then::kSend)
        passes<true>(work, joins ? stride : vectors);
}

} // namespace
} // namespace onebit
