#include "genie.h"

#include <limits>

namespace onebit {
namespace {

// The real samples that one symbol reaches. Moving it by d makes w = base + Re(d) along + Im(d) across.
class Footprint {
public:
    Footprint(const GenieInput& input, size_t k) : input_(input), rows_(3, input.antennas * input.num_taps) {
        for (size_t delay = 0; delay < input.num_taps; ++delay) {
            std::vector<Complex> gains(input.antennas);
            for (size_t m = 0; m < input.antennas; ++m)
                gains[m] = input.taps[(m * input.users + k) * input.num_taps + delay];
            if (std::any_of(gains.begin(), gains.end(), [](Complex gain) { return gain != Complex{}; })) {
                delays_.push_back(delay);
                gains_.insert(gains_.end(), gains.begin(), gains.end());
            }
        }
    }

    void move_to(size_t n) {
        const float scale = 1 / std::sqrt(input_.noise_variance / 2);
        const size_t antennas = input_.antennas;
        for (size_t d = 0; d < delays_.size(); ++d)
            for (size_t m = 0; m < antennas; ++m) {
                const size_t sample = (n + delays_[d]) * antennas + m, i = d * antennas + m;
                const Complex r = scale * input_.signs[sample], z = input_.clean[sample], h = gains_[i];
                rows_.values(0)[i] = {r.real() * z.real(), r.imag() * z.imag()};
                rows_.values(1)[i] = {r.real() * h.real(), r.imag() * h.imag()};
                rows_.values(2)[i] = {-r.real() * h.imag(), r.imag() * h.real()};
            }
    }

    // No term is positive, so the sum stops once it is below `to_beat`.
    float log_likelihood(Complex move, float to_beat) const {
        constexpr size_t kPiece = 8 * kPadding;
        const size_t size = padded(2 * gains_.size());
        float total = 0;
        for (size_t first = 0; first < size && total >= to_beat; first += kPiece)
            total += loops().log_likelihood({rows_[0] + first, rows_.view().stride}, move.real(), move.imag(),
                                            std::min(kPiece, size - first));
        return total;
    }

private:
    const GenieInput& input_;
    std::vector<size_t> delays_;
    std::vector<Complex> gains_;
    Rows rows_;
};

} // namespace

void genie_decisions(const GenieInput& input, uint8_t* labels) {
    const auto& points = input.points;
    for (size_t k = 0; k < input.users; ++k) {
        Footprint footprint(input, k);
        for (size_t n = 0; n < input.symbols; ++n) {
            footprint.move_to(n);
            const Complex sent = input.sent[n * input.users + k];
            // The sent point goes first: it usually wins, and cuts the other sums short. Ties go to the
            // lowest label, not to the sent point.
            float best = footprint.log_likelihood({}, -std::numeric_limits<float>::infinity());
            size_t choice = 0;
            for (size_t i = points.size(); i-- > 0;) {
                const float score = footprint.log_likelihood(points[i] - sent, best);
                if (score >= best) {
                    best = score;
                    choice = i;
                }
            }
            labels[n * input.users + k] = static_cast<uint8_t>(choice);
        }
    }
}

} // namespace onebit
