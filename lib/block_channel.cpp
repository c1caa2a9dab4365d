#include "block_channel.h"

namespace onebit {

namespace {

// Whole quads.
size_t tap_room(const Model& model) {
    return round_up(model.num_taps, 4 * loops().lanes);
}

// Beyond a few quads of taps, the whole transform is quicker.
size_t ramp_count(const Model& model) {
    const size_t quads = tap_room(model) / (4 * loops().lanes);
    return model.sweep->twiddles && quads <= 2 ? quads : 0;
}

} // namespace

BlockChannel::Scratch::Scratch(const Model& model)
    : work(*model.sweep), signal(1, *model.plan), swept(1, *model.sweep),
      ramps(ramp_count(model), *model.sweep), x(model.has_prefix() ? model.users : 0, *model.sweep),
      matched(model.has_prefix() ? model.users : 0, *model.sweep),
      coarse(model.coarse->length == model.length() ? 0 : triangle(model.users), *model.coarse),
      turns(model.users, 2 * tap_room(model)), by_delay(1, model.num_taps),
      per_antenna(round_up(model.antennas, kGramBatch)) {
    for (size_t quad = 0; quad < ramp_count(model); ++quad)
        loops().make_ramp(ramps[quad], quad, *model.sweep);
}

BlockChannel::BlockChannel(const Model& model)
    : model_(model), tap_room_(tap_room(model)),
      edge_size_(model.edge_guard ? round_up(model.num_taps - 1, loops().lanes) : 0),
      responses_(round_up(model.antennas, kGramBatch), table_size(model.sweep->padded, model.users)),
      taps_(model.antennas * model.users, 2 * tap_room_), edge_(model.antennas, edge_size_),
      signal_power_(model.antennas), energies_(model.antennas * model.users) {}

void BlockChannel::respond(Column out, const float* taps, Scratch& scratch) const {
    const Plan& plan = *model_.sweep;
    if (scratch.ramps.size())
        return loops().to_response(out, taps, tap_room_, scratch.ramps.data(), plan);
    std::copy_n(taps, tap_room_, scratch.swept.real(0));
    std::copy_n(taps + tap_room_, tap_room_, scratch.swept.imag(0));
    loops().to_bins(scratch.work(plan), out, scratch.swept[0], 1);
}

void BlockChannel::set_taps(const Complex* taps, float gain, const Rotation* rotations, Scratch& scratch) {
    const size_t users = model_.users, count = model_.num_taps;
    for (size_t k = 0; k < users; ++k)
        for_turns({0, rotations ? rotations[k].step : 0}, gain, count, [&](size_t l, Complex turn) {
            scratch.turns[k][l] = turn.real();
            scratch.turns[k][tap_room_ + l] = turn.imag();
        });
    scratch.swept.clear();
    float* const by_delay = scratch.by_delay[0];
    for (size_t m = 0; m < model_.antennas; ++m) {
        scratch.by_delay.clear();
        for (size_t k = 0, row = m * users; k < users; ++k, ++row, taps += count) {
            energies_[row] = loops().turn_taps(taps_[row], by_delay, reinterpret_cast<const float*>(taps),
                                               scratch.turns[k], count, tap_room_);
            respond({responses_[m], k, users, 4}, taps_[row], scratch);
        }
        // e[n] / 2 = sum_{l > n} |h[l]|^2: those taps see wrapped symbols in place of the true ones.
        float later = 0;
        for (size_t l = count; l-- > 0; later += by_delay[l])
            if (l < edge_size_)
                edge_[m][l] = later;
        signal_power_[m] = later;
    }
}

const Spectra& BlockChannel::with_prefix(const Spectra& x, Scratch& scratch) const {
    if (!model_.has_prefix())
        return x;
    const Plan &plan = *model_.plan, &sweep = *model_.sweep;
    const size_t memory = model_.num_taps - 1;
    scratch.swept.clear();
    for (size_t k = 0; k < model_.users; ++k) {
        loops().to_time(scratch.work(plan), scratch.signal[0], x.column(k), 1);
        for (size_t part = 0; part < 2; ++part) {
            const float* const block = scratch.signal[0] + part * plan.padded;
            float* const longer = scratch.swept[0] + part * sweep.padded;
            std::copy_n(block, plan.length, longer);
            std::copy_n(block + plan.length - memory, memory, longer + sweep.length - memory);
        }
        loops().to_bins(scratch.work(sweep), scratch.x.column(k), scratch.swept[0], 1.0f / sweep.length);
    }
    return scratch.x;
}

void BlockChannel::predict(Signals& z, const Spectra& x, Scratch& scratch) const {
    const Work works[kSweepBatch] = {work(0, scratch), work(1, scratch)};
    const float* const spectra = with_prefix(x, scratch).data();
    for (size_t first = 0; first < model_.antennas; first += kSweepBatch) {
        const size_t count = std::min(kSweepBatch, model_.antennas - first);
        loops().predict(works, count, responses_[first], spectra, model_.users);
        for (size_t a = 0; a < count; ++a)
            loops().to_signal(works[a], z[first + a]);
    }
}

void BlockChannel::weighted_gram(Matrices& gram, const std::vector<float>& weights, Scratch& scratch) const {
    const bool is_direct = model_.coarse->length == model_.length();
    std::copy(weights.begin(), weights.end(), scratch.per_antenna.begin());
    loops().gram((is_direct ? gram : scratch.coarse).data(), responses_.view(), scratch.per_antenna.data(),
                 scratch.per_antenna.size(), model_.users, *model_.coarse);
    for (size_t entry = 0; !is_direct && entry < triangle(model_.users); ++entry)
        resample(gram.column(entry), scratch.coarse.column(entry), *model_.coarse, model_.num_taps, scratch);
}

void BlockChannel::resample(Column out, Column in, const Plan& from, size_t lags, Scratch& scratch) const {
    const Plan& to = *model_.plan;
    const size_t memory = model_.num_taps - 1;
    loops().to_time(scratch.work(from), scratch.swept[0], in, 1.0f / from.length);
    for (size_t part = 0; part < 2; ++part) {
        const float* const all_lags = scratch.swept[0] + part * from.padded;
        float* const kept = scratch.signal[0] + part * to.padded;
        std::fill(std::copy_n(all_lags, lags, kept), kept + to.padded, 0.0f);
        float* const wrapped = kept + to.length - memory;
        loops().combine(wrapped, 1, wrapped, 1, all_lags + from.length - memory, memory);
    }
    loops().to_bins(scratch.work(to), out, scratch.signal[0], 1);
}

} // namespace onebit
