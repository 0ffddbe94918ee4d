// The core's threads. A job is cut into parts by its data alone, so no result depends on their number.
#pragma once

#include "../../portable/team.hpp"

// The most threads that the calling thread's jobs may use.
void use_threads(int count);
int usable_threads();

// Set by the bindings. It throws if Python has a signal, such as Ctrl-C, whose handler raised.
extern void (*raise_pending_signal)();
// Calls that, at most a few times a second. In a worker, it throws if the job has failed in another thread.
void check_interrupt();

void run_parts(i64 count, int threads, void (*call)(const void*, i64, int), const void* context);

// f(part, seat) for each part, where seat < threads tells the threads apart. A job that starts inside
// another, or while another Python thread has the pool, runs on its own thread alone.
template <class F>
void for_parts(i64 count, int threads, const F& f) {
    run_parts(count, threads, [](const void* own, i64 part, int seat) { (*(const F*)own)(part, seat); }, &f);
}

template <class F>
void for_parts(i64 count, const F& f) {
    for_parts(count, usable_threads(), [&](i64 part, int) { f(part); });
}

constexpr int MOST_PARTS = 256;

// The parts for this much work, counted in matrix entries. It is a power of two, so that they divide evenly
// among the usual numbers of threads.
inline int part_count(i64 work) {
    if (work < 128000) return 1;  // the data would take longer to reach another core
    int count = 1;
    while (count < MOST_PARTS && work >= 32000LL * count) count *= 2;
    return count;
}

// The same for work whose result does not depend on how it is cut. It is bound by latency, so less is worth
// sharing.
inline int parts_for(i64 work) {
    const i64 most = usable_threads() > 1 ? 16LL * usable_threads()
                                          : 1 + (work >> 24);  // which bounds the wait for Ctrl-C
    return (int)(work < 6000 ? 1 : work / 3000 < most ? work / 3000 : most);
}

// f(lo, hi, seat) for pieces of a list whose items have so much work together.
template <class F>
void for_pieces(i64 count, i64 work, const F& f) {
    const int parts = parts_for(work);
    if (parts == 1) return f(0, count, 0);
    for_parts(parts, usable_threads(),
              [&](i64 part, int seat) { f(count * part / parts, count * (part + 1) / parts, seat); });
}
