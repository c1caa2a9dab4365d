// Compiled once per instruction set, which ONEBIT_TARGET names. See loops/simd.h for what that forbids.
#include "sheet_loops.h"

#include "../loops/complexes.h"

namespace onebit {
namespace {

// The vector that begins at column m of row r.
inline Complexes read(SheetView sheet, size_t r, size_t m) {
    const float* const at = sheet.data + 2 * r * sheet.width + m;
    return {load(at), load(at + sheet.width)};
}

inline void write(SheetView sheet, size_t r, size_t m, Complexes value) {
    float* const at = sheet.data + 2 * r * sheet.width + m;
    store(at, value.re);
    store(at + sheet.width, value.im);
}

inline Complexes everywhere(const float* values, size_t index) {
    return {all(values[2 * index]), all(values[2 * index + 1])};
}

// Calls loop(count, first) over the rows, with as many at a time as share each load in registers.
template <class Loop>
inline void in_groups(size_t rows, Loop loop) {
    size_t first = 0;
    for (; first + 4 <= rows; first += 4)
        loop(Fixed<4>{}, first);
    for (; first < rows; ++first)
        loop(Fixed<1>{}, first);
}

void blend(float* out, const float* const* in, const float* weights, size_t count, size_t size) {
    for (size_t n = 0; n < size; n += 2 * kLanes) {
        Floats first{}, second{};
        for (size_t i = 0; i < count; ++i) {
            first += weights[i] * load(in[i] + n);
            second += weights[i] * load(in[i] + n + kLanes);
        }
        store(out + n, first);
        store(out + n + kLanes, second);
    }
}

ONEBIT_FLATTEN void mix(SheetView out, const float* coefficients, SheetView in) {
    in_groups(out.rows, [&](auto group, size_t first) {
        constexpr size_t kCount = decltype(group){};
        for (size_t m = 0; m < out.width; m += kLanes) {
            Complexes totals[kCount];
            ONEBIT_UNROLL for (size_t r = 0; r < kCount; ++r) totals[r] = read(out, first + r, m);
            for (size_t i = 0; i < in.rows; ++i) {
                const Complexes value = read(in, i, m);
                ONEBIT_UNROLL for (size_t r = 0; r < kCount; ++r) totals[r] =
                    add_times(totals[r], everywhere(coefficients, (first + r) * in.rows + i), value);
            }
            ONEBIT_UNROLL for (size_t r = 0; r < kCount; ++r) write(out, first + r, m, totals[r]);
        }
    });
}

// Row i of a with `Count` rows of b.
template <size_t Count>
inline void some_products(float* out, SheetView a, size_t i, SheetView b, size_t first) {
    Complexes totals[Count]{};
    for (size_t m = 0; m < a.width; m += kLanes) {
        const Complexes value = read(a, i, m);
        ONEBIT_UNROLL for (size_t j = 0; j < Count; ++j) totals[j] =
            add_conj_times(totals[j], read(b, first + j, m), value);
    }
    ONEBIT_UNROLL for (size_t j = 0; j < Count; ++j) {
        out[2 * j] = sum(totals[j].re);
        out[2 * j + 1] = sum(totals[j].im);
    }
}

ONEBIT_FLATTEN void products(float* out, SheetView a, SheetView b) {
    in_groups(b.rows, [&](auto group, size_t first) {
        for (size_t i = 0; i < a.rows; ++i)
            some_products<decltype(group){}>(out + 2 * (i * b.rows + first), a, i, b, first);
    });
}

ONEBIT_FLATTEN void row_products(float* out, SheetView a, SheetView b) {
    for (size_t r = 0; r < a.rows; ++r)
        some_products<1>(out + 2 * r, a, r, b, r);
}

void column_products(float* out, SheetView a, SheetView b) {
    for (size_t m = 0; m < a.width; m += kLanes) {
        Floats total = load(out + m);
        for (size_t r = 0; r < a.rows; ++r)
            total += conj_times(read(a, r, m), read(b, r, m)).re;
        store(out + m, total);
    }
}

void scale_rows(SheetView sheet, const float* factors) {
    for (size_t r = 0; r < sheet.rows; ++r) {
        const Complexes factor = everywhere(factors, r);
        for (size_t m = 0; m < sheet.width; m += kLanes)
            write(sheet, r, m, times(factor, read(sheet, r, m)));
    }
}

void scale_columns(SheetView sheet, const float* factors) {
    for (size_t r = 0; r < sheet.rows; ++r)
        for (size_t m = 0; m < sheet.width; m += kLanes)
            write(sheet, r, m, load(factors + m) * read(sheet, r, m));
}

template <bool Forward>
inline void butterfly(Complexes& a, Complexes& b, Complexes twiddle) {
    const Complexes other = Forward ? b : conj_times(twiddle, b);
    b = Forward ? times(twiddle, a - other) : a - other;
    a = a + other;
}

// The butterflies between rows that are `gap` apart, and those twice as far apart, in one pass.
template <bool Forward>
inline void two_stages(SheetView sheet, const float* twiddles, size_t gap) {
    const size_t step = sheet.rows / (4 * gap);
    for (size_t i = 0; i < gap; ++i) {
        const Complexes near = everywhere(twiddles, 2 * i * step),
                        far[] = {everywhere(twiddles, i * step), everywhere(twiddles, (i + gap) * step)};
        for (size_t r = i; r < sheet.rows; r += 4 * gap)
            for (size_t m = 0; m < sheet.width; m += kLanes) {
                Complexes x[4];
                ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) x[q] = read(sheet, r + q * gap, m);
                const auto stage = [&](bool is_far) {
                    butterfly<Forward>(x[0], x[is_far ? 2 : 1], is_far ? far[0] : near);
                    butterfly<Forward>(x[is_far ? 1 : 2], x[3], is_far ? far[1] : near);
                };
                stage(Forward);
                stage(!Forward);
                ONEBIT_UNROLL for (size_t q = 0; q < 4; ++q) write(sheet, r + q * gap, m, x[q]);
            }
    }
}

// The stage between neighbouring rows needs no twiddle, and is its own inverse.
inline void neighbours(SheetView sheet) {
    for (size_t r = 0; r < sheet.rows; r += 2)
        for (size_t m = 0; m < sheet.width; m += kLanes) {
            const Complexes a = read(sheet, r, m), b = read(sheet, r + 1, m);
            write(sheet, r, m, a + b);
            write(sheet, r + 1, m, a - b);
        }
}

ONEBIT_FLATTEN void transform(SheetView sheet, const float* twiddles, bool forward) {
    const bool is_odd = __builtin_ctzl(sheet.rows) % 2;
    for (size_t gap = sheet.rows / 4; forward && gap > 0; gap /= 4)
        two_stages<true>(sheet, twiddles, gap);
    if (is_odd)
        neighbours(sheet);
    for (size_t gap = 1 + is_odd; !forward && 4 * gap <= sheet.rows; gap *= 4)
        two_stages<false>(sheet, twiddles, gap);
}

void spread_signs(SheetView sheet, const uint32_t* words) {
    for (size_t m = 0; m < sheet.width; m += kLanes) {
        Words bits = load<Words>(words + m);
        for (size_t r = 0; r < sheet.rows; ++r, bits >>= 2)
            write(sheet, r, m, {flip(all(-1), bits << 31), flip(all(-1), bits >> 1 << 31)});
    }
}

// A point p has the weight exp(-|z - p|^2 / v).
ONEBIT_FLATTEN DecisionSums decide(SheetView row, const float* variances, size_t count, const float* points,
                                   size_t num_points) {
    Floats sums[sizeof(DecisionSums) / sizeof(float)]{};
    for (size_t n = 0; n < count; n += kLanes) {
        const auto is_there = within(n, 0, count);
        const Complexes z = read(row, 0, n);
        const Floats precision = 1.0f / (is_there ? max(load(variances + n), all(1e-20f)) : all(1));
        const auto distance = [&](size_t i) { return norm(z - everywhere(points, i)); };
        Floats nearest = distance(0), total{}, power{}, across2{};
        for (size_t i = 1; i < num_points; ++i)
            nearest = min(nearest, distance(i));
        Complexes mean{};
        for (size_t i = 0; i < num_points; ++i) {
            const Complexes point = everywhere(points, i);
            const Floats weight = exp2(-min(abs(distance(i) - nearest) * precision * kLog2E, all(60.0f)));
            const Floats across = conj_times(point, z).im;
            total += weight;
            mean = mean + weight * point;
            power += weight * norm(point);
            across2 += weight * across * across;
        }
        const Floats share = is_there ? 1.0f / total : Floats{};
        mean = share * mean;
        write(row, 0, n, mean);
        const auto [along, across] = conj_times(mean, z);
        const Floats scaled = across * sqrt(precision);
        const Floats hidden = 2.0f * (share * across2 - across * across) * precision;
        const Floats terms[] = {share * power - norm(mean),
                                along,
                                across,
                                across * across,
                                scaled,
                                scaled * scaled,
                                hidden,
                                hidden * hidden};
        ONEBIT_UNROLL for (size_t i = 0; i < sizeof terms / sizeof *terms; ++i) sums[i] += terms[i];
    }
    return {sum(sums[0]), sum(sums[1]), sum(sums[2]), sum(sums[3]),
            sum(sums[4]), sum(sums[5]), sum(sums[6]), sum(sums[7])};
}

} // namespace

namespace ONEBIT_TARGET {
extern const SheetLoops kSheetLoops{blend,      mix,           products,  row_products, column_products,
                                    scale_rows, scale_columns, transform, spread_signs, decide};
}

} // namespace onebit
