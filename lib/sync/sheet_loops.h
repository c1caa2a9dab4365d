// The vectorized loops of the frame receiver. sheet_loops.cpp is compiled once per instruction set.
#pragma once

#include "../loops/loops.h"

namespace onebit {

// A complex matrix. Each row is `width` real parts and then as many imaginary parts, padded with zeros to a
// multiple of kWidestVector. Small matrices of coefficients are plain arrays of std::complex<float>.
struct SheetView {
    float* data;
    size_t rows, width;
};

// What soft decisions sum over one user's estimates z = x + j y, whose error variance is v.
struct DecisionSums {
    float doubt;                  // the posterior variance
    float along, across, across2; // Re and Im of z conj(E[symbol]), and the square of the second
    float scaled, scaled2;        // across / sqrt(v), and its square
    float hidden, hidden2;        // 2 Var[Im z conj(symbol)] / v, and its square
};

struct SheetLoops {
    // out = sum_i weights[i] in[i], over `size` floats.
    void (*blend)(float* out, const float* const* in, const float* weights, size_t count, size_t size);
    // out += coefficients in
    void (*mix)(SheetView out, const float* coefficients, SheetView in);
    // out = a b^H, and its diagonal alone.
    void (*products)(float* out, SheetView a, SheetView b);
    void (*row_products)(float* out, SheetView a, SheetView b);
    // out[m] += Re sum_r a[r, m] conj(b[r, m])
    void (*column_products)(float* out, SheetView a, SheetView b);
    // By a complex factor for each row, or a real one for each column.
    void (*scale_rows)(SheetView sheet, const float* factors);
    void (*scale_columns)(SheetView sheet, const float* factors);
    // The DFT down each column, whose length is a power of two, to bins in bit-reversed order; or back, not
    // normalized. `twiddles` are exp(-2 pi j i / rows) for the first half of the rows.
    void (*transform)(SheetView sheet, const float* twiddles, bool forward);
    // Row r becomes +-1 +-j by bits 2r and 2r + 1 of each column's word.
    void (*spread_signs)(SheetView sheet, const uint32_t* words);
    // Replaces the first `count` estimates of a row by their posterior means over `num_points` points.
    DecisionSums (*decide)(SheetView row, const float* variances, size_t count, const float* points,
                           size_t num_points);
};

// In the instruction set of loops().
const SheetLoops& sheet_loops();

} // namespace onebit
