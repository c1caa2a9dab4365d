// Linear algebra, with neighbouring frequency bins in the lanes of a vector.
#pragma once

#include "simd.h"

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

template <class Count>
inline void mix_for(float* out, RowsView h, RowsView x, Count users, size_t size) {
    for (size_t n = 0; n < size; n += kLanes) {
        Floats by_real{}, by_imag{};
        for (size_t k = 0; k < users; ++k) {
            const Floats gain = load(row(h, k) + n), symbol = load(row(x, k) + n);
            by_real += gain * real(symbol);
            by_imag += gain * imag(symbol);
        }
        store(out + n, by_real + times_j(by_imag));
    }
}

template <class Count>
inline void match_for(RowsView sums, RowsView h, const float* y, float weight, Count users, size_t size) {
    for (size_t n = 0; n < size; n += kLanes) {
        const Floats sample = weight * load(y + n), turned = times_j(sample);
        for (size_t k = 0; k < users; ++k) {
            const Floats gain = load(row(h, k) + n);
            float* const total = row(sums, k) + n;
            store(total, load(total) + real(gain) * sample - imag(gain) * turned);
        }
    }
}

// The lower triangles of the bins that start at float `n`.
struct Triangles {
    RowsView rows;
    size_t n;

    Floats operator()(size_t i, size_t j) const { return load(row(rows, triangle(i, j)) + n); }
    void set(size_t i, size_t j, Floats value) const { store(row(rows, triangle(i, j)) + n, value); }
};

template <class Count>
inline void factor_for(RowsView out, RowsView gram_rows, const float* ridge, Count users, size_t size) {
    for (size_t n = 0; n < size; n += kLanes) {
        const Triangles gram{gram_rows, n}, w{out, n};
        // Cholesky's L, with the reciprocal on its diagonal.
        for (size_t i = 0; i < users; ++i)
            for (size_t j = 0; j <= i; ++j) {
                Floats rest = gram(i, j);
                for (size_t l = 0; l < j; ++l)
                    rest -= conj_times(w(j, l), w(i, l));
                // No pivot is below its ridge in exact arithmetic, so rounding may not take it there.
                w.set(i, j,
                      j < i ? rest * real(w(j, j))
                            : kRealLanes * inverse_sqrt(max(real(rest), Floats{}) + ridge[i]));
            }
        // Its inverse, in place.
        for (size_t i = 1; i < users; ++i)
            for (size_t j = 0; j < i; ++j) {
                Floats total{};
                for (size_t l = j; l < i; ++l)
                    total += times(w(i, l), w(l, j));
                w.set(i, j, -total * real(w(i, i)));
            }
    }
}

template <class Count>
inline void solve_for(RowsView x, RowsView w_rows, RowsView right_side, Count users, size_t size) {
    for (size_t n = 0; n < size; n += kLanes) {
        const Triangles w{w_rows, n};
        for (size_t i = users; i-- > 0;) {
            Floats total{};
            for (size_t j = 0; j <= i; ++j)
                total += times(w(i, j), load(row(right_side, j) + n));
            store(row(x, i) + n, total);
        }
        for (size_t j = 0; j < users; ++j) {
            Floats total{};
            for (size_t i = j; i < users; ++i)
                total += conj_times(w(i, j), load(row(x, i) + n));
            store(row(x, j) + n, total);
        }
    }
}

template <class Count>
inline void invert_for(RowsView out, RowsView w_rows, Count users, size_t size) {
    for (size_t n = 0; n < size; n += kLanes) {
        const Triangles w{w_rows, n}, inverse{out, n};
        for (size_t i = 0; i < users; ++i)
            for (size_t j = 0; j <= i; ++j) {
                Floats total{};
                for (size_t l = i; l < users; ++l)
                    total += conj_times(w(l, i), w(l, j));
                inverse.set(i, j, total);
            }
    }
}

template <size_t N>
struct Fixed {
    constexpr operator size_t() const { return N; }
};

// With few users the loops over them are mostly overhead, unless the compiler knows the count and unrolls
// them.
#define ONEBIT_FOR_USERS(loop, ...)                                                                          \
    (users == 1   ? loop(__VA_ARGS__, Fixed<1>{}, size)                                                      \
     : users == 2 ? loop(__VA_ARGS__, Fixed<2>{}, size)                                                      \
     : users == 4 ? loop(__VA_ARGS__, Fixed<4>{}, size)                                                      \
                  : loop(__VA_ARGS__, users, size))

void mix(float* out, RowsView h, RowsView x, size_t users, size_t size) {
    ONEBIT_FOR_USERS(mix_for, out, h, x);
}

void match(RowsView sums, RowsView h, const float* y, float weight, size_t users, size_t size) {
    ONEBIT_FOR_USERS(match_for, sums, h, y, weight);
}

void factor(RowsView w, RowsView gram, const float* ridge, size_t users, size_t size) {
    ONEBIT_FOR_USERS(factor_for, w, gram, ridge);
}

void solve(RowsView x, RowsView w, RowsView right_side, size_t users, size_t size) {
    ONEBIT_FOR_USERS(solve_for, x, w, right_side);
}

void invert(RowsView inverse, RowsView w, size_t users, size_t size) {
    ONEBIT_FOR_USERS(invert_for, inverse, w);
}

} // namespace
} // namespace onebit
