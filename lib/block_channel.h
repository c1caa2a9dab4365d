// Taps as the circulant model of one block sees them. Solvers only read it, so threads may share one.
#pragma once

#include "model.h"

namespace onebit {

// The antennas of a sweep: layer `layer` of `layers`, to which they are dealt in batches of kSweepBatch.
struct Route {
    size_t layer = 0, layers = 1;
    bool is_backward = false;

    bool visits(size_t m) const { return m / kSweepBatch % layers == layer; }
};

// Spectra of symbols are kept as FFT(x) / N, so the inverse FFT gives x.
class BlockChannel {
public:
    // For the methods below: one per thread.
    struct Scratch {
        explicit Scratch(const Model& model);
        Workspace work;
        Signals signal, swept, ramps;
        Spectra x, matched; // on the sweep's transform, if that is not the block's
        Matrices coarse;
        Rows turns, by_delay;
        std::vector<float> per_antenna;
    };

    explicit BlockChannel(const Model& model);

    // `taps` is (M, K, num_taps). They are scaled by `gain`, and each user's turned by its rotation's step.
    void set_taps(const Complex* taps, float gain, const Rotation* rotations, Scratch& scratch);

    // matched = H^H FFT(y), over the route's antennas. Each one's y is what the last step(m, work) sends, and
    // the first has z = IFFT(H x) in `work` unless `x` is null. So an antenna goes through both transforms
    // while it is in cache. A batch takes each step together, which hides the wait for one antenna's sums.
    template <class... Step>
    void sweep(Spectra& matched, const Spectra* x, Route route, Scratch& scratch, Step... steps) const {
        const Work works[kSweepBatch] = {work(0, scratch), work(1, scratch)};
        const float* const spectra = x ? with_prefix(*x, scratch).data() : nullptr;
        Spectra& sums = model_.has_prefix() ? scratch.matched : matched;
        const size_t begin = route.layer * kSweepBatch, stride = route.layers * kSweepBatch;
        const size_t batches = (model_.antennas + stride - 1 - begin) / stride;
        sums.clear();
        for (size_t turn = 0; turn < batches; ++turn) {
            const size_t first = begin + (route.is_backward ? batches - 1 - turn : turn) * stride;
            const size_t count = std::min(kSweepBatch, model_.antennas - first);
            if (x)
                loops().predict(works, count, responses_[first], spectra, model_.users);
            const auto take = [&](auto step) {
                for (size_t a = 0; a < count; ++a)
                    step(first + a, works[a]);
            };
            (take(steps), ...);
            const size_t next = route.is_backward ? first - stride : first + stride;
            loops().match(works, count, responses_[first], sums.data(), model_.users,
                          turn + 1 < batches ? responses_[next] : nullptr);
        }
        for (size_t k = 0; model_.has_prefix() && k < model_.users; ++k)
            resample(matched.column(k), sums.column(k), *model_.sweep, model_.length(), scratch);
    }

    // z = IFFT(H x), in signals of the sweep's length.
    void predict(Signals& z, const Spectra& x, Scratch& scratch) const;
    // gram = H^H diag(weights) H in every bin.
    void weighted_gram(Matrices& gram, const std::vector<float>& weights, Scratch& scratch) const;

    // Scaled and turned.
    Complex tap(size_t m, size_t k, size_t delay) const {
        const float* const parts = taps_[m * model_.users + k];
        return {parts[delay], parts[tap_room_ + delay]};
    }
    float signal_power(size_t m) const { return signal_power_[m]; }
    float energy(size_t m, size_t k) const { return energies_[m * model_.users + k]; }
    // Antenna m's edge variance per real axis, and how many floats that is.
    const float* edge(size_t m) const { return edge_[m]; }
    size_t edge_size() const { return edge_size_; }

private:
    void respond(Column out, const float* taps, Scratch& scratch) const;
    const Spectra& with_prefix(const Spectra& x, Scratch& scratch) const;
    // Gives the block's bins of the lags from -L to below `lags`, out of those of another transform.
    void resample(Column out, Column in, const Plan& from, size_t lags, Scratch& scratch) const;
    Work work(size_t index, Scratch& scratch) const {
        Work whole = scratch.work(*model_.sweep, index);
        whole.samples = model_.length();
        return whole;
    }

    const Model& model_;
    const size_t tap_room_, edge_size_;
    Rows responses_; // a table of K spectra for each antenna
    Rows taps_, edge_;
    std::vector<float> signal_power_, energies_;
};

} // namespace onebit
