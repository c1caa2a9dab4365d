#include "decisions.h"

namespace onebit {

std::vector<Decisions> decide_softly(Complex* symbols, const float* variances, size_t count, size_t users,
                                     const Values& points) {
    constexpr double kLeastCandour = 0.03;
    Sheet row(1, count);
    std::vector<float> errors(round_up(count, kWidestVector));
    std::vector<Decisions> found;
    for (size_t k = 0; k < users; ++k) {
        for (size_t n = 0; n < count; ++n) {
            row.set(0, n, symbols[n * users + k]);
            errors[n] = variances[n * users + k];
        }
        const DecisionSums sums = sheet_loops().decide(
            row, errors.data(), count, reinterpret_cast<const float*>(points.data()), points.size());
        for (size_t n = 0; n < count; ++n)
            symbols[n * users + k] = row.get(0, n);

        const auto variance = [&](double sum, double squares) {
            return std::max(squares / count - squared(sum / count), 0.0);
        };
        // The likelihood's curvature in the phase, over what it would be with the symbols known. Its mean is
        // the variance of the slope, which is measured far better, but is too low if the variances are
        // overstated.
        const double along = sums.along / count + 1e-9;
        const double hidden =
            sums.hidden / count + 2 * std::sqrt(variance(sums.hidden, sums.hidden2) / count);
        const double expected = 2 * variance(sums.scaled, sums.scaled2) / along;
        const double candour = std::clamp(std::max(1 - hidden / along, expected), kLeastCandour, 1.0);
        found.push_back({std::max<double>(sums.doubt / count, 0), candour,
                         std::atan2(sums.across / count, along * candour),
                         (variance(sums.across, sums.across2) + 1e-4) / (count * squared(along * candour))});
    }
    return found;
}

RunPhases run_phases(const Complex* symbols, size_t users, size_t runs, size_t length, size_t stride,
                     const Values& points) {
    RunPhases found{{}, Reals(users)};
    std::vector<uint8_t> labels(length * users);
    for (size_t run = 0; run < runs; ++run) {
        const Complex* const heard = symbols + run * stride * users;
        loops().decide(labels.data(), reinterpret_cast<const float*>(heard),
                       reinterpret_cast<const float*>(points.data()), points.size(), 2 * labels.size());
        for (size_t k = 0; k < users; ++k) {
            Complex sum = 0;
            float across = 0;
            for (size_t i = k; i < labels.size(); i += users) {
                const Complex product = times(heard[i], std::conj(points[labels[i]]));
                sum += product;
                across += product.imag() * product.imag();
            }
            found.phases.push_back(std::arg(sum));
            found.variances[k] += across / (runs * squared(length));
        }
    }
    return found;
}

} // namespace onebit
