// The vectorized inner loops, as a table of functions. loops.cpp is compiled once per instruction set.
#pragma once

#include <cstddef>
#include <cstdint>

namespace onebit {

// Rows are padded to a multiple of the widest vector, so loops over rows need no scalar tail.
constexpr size_t kPadding = 16;

// Rows of interleaved complex values. Here every size and stride counts floats.
struct RowsView {
    float* data;
    size_t stride;
};

// One antenna's signs within a block, one word per real axis.
struct SignRow {
    const uint32_t* words; // shifted left by `shift`, a word's top bit is set where the sign is negative
    int shift;
    const float* mismatch; // the model's error variance, infinite where there is no sample
    size_t mismatch_size;  // it is zero from here on
};

// Sums over a row, with lambda = phi(w) / Phi(w).
struct SignScores {
    float curvature;       // of lambda (lambda + w) / t^2
    float scale_slope;     // of lambda w; this and the next only `with_scale`
    float scale_curvature; // of lambda (lambda + w) w^2
};

struct Loops {
    const char* instruction_set;

    // out = a x + b y, and the sum of x y. Any size.
    void (*combine)(float* out, float a, const float* x, float b, const float* y, size_t size);
    float (*dot)(const float* x, const float* y, size_t size);

    // out = sum_k h[k] x[k], and sums[k] += weight conj(h[k]) y.
    void (*mix)(float* out, RowsView h, RowsView x, size_t users, size_t size);
    void (*match)(RowsView sums, RowsView h, const float* y, float weight, size_t users, size_t size);

    // Per-bin Hermitian matrices, one row per entry of the lower triangle.
    // W is the inverse Cholesky factor: (gram + diag(ridge))^-1 = W^H W.
    void (*factor)(RowsView w, RowsView gram, const float* ridge, size_t users, size_t size);
    void (*solve)(RowsView x, RowsView w, RowsView right_side, size_t users, size_t size);
    void (*invert)(RowsView inverse, RowsView w, size_t users, size_t size);

    // y = level r, and zero where there is no sample.
    void (*scale_signs)(float* y, SignRow signs, float level, size_t size);
    // EM's E-step, in place: z becomes E[y | r, z]. `noise` is the variance per real axis.
    void (*expect_samples)(float* z, SignRow signs, float noise, size_t size);
    // EP's quantizer step for the belief p = (z - share y) / (1 - share), whose variance plus the noise is
    // `spread`. z becomes the slope of ln P(r | p), and y moves toward p by `weight`.
    SignScores (*score_samples)(float* z, float* y, float share, float weight, SignRow signs, float spread,
                                bool with_scale, size_t size);
    // Symbols seen in complex noise of `variance` become their posterior means, and `spread` gets the
    // posterior variance of each real axis: over `count` complex points, or over `count` levels on each axis.
    void (*expect_points)(float* symbols, float* spread, const float* points, size_t count, float variance,
                          size_t size);
    void (*expect_levels)(float* symbols, float* spread, const float* levels, size_t count, float variance,
                          size_t size);
    // The sum of ln Phi(rows[0] + a rows[1] + b rows[2]).
    float (*log_likelihood)(RowsView rows, float a, float b, size_t size);

    // Any size.
    void (*inverse_mills)(float* out, const float* w, size_t size);
    void (*quantize)(float* out, const float* in, size_t size);
    // The index of the complex point nearest to each symbol.
    void (*decide)(uint8_t* labels, const float* symbols, const float* points, size_t count, size_t size);
    // out[n] = sum_t taps[t] symbols[n * users + offsets[t]], where taps[t] is a padded row of antennas.
    void (*convolve)(RowsView out, size_t samples, size_t size, RowsView taps, const ptrdiff_t* offsets,
                     size_t terms, const float* symbols, size_t users);
};

// The widest loops that this processor runs, or those named by ONEBIT_INSTRUCTION_SET.
const Loops& loops();

// The row of entry (i, j), j <= i, of a lower triangle. Static, so that instruction sets share no code.
static constexpr size_t triangle(size_t i, size_t j = 0) {
    return i * (i + 1) / 2 + j;
}

} // namespace onebit
