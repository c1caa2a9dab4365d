#include "block_channel.h"

namespace onebit {

BlockChannel::Scratch::Scratch(const BlockChannel& channel)
    : spectrum(1, channel.length), signal(1, channel.length),
      lags(1, triangle(channel.users) * channel.lag_count_) {}

BlockChannel::BlockChannel(const Complex* taps, size_t antennas, size_t users, size_t num_taps,
                           const float* edge_variance, size_t edge_length,
                           std::shared_ptr<const Fft> transform, size_t length)
    : antennas(antennas), users(users), length(length), fft(std::move(transform)), causal_lags_(num_taps),
      lag_count_(std::min(2 * num_taps - 1, length)), response_(antennas * users, length),
      correlations_(antennas, triangle(users) * lag_count_), edge_(antennas, edge_length) {
    Scratch scratch(*this);
    Rows impulse(1, length), products(users, length);
    for (size_t m = 0; m < antennas; ++m) {
        for (size_t k = 0; k < users; ++k) {
            std::copy_n(taps + (m * users + k) * num_taps, num_taps, impulse.values(0));
            fft->forward(response_[m * users + k], impulse[0]);
        }
        for (size_t j = 0; j < users; ++j) {
            products.clear();
            loops().match(products.view(j), response_.view(m * users + j), response_[m * users + j], 1,
                          users - j, products.size());
            for (size_t i = j; i < users; ++i)
                to_lags(correlations_.values(m) + triangle(i, j) * lag_count_, products[i], 1.0f / length,
                        scratch);
        }
        for (size_t n = 0; n < 2 * edge_length; ++n)
            edge_[m][n] = edge_variance[m * edge_length + n / 2] / 2;
    }
}

void BlockChannel::predict(float* z, size_t m, const Rows& spectra, Scratch& scratch) const {
    loops().mix(scratch.spectrum[0], response_.view(m * users), spectra.view(), users, spectra.size());
    fft->inverse(z, scratch.spectrum[0]);
}

void BlockChannel::match(Rows& sums, size_t m, const float* y, float weight, Scratch& scratch) const {
    fft->forward(scratch.spectrum[0], y);
    loops().match(sums.view(), response_.view(m * users), scratch.spectrum[0], weight / length, users,
                  sums.size());
}

void BlockChannel::weighted_gram(Rows& gram, const std::vector<float>& weights, Scratch& scratch) const {
    scratch.lags.clear();
    for (size_t m = 0; m < antennas; ++m)
        loops().combine(scratch.lags[0], 1, scratch.lags[0], weights[m], correlations_[m],
                        scratch.lags.size());
    scratch.signal.clear();
    const size_t negative_lags = lag_count_ - causal_lags_;
    for (size_t entry = 0; entry < triangle(users); ++entry) {
        const Complex* const lags = scratch.lags.values(0) + entry * lag_count_;
        std::copy_n(lags, causal_lags_, scratch.signal.values(0));
        std::copy_n(lags + causal_lags_, negative_lags, scratch.signal.values(0) + length - negative_lags);
        fft->forward(gram[entry], scratch.signal[0]);
    }
}

void BlockChannel::sample_variances(std::vector<float>& variances, const Rows& covariance,
                                    Scratch& scratch) const {
    // By Parseval's theorem. Entries below the diagonal count for their mirror images too.
    for (size_t i = 0; i < users; ++i)
        for (size_t j = 0; j <= i; ++j)
            to_lags(scratch.lags.values(0) + triangle(i, j) * lag_count_, covariance[triangle(i, j)],
                    (i == j ? 1.0f : 2.0f) / length, scratch);
    for (size_t m = 0; m < antennas; ++m)
        variances[m] = std::max(loops().dot(scratch.lags[0], correlations_[m], scratch.lags.size()), 0.0f);
}

void BlockChannel::to_lags(Complex* lags, const float* spectrum, float scale, Scratch& scratch) const {
    fft->inverse(scratch.signal[0], spectrum);
    const Complex* const all_lags = scratch.signal.values(0);
    for (size_t lag = 0; lag < causal_lags_; ++lag)
        lags[lag] = scale * all_lags[lag];
    for (size_t lag = causal_lags_; lag < lag_count_; ++lag)
        lags[lag] = scale * all_lags[length - lag_count_ + lag];
}

} // namespace onebit
