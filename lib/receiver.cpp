#include "receiver.h"

namespace onebit {

constexpr float kHalfPi = 1.57079633f;

BlockSolver::BlockSolver(const Model& model)
    : symbols(model.users, *model.plan), variances(model.users), model_(model), plan_(*model.plan),
      antennas_(model.antennas), users_(model.users), has_plain_signs_(model.has_plain_signs()),
      scratch_(model), cells_(model.converters, model.has_signs, *model.sweep, plan_.length) {}

int BlockSolver::run(const Job& job, size_t job_number, size_t b, const BlockChannel* channel) {
    if (job.taps) {
        if (!own_channel_)
            own_channel_ = std::make_unique<BlockChannel>(model_);
        channel = own_channel_.get();
        const size_t set = b * job.tap_sets / job.count;
        if (own_taps_ != std::pair(job_number, set)) {
            const size_t first_block = (set * job.count + job.tap_sets - 1) / job.tap_sets;
            own_channel_->set_taps(job.taps + set * antennas_ * users_ * model_.num_taps, job.taps_gain,
                                   job.rotations + first_block * users_, scratch_);
            own_taps_ = {job_number, set};
            channel_ = nullptr;
        }
    }
    if (channel != channel_) {
        channel_ = channel;
        prepare();
    }
    const ptrdiff_t start = job.blocks[b].start;
    cells_.load(job.stream, start);
    keep_begin_ = job.blocks[b].keep_begin - start;
    keep_end_ = job.blocks[b].keep_end - start;
    return solve(job.stopping, job.rotations + b * users_,
                 job.given ? job.given + (start + cells_.begin()) * users_ : nullptr);
}

void BlockSolver::write(Complex* kept_symbols, float* kept_variances) const {
    const size_t count = keep_end_ - keep_begin_;
    for_users(users_, [&](auto users) {
        for (size_t n = 0; n < count; ++n)
            for (size_t k = 0; k < users; ++k)
                kept_symbols[n * users + k] = symbols.get(k, keep_begin_ + n);
        for (size_t n = 0; n < count; ++n)
            for (size_t k = 0; k < users; ++k)
                kept_variances[n * users + k] =
                    symbol_variances ? (*symbol_variances)[k][keep_begin_ + n] : variances[k];
    });
}

CellRow BlockSolver::guarded_cells(size_t m) const {
    CellRow row = cells_.antenna(m);
    row.edge = channel_->edge(m);
    row.edge_size = channel_->edge_size();
    return row;
}

float BlockSolver::presence(size_t m) const {
    const CellRow row = cells_.antenna(m);
    return float(std::max(row.end, row.begin + 1) - row.begin) / cells_.present();
}

float BlockSolver::sign_variance(size_t m, float noise) const {
    return kHalfPi * noise + (kHalfPi - 1) * channel_->signal_power(m);
}

// With slope g and mean curvature c of ln P(cell) at 0, y = g / c and v_y = 2 / c - signal. For signs with
// no offset that is y = sqrt(pi power) r / 2.
float BlockSolver::bussgang(size_t m, Work work, float* y, float noise) {
    constexpr float kMinCurvature = 0.02f, kNoMean[2] = {};
    const float signal = channel_->signal_power(m), spread = (signal + noise) / 2;
    if (has_plain_signs_) {
        const float precision = 1 / sign_variance(m, noise);
        loops().send_levels(work, y, cells_.antenna(m), std::sqrt(kHalfPi * spread), kNoMean, precision);
        return precision;
    }
    const StepSums sums = loops().score_samples(work, y, cells_.antenna(m), {false, false, 0, 1, spread});
    const float curvature =
        std::max(sums.curvature / (2 * cells_.present()), kMinCurvature * presence(m) / spread);
    const float precision = 1 / std::max({2 / curvature - signal, noise, model_.ridge});
    loops().send_samples(work, y, 1 / curvature, precision);
    return precision;
}

void BlockSolver::factor(Filter& filter, const Matrices& gram, const std::vector<float>& ridge) const {
    loops().factor(filter.w.data(), filter.variances.data(), gram.data(), ridge.data(), users_, plan_);
}

bool BlockSolver::has_converged(const Rows& current, const Rows& previous, float tolerance) {
    return tolerance > 0 && loops().is_near(current.data(), previous.data(), tolerance, current.size());
}

// Of those that no thread is using, the one whose memory this thread has in cache.
std::unique_ptr<BlockSolver> Receiver::idle_solver() {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) {
        lock.unlock();
        return make_solver_(model);
    }
    const auto own = std::find_if(idle_.begin(), idle_.end() - 1, [](const auto& each) {
        return each->last_thread_ == std::this_thread::get_id();
    });
    std::unique_ptr<BlockSolver> solver = std::move(*own);
    idle_.erase(own);
    return solver;
}

const BlockChannel* Receiver::usual_channel(BlockSolver& solver) {
    const std::lock_guard lock(mutex_);
    if (!channel_) {
        auto channel = std::make_unique<BlockChannel>(model);
        channel->set_taps(taps_.data(), 1, nullptr, solver.scratch_);
        channel_ = std::move(channel);
    }
    return channel_.get();
}

std::unique_ptr<Task> Receiver::start(const Job& job, size_t threads, Results results) {
    const size_t users = model.users, number = ++jobs_;
    std::vector<size_t> firsts{0}; // of each block's results
    for (size_t b = 0; b < job.count; ++b)
        firsts.push_back(firsts[b] + (job.blocks[b].keep_end - job.blocks[b].keep_begin) * users);
    return std::make_unique<Task>(job.count, threads, [=](size_t b) {
        std::unique_ptr<BlockSolver> solver = idle_solver();
        results.iterations[b] = solver->run(job, number, b, job.taps ? nullptr : usual_channel(*solver));
        solver->write(results.symbols + firsts[b], results.variances + firsts[b]);
        solver->last_thread_ = std::this_thread::get_id();
        const std::lock_guard lock(mutex_);
        idle_.push_back(std::move(solver));
    });
}

} // namespace onebit
