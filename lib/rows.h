// Aligned, zeroed, padded rows of complex values.
#pragma once

#include "loops/loops.h"

#include <algorithm>
#include <complex>
#include <memory>
#include <new>

namespace onebit {

using Complex = std::complex<float>;

constexpr size_t padded(size_t floats) {
    return (floats + kPadding - 1) / kPadding * kPadding;
}

class Rows {
public:
    // The spare vector in the stride keeps rows of 2^n values out of each other's cache sets.
    Rows(size_t count, size_t length)
        : count_(count), size_(padded(2 * length)), stride_(size_ + kPadding),
          data_(static_cast<float*>(::operator new(count* stride_ * sizeof(float), kAlignment))) {
        clear();
    }

    // Floats in a row, padding included.
    size_t size() const { return size_; }
    float* operator[](size_t row) const { return data_.get() + row * stride_; }
    Complex* values(size_t row) const { return reinterpret_cast<Complex*>((*this)[row]); }
    RowsView view(size_t first_row = 0) const { return {(*this)[first_row], stride_}; }
    void clear() { std::fill_n(data_.get(), count_ * stride_, 0.0f); }

private:
    static constexpr std::align_val_t kAlignment{kPadding * sizeof(float)};
    struct Release {
        void operator()(float* data) const { ::operator delete(data, kAlignment); }
    };

    size_t count_, size_, stride_;
    std::unique_ptr<float, Release> data_;
};

} // namespace onebit
