// The sums by which dsp.diagnosis.fit tests signs against a channel.
#pragma once

#include "arrays.h"

#include <fftw3.h>

#include <vector>

namespace onebit {

// FFTW's transform with its bins in order, on arrays of any alignment.
class OrderedTransform {
public:
    explicit OrderedTransform(size_t length) : length_(length), memory_(2, 2 * length) {
        plan_ = fftwf_plan_dft_1d(static_cast<int>(length), reinterpret_cast<fftwf_complex*>(memory_[0]),
                                  reinterpret_cast<fftwf_complex*>(memory_[1]), FFTW_FORWARD, FFTW_ESTIMATE);
    }
    ~OrderedTransform() { fftwf_destroy_plan(plan_); }

    // Of sample(0) to sample(count - 1), padded with zeros.
    template <class Sample>
    void operator()(Complex* bins, size_t count, Sample sample) {
        auto* const in = reinterpret_cast<Complex*>(memory_[0]);
        for (size_t n = 0; n < count; ++n)
            in[n] = sample(n);
        std::fill(in + count, in + length_, Complex{});
        fftwf_execute(plan_);
        std::copy_n(reinterpret_cast<const Complex*>(memory_[1]), length_, bins);
    }

private:
    size_t length_;
    Rows memory_;
    fftwf_plan plan_;
};

// With spectra g (antennas, users, bins) and q (antennas, bins), the other antennas predict
// p_m = g_m sum_m' g_m'^H q_m' - |g_m|^2 q_m. Gives the sums over the bins of Re(q_m^* p_m) and |q_m^*
// p_m|^2.
inline void correlate_antennas(double* real_parts, double* squares, const Complex* g, const Complex* q,
                               size_t antennas, size_t users, size_t bins) {
    std::vector<Complex> matched(users * bins), predicted(bins);
    for (size_t m = 0; m < antennas; ++m)
        for (size_t k = 0; k < users; ++k)
            for (size_t f = 0; f < bins; ++f)
                matched[k * bins + f] += times(std::conj(g[(m * users + k) * bins + f]), q[m * bins + f]);
    for (size_t m = 0; m < antennas; ++m, q += bins) {
        std::fill(predicted.begin(), predicted.end(), Complex{});
        for (size_t k = 0; k < users; ++k, g += bins)
            for (size_t f = 0; f < bins; ++f)
                predicted[f] += times(g[f], matched[k * bins + f] - times(std::conj(g[f]), q[f]));
        double real_part = 0, square = 0;
        for (size_t f = 0; f < bins; ++f) {
            const Complex product = times(std::conj(q[f]), predicted[f]);
            real_part += product.real();
            square += product.real() * product.real() + product.imag() * product.imag();
        }
        real_parts[m] = real_part;
        squares[m] = square;
    }
}

} // namespace onebit
