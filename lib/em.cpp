#include "em.h"

namespace onebit {
namespace {

class EmSolver : public BlockSolver {
public:
    EmSolver(const Model& model, bool ignores_quantizer)
        : BlockSolver(model), ignores_quantizer_(ignores_quantizer), weights_(antennas_),
          gram_(triangle(users_), plan_), bussgang_filter_(model), m_step_(model), estimate_(users_, plan_),
          next_(users_, plan_), y_(1, *model.sweep) {}

private:
    void prepare() override {
        has_m_step_ = false;
        if (has_plain_signs_ && !ignores_quantizer_) {
            for (size_t m = 0; m < antennas_; ++m)
                weights_[m] = 1 / sign_variance(m, model_.noise_variance);
            make_filter(bussgang_filter_, weights_, 1);
        }
    }

    int solve(Stopping stopping, const Rotation*, const Complex*) override {
        ignores_quantizer_ ? guess_by_wf() : guess_by_wfq();
        int iterations = 0;
        while (iterations < stopping.max_iterations) {
            // The order alternates, so that each pass begins with the antennas that are still in cache.
            const Route route{0, 1, ++iterations % 2 == 1};
            channel_->sweep(next_, &estimate_, route, scratch_, [&](size_t m, Work work) {
                loops().expect_samples(work, guarded_cells(m), model_.noise_variance / 2);
            });
            apply(m_step(), next_);
            std::swap(estimate_, next_);
            // Spectra have the norm of their signals, so the estimate stays in the frequency domain.
            if (has_converged(estimate_, next_, stopping.tolerance))
                break;
        }
        for (size_t k = 0; k < users_; ++k)
            loops().to_time(scratch_.work(plan_), symbols[k], estimate_.column(k), 1);
        return iterations;
    }

    // X = G FFT(levels - their mean), where a sign's level is the noise's deviation.
    void guess_by_wf() {
        const float deviation = std::sqrt(model_.noise_variance);
        channel_->sweep(estimate_, nullptr, {}, scratch_, [&](size_t m, Work work) {
            const CellRow row = cells_.antenna(m);
            float mean[2] = {row.offset[0], row.offset[1]};
            if (model_.converters[m].cells == 1)
                for (float& axis : mean)
                    axis = deviation *
                           std::erf(axis / std::sqrt(channel_->signal_power(m) + model_.noise_variance));
            loops().send_levels(work, y_[0], row, model_.has_signs ? deviation : 1, mean, 1);
        });
        apply(m_step(), estimate_);
        for (size_t k = 0; k < users_; ++k)
            variances[k] = model_.ridge * m_step().variances[k];
    }

    // X = (H^H diag(1 / v_y) H + I)^-1 H^H FFT(y / v_y)
    void guess_by_wfq() {
        channel_->sweep(estimate_, nullptr, {}, scratch_, [&](size_t m, Work work) {
            weights_[m] = bussgang(m, work, y_[0], model_.noise_variance);
        });
        if (!has_plain_signs_)
            make_filter(bussgang_filter_, weights_, 1);
        apply(bussgang_filter_, estimate_);
        variances = bussgang_filter_.variances;
    }

    // (H^H H + ridge I)^-1, which WF_Q alone never needs.
    const Filter& m_step() {
        if (!has_m_step_)
            make_filter(m_step_, std::vector<float>(antennas_, 1), model_.ridge);
        has_m_step_ = true;
        return m_step_;
    }

    void make_filter(Filter& filter, const std::vector<float>& weights, float ridge) {
        channel_->weighted_gram(gram_, weights, scratch_);
        factor(filter, gram_, std::vector<float>(users_, ridge));
    }

    void apply(const Filter& filter, Spectra& matched) const {
        loops().solve(filter.w.data(), {matched.data(), matched.data(), 1, nullptr}, users_, plan_);
    }

    const bool ignores_quantizer_;
    bool has_m_step_ = false;
    std::vector<float> weights_;
    Matrices gram_;
    Filter bussgang_filter_, m_step_;
    Spectra estimate_, next_;
    Signals y_;
};

} // namespace

std::unique_ptr<BlockSolver> make_em(const Model& model, bool ignores_quantizer) {
    return std::make_unique<EmSolver>(model, ignores_quantizer);
}

} // namespace onebit
