#include "scan.h"

#include "../threads.h"

#include <numeric>

namespace onebit {
namespace {

constexpr size_t kCarriersAtOnce = 16, kMostKeptBytes = 16 << 20;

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

Filters::Filters(std::vector<Sought> sought, std::shared_ptr<const Plan> transform, bool keep)
    : users(std::move(sought)), length(users[0].pilots.size()), plan(std::move(transform)) {
    size_t bytes = 0;
    for (const Sought& user : users)
        bytes += user.carriers.size() * plan->padded * sizeof(Complex);
    if (!keep || bytes > kMostKeptBytes)
        return;
    const Workspace workspace(*plan);
    kept_.resize(users.size());
    for (size_t user = 0; user < users.size(); ++user)
        for (size_t carrier = 0; carrier < users[user].carriers.size(); ++carrier)
            kept_[user].push_back(transformed(user, carrier, workspace(*plan)));
}

const Spectra& Filters::response(size_t user, size_t carrier, Work work,
                                 std::optional<Spectra>& scratch) const {
    return kept_.empty() ? scratch.emplace(transformed(user, carrier, work)) : kept_[user][carrier];
}

Spectra Filters::transformed(size_t user, size_t carrier, Work work) const {
    const Signals filter(1, *plan);
    for_turns({0, 2 * kPi * users[user].carriers[carrier]}, 1, length, [&](size_t n, Complex turn) {
        filter.set(0, length - 1 - n, std::conj(times(turn, users[user].pilots[n])));
    });
    Spectra found(1, *plan);
    loops().to_bins(work, found.column(0), filter[0], 1);
    return found;
}

std::vector<Scanned> scan(const Sheet& beams, const Filters& filters, size_t window, size_t threads) {
    const Plan& plan = *filters.plan;
    const std::vector<Sought>& users = filters.users;
    const size_t length = filters.length;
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
        const Reals& carriers = users[user].carriers;
        const Workspace workspace(plan);
        const Work work = workspace(plan);
        const Signals heard(1, plan);
        std::optional<Spectra> scratch;
        const SheetView row{heard[0], 1, plan.padded};
        std::vector<float> all_energies(plan.padded), sums(windows);
        const float* const energies = &all_energies[length - 1];
        found = {sums, std::vector<int32_t>(windows, first), sums, {}};
        for (int32_t c = first; size_t(c) < std::min(first + kCarriersAtOnce, carriers.size()); ++c) {
            const Spectra& response = filters.response(user, c, work, scratch);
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
