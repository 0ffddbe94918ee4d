// The steps of Lanczos and of conjugate gradients. Their scalars stay on the device, so the host can queue
// several steps and wait once.
#include "partial_sums.cuh"

enum Row { SQUARES, FAILING };
enum Dot { ALONG, ALONG_KNOWN, OVERLAP };

// A dot product that the `count` blocks of a product started.
__device__ inline double finished(const PartialSums& partial, const double* dots, int count, Dot which) {
    return partial.team.sum(count, [part = dots + (i64)which * count](int block) { return part[block]; });
}

// Takes v and `known` out of w, stores alpha, and starts w.w.
extern "C" __global__ void orthogonalize(i64 n, double* parts, const double* dots, int count, double* w,
                                         const double* v, const double* known, double* alpha_at) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    const double alpha = finished(partial, dots, count, ALONG);
    const double gamma =
        known ? finished(partial, dots, count, ALONG_KNOWN) - alpha * finished(partial, dots, count, OVERLAP)
              : 0.0;
    partial.start_sum(
        SQUARES, [=](i64 i) { w[i] = w[i] - alpha * v[i] - (known ? gamma * known[i] : 0.0); },
        [=](i64 i) { return w[i] * w[i]; });
    if (thread_number() == 0) *alpha_at = alpha;
}

// Stores beta, the norm of w, and scales w to unit length.
extern "C" __global__ void normalize(i64 n, double* parts, double* w, double* beta_at) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    const double beta = sqrt(partial.sum(SQUARES)), factor = beta > 0 ? 1 / beta : 1.0;
    partial.each([=](i64 i) { w[i] *= factor; });
    if (thread_number() == 0) *beta_at = beta;
}

// y += the weighted sum of up to four vectors; the last may be null. Launch with n threads.
extern "C" __global__ void add_vectors(i64 n, double* y, double a, const double* u, double b, const double* v,
                                       double c, const double* w, double d, const double* x) {
    const i64 at = thread_number();
    if (at < n)
        y[at] = y[at] + a * u[at] + (v ? b * v[at] : 0.0) + (w ? c * w[at] : 0.0) + (x ? d * x[at] : 0.0);
}

// Replaces the first `count` of `width` <= 4 rows of length n by weights * rows. Launch with n threads.
extern "C" __global__ void mix_rows(i64 n, int count, int width, const double* weights, double* rows) {
    const i64 column = thread_number();
    if (column >= n) return;
    double old[4];
    for (int j = 0; j < 4; ++j) old[j] = j < width ? rows[j * n + column] : 0.0;
    for (int i = 0; i < count; ++i) {
        double sum = 0;
        for (int j = 0; j < 4; ++j) sum += j < width ? weights[i * width + j] * old[j] : 0.0;
        rows[i * n + column] = sum;
    }
}

// The state of conjugate gradients is r.r, or -1 once it has finished. A step reads one state and writes the
// next, so that no block sees a state change under it. At or below `goal`, a step changes nothing.
__device__ inline bool is_usable(double curvature) { return curvature != 0 && fabs(curvature) < infinity(); }

// With q = (M - value) p and p.q started: moves y and r, starts r.r, and counts the nodes that do not hold.
extern "C" __global__ void descend(i64 n, double* parts, const double* dots, int count, const double* state,
                                   double goal, double tolerance, const double* p, const double* q, double* y,
                                   double* r) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    const double curvature = -finished(partial, dots, count, ALONG), length = state[0] / curvature;
    if (!(state[0] > goal) || !is_usable(curvature)) return;
    const auto update = [=](i64 i) {
        y[i] += length * p[i];
        r[i] += length * q[i];
    };
    partial.start_sum(SQUARES, update, [=](i64 i) { return r[i] * r[i]; });
    partial.start_sum(FAILING, [=](i64 i) { return fabs(r[i]) <= tolerance * fabs(y[i]) ? 0.0 : 1.0; });
}

// Turns p toward the new residual, and writes the next state. The run finishes once r.r is at most `small`
// and every node holds, or if it breaks down.
extern "C" __global__ void turn(i64 n, double* parts, const double* dots, int count, const double* state,
                                double goal, double small, const double* r, double* p, double* next_state) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    double next = state[0] <= goal ? state[0] : -1.0;
    if (state[0] > goal && is_usable(finished(partial, dots, count, ALONG))) {
        const double squared = partial.sum(SQUARES), share = squared / state[0];
        partial.each([=](i64 i) { p[i] = r[i] + share * p[i]; });
        next = squared <= small && partial.sum(FAILING) == 0 ? -1.0 : squared;
    }
    if (thread_number() == 0) *next_state = next;
}
