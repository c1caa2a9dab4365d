// A complex matrix whose rows are whole vectors: taps by delay and antenna, or signals by antenna and time.
#pragma once

#include "../arrays.h"
#include "sheet_loops.h"

#include <vector>

namespace onebit {

constexpr double kPi = 3.141592653589793;

using Reals = std::vector<double>;
using Values = std::vector<Complex>; // also a small matrix, row by row

class Sheet {
public:
    Sheet() = default;
    Sheet(size_t rows, size_t columns)
        : rows_(rows), columns_(columns), width_(round_up(columns, kWidestVector)),
          lines_(2 * rows * width_ / kWidestVector) {}

    size_t rows() const { return rows_; }
    size_t columns() const { return columns_; }
    float* real(size_t row) const { return data() + 2 * row * width_; }
    float* imag(size_t row) const { return real(row) + width_; }
    Complex get(size_t row, size_t column) const { return {real(row)[column], imag(row)[column]}; }
    void set(size_t row, size_t column, Complex value) {
        real(row)[column] = value.real();
        imag(row)[column] = value.imag();
    }

    SheetView part(size_t first, size_t count) const { return {real(first), count, width_}; }
    operator SheetView() const { return part(0, rows_); }
    // Drops the last rows, or adds rows of zeros.
    void resize(size_t rows) { lines_.resize(2 * (rows_ = rows) * width_ / kWidestVector); }

private:
    struct alignas(4 * kWidestVector) Line {
        float values[kWidestVector];
    };
    float* data() const { return reinterpret_cast<float*>(const_cast<Line*>(lines_.data())); }

    size_t rows_ = 0, columns_ = 0, width_ = 0;
    std::vector<Line> lines_;
};

// Each user's taps: delays a sample apart, by antennas.
using Taps = std::vector<Sheet>;

// The loops of sheet_loops.h. Real results have a value for each row, or for each of `columns`.
Sheet blend(const std::vector<const Sheet*>& sheets, const Reals& weights);
void mix(SheetView out, const Values& coefficients, SheetView in);
Values products(SheetView a, SheetView b);
Values row_products(SheetView a, SheetView b);
Reals row_energies(SheetView sheet);
Reals column_products(const Sheet& a, const Sheet& b);
void scale_rows(SheetView sheet, const Values& factors);
void scale_columns(SheetView sheet, const Reals& factors);

// The DFT down the columns of sheets, padded to a power of two.
class ColumnTransform {
public:
    explicit ColumnTransform(size_t least_rows);

    // Each bin's, in cycles a row.
    const Reals& frequencies() const { return frequencies_; }
    // For each bin, `factor` exp(-2 pi j frequency rows): it makes the sheet later by `rows`.
    Values delaying(double rows, Complex factor) const;
    Sheet to_bins(const Sheet& sheet) const;
    // Not normalized.
    Sheet from_bins(Sheet bins) const;

private:
    Values twiddles_;
    Reals frequencies_;
};

constexpr size_t power_of_two_from(size_t least) {
    size_t power = 1;
    while (power < least)
        power *= 2;
    return power;
}

inline double total(const Reals& values) {
    double sum = 0;
    for (const double value : values)
        sum += value;
    return sum;
}

inline double mean(const Reals& values) {
    return total(values) / values.size();
}

constexpr double squared(double x) {
    return x * x;
}

inline double squared(Complex z) {
    return squared(z.real()) + squared(z.imag());
}

inline Complex turn(double angle) {
    return Complex(std::polar(1.0, angle));
}

} // namespace onebit
