// Linear algebra, with neighbouring frequency bins in the lanes of a vector.
#pragma once

#include "complexes.h"

namespace onebit {
namespace {

void combine(float* out, float a, const float* x, float b, const float* y, size_t size) {
    size_t n = 0;
    for (; n + kLanes <= size; n += kLanes)
        store(out + n, a * load(x + n) + b * load(y + n));
    for (; n < size; ++n)
        out[n] = a * x[n] + b * y[n];
}

float dot(const float* x, const float* y, size_t size) {
    Floats even{}, odd{}; // two sums hide the latency of the addition
    size_t n = 0;
    for (; n + 2 * kLanes <= size; n += 2 * kLanes) {
        even += load(x + n) * load(y + n);
        odd += load(x + n + kLanes) * load(y + n + kLanes);
    }
    float total = sum(even + odd);
    for (; n < size; ++n)
        total += x[n] * y[n];
    return total;
}

bool is_near(const float* x, const float* y, float tolerance, size_t size) {
    Complexes change{}, whole{};
    for (size_t v = 0; v < size / (2 * kLanes); ++v) {
        const Complexes now = get(complexes(x)[v]), step = now - get(complexes(y)[v]);
        change = change + Complexes{step.re * step.re, step.im * step.im};
        whole = whole + Complexes{now.re * now.re, now.im * now.im};
    }
    return sum(change.re + change.im) <= tolerance * tolerance * sum(whole.re + whole.im);
}

float energy(const float* x, const float* weights, size_t size) {
    Floats total{};
    for (size_t n = 0; n < size; n += kLanes)
        total += load(weights + n, size - n) * load(x + n, size - n) * load(x + n, size - n);
    return sum(total);
}

// G_ij = sum_m weights_m conj(H_mi) H_mj
ONEBIT_FLATTEN void gram(float* out, RowsView responses, const float* weights, size_t antennas,
                         size_t user_count, const Plan& plan) {
    for_users(user_count, [&](auto users) {
        for (size_t v = 0; v < plan.padded / kLanes; ++v) {
            Complexes* const g = complexes(out) + v * triangle(users);
            const auto h = [&](size_t m, size_t k) {
                return get(complexes(row(responses, m))[place(v, users) + 4 * k]);
            };
            // With few users the sums stay in registers.
            Complexes few[triangle(2)];
            Complexes* const sums = users <= 2 ? few : g;
            for (size_t entry = 0; entry < triangle(users); ++entry)
                set(sums[entry], Complexes{});
            for (size_t m = 0; m < antennas; m += kGramBatch)
                for (size_t i = 0; i < users; ++i) {
                    Complexes weighted[kGramBatch];
                    ONEBIT_UNROLL for (size_t a = 0; a < kGramBatch; ++a) weighted[a] =
                        weights[m + a] * h(m + a, i);
                    const auto total = [&](size_t j) {
                        Complexes part = conj_times(weighted[0], h(m, j));
                        ONEBIT_UNROLL for (size_t a = 1; a < kGramBatch; ++a) part =
                            add_conj_times(part, weighted[a], h(m + a, j));
                        return part;
                    };
                    for (size_t j = 0; j < i; ++j)
                        set(sums[triangle(i, j)], get(sums[triangle(i, j)]) + total(j));
                    sums[triangle(i, i)].re += total(i).re;
                }
            for (size_t entry = 0; sums != g && entry < triangle(users); ++entry)
                set(g[entry], get(sums[entry]));
        }
    });
}

// The most users that a count of this type stands for.
template <class Users>
constexpr size_t kMost = kMaxUsers;
template <size_t N>
constexpr size_t kMost<Fixed<N>> = N;

// W = L^-1, where L L^H = scale G + diag(ridge). Adds the diagonal of C = W^H W to `diagonal`.
template <class Users>
inline void factor_bins(Complexes* w, Floats* diagonal, const Complexes* g, float scale, const float* ridge,
                        Users users, Integers is_bin) {
    // Cholesky's L, with the reciprocal on its diagonal.
    for (size_t j = 0; j < users; ++j) {
        Floats pivot = scale * g[triangle(j, j)].re;
        for (size_t l = 0; l < j; ++l)
            pivot -= norm(w[triangle(j, l)]);
        // No pivot is below its ridge in exact arithmetic, so rounding may not take it there.
        const Floats reciprocal = inverse_sqrt(max(pivot, Floats{}) + ridge[j]);
        w[triangle(j, j)].re = reciprocal;
        for (size_t i = j + 1; i < users; ++i) {
            Complexes left = scale * get(g[triangle(i, j)]);
            for (size_t l = 0; l < j; ++l)
                left = add_conj_times(left, -get(w[triangle(j, l)]), get(w[triangle(i, l)]));
            set(w[triangle(i, j)], reciprocal * left);
        }
    }
    // Its inverse, in place.
    for (size_t i = 0; i < users; ++i) {
        const Floats reciprocal = w[triangle(i, i)].re;
        diagonal[i] += is_bin ? reciprocal * reciprocal : Floats{};
        for (size_t j = 0; j < i; ++j) {
            Complexes total = w[triangle(j, j)].re * get(w[triangle(i, j)]);
            for (size_t l = j + 1; l < i; ++l)
                total = add_times(total, get(w[triangle(i, l)]), get(w[triangle(l, j)]));
            const Complexes entry = -reciprocal * total;
            set(w[triangle(i, j)], entry);
            diagonal[j] += norm(entry);
        }
    }
}

// x = W^H W (scale matched + prior) / N, in vector v of the spectra.
template <class Users>
inline void solve_bins(const Complexes* w, LinearStep step, size_t v, Users users, float per_bin) {
    Complexes b[kMost<Users>], half_way[kMost<Users>];
    const size_t first = place(v, users);
    for (size_t i = 0; i < users; ++i) {
        const Complexes evidence = per_bin * step.scale * get(complexes(step.matched)[first + 4 * i]);
        set(b[i], step.prior ? evidence + per_bin * get(complexes(step.prior)[first + 4 * i]) : evidence);
        Complexes total = w[triangle(i, i)].re * get(b[i]);
        for (size_t j = 0; j < i; ++j)
            total = add_times(total, get(w[triangle(i, j)]), get(b[j]));
        set(half_way[i], total);
    }
    for (size_t j = 0; j < users; ++j) {
        Complexes total = w[triangle(j, j)].re * get(half_way[j]);
        for (size_t i = j + 1; i < users; ++i)
            total = add_conj_times(total, get(w[triangle(i, j)]), get(half_way[i]));
        set(complexes(step.x)[first + 4 * j], total);
    }
}

ONEBIT_FLATTEN void factor(float* factors, float* variances, const float* gram, const float* ridge,
                           size_t users, const Plan& plan) {
    Floats diagonal[kMaxUsers]{};
    for (size_t v = 0; v < plan.padded / kLanes; ++v)
        factor_bins(complexes(factors) + v * triangle(users), diagonal, complexes(gram) + v * triangle(users),
                    1, ridge, users, within(v * kLanes, 0, plan.length));
    for (size_t k = 0; k < users; ++k)
        variances[k] = sum(diagonal[k]) / plan.length;
}

ONEBIT_FLATTEN void solve(const float* factors, LinearStep step, size_t user_count, const Plan& plan) {
    const float per_bin = 1.0f / plan.length;
    for_users(user_count, [&](auto users) {
        for (size_t v = 0; v < plan.padded / kLanes; ++v)
            solve_bins(complexes(factors) + v * triangle(users), step, v, users, per_bin);
    });
}

ONEBIT_FLATTEN void factor_and_solve(float* room, float* variances, const float* gram, const float* ridge,
                                     LinearStep step, size_t user_count, const Plan& plan) {
    const size_t length = plan.length, vectors = plan.padded / kLanes;
    for_users(user_count, [&](auto users) {
        Floats diagonal[kMost<decltype(users)>]{};
        for (size_t v = 0; v < vectors; ++v) {
            Complexes few[triangle(2)]; // in registers
            Complexes* const w = kMost<decltype(users)> <= 2 ? few : complexes(room);
            factor_bins(w, diagonal, complexes(gram) + v * triangle(users), step.scale, ridge, users,
                        within(v * kLanes, 0, length));
            solve_bins(w, step, v, users, 1.0f / length);
        }
        for (size_t k = 0; k < users; ++k)
            variances[k] = sum(diagonal[k]) / length;
    });
}

} // namespace
} // namespace onebit
