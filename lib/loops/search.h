// The search over all users at once, a symbol time in each lane. dsp/equalizers/search.py has the equations.
#pragma once

#include "cells.h"
#include "fft.h"

namespace onebit {
namespace {

constexpr float kBarred = 1e30f; // the cost of a vector that cannot have been sent

inline Floats exp_of_negative(Floats x) {
    return exp2(max(kLog2E * x, all(-80.0f)));
}

// ln Phi(w), within 1.5e-4 or 7e-5 of its value: a minimax fit of -(v quartic / quartic)^2 / 2.
inline Floats quick_log_phi(Floats w) {
    const Floats v = max(4.5f - w, Floats{}), x = min(v, all(1e7f));
    const Floats above = 4.587551101f + x * (-11.3193916f + x * (11.640269856f + x * (-4.785600168f + x)));
    const Floats below = 34.794944659f + x * (19.692942153f + x * (5.840284566f + x * (-0.301745317f + x)));
    const Floats root = v * (above / below);
    return -0.5f * root * root;
}

inline uint32_t bits_for(size_t count) {
    return 31 - __builtin_clz(2 * count - 1);
}

inline Complexes point_at(const float* points, size_t index) {
    return {all(points[2 * index]), all(points[2 * index + 1])};
}

ONEBIT_FLATTEN void soften(float* means, float* doubts, const float* seen, const float* variances,
                           SymbolRow row, const float* points, size_t count) {
    for (size_t v = 0; v < row.padded / kLanes; ++v) {
        const Complexes turned = load_signal(seen, row.padded, v);
        const Complexes turn = row.turns ? load_signal(row.turns, row.padded, v) : Complexes{all(1), all(0)};
        const Complexes x = conj_times(turn, turned);
        const Floats variance = load(variances + v * kLanes), sharpness = 1.0f / variance;
        Floats nearest = all(kBarred), total{}, power{};
        for (size_t p = 0; p < count; ++p)
            nearest = min(nearest, norm(x - point_at(points, p)));
        Complexes mean{};
        for (size_t p = 0; p < count; ++p) {
            const Complexes point = point_at(points, p);
            const Floats weight = exp_of_negative(-abs(nearest - norm(x - point)) * sharpness);
            total += weight;
            mean = mean + weight * point;
            power += weight * norm(point);
        }
        mean = (1.0f / total) * mean;
        const Floats drawn = load(row.drawn + v * kLanes);
        const Floats gain = load(row.other + v * kLanes) / (1.0f + variance);
        store_signal(means, row.padded, v,
                     load_signal(row.known, row.padded, v) + drawn * times(turn, mean) + gain * turned);
        store(doubts + v * kLanes, drawn * max(power / total - norm(mean), Floats{}) + gain * variance);
    }
}

// Vectors have 2K real entries, with each user's I and Q side by side.
template <bool AreSigns>
class Search {
public:
    explicit Search(const SearchBatch& batch)
        : b_(batch), size_(2 * batch.users), axes_(2 * batch.rows), point_bits_(bits_for(batch.num_points)),
          name_mask_((1u << (point_bits_ + bits_for(batch.width))) - 1),
          users_(reinterpret_cast<UserLanes*>(batch.user_lanes)),
          rows_(reinterpret_cast<const RowLanes*>(batch.row_lanes)) {
        Floats* next = reinterpret_cast<Floats*>(batch.scratch);
        const auto take = [&](size_t count) { return (next += count) - count; };
        rest_ = take(axes_), slopes_ = take(axes_), bends_ = take(axes_), inverse_t_ = take(batch.rows);
        mode_ = take(size_), step_ = take(size_), factor_ = take(size_ * size_);
        beam_ = take(batch.width * size_), next_beam_ = take(batch.width * size_);
        costs_ = take(batch.width), keys_ = take(batch.width), images_ = take(2 * batch.num_points);
    }

    Floats run() {
        take_out_own_symbols();
        set_noise(true);
        for (size_t step = 0; step < b_.newton_steps; ++step)
            newton_step();
        keep_best_vectors();
        set_noise(false);
        const Floats evidence = weigh_vectors();
        for (size_t k = 0; b_.has_output && k < b_.users; ++k)
            fit_estimate(k);
        return evidence;
    }

private:
    // In the order of UserField and RowField.
    struct UserLanes {
        Complexes turn, mean, seen, estimate;
        Floats variance;
    };
    struct RowLanes {
        Floats level[2], z[2], variance;
    };

    const float* taps(size_t axis) const { return b_.taps + axis * size_; }
    Integers is_drawn(size_t k) const { return norm(users_[k].turn) > 0.5f; }

    Floats predicted(size_t axis, const Floats* x) const {
        Floats even = rest_[axis], odd{};
        for (size_t i = 0; i < size_; i += 2) {
            even += taps(axis)[i] * x[i];
            odd += taps(axis)[i + 1] * x[i + 1];
        }
        return even + odd;
    }

    Score score(size_t axis, Floats mean) const {
        const Floats level = rows_[axis / 2].level[axis % 2], inverse_t = inverse_t_[axis / 2];
        if constexpr (AreSigns)
            return score_sign(mean, level * inverse_t, ExactMills{});
        const SearchRow& row = b_.row_table[axis / 2];
        return score_interval(cell_around(level, all(row.step), all(row.outer), mean, inverse_t),
                              ExactMills{});
    }

    void take_out_own_symbols() {
        for (size_t k = 0; k < b_.users; ++k) {
            step_[2 * k] = -users_[k].mean.re, step_[2 * k + 1] = -users_[k].mean.im;
            // Far outside the constellation, Newton's first step would overshoot.
            const Complexes start =
                inverse_sqrt(max(0.25f * norm(users_[k].seen), all(1.0f))) * users_[k].seen;
            mode_[2 * k] = start.re, mode_[2 * k + 1] = start.im;
        }
        for (size_t axis = 0; axis < axes_; ++axis) {
            rest_[axis] = rows_[axis / 2].z[axis % 2];
            rest_[axis] = predicted(axis, step_);
        }
    }

    void set_noise(bool is_smooth) {
        for (size_t r = 0; r < b_.rows; ++r) {
            const float least = is_smooth ? b_.row_table[r].smooth_noise : b_.row_table[r].least_noise;
            const Floats others = rows_[r].variance, total = max(others + b_.noise, all(least));
            inverse_t_[r] = others < 0.0f ? Floats{} : inverse_sqrt(0.5f * total);
        }
    }

    Floats& factor(size_t i, size_t j) const { return factor_[i * size_ + j]; }

    // The gradient goes to step_, and minus the Hessian to the lower triangle of factor_.
    void differentiate() {
        for (size_t axis = 0; axis < axes_; ++axis) {
            const Score found = score(axis, predicted(axis, mode_));
            slopes_[axis] = found.slope(), bends_[axis] = steady_curvature(found);
        }
        for (size_t i = 0; i < size_; i += 2) {
            const Floats prior = is_drawn(i / 2) ? all(2.0f) : all(1e12f);
            Floats on_i = -prior * mode_[i], on_q = -prior * mode_[i + 1];
            for (size_t axis = 0; axis < axes_; ++axis)
                on_i += slopes_[axis] * taps(axis)[i], on_q += slopes_[axis] * taps(axis)[i + 1];
            step_[i] = on_i, step_[i + 1] = on_q;
            for (size_t j = 0; j <= i; j += 2) {
                Floats ii{}, iq{}, qi{}, qq{};
                for (size_t axis = 0; axis < axes_; ++axis) {
                    const float* const a = taps(axis);
                    const Floats first = bends_[axis] * a[i], second = bends_[axis] * a[i + 1];
                    ii += first * a[j], iq += first * a[j + 1], qi += second * a[j], qq += second * a[j + 1];
                }
                factor(i, j) = ii, factor(i, j + 1) = iq, factor(i + 1, j) = qi, factor(i + 1, j + 1) = qq;
            }
            factor(i, i) += prior, factor(i + 1, i + 1) += prior;
        }
    }

    // Leaves Cholesky's factor G in factor_.
    void newton_step() {
        differentiate();
        for (size_t j = 0; j < size_; ++j) {
            const Floats least = 1e-5f * factor(j, j); // where single precision has lost the prior
            for (size_t i = j; i < size_; ++i) {
                Floats left = factor(i, j);
                for (size_t c = 0; c < j; ++c)
                    left -= factor(i, c) * factor(j, c);
                factor(i, j) = i == j ? sqrt(max(left, least)) : left / factor(j, j);
            }
            for (size_t c = 0; c < j; ++c)
                step_[j] -= factor(j, c) * step_[c];
            step_[j] /= factor(j, j);
        }
        for (size_t j = size_; j-- > 0;) {
            for (size_t i = j + 1; i < size_; ++i)
                step_[j] -= factor(i, j) * step_[i];
            step_[j] /= factor(j, j);
            mode_[j] = min(max(mode_[j] + step_[j], all(-4.0f)), all(4.0f));
        }
    }

    // K-best under |G^T (x - mode)|^2, from the last user to the first. A key is a cost whose low bits name
    // the vector and the point, so that sorting takes only min and max.
    void keep_best_vectors() {
        count_ = 1;
        costs_[0] = all(1.0f);
        for (size_t i = size_; i > 0;) {
            i -= 2;
            const size_t kept = count_ * b_.num_points < b_.width ? count_ * b_.num_points : b_.width;
            sort_children(i, kept);
            const Complexes turn = users_[i / 2].turn;
            for (size_t n = 0; n < kept; ++n) {
                const Words key = Words(keys_[n]);
                Floats* const child = next_beam_ + n * size_;
                Complexes point{};
                for (size_t lane = 0; lane < kLanes; ++lane) {
                    const uint32_t name = key[lane] & name_mask_, p = name & ((1u << point_bits_) - 1);
                    const Floats* const parent = beam_ + (name >> point_bits_) * size_;
                    for (size_t j = i + 2; j < size_; ++j)
                        child[j][lane] = parent[j][lane];
                    point.re[lane] = b_.points[2 * p];
                    point.im[lane] = b_.points[2 * p + 1];
                }
                point = times(turn, point);
                child[i] = point.re, child[i + 1] = point.im;
                costs_[n] = Floats(key & ~name_mask_);
            }
            Floats* const spare = beam_;
            beam_ = next_beam_, next_beam_ = spare, count_ = kept;
        }
    }

    void sort_children(size_t i, size_t kept) {
        for (size_t p = 0; p < b_.num_points; ++p) {
            const Complexes away =
                times(users_[i / 2].turn, point_at(b_.points, p)) - Complexes{mode_[i], mode_[i + 1]};
            images_[2 * p] = factor(i, i) * away.re + factor(i + 1, i) * away.im;
            images_[2 * p + 1] = factor(i + 1, i + 1) * away.im;
        }
        for (size_t n = 0; n < kept; ++n)
            keys_[n] = Floats(Words(all(4 * kBarred)) & ~name_mask_);
        const Floats barred = is_drawn(i / 2) ? Floats{} : all(kBarred);
        for (size_t n = 0; n < count_; ++n) {
            Complexes carried{};
            for (size_t j = i + 2; j < size_; ++j)
                carried =
                    carried + (beam_[n * size_ + j] - mode_[j]) * Complexes{factor(j, i), factor(j, i + 1)};
            for (size_t p = 0; p < b_.num_points; ++p) {
                const Floats own = norm(carried + Complexes{images_[2 * p], images_[2 * p + 1]});
                const Floats cost =
                    min(costs_[n] + min(own, all(1e20f)) + (p ? barred : Floats{}), all(kBarred));
                const Floats key = Floats((Words(cost) & ~name_mask_) | uint32_t(n << point_bits_ | p));
                if (b_.num_points > 4 && sum(key < keys_[kept - 1] ? all(1.0f) : Floats{}) == 0)
                    continue;
                Floats before{};
                for (size_t place = 0; place < kept; ++place) {
                    const Floats held = keys_[place];
                    keys_[place] = min(held, max(before, key)), before = held;
                }
            }
        }
    }

    // Of kTogether vectors, which share each load of a tap. Any past the last hold stale but finite values.
    void log_likelihoods(Floats* out, const Floats* x) const {
        Floats sums[kTogether]{};
        for (size_t axis = 0; axis < axes_; ++axis) {
            Floats means[kTogether];
            ONEBIT_UNROLL for (size_t n = 0; n < kTogether; ++n) means[n] = rest_[axis];
            for (size_t i = 0; i < size_; ++i)
                ONEBIT_UNROLL for (size_t n = 0; n < kTogether; ++n) means[n] +=
                    taps(axis)[i] * x[n * size_ + i];
            const Floats inverse_t = inverse_t_[axis / 2],
                         r_over_t = rows_[axis / 2].level[axis % 2] * inverse_t;
            ONEBIT_UNROLL for (size_t n = 0; n < kTogether; ++n) {
                const Floats log_p =
                    AreSigns ? quick_log_phi(means[n] * r_over_t) : score(axis, means[n]).log_probability;
                sums[n] += inverse_t > 0.0f ? log_p : Floats{};
            }
        }
        ONEBIT_UNROLL for (size_t n = 0; n < kTogether; ++n) out[n] = sums[n];
    }

    // Leaves each vector's posterior probability in keys_, and the likeliest in mode_. Returns ln of the sum.
    Floats weigh_vectors() {
        Floats best = all(-2 * kBarred), total{}, log_p[kTogether]{};
        for (size_t n = 0; n < count_; ++n) {
            const Floats* const x = beam_ + n * size_;
            if (n % kTogether == 0)
                log_likelihoods(log_p, x);
            keys_[n] = costs_[n] > kBarred / 2 ? all(-kBarred) : max(log_p[n % kTogether], all(-1e20f));
            for (size_t i = 0; i < size_; ++i)
                mode_[i] = keys_[n] > best ? x[i] : mode_[i];
            best = max(best, keys_[n]);
        }
        for (size_t n = 0; n < count_; ++n)
            total += keys_[n] = exp_of_negative(keys_[n] - best);
        for (size_t n = 0; n < count_; ++n)
            keys_[n] /= total;
        return best + log(total);
    }

    // The estimate and variance whose Gaussian posterior over the points has the moments of user k's.
    // With d = (point - best) / spacing, that posterior is exp(a d.re + b d.im - c |d|^2).
    void fit_estimate(size_t k) {
        constexpr float kLoyalty = 1e-4f, kFarthest = 0.3f, kLongestStep = 2.5f;
        UserLanes& user = users_[k];
        const Complexes best{mode_[2 * k], mode_[2 * k + 1]};
        const float unit = 1 / b_.spacing;
        Floats wanted[3]{};
        for (size_t n = 0; n < count_; ++n) {
            const Complexes d =
                unit * (Complexes{beam_[n * size_ + 2 * k], beam_[n * size_ + 2 * k + 1]} - best);
            wanted[0] += keys_[n] * d.re, wanted[1] += keys_[n] * d.im, wanted[2] -= keys_[n] * norm(d);
        }
        for (size_t p = 0; p < b_.num_points; ++p) {
            const Complexes d = unit * (times(user.turn, point_at(b_.points, p)) - best);
            images_[2 * p] = d.re, images_[2 * p + 1] = d.im;
        }
        Complexes e = unit * (user.seen - best);
        e = 2 * inverse_sqrt(max(norm(e) / (kFarthest * kFarthest), all(1.0f))) * e;
        Floats c = 1.0f / (0.3f - wanted[2]), a = 2 * c * wanted[0], b = 2 * c * wanted[1];
        for (size_t step = 0; step < kFitSteps; ++step) {
            Floats total{}, m[3]{}, h[6]{};
            for (size_t p = 0; p < b_.num_points; ++p) {
                const Floats x = images_[2 * p], y = images_[2 * p + 1], z = -(x * x + y * y);
                const Floats w = exp_of_negative(min(a * x + b * y + c * z, all(20.0f)) - 20.0f);
                const Floats wx = w * x, wy = w * y, wz = w * z;
                total += w, m[0] += wx, m[1] += wy, m[2] += wz;
                h[0] += wx * x, h[1] += wx * y, h[2] += wy * y, h[3] += wx * z, h[4] += wy * z,
                    h[5] += wz * z;
            }
            const Floats share = 1.0f / total, x = share * m[0], y = share * m[1], z = share * m[2];
            const Floats off_a = kLoyalty * (a - c * e.re), off_b = kLoyalty * (b - c * e.im);
            const Floats ga = wanted[0] - x - off_a, gb = wanted[1] - y - off_b;
            const Floats gc = wanted[2] - z + off_a * e.re + off_b * e.im;
            const Floats aa = 1.001f * share * h[0] - x * x + kLoyalty, ab = share * h[1] - x * y;
            const Floats bb = 1.001f * share * h[2] - y * y + kLoyalty;
            const Floats ac = share * h[3] - x * z - kLoyalty * e.re,
                         bc = share * h[4] - y * z - kLoyalty * e.im;
            const Floats cc = 1.001f * share * h[5] - z * z + kLoyalty * norm(e) + 1e-7f;
            // Elimination of a, then b.
            const Floats b_by_a = ab / aa, c_by_a = ac / aa, bb2 = bb - b_by_a * ab, bc2 = bc - b_by_a * ac;
            const Floats gb2 = gb - b_by_a * ga, c_by_b = bc2 / bb2;
            Floats dc = (gc - c_by_a * ga - c_by_b * gb2) / max(cc - c_by_a * ac - c_by_b * bc2, all(1e-7f));
            dc = min(max(dc, -0.3f * c), all(kLongestStep));
            const Floats db = (gb2 - bc2 * dc) / bb2, da = (ga - ab * db - ac * dc) / aa;
            const Floats stride = kLongestStep / max(max(abs(da), abs(db)), all(kLongestStep));
            a += stride * da, b += stride * db, c += stride * dc;
        }
        user.estimate = best + (0.5f * b_.spacing / c) * Complexes{a, b};
        user.variance = b_.spacing * b_.spacing / c;
    }

    static constexpr size_t kFitSteps = 12, kTogether = 4;

    const SearchBatch b_;
    const size_t size_, axes_;
    const uint32_t point_bits_, name_mask_; // a name takes as few of a cost's digits as it can
    UserLanes* const users_;
    const RowLanes* const rows_;
    Floats *rest_, *slopes_, *bends_, *inverse_t_, *mode_, *step_, *factor_, *beam_, *next_beam_, *costs_,
        *keys_, *images_;
    size_t count_ = 0;
};

ONEBIT_FLATTEN void search(float* evidence, const SearchBatch& batch) {
    store(evidence, batch.are_signs ? Search<true>(batch).run() : Search<false>(batch).run());
}

} // namespace
} // namespace onebit
