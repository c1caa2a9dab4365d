// A channel as the circulant model of one block sees it. Built once per channel, then only read.
#pragma once

#include "fft.h"
#include "rows.h"

#include <vector>

namespace onebit {

// M antennas, K users, N bins. Spectra of signals are kept as FFT(x) / N, so the inverse FFT gives x.
class BlockChannel {
public:
    // `taps` is (M, K, num_taps) and `edge_variance` (M, edge_length), per complex sample.
    BlockChannel(const Complex* taps, size_t antennas, size_t users, size_t num_taps,
                 const float* edge_variance, size_t edge_length, std::shared_ptr<const Fft> fft,
                 size_t length);

    const size_t antennas, users, length;
    const std::shared_ptr<const Fft> fft;

    // Scratch space for the methods below: one per thread.
    struct Scratch {
        explicit Scratch(const BlockChannel& channel);
        Rows spectrum, signal, lags;
    };

    // z = antenna m's noiseless samples, from the users' spectra.
    void predict(float* z, size_t m, const Rows& spectra, Scratch& scratch) const;
    // sums += weight H_m^H Y, from antenna m's samples y.
    void match(Rows& sums, size_t m, const float* y, float weight, Scratch& scratch) const;
    // gram = H^H diag(weights) H in every bin.
    void weighted_gram(Rows& gram, const std::vector<float>& weights, Scratch& scratch) const;
    // variances = the mean over the bins of diag(H C H^H).
    void sample_variances(std::vector<float>& variances, const Rows& covariance, Scratch& scratch) const;

    // Antenna m's edge variance per real axis, and how many floats that is.
    const float* edge(size_t m) const { return edge_[m]; }
    size_t edge_size() const { return edge_.size(); }

private:
    // lags = scale times the inverse FFT of `spectrum`, at the lags that a correlation of taps can have.
    void to_lags(Complex* lags, const float* spectrum, float scale, Scratch& scratch) const;

    const size_t causal_lags_, lag_count_;
    Rows response_;
    // Per antenna, the correlations of every pair of users' taps. They hold what H_m^H H_m does in
    // 2L + 1 values, not N, which makes EP's two sums over all antennas several times cheaper.
    Rows correlations_;
    Rows edge_;
};

} // namespace onebit
