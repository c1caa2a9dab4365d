#include "threads.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace onebit {

// One thread's helpers. They inherit its processor affinity, and end soon after its work does.
struct Task::Crew {
    using Lock = std::unique_lock<std::mutex>;
    static constexpr std::chrono::milliseconds kLongestIdle{50};
    static constexpr std::chrono::microseconds kLongestLinger{400};

    static std::shared_ptr<Crew> of_this_thread() {
        thread_local std::shared_ptr<Crew> crew;
        // A fork leaves the helpers behind, perhaps with the mutex. Their share keeps the old crew alive.
        if (!crew || crew->process != getpid())
            crew = std::make_shared<Crew>();
        return crew;
    }

    // Waking a thread can take longer than a block, so it first stays awake a moment, yielding to any other.
    template <class Condition>
    void linger(Lock& lock, Condition is_met) {
        const auto until = std::chrono::steady_clock::now() + kLongestLinger;
        while (!is_met() && std::chrono::steady_clock::now() < until) {
            const size_t seen = changes;
            lock.unlock();
            while (changes == seen && std::chrono::steady_clock::now() < until)
                std::this_thread::yield();
            lock.lock();
        }
    }

    void run_piece(Task& task, Lock& lock) {
        const size_t piece = task.next_++;
        std::exception_ptr failure;
        ++task.running_;
        lock.unlock();
        try {
            task.work_(piece);
        } catch (...) {
            failure = std::current_exception();
        }
        lock.lock();
        task.failure_ = task.failure_ ? task.failure_ : failure;
        if (--task.running_ == 0 && !task.is_open()) {
            ++changes;
            finished.notify_all();
        }
    }

    Task* next_task() const {
        const auto found = std::find_if(tasks.rbegin(), tasks.rend(), [](const Task* task) {
            return task->is_open() && task->helpers_ < task->most_helpers_;
        });
        return found == tasks.rend() ? nullptr : *found;
    }

    void help() {
        Lock lock(mutex);
        while (arrived.wait_for(lock, kLongestIdle, [&] { return next_task(); })) {
            Task& task = *next_task();
            ++task.helpers_;
            run_piece(task, lock);
            --task.helpers_;
            linger(lock, [&] { return next_task(); });
        }
        --size;
    }

    const pid_t process = getpid();
    std::mutex mutex;
    std::condition_variable arrived, finished;
    std::vector<Task*> tasks;
    size_t size = 0;
    std::atomic<size_t> changes = 0; // tasks that have arrived or finished
};

Task::Task(size_t count, size_t threads, std::function<void(size_t)> work)
    : count_(count), most_helpers_(std::min(std::max<size_t>(threads, 1) - 1, count)), work_(std::move(work)),
      crew_(Crew::of_this_thread()) {
    {
        const Crew::Lock lock(crew_->mutex);
        try {
            for (; crew_->size < most_helpers_; ++crew_->size)
                std::thread([crew = crew_] { crew->help(); }).detach();
        } catch (const std::system_error&) {
            // The threads that did start share the work.
        }
        crew_->tasks.push_back(this);
        ++crew_->changes;
    }
    for (size_t helper = 0; helper < most_helpers_; ++helper)
        crew_->arrived.notify_one();
}

Task::~Task() {
    Crew::Lock lock(crew_->mutex);
    next_ = count_;
    crew_->finished.wait(lock, [&] { return running_ == 0; });
    crew_->tasks.erase(std::find(crew_->tasks.begin(), crew_->tasks.end(), this));
}

void Task::wait() {
    Crew::Lock lock(crew_->mutex);
    while (is_open())
        crew_->run_piece(*this, lock);
    crew_->linger(lock, [&] { return running_ == 0; });
    crew_->finished.wait(lock, [&] { return running_ == 0; });
    if (failure_)
        std::rethrow_exception(failure_);
}

} // namespace onebit
