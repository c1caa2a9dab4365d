#include "watch.h"

#include "../threads.h"
#include "beams.h"

#include <atomic>

namespace onebit {
namespace {

Watched watch_span(const Stream& signs, const WatchedBeam& beam, const Filters& filters, size_t window,
                   size_t threads) {
    const Sheet heard = strongest_beams(signs, beam.weights.size(), beam.weights, 0);
    remove_means(heard);
    const Reals powers = run_powers(heard, (filters.length + 1) / 2);
    const double power = mean(powers);
    const auto [least, most] = std::minmax_element(powers.begin(), powers.end());
    if (!(beam.least_power < power && power < beam.most_power && power < *least * beam.steady &&
          *most < power * beam.steady))
        return {0, false, {}};

    std::vector<Scanned> users = scan(heard, filters, window, threads);
    std::vector<float>&sums = users[0].sums, &peaks = users[0].peaks;
    for (size_t k = 1; k < users.size(); ++k) {
        loops().combine(sums.data(), 1, sums.data(), 1, users[k].sums.data(), sums.size());
        loops().combine(peaks.data(), 1, peaks.data(), 1, users[k].peaks.data(), peaks.size());
    }
    // Chance gives each lag of each user the beam's power.
    const float threshold = power * (users.size() * window + beam.glaring * filters.length);
    const auto passed = std::find_if(sums.begin(), sums.end(), [=](float sum) { return sum > threshold; });
    return {size_t(passed - sums.begin()), true, passed == sums.end() ? std::vector<float>{} : peaks};
}

} // namespace

Watched watch(const Stream& signs, const WatchedBeam& beam, const Filters& filters, size_t window,
              size_t lags, size_t threads) {
    const size_t beyond = window + filters.length - 2, row = (beam.weights.size() + 3) / 4;
    std::vector<Watched> spans((signs.samples - beyond) / lags);
    std::atomic<size_t> last_needed = spans.size(); // only saves work: no earlier span is ever left out
    parallel_for(spans.size(), threads, [&](size_t span) {
        if (span > last_needed)
            return;
        spans[span] = watch_span({signs.signs + span * lags * row, nullptr, lags + beyond}, beam, filters,
                                 window, spans.size() == 1 ? threads : 1);
        if (spans[span].clear_lags < lags)
            last_needed = span;
    });
    for (size_t span = 0; span < spans.size(); ++span)
        if (Watched& found = spans[span]; found.clear_lags < lags)
            return {span * lags + found.clear_lags, found.is_steady, std::move(found.energies)};
    return {spans.size() * lags, true, {}};
}

} // namespace onebit
