// Each thread of a job has a seat, which is its number within the job. The caller has seat 0.
// The caller works too, and takes over any part that no worker has begun. So it never waits for a thread
// that has no core. An idle worker offers its core to others for a moment, and then sleeps.
#include "pool.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>
#ifndef _WIN32
#include <pthread.h>
#endif

#include "simd.hpp"

#ifdef HAS_AVX2_FORMS
const bool USE_AVX2 =
    (__builtin_cpu_init(), __builtin_cpu_supports("avx2")) && !std::getenv("GPUSPEC_PORTABLE");
#else
const bool USE_AVX2 = false;
#endif

void (*raise_pending_signal)() = nullptr;

namespace {

using Clock = std::chrono::steady_clock;
constexpr auto LINGER = std::chrono::microseconds(100);  // about what it costs to wake a sleeping thread
constexpr auto BETWEEN_CHECKS = std::chrono::milliseconds(100);

thread_local int allowed_threads = 1;
thread_local bool in_part = false;
thread_local Clock::time_point next_check;
// Set in the pool's own threads, which cannot ask Python for signals: whether their job has failed.
thread_local const std::atomic<bool>* job_failed = nullptr;

// Ends a worker's part once the job has failed elsewhere. The job reports the first error, not this.
struct Abandoned {};

struct InPart {
    const bool outer = in_part;
    InPart() { in_part = true; }
    ~InPart() { in_part = outer; }
};

template <class Condition>
bool linger_until(Condition condition) {
    for (const auto end = Clock::now() + LINGER; !condition(); std::this_thread::yield())
        if (Clock::now() > end) return false;
    return true;
}

// Each seat starts on a share of its own, so that the same core meets the same data in job after job.
struct Job {
    struct alignas(64) Share {
        std::atomic<i64> next;
        i64 end;
    };

    void (*call)(const void*, i64, int);
    const void* context;
    std::vector<Share> shares;
    int seated = 1;
    std::atomic<bool> failed{false};
    std::exception_ptr error = nullptr;

    template <class F>
    void keeping_first_error(F f) noexcept {
        try {
            f();
        } catch (...) {
            if (!failed.exchange(true)) error = std::current_exception();
        }
    }

    void work(int seat) noexcept {
        keeping_first_error([&] {
            for (size_t k = 0; k < shares.size(); ++k) {
                Share& share = shares[(seat + k) % shares.size()];
                for (i64 part; !failed && (part = share.next++) < share.end;) {
                    check_interrupt();
                    InPart marked;
                    call(context, part, seat);
                }
            }
        });
    }
};

class Pool {
public:
    // Returns false, having done nothing, if another job is running.
    bool try_run(Job& job) {
        if (busy_.exchange(true)) return false;
        hire((int)job.shares.size() - 1);
        post(&job);
        announced_ = posted_;
        for (size_t seat = 1; seat < job.shares.size(); ++seat) wake_.notify_one();
        job.work(0);
        post(nullptr);
        if (!linger_until([&] { return working_ == 0; }))
            while (!wait_for_workers()) job.keeping_first_error(check_interrupt);
        busy_ = false;
        return true;
    }

private:
    // Returns false if they are still busy when it is time to look for a signal.
    bool wait_for_workers() {
        std::unique_lock lock(mutex_);
        return done_.wait_for(lock, BETWEEN_CHECKS, [&] { return working_ == 0; });
    }

    void post(Job* job) {
        std::lock_guard lock(mutex_);
        job_ = job;
        posted_ += job != nullptr;
    }

    void hire(int count) noexcept {
        try {
            for (; workers_ < count; ++workers_) std::thread([this] { serve(); }).detach();
        } catch (const std::exception&) {  // the system has no more threads, and fewer will do
        }
    }

    void serve() {
        for (u64 seen = 0;;) {
            linger_until([&] { return announced_ > seen; });
            std::unique_lock lock(mutex_);
            wake_.wait(lock, [&] { return posted_ > seen; });
            seen = posted_;
            while (job_ && job_->seated == (int)job_->shares.size()) {  // not wanted: sleep at once
                wake_.wait(lock, [&] { return posted_ > seen; });
                seen = posted_;
            }
            if (!job_) continue;
            Job* job = job_;
            const int seat = job->seated++;
            ++working_;
            lock.unlock();
            job_failed = &job->failed;
            job->work(seat);
            lock.lock();
            if (--working_ == 0) done_.notify_one();
        }
    }

    std::mutex mutex_;
    std::condition_variable wake_, done_;
    std::atomic<bool> busy_{false};
    std::atomic<u64> announced_{0};  // `posted_`, for lingering workers to watch without the lock
    std::atomic<int> working_{0};
    u64 posted_ = 0;
    Job* job_ = nullptr;
    int workers_ = 0;
};

// A pool is never destroyed, since its workers outlive the interpreter. A forked child has none of them,
// and may have inherited a locked mutex, so it starts a new pool in the old one's place.
Pool& pool() {
    alignas(Pool) static char place[sizeof(Pool)];
    static Pool* const only = [] {
#ifndef _WIN32
        pthread_atfork(nullptr, nullptr, [] { new (place) Pool; });
#endif
        return new (place) Pool;
    }();
    return *std::launder(only);
}

[[maybe_unused]] const Pool& made_at_load = pool();  // so that no fork can fall in its first use

}  // namespace

void use_threads(int count) { allowed_threads = std::max(count, 1); }
int usable_threads() { return in_part ? 1 : allowed_threads; }

void check_interrupt() {
    if (job_failed && *job_failed) throw Abandoned();
    if (job_failed || !raise_pending_signal) return;
    const auto now = Clock::now();
    if (now < next_check) return;
    next_check = now + BETWEEN_CHECKS;
    raise_pending_signal();
}

void run_parts(i64 count, int threads, void (*call)(const void*, i64, int), const void* context) {
    threads = (int)std::min<i64>(threads, count);
    if (threads > 1) {
        Job job{call, context, std::vector<Job::Share>(threads)};
        for (int seat = 0; seat < threads; ++seat) {
            job.shares[seat].next = count * seat / threads;
            job.shares[seat].end = count * (seat + 1) / threads;
        }
        if (pool().try_run(job)) {
            if (job.error) std::rethrow_exception(job.error);
            return;
        }
    }
    for (i64 part = 0; part < count; ++part) {
        check_interrupt();
        call(context, part, 0);
    }
}
