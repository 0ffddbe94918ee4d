// Gives CUDA's blocks, shared memory, barriers and warp shuffles their meaning on a CPU.
//
// Each thread of a block is a fiber. Blocks, warps and lanes run in shuffled order, and a warp runs as
// far ahead as the barriers allow, so a missing barrier changes results. Shared memory starts as NaN.
// g++'s address instrumentation calls check() before each access, which must fall in an argument array
// or in the emulator's own memory.
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __noinline__
#define __launch_bounds__(...)
#define __shared__ static __attribute__((section("block_memory")))
#define UNCHECKED __attribute__((no_sanitize("kernel-address", "bounds")))

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;
extern char __start_block_memory[] __attribute__((visibility("hidden")));
extern char __stop_block_memory[] __attribute__((visibility("hidden")));
extern char __ehdr_start[] __attribute__((visibility("hidden")));
extern char _end[] __attribute__((visibility("hidden")));

namespace emulator {
constexpr int THREADS = 256;
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };
using Context = void* [5];  // the compiler's own setjmp saves far less than the library's
static struct { Context context; State state; int site, turn; } fibers[THREADS];
static char stacks[THREADS][(1 << 15) + 192];  // not a power of two, or they would share cache sets
static unsigned long long posted[2][THREADS], seed;  // shuffles alternate, so a slow lane can still read
static Context scheduler;
static void (*body)(void**);
static void** arguments;
static char** ranges;
static int range_count;
static const char* fault;
static long long accesses, busiest;  // to the arguments: by this block, and by the block that made most
static struct Access { long long thread; void *site, *address; } *log, *log_end;
static char* dynamic_shared;  // the first of the ranges

UNCHECKED __attribute__((noipa)) static void jump(void** context) { __builtin_longjmp(context, 1); }

UNCHECKED __attribute__((noipa)) static void pause(State state, int site) {
    auto& self = fibers[threadIdx.x];
    self.state = state;
    self.site = site;
    if (!__builtin_setjmp(self.context)) jump(scheduler);
}

UNCHECKED static void fail(const char* why) {
    fault = why;
    jump(scheduler);
}

UNCHECKED static inline void check(char* address, size_t size, void* site) {
    if (address >= __ehdr_start && address < _end) return;
    if (log < log_end) *log++ = {(long long)blockIdx.x * THREADS + threadIdx.x, site, address};
    for (int i = 0; i < range_count; ++i)
        if (address >= ranges[2 * i] && address + size <= ranges[2 * i + 1]) return (void)++accesses;
    fail("access out of bounds");
}

UNCHECKED static void fiber_main() {
    for (;;) {
        pause(DONE, 0);
        body(arguments);
    }
}

UNCHECKED __attribute__((noipa)) static void resume(int thread) {
    threadIdx.x = thread;
    if (!__builtin_setjmp(scheduler)) jump(fibers[thread].context);
}

UNCHECKED __attribute__((noipa)) static void create(int thread) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[thread];
    context.uc_stack.ss_size = sizeof stacks[thread];
    makecontext(&context, fiber_main, 0);
    threadIdx.x = thread;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

UNCHECKED static unsigned draw() {
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return seed >> 33;
}

UNCHECKED static void run_warp(int first) {
    for (;;) {
        const int flip = draw() % 32;
        for (int i = 0; i < 32 && !fault; ++i)
            if (fibers[first + (i ^ flip)].state == READY) resume(first + (i ^ flip));
        int waiting = 0, together = 0;
        for (int i = first; i < first + 32; ++i) {
            waiting += fibers[i].state == AT_SHUFFLE;
            together += fibers[i].state == AT_SHUFFLE && fibers[i].site == fibers[first].site;
        }
        if (fault || !waiting) return;
        if (together < 32) {
            fault = "a shuffle was not reached by the whole warp";
            return;
        }
        for (int i = first; i < first + 32; ++i) fibers[i].state = READY;
    }
}

UNCHECKED static void run_block() {
    memset(__start_block_memory, 0xff, __stop_block_memory - __start_block_memory);
    memset(dynamic_shared = ranges[0], 0xff, ranges[1] - ranges[0]);
    const int threads = blockDim.x, warps = threads / 32;
    for (auto& fiber : fibers) fiber.turn = 0;
    for (;;) {
        for (int i = 0; i < threads; ++i) fibers[i].state = READY;
        const int flip = draw() % warps;
        for (int warp = 0; warp < warps && !fault; ++warp) run_warp(32 * (warp ^ flip));
        for (int i = 0; i < threads; ++i)
            if (!fault && (fibers[i].state != fibers[0].state || fibers[i].site != fibers[0].site))
                fault = "a barrier was not reached by the whole block";
        if (fault || fibers[0].state == DONE) return;
    }
}

template <class T>
UNCHECKED const unsigned long long* post(unsigned mask, T value, int site) {
    if (mask != 0xffffffffu) fail("only whole-warp masks are emulated");
    unsigned long long* slots = posted[fibers[threadIdx.x].turn++ & 1];
    __builtin_memcpy(&slots[threadIdx.x], &value, sizeof value);
    pause(AT_SHUFFLE, site);
    return slots + (threadIdx.x & ~31u);
}

template <class T>
UNCHECKED T shuffle(unsigned mask, T value, int lane, int site) {
    const unsigned long long* slots = post(mask, value, site);
    if (lane >= 0 && lane < 32) __builtin_memcpy(&value, &slots[lane], sizeof value);
    return value;
}

UNCHECKED static unsigned ballot(unsigned mask, bool vote, int site) {
    const unsigned long long* slots = post(mask, (unsigned long long)vote, site);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= (unsigned)slots[lane] << lane;
    return bits;
}

// The compiler's own view of a kernel's parameters: NumPy's type code, after "*" for a pointer.
template <class T> constexpr char code = 0;
template <> constexpr char code<void> = 'V';
template <> constexpr char code<int> = 'i';
template <> constexpr char code<long long> = 'l';
template <> constexpr char code<unsigned long long> = 'L';
template <> constexpr char code<float> = 'f';
template <> constexpr char code<double> = 'd';

template <class... A>
UNCHECKED const char* signature(void (*)(A...)) {
    static char text[4 * sizeof...(A) + 1];
    char* end = text;
    ((end += sprintf(end, "%s%c ", std::is_pointer_v<A> ? "*" : "", code<std::remove_cv_t<std::remove_pointer_t<A>>>)), ...);
    return text;
}

template <class... A, size_t... I>
UNCHECKED void call(void (*kernel)(A...), void** values, std::index_sequence<I...>) { kernel(*(A*)values[I]...); }
template <class... A>
UNCHECKED void call(void (*kernel)(A...), void** values) { call(kernel, values, std::index_sequence_for<A...>()); }

UNCHECKED static const char* launch(void (*kernel)(void**), unsigned blocks, unsigned threads, const unsigned* order, void** values,
                                    char** bounds, int count, unsigned long long shuffle_seed) {
    if (!body || fault)
        for (int thread = 0; thread < THREADS; ++thread) create(thread);
    body = kernel, arguments = values, ranges = bounds, range_count = count, seed = shuffle_seed, fault = nullptr;
    gridDim.x = blocks, blockDim.x = threads;
    busiest = 0;
    for (unsigned i = 0; i < blocks && !fault; ++i) {
        blockIdx.x = order[i], accesses = 0;
        run_block();
        if (accesses > busiest) busiest = accesses;
    }
    return fault;
}
}  // namespace emulator

extern "C" UNCHECKED long long busiest_block() { return emulator::busiest; }
extern "C" UNCHECKED void log_accesses(emulator::Access* to, long room) { emulator::log = to, emulator::log_end = to + room; }

#define EXPORT(kernel)                                                                                         \
    UNCHECKED static void body_##kernel(void** values) { emulator::call(kernel, values); }                     \
    extern "C" UNCHECKED const char* signature_##kernel() { return emulator::signature(kernel); }              \
    extern "C" UNCHECKED const char* launch_##kernel(unsigned blocks, unsigned threads, const unsigned* order, void** values,    \
                                                     char** bounds, int count, unsigned long long seed) {      \
        return emulator::launch(body_##kernel, blocks, threads, order, values, bounds, count, seed);                    \
    }

#define HOOK extern "C" __attribute__((visibility("hidden"))) UNCHECKED void
#define HOOKS(size)                                                             \
    HOOK __asan_load##size##_noabort(void* at) { emulator::check((char*)at, size, __builtin_return_address(0)); } \
    HOOK __asan_store##size##_noabort(void* at) { emulator::check((char*)at, size, __builtin_return_address(0)); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
HOOK __asan_loadN_noabort(void* at, long size) { emulator::check((char*)at, size, __builtin_return_address(0)); }
HOOK __asan_storeN_noabort(void* at, long size) { emulator::check((char*)at, size, __builtin_return_address(0)); }
HOOK __asan_handle_no_return() {}
HOOK __asan_before_dynamic_init(const void*) {}
HOOK __asan_after_dynamic_init() {}
HOOK __ubsan_handle_out_of_bounds(void*, void*) { emulator::fail("index out of bounds in a fixed array"); }

#define __syncthreads() emulator::pause(emulator::AT_BARRIER, __LINE__)
#define __shfl_sync(mask, value, lane) emulator::shuffle(mask, value, lane, __LINE__)
#define __shfl_up_sync(mask, value, step) emulator::shuffle(mask, value, (int)(threadIdx.x % 32) - (step), __LINE__)
#define __shfl_down_sync(mask, value, step) emulator::shuffle(mask, value, (int)(threadIdx.x % 32) + (step), __LINE__)
#define __ballot_sync(mask, vote) emulator::ballot(mask, vote, __LINE__)
#define DYNAMIC_SHARED(name) double* name = (double*)emulator::dynamic_shared
#define __dmul_rn(a, b) ((a) * (b))
#define __fmul_rn(a, b) ((a) * (b))
#define __ffs __builtin_ffs

// Integer atomics only: a kernel that used a floating-point one would not compile here.
static void atomicOr(int* at, int value) { *at |= value; }
static int atomicAdd(int* at, int value) { return (*at += value) - value; }
static void atomicAdd(unsigned long long* at, unsigned long long value) { *at += value; }
static int atomicCAS(int* at, int old, int value) { const int found = *at; if (found == old) *at = value; return found; }
static void atomicMin(int* at, int value) { if (value < *at) *at = value; }
static unsigned long long atomicMin(unsigned long long* at, unsigned long long value) { const auto found = *at; if (value < found) *at = value; return found; }
static void atomicMax(unsigned long long* at, unsigned long long value) { if (value > *at) *at = value; }
static double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
static long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
static float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
static int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
