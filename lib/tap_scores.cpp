#include "tap_scores.h"

#include "block_cells.h"
#include "threads.h"

#include <limits>

namespace onebit {
namespace {

constexpr size_t kBlocksAtOnce = 8, kAntennasAtOnce = 8;

struct Piece {
    Spectra symbols;
    BlockCells cells;
};

void add(FitSums& sums, const FitSums& part) {
    sums.curvature += part.curvature;
    sums.scale_slope += part.scale_slope;
    sums.scale_curvature += part.scale_curvature;
    sums.offset_slope[0] += part.offset_slope[0];
    sums.offset_slope[1] += part.offset_slope[1];
}

void score_antennas(const TapFit& fit, const Plan& plan, const std::vector<Piece>& pieces, size_t first,
                    Complex* gradient, FitSums* sums) {
    const size_t users = fit.users, count = fit.num_taps;
    const Workspace workspace(plan);
    const Work work = workspace(plan);
    const Signals signal(1, plan), impulse(1, plan);
    Spectra response(users, plan), correlation(users, plan);
    for (size_t m = first; m < std::min(first + kAntennasAtOnce, fit.converters.size()); ++m) {
        for (size_t k = 0; k < users; ++k) {
            for (size_t l = 0; l < count; ++l)
                impulse.set(0, l, fit.taps[(m * users + k) * count + l]);
            loops().to_bins(work, response.column(k), impulse[0], 1);
        }
        correlation.clear();
        for (const auto& [symbols, cells] : pieces) {
            loops().predict(&work, 1, response.data(), symbols.data(), users);
            add(sums[m], loops().score_fit(work, cells.antenna(m), fit.spread[m] / 2));
            loops().match(&work, 1, symbols.data(), correlation.data(), users, nullptr);
        }
        for (size_t k = 0; k < users; ++k) {
            loops().to_time(work, signal[0], correlation.column(k), 1);
            for (size_t l = 0; l < count; ++l)
                gradient[(m * users + k) * count + l] += signal.get(0, l);
        }
    }
}

} // namespace

std::shared_ptr<const Plan> plan_for_taps(size_t samples, size_t users, size_t num_taps) {
    const size_t memory = num_taps - 1;
    size_t best = 0, least = std::numeric_limits<size_t>::max();
    for (size_t length = 256; length <= std::max<size_t>(1024, 8 * num_taps); length *= 2) {
        if (length <= memory)
            continue;
        // In transforms for each antenna: two for each user, and the worth of six for each block.
        const size_t blocks = round_up(samples, length - memory) / (length - memory);
        if (const size_t cost = length * (2 * users + 6 * blocks); cost < least) {
            least = cost;
            best = length;
        }
    }
    return shared_plan(best);
}

// By overlap and save: a block's first L samples wrap around, and are left to the block before.
void score_taps(const TapFit& fit, const Plan& plan, size_t threads, Complex* gradient, FitSums* sums) {
    const size_t antennas = fit.converters.size(), users = fit.users, memory = fit.num_taps - 1;
    const Workspace workspace(plan);
    Signals signal(1, plan);
    std::fill_n(gradient, antennas * users * fit.num_taps, Complex{});
    std::fill_n(sums, antennas, FitSums{});

    for (size_t first = 0; first < fit.stream.samples;) {
        std::vector<Piece> pieces;
        for (; pieces.size() < kBlocksAtOnce && first < fit.stream.samples; first += plan.length - memory) {
            pieces.push_back({{users, plan}, {fit.converters, fit.stream.signs != nullptr, plan}});
            auto& [symbols, cells] = pieces.back();
            cells.load(fit.stream, ptrdiff_t(first) - ptrdiff_t(memory), memory);
            signal.clear();
            for (size_t k = 0; k < users; ++k) {
                for (size_t n = 0; n < cells.end(); ++n)
                    signal.set(0, n, fit.symbols[(first + n) * users + k]);
                loops().to_bins(workspace(plan), symbols.column(k), signal[0], 1.0f / plan.length);
            }
        }
        parallel_for(round_up(antennas, kAntennasAtOnce) / kAntennasAtOnce, threads, [&](size_t group) {
            score_antennas(fit, plan, pieces, group * kAntennasAtOnce, gradient, sums);
        });
    }
}

} // namespace onebit
