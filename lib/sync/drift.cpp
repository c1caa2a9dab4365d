#include "drift.h"

namespace onebit {

Drift::Drift(double pivot, double slope, double slope_error, const Reals& jitters, const Reals& wanders) {
    const double c = squared(slope_error);
    for (size_t i = 0; i < jitters.size(); ++i)
        for (size_t j = 0; j < wanders.size(); ++j) // a steady oscillator is the likeliest
            filters_.push_back(
                {0, slope, c * pivot * pivot, -c * pivot, c, jitters[i], wanders[j], -1.5 * (i + j), 0});
    weigh();
}

void Drift::update(double time, double measured, double variance) {
    constexpr double kMemory = 0.95; // of the evidence, from one measurement to the next
    const double span = time - time_;
    for (Filter& f : filters_) {
        f.value += f.slope * span;
        f.a += span * (2 * f.b + f.jitter + span * (f.c + span * f.wander / 3));
        f.b += span * (f.c + span * f.wander / 2);
        f.c += span * f.wander;
        const double spread = f.a + variance, miss = measured - f.value, pull = miss / spread;
        f.value += f.a * pull;
        f.slope += f.b * pull;
        f.c -= f.b * f.b / spread;
        f.a *= variance / spread;
        f.b *= variance / spread;
        f.evidence = kMemory * f.evidence - (miss * pull + std::log(spread)) / 2;
    }
    time_ = time;
    weigh();
}

double Drift::doubt(double time) const {
    const double span = std::abs(time - time_);
    return mean_.a + span * (2 * mean_.b + mean_.jitter + span * (mean_.c + span * mean_.wander / 3));
}

void Drift::weigh() {
    double best = filters_[0].evidence, sum = 0;
    for (const Filter& f : filters_)
        best = std::max(best, f.evidence);
    Reals weights;
    for (Filter& f : filters_) {
        f.evidence = std::max(f.evidence - best, -40.0);
        sum += weights.emplace_back(std::exp(f.evidence + f.prior));
    }
    for (const auto field : {&Filter::value, &Filter::slope, &Filter::a, &Filter::b, &Filter::c,
                             &Filter::jitter, &Filter::wander}) {
        mean_.*field = 0;
        for (size_t i = 0; i < filters_.size(); ++i)
            mean_.*field += weights[i] / sum * filters_[i].*field;
    }
}

} // namespace onebit
