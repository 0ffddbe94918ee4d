// The random numbers that every backend draws alike.
#include "common.cuh"
// The portable headers need the definitions above.
#include "../portable/team.hpp"

// Launch with n threads.
extern "C" __global__ void fill_noise(i64 n, u64 stream, double* values) {
    if (thread_number() < n) values[thread_number()] = noise(stream, thread_number());
}
