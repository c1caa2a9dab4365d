#include "scan.h"

#include "../threads.h"

#include <numeric>

namespace onebit {
namespace {

constexpr size_t kCarriersAtOnce = 16;

template <class Carrier>
void keep_larger(Scanned& kept, const float* sums, const float* peaks, Carrier carrier) {
    float *const best = kept.sums.data(), *const highest = kept.peaks.data();
    int32_t* const which = kept.carriers.data();
    for (size_t n = 0, count = kept.sums.size(); n < count; ++n) {
        which[n] += (sums[n] > best[n]) * (carrier(n) - which[n]);
        best[n] = std::max(best[n], sums[n]);
        highest[n] = std::max(highest[n], peaks[n]);
    }
}

} // namespace

std::vector<Scanned> scan(const Sheet& beams, const std::vector<Sought>& users, size_t length, size_t window,
                          const Plan& plan, size_t threads) {
    const size_t lags = beams.columns() - length + 1, windows = lags - window + 1;
    std::vector<Spectra> spectra;
    {
        const Workspace workspace(plan);
        const Signals signal(1, plan);
        for (size_t b = 0; b < beams.rows(); ++b) {
            std::copy_n(beams.real(b), beams.columns(), signal.real(0));
            std::copy_n(beams.imag(b), beams.columns(), signal.imag(0));
            loops().to_bins(workspace(plan), spectra.emplace_back(1, plan).column(0), signal[0],
                            1.0f / plan.length);
        }
    }

    struct Piece {
        size_t user, first;
        Scanned found;
    };
    std::vector<Piece> pieces;
    for (size_t user = 0; user < users.size(); ++user)
        for (size_t first = 0; first < users[user].carriers.size(); first += kCarriersAtOnce)
            pieces.push_back({user, first, {}});
    parallel_for(pieces.size(), threads, [&](size_t index) {
        auto& [user, first, found] = pieces[index];
        const auto& [pilots, carriers] = users[user];
        const Workspace workspace(plan);
        const Work work = workspace(plan);
        Signals filter(1, plan), heard(1, plan);
        const Spectra response(1, plan);
        const SheetView row{heard[0], 1, plan.padded};
        std::vector<float> all_energies(plan.padded), sums(windows);
        const float* const energies = &all_energies[length - 1];
        found = {sums, std::vector<int32_t>(windows, first), sums, {}};
        for (int32_t c = first; size_t(c) < std::min(first + kCarriersAtOnce, carriers.size()); ++c) {
            for_turns({0, 2 * kPi * carriers[c]}, 1, length, [&, pilots = pilots](size_t n, Complex turn) {
                filter.set(0, length - 1 - n, std::conj(times(turn, pilots[n])));
            });
            loops().to_bins(work, response.column(0), filter[0], 1);
            std::fill(all_energies.begin(), all_energies.end(), 0.0f);
            for (const Spectra& beam : spectra) {
                loops().predict(&work, 1, response.data(), beam.data(), 1);
                loops().to_signal(work, heard[0]);
                sheet_loops().column_products(all_energies.data(), row, row);
            }
            double sum = std::accumulate(energies, energies + window, 0.0);
            sums[0] = sum;
            for (size_t n = 1; n < windows; ++n)
                sums[n] = sum += energies[n + window - 1] - energies[n - 1];
            keep_larger(found, sums.data(), energies + window - 1, [=](size_t) { return c; });
            found.evidence.push_back(loops().dot(energies, energies, lags));
        }
    });

    std::vector<Scanned> scanned;
    for (Piece& piece : pieces) {
        Scanned& found = piece.found;
        if (piece.first == 0) {
            scanned.push_back(std::move(found));
            continue;
        }
        Reals& evidence = scanned.back().evidence;
        evidence.insert(evidence.end(), found.evidence.begin(), found.evidence.end());
        keep_larger(scanned.back(), found.sums.data(), found.peaks.data(),
                    [&](size_t n) { return found.carriers[n]; });
    }
    return scanned;
}

} // namespace onebit
