#include "beams.h"

#include <array>

namespace onebit {
namespace {

constexpr size_t kSamplesForDirections = 512, kSamplesAtOnce = 128;

// Every `step`th sample from `first` on, as the columns of `out`.
void gather(Sheet& out, const Stream& stream, size_t first, size_t step) {
    const size_t antennas = out.rows(), count = out.columns(), row = (antennas + 3) / 4;
    if (!stream.signs) {
        for (size_t n = 0; n < count; ++n)
            for (size_t m = 0; m < antennas; ++m)
                out.set(m, n, stream.levels[(first + n * step) * antennas + m]);
        return;
    }
    std::vector<uint32_t> words(SheetView(out).width);
    for (size_t m = 0; m < antennas; m += 16) {
        const size_t bytes = std::min<size_t>(4, row - m / 4);
        for (size_t n = 0; n < count; ++n) {
            const uint8_t* const from = stream.signs + (first + n * step) * row + m / 4;
            if (bytes == 4) // one load
                words[n] = from[0] | from[1] << 8 | from[2] << 16 | uint32_t{from[3]} << 24;
            else
                words[n] = from[0] | from[bytes / 2] << 8 | from[bytes - 1] << 16;
        }
        sheet_loops().spread_signs(out.part(m, std::min<size_t>(16, antennas - m)), words.data());
    }
    for (size_t m = 0; m < antennas; ++m)
        for (size_t n = count; n < words.size(); ++n)
            out.set(m, n, 0);
}

// Gram and Schmidt's method, twice, since the rows are nearly parallel. A row that adds nothing becomes zero.
void orthonormalize(Values& matrix, size_t columns) {
    Sheet rows(matrix.size() / columns, columns);
    for (size_t r = 0; r < rows.rows(); ++r) {
        for (size_t m = 0; m < columns; ++m)
            rows.set(r, m, matrix[r * columns + m]);
        const SheetView row = rows.part(r, 1);
        const double before = row_energies(row)[0];
        for (size_t pass = 0; pass < 2 && r > 0; ++pass) {
            Values shares = products(row, rows.part(0, r));
            for (Complex& share : shares)
                share = -share;
            mix(row, shares, rows.part(0, r));
        }
        const double left = row_energies(row)[0];
        scale_rows(row, {left > 1e-11 * before ? float(1 / std::sqrt(left)) : 0});
        for (size_t m = 0; m < columns; ++m)
            matrix[r * columns + m] = rows.get(r, m);
    }
}

void turn_toward_power(Values& weights, const Stream& stream, size_t antennas, size_t steps) {
    const size_t stride = std::max<size_t>(stream.samples / kSamplesForDirections, 1);
    Sheet some(antennas, (stream.samples + stride - 1) / stride);
    gather(some, stream, 0, stride);
    remove_means(some);
    for (size_t step = 0; step < steps; ++step) {
        const Sheet heard(weights.size() / antennas, some.columns());
        mix(heard, weights, some);
        weights = products(heard, some);
        orthonormalize(weights, antennas);
    }
}

// A byte holds the signs of four antennas, so a table gives their part in a beam.
void combine_signs(const Sheet& beams, const Stream& stream, size_t antennas, const Values& weights) {
    using Pair = float __attribute__((vector_size(8)));
    const size_t bytes = (antennas + 3) / 4;
    std::vector<std::array<Pair, 256>> tables(bytes);
    for (size_t b = 0; b < beams.rows(); ++b) {
        for (size_t byte = 0; byte < bytes; ++byte) {
            Pair* const table = tables[byte].data();
            table[0] = Pair{};
            for (size_t bit = 0, filled = 1; bit < 8; ++bit, filled *= 2) {
                const size_t m = 4 * byte + bit / 2;
                const Complex w = m < antennas ? weights[b * antennas + m] : 0;
                const Pair part = bit % 2 ? Pair{-w.imag(), w.real()} : Pair{w.real(), w.imag()};
                for (size_t i = 0; i < filled; ++i) {
                    table[filled + i] = table[i] + part;
                    table[i] -= part;
                }
            }
        }
        float *const real = beams.real(b), *const imag = beams.imag(b);
        const auto sum_rows = [&](auto count, size_t first) { // several at once share the loop's overhead
            Pair sums[count]{};
            for (size_t byte = 0; byte < bytes; ++byte)
                for (size_t n = 0; n < count; ++n)
                    sums[n] += tables[byte][stream.signs[(first + n) * bytes + byte]];
            for (size_t n = 0; n < count; ++n) {
                real[first + n] = sums[n][0];
                imag[first + n] = sums[n][1];
            }
        };
        size_t first = 0;
        for (; first + 8 <= stream.samples; first += 8)
            sum_rows(std::integral_constant<size_t, 8>{}, first);
        for (; first < stream.samples; ++first)
            sum_rows(std::integral_constant<size_t, 1>{}, first);
    }
}

void combine_levels(const Sheet& beams, const Stream& stream, size_t antennas, const Values& weights) {
    Sheet tile;
    for (size_t first = 0; first < stream.samples; first += kSamplesAtOnce) {
        const size_t size = std::min(kSamplesAtOnce, stream.samples - first);
        if (tile.columns() != size)
            tile = Sheet(antennas, size);
        gather(tile, stream, first, 1);
        const Sheet part(beams.rows(), size);
        mix(part, weights, tile);
        for (size_t b = 0; b < beams.rows(); ++b) {
            std::copy_n(part.real(b), size, beams.real(b) + first);
            std::copy_n(part.imag(b), size, beams.imag(b) + first);
        }
    }
}

} // namespace

Sheet strongest_beams(const Stream& stream, size_t antennas, Values weights, size_t steps) {
    if (weights.empty() || !stream.samples) {
        Sheet all(weights.empty() ? antennas : weights.size() / antennas, stream.samples);
        if (stream.samples)
            gather(all, stream, 0, 1);
        return all;
    }
    const size_t count = weights.size() / antennas;
    if (steps)
        turn_toward_power(weights, stream, antennas, steps);

    Sheet beams(count, stream.samples);
    stream.signs ? combine_signs(beams, stream, antennas, weights)
                 : combine_levels(beams, stream, antennas, weights);
    return beams;
}

void remove_means(const Sheet& rows) {
    const Sheet ones(1, rows.columns());
    std::fill_n(ones.real(0), rows.columns(), 1.0f);
    Values shifts = products(rows, ones);
    for (Complex& shift : shifts)
        shift /= -float(std::max<size_t>(rows.columns(), 1));
    mix(rows, shifts, ones);
}

Reals run_powers(const Sheet& rows, size_t size) {
    Reals found(rows.columns() / size);
    for (size_t r = 0; r < rows.rows(); ++r)
        for (size_t run = 0; run < found.size(); ++run)
            for (const float* axis : {rows.real(r) + run * size, rows.imag(r) + run * size})
                found[run] += loops().dot(axis, axis, size) / size;
    return found;
}

void level(const Sheet& rows, size_t size) {
    const Reals powers = run_powers(rows, size);
    if (powers.empty())
        return;
    const double usual = mean(powers) + 1e-20;
    Reals gains;
    for (const double power : powers) // signs that stand still are not made loud
        gains.insert(gains.end(), size, std::sqrt(usual / std::max(power, 1e-3 * usual)));
    gains.resize(rows.columns(), double(gains.back()));
    scale_columns(rows, gains);
}

} // namespace onebit
