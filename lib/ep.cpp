#include "ep.h"

namespace onebit {
namespace {

// Without the library's checks for infinities, which keep a loop from being vectorized.
Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

class EpSolver : public BlockSolver {
public:
    EpSolver(const BlockChannel& channel, EpModel model)
        : BlockSolver(channel), model_(std::move(model)), tuning_(model_.tuning), antennas_(channel.antennas),
          users_(channel.users), length_(channel.length), y_(antennas_, length_), y_precision_(antennas_),
          z_variance_(antennas_), prior_(users_, length_), prior_precision_(users_),
          matched_(users_, length_), posterior_(users_, length_), previous_(users_, length_),
          gram_(triangle(users_), length_), w_(triangle(users_), length_), work_(2, length_),
          planes_(3, (length_ + 1) / 2), turns_(length_) {
        for (const Complex point : model_.points) {
            points_real_.push_back(point.real());
            points_imag_.push_back(point.imag());
        }
    }

    int solve(Stopping stopping, Rotation rotation) override {
        set_rotation(rotation);
        prior_.clear();
        std::fill(prior_precision_.begin(), prior_precision_.end(), 1.0f);
        for (int iteration = 1;; ++iteration) {
            const bool first = iteration == 1;
            quantizer_step(first);
            linear_step();
            std::swap(symbols, previous_);
            extract_symbols();
            if (iteration >= stopping.max_iterations ||
                (!first && has_converged(symbols, previous_, stopping.tolerance)))
                return iteration;
            if (!model_.points.empty()) {
                for (size_t k = 0; k < users_; ++k)
                    constellation_step(k, first);
                linear_step();
            }
            loops().invert(gram_.view(), w_.view(), users_, w_.size());
            channel_.sample_variances(z_variance_, gram_, scratch_);
        }
    }

private:
    void set_rotation(Rotation rotation) {
        std::complex<double> turn = std::polar(1.0, rotation.phase);
        const std::complex<double> step = std::polar(1.0, rotation.step);
        if (rotation.step == 0)
            std::fill(turns_.begin(), turns_.end(), Complex(turn));
        else
            for (size_t n = 0; n < length_; ++n, turn *= step)
                turns_[n] = Complex(turn);
    }

    // Updates (y, v_y) from the signs, and with them the sums over antennas that the linear step needs.
    void quantizer_step(bool first) {
        float *const p = work_[0], *const slope = work_[1];
        const size_t size = work_.size();
        const float weight = first ? 1 : tuning_.sample_weight;
        matched_.clear();
        for (size_t m = 0; m < antennas_; ++m) {
            float share = 0, p_variance = model_.signal_power[m];
            if (first) {
                std::fill_n(p, size, 0.0f);
                std::fill_n(y_[m], size, 0.0f);
            } else {
                channel_.predict(p, m, posterior_, scratch_);
                share = std::min(z_variance_[m] * y_precision_[m], tuning_.max_share);
                p_variance = z_variance_[m] / (1 - share);
            }
            const float spread = (p_variance + model_.noise_variance[m]) / 2;
            const float total = loops().score_samples(p, slope, 1 / (1 - share), -share / (1 - share), y_[m],
                                                      signs.antenna(m), spread, size);
            const float curvature =
                std::max(total / (2 * (signs.end() - signs.begin())), tuning_.min_curvature / spread);
            const float y_variance = std::max(2 / curvature - p_variance, model_.noise_variance[m]);
            loops().update_samples(y_[m], p, slope, 1 / curvature, weight, size);
            y_precision_[m] = 1 / (first ? y_variance : weight * y_variance + (1 - weight) / y_precision_[m]);
            channel_.match(matched_, m, y_[m], y_precision_[m], scratch_);
        }
        channel_.weighted_gram(gram_, y_precision_, scratch_);
    }

    // The posterior spectra, and the factor W of their covariance.
    void linear_step() {
        for (size_t k = 0; k < users_; ++k) {
            channel_.fft->forward(work_[0], prior_[k]);
            loops().combine(posterior_[k], 1, matched_[k], prior_precision_[k] / length_, work_[0],
                            2 * length_);
        }
        loops().factor(w_.view(), gram_.view(), prior_precision_.data(), users_, w_.size());
        loops().solve(posterior_.view(), w_.view(), posterior_.view(), users_, w_.size());
    }

    // The extrinsic part of the posterior: the receiver's output.
    void extract_symbols() {
        for (size_t k = 0; k < users_; ++k) {
            const float variance = mean_variance(w_, k);
            const float share = std::min(variance * prior_precision_[k], tuning_.max_share);
            channel_.fft->inverse(symbols[k], posterior_[k]);
            loops().combine(symbols[k], 1 / (1 - share), symbols[k], -share / (1 - share), prior_[k],
                            2 * length_);
            variances[k] = variance / (1 - share);
        }
    }

    void constellation_step(size_t k, bool first) {
        const Complex* const seen = symbols.values(k);
        float *const real = planes_[0], *const imag = planes_[1], *const spread = planes_[2];
        for (size_t n = 0; n < length_; ++n) {
            const Complex upright = times(seen[n], std::conj(turns_[n]));
            real[n] = upright.real();
            imag[n] = upright.imag();
        }
        loops().expect_symbols(real, imag, spread,
                               {points_real_.data(), points_imag_.data(), points_real_.size()}, variances[k],
                               planes_.size());
        float total = 0;
        for (size_t n = signs.begin(); n < signs.end(); ++n)
            total += spread[n];
        const float shrink = std::clamp(total / (signs.end() - signs.begin()) / variances[k],
                                        tuning_.min_shrink, tuning_.max_shrink);
        const float weight = first ? 1 : tuning_.prior_weight;
        const float gain = weight / (1 - shrink);
        Complex* const prior = prior_.values(k);
        for (size_t n = signs.begin(); n < signs.end(); ++n)
            prior[n] =
                (1 - weight) * prior[n] + gain * (times({real[n], imag[n]}, turns_[n]) - shrink * seen[n]);
        prior_precision_[k] = 1 / ((1 - weight) / prior_precision_[k] + gain * shrink * variances[k]);
    }

    const EpModel model_;
    const EpTuning tuning_;
    const size_t antennas_, users_, length_;
    std::vector<float> points_real_, points_imag_;

    Rows y_; // what the signs say about the noiseless samples
    std::vector<float> y_precision_, z_variance_;
    Rows prior_; // what the constellation says about the symbols
    std::vector<float> prior_precision_;
    Rows matched_, posterior_, previous_, gram_, w_, work_, planes_;
    std::vector<Complex> turns_;
};

} // namespace

std::unique_ptr<Receiver> make_ep(std::shared_ptr<const BlockChannel> channel, EpModel model) {
    return std::make_unique<Receiver>(channel, [=] { return std::make_unique<EpSolver>(*channel, model); });
}

} // namespace onebit
