// Whole transforms, and the products with the channel that join their bin halves.
#pragma once

#include "fft.h"

#include <fftw3.h>

namespace onebit {
namespace {

// FFTW keeps I and Q side by side. in(v) gives vector v of its input, and out(v, value) takes the result.
template <class In, class Out>
inline void by_fftw(Work work, fftwf_plan plan, In in, Out out) {
    const size_t vectors = work.plan.padded / kLanes;
    Complexes *const before = complexes(work.data), *const after = before + vectors;
    for (size_t v = 0; v < vectors; ++v)
        set(before[v], interleave(in(v)));
    for (size_t v = work.plan.length / kLanes; v < vectors; ++v)
        set(after[v], Complexes{});
    fftwf_execute_dft(plan, reinterpret_cast<fftwf_complex*>(before),
                      reinterpret_cast<fftwf_complex*>(after));
    for (size_t v = 0; v < vectors; ++v)
        out(v, deinterleave(after[v].re, after[v].im));
}

ONEBIT_FLATTEN void to_bins(Work work, Column out, const float* signal, float scale) {
    const size_t padded = work.plan.padded, vectors = padded / kLanes;
    const Complexes* const twiddles = complexes(work.plan.twiddles);
    const auto read = [=](size_t v) { return scale * load_signal(signal, padded, v); };
    if (!twiddles)
        return by_fftw(work, work.plan.forward, read,
                       [=](size_t v, Complexes value) { set(bins(out, v / 4, v % 4), value); });
    in_time(work, false, Then::kSend, [=](Quad& x, size_t v, size_t stride) {
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = read(v + q * stride);
    });
    for (size_t index = 0; index < vectors / 4; ++index) {
        Quad x;
        quad_to_bins(x, complexes(work.data) + 4 * index, twiddles);
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) set(bins(out, index, q), x[q]);
    }
}

// Finishes a transform whose bin half is done.
inline void finish_in_time(Work work, float* signal, float scale) {
    const size_t padded = work.plan.padded;
    in_time(work, true, Then::kDrop, [=](Quad& x, size_t v, size_t stride) {
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q)
            store_signal(signal, padded, v + q * stride, scale * x[q]);
    });
}

ONEBIT_FLATTEN void to_signal(Work work, float* signal) {
    finish_in_time(work, signal, 1);
}

ONEBIT_FLATTEN void to_time(Work work, float* signal, Column in, float scale) {
    const size_t padded = work.plan.padded;
    const Complexes* const twiddles = complexes(work.plan.twiddles);
    if (!twiddles)
        return by_fftw(
            work, work.plan.inverse, [=](size_t v) { return get(bins(in, v / 4, v % 4)); },
            [=](size_t v, Complexes value) { store_signal(signal, padded, v, scale * value); });
    for (size_t index = 0; index < padded / (4 * kLanes); ++index) {
        Quad x;
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = get(bins(in, index, q));
        quad_from_bins(x, complexes(work.data) + 4 * index, twiddles);
    }
    finish_in_time(work, signal, scale);
}

float turn_taps(float* signal, float* by_delay, const float* taps, const float* turns, size_t count,
                size_t padded) {
    Floats energy{};
    for (size_t l = 0; l < count; l += kLanes) {
        const size_t left = 2 * (count - l);
        const Floats high = left > kLanes ? load(taps + 2 * l + kLanes, left - kLanes) : Floats{};
        const Complexes tap =
            times(deinterleave(load(taps + 2 * l, left), high), load_signal(turns, padded, l / kLanes));
        store_signal(signal, padded, l / kLanes, tap);
        store(by_delay + l, load(by_delay + l) + norm(tap));
        energy += norm(tap);
    }
    return sum(energy);
}

// The time half only turns and adds whole quads, so a ramp says all that it does to one of them.
void make_ramp(float* ramp, size_t quad, const Plan& plan) {
    for (size_t v = 0; v < plan.padded / kLanes; ++v)
        set(complexes(ramp)[v], {all(v / 4 == quad), Floats{}});
    passes<true>({plan, ramp, nullptr, plan.length}, plan.padded / kLanes);
}

ONEBIT_FLATTEN void to_response(Column out, const float* taps, size_t padded, const float* ramps,
                                const Plan& plan) {
    const size_t vectors = plan.padded / kLanes;
    for (size_t index = 0; index < vectors / 4; ++index) {
        const Complexes* ramp = complexes(ramps) + 4 * index;
        Quad turned, x;
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) turned[q] =
            times(get(ramp[q]), load_signal(taps, padded, q));
        for (size_t v = 4; v < padded / kLanes; v += 4) {
            ramp += vectors;
            ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) turned[q] =
                add_times(turned[q], get(ramp[q]), load_signal(taps, padded, v + q));
        }
        quad_to_bins(x, turned, complexes(plan.twiddles));
        ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) set(bins(out, index, q), x[q]);
    }
}

// `predict` and `match` for one antenna, where FFTW takes it all the way to its samples and back.
[[gnu::noinline]] ONEBIT_FLATTEN void predict_by_fftw(Work work, const Complexes* h, const Complexes* x,
                                                      size_t user_count) {
    for_users(user_count, [&](auto users) {
        const auto product = [=](size_t v) {
            Complexes z{};
            for (size_t k = 0, at = place(v, users); k < users; ++k, at += 4)
                z = add_times(z, get(h[at]), get(x[at]));
            return z;
        };
        by_fftw(work, work.plan.inverse, product,
                [=](size_t v, Complexes z) { set(complexes(work.data)[v], z); });
    });
}

[[gnu::noinline]] ONEBIT_FLATTEN void match_by_fftw(Work work, const Complexes* h, Complexes* sums,
                                                    size_t user_count) {
    for_users(user_count, [&](auto users) {
        const auto add = [=](size_t v, Complexes y) {
            for (size_t k = 0, at = place(v, users); k < users; ++k, at += 4)
                set(sums[at], add_conj_times(get(sums[at]), get(h[at]), y));
        };
        by_fftw(
            work, work.plan.forward, [=](size_t v) { return get(complexes(work.data)[v]); }, add);
    });
}

// Only AVX-512 has the registers for two antennas' quads.
constexpr size_t kTogether = kLanes == 16 ? kSweepBatch : 1;

// Calls loop(together, users, first) for the antennas from `first` on, `together` at a time.
template <class Loop>
inline void for_antennas(size_t count, size_t users, Loop loop) {
    for_users(users, [&](auto fixed_users) {
        if (kTogether > 1 && count == kTogether)
            return loop(Fixed<kTogether>{}, fixed_users, 0);
        for (size_t first = 0; first < count; ++first)
            loop(Fixed<1>{}, fixed_users, first);
    });
}

// Z_a = sum_k H_ak X_k
ONEBIT_FLATTEN void predict(const Work* works, size_t count, const float* responses, const float* spectra,
                            size_t user_count) {
    const size_t quads = works->plan.padded / (4 * kLanes);
    const Complexes* const twiddles = complexes(works->plan.twiddles);
    if (!twiddles) {
        for (size_t a = 0; a < count; ++a, responses += table_size(works->plan.padded, user_count))
            predict_by_fftw(works[a], complexes(responses), complexes(spectra), user_count);
        return;
    }
    for_antennas(count, user_count, [&](auto together, auto users, size_t first) {
        constexpr size_t kCount = decltype(together){};
        const size_t table = table_size(works->plan.padded, users) / (2 * kLanes);
        const Complexes *h = complexes(responses) + first * table, *x = complexes(spectra);
        for (size_t index = 0; index < quads; ++index, h += 4 * users, x += 4 * users) {
            Quad z[kCount];
            ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a)
                z[a][q] = times(get(h[a * table + q]), get(x[q]));
            for (size_t k = 1; k < users; ++k)
                ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a)
                    z[a][q] = add_times(z[a][q], get(h[a * table + 4 * k + q]), get(x[4 * k + q]));
            ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a)
                quad_from_bins(z[a], complexes(works[first + a].data) + 4 * index, twiddles);
        }
    });
}

inline void prefetch(const Complexes* values) {
    for (size_t byte = 0; byte < sizeof *values; byte += 64)
        __builtin_prefetch(reinterpret_cast<const char*>(values) + byte, 0, 2);
}

// sums_k += sum_a conj(H_ak) Y_a
ONEBIT_FLATTEN void match(const Work* works, size_t count, const float* responses, float* spectra,
                          size_t user_count, const float* upcoming) {
    const size_t quads = works->plan.padded / (4 * kLanes);
    const Complexes* const twiddles = complexes(works->plan.twiddles);
    if (!twiddles) {
        for (size_t a = 0; a < count; ++a, responses += table_size(works->plan.padded, user_count))
            match_by_fftw(works[a], complexes(responses), complexes(spectra), user_count);
        return;
    }
    for_antennas(count, user_count, [&](auto together, auto users, size_t first) {
        constexpr size_t kCount = decltype(together){};
        const size_t table = table_size(works->plan.padded, users) / (2 * kLanes);
        const Complexes* h = complexes(responses) + first * table;
        Complexes* sums = complexes(spectra);
        for (size_t index = 0; index < quads; ++index, h += 4 * users, sums += 4 * users) {
            Quad y[kCount];
            ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a)
                quad_to_bins(y[a], complexes(works[first + a].data) + 4 * index, twiddles);
            for (size_t k = 0; k < users; ++k)
                ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) {
                    Complexes total = get(sums[4 * k + q]);
                    ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a) total =
                        add_conj_times(total, get(h[a * table + 4 * k + q]), y[a][q]);
                    set(sums[4 * k + q], total);
                    if (users > 2 && upcoming)
                        ONEBIT_UNROLL for (size_t a = 0; a < kCount; ++a) prefetch(
                            complexes(upcoming) + (h - complexes(responses)) + a * table + 4 * k + q);
                }
        }
    });
}

} // namespace
} // namespace onebit
