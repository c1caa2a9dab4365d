#include "directions.h"

#include "matrices.h"

namespace onebit {

Directions::Directions(const Sheet& seen, size_t antennas) : delays_(seen.rows()) {
    const size_t samples = seen.columns();
    const Reals energies = row_energies(seen);
    std::vector<size_t> heard;
    for (size_t d = 0; d < delays_; ++d)
        if (energies[d] > samples + 2 * std::sqrt(samples))
            heard.push_back(d);
    const size_t size = heard.size();
    if (size < 2 || antennas < 4)
        return;

    // The smaller of the two Gram matrices has the same eigenvalues.
    const bool is_direct = size <= samples;
    Sheet part(std::min(size, samples), std::max(size, samples));
    for (size_t i = 0; i < size; ++i)
        for (size_t s = 0; s < samples; ++s)
            is_direct ? part.set(i, s, seen.get(heard[i], s))
                      : part.set(s, i, std::conj(seen.get(heard[i], s)));
    const size_t n = part.rows();
    const auto [values, vectors] = eigenpairs(products(part, part), n);
    const double edge = 1.15 * squared(std::sqrt(samples) + std::sqrt(size)); // Marchenko and Pastur's
    const size_t count = values.end() - std::upper_bound(values.begin(), values.end(), edge);
    if (count > std::min(0.55 * antennas, 0.7 * size))
        return;

    count_ = count;
    heard_ = size;
    onto_ = back_ = away_ = Values(count * delays_);
    for (size_t r = 0, column = n - count; r < count; ++r, ++column)
        for (size_t i = 0; i < size; ++i) {
            Complex value = is_direct ? vectors[i * n + column] : 0;
            for (size_t s = 0; !is_direct && s < n; ++s)
                value += times(seen.get(heard[i], s), vectors[s * n + column]);
            value /= is_direct ? 1 : std::sqrt(values[column]);
            onto_[r * delays_ + heard[i]] = std::conj(value);
            back_[heard[i] * count + r] = value;
            away_[heard[i] * count + r] = -value;
        }
}

void Directions::split(Sheet& taps) const {
    if (!count_)
        return;
    taps.resize(delays_ + count_);
    mix(taps.part(delays_, count_), onto_, taps.part(0, delays_));
    mix(taps.part(0, delays_), away_, taps.part(delays_, count_));
}

void Directions::join(Sheet& taps) const {
    if (!count_)
        return;
    mix(taps.part(0, delays_), back_, taps.part(delays_, count_));
    taps.resize(delays_);
}

} // namespace onebit
