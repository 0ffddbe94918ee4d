// The eigensolve of many small graphs, a thread block each. It mirrors gpuspec/backends/cpu/batch.py.

constexpr int MAX_STEPS = 256;
enum Kind { REPLICATOR, NORMALIZED_LAPLACIAN, LAPLACIAN };
enum Fact { SOLVED, FIRST_VALUE, SECOND_VALUE, RESIDUAL, SIZE, SPREAD, QUALITY, FACT_COUNT };

struct Workspace {
    double alpha[MAX_STEPS], beta[MAX_STEPS], weight[MAX_STEPS], pivot[MAX_STEPS];
    double of_warp[BLOCK / WARP];
};

// Every thread gets the same bits, so a branch on the result is taken by the whole block.
// The first barrier also publishes what the block wrote to global memory before the call.
template <class Total>
__device__ double over_block(double value, Workspace& work) {
    Total total;
    total.value = value;
    for (int step = WARP / 2; step > 0; step /= 2) total.absorb_lane(step);
    if (threadIdx.x % WARP == 0) work.of_warp[threadIdx.x / WARP] = total.value;
    __syncthreads();
    value = work.of_warp[0];
    for (int warp = 1; warp < BLOCK / WARP; ++warp) value = Total::of(value, work.of_warp[warp]);
    __syncthreads();
    return value;
}

#define FOR_OWN_NODES(i) for (int i = threadIdx.x; i < g.n; i += BLOCK)

// M = S A S + diag(diagonal) for one graph, with S = diag(scale).
struct SmallGraph {
    const i64* indptr;
    const int* indices;
    const double *data, *scale, *diagonal;
    int n;

    __device__ double row_times(int i, const double* x) const {
        double sum = 0;
        for (i64 e = indptr[i]; e < indptr[i + 1]; ++e)
            sum += (data ? data[e] : 1.0) * scale[indices[e]] * x[indices[e]];
        return scale[i] * sum + diagonal[i] * x[i];
    }
};

__device__ inline double dot(const SmallGraph& g, const double* x, const double* y, Workspace& work) {
    double sum = 0;
    FOR_OWN_NODES(i) sum += x[i] * y[i];
    return over_block<Sum>(sum, work);
}

// Makes x orthogonal to `known` (if any) and of unit length, and returns the length that it had.
__device__ inline double orthonormalize(const SmallGraph& g, double* x, const double* known, Workspace& work) {
    if (known) {
        const double along = dot(g, x, known, work);
        FOR_OWN_NODES(i) x[i] -= along * known[i];
    }
    const double norm = sqrt(dot(g, x, x, work));
    if (norm > 0) FOR_OWN_NODES(i) x[i] /= norm;
    __syncthreads();  // neighbours read x next
    return norm;
}

// One thread: the top eigenpair of the tridiagonal matrix, by Laguerre's iteration from above and then
// inverse iteration just above the eigenvalue, where the shifted matrix is positive definite.
__device__ inline void top_ritz_pair(int j, double size, Workspace& w) {
    double shift = -infinity();
    for (int i = 0; i < j; ++i) shift = fmax(shift, w.alpha[i] + (i ? w.beta[i - 1] : 0.0) + w.beta[i]);
    for (int round = 0; round < 60; ++round) {
        double d = 1, p = 0, q = 0, first = 0, second = 0;
        for (int i = 0; i < j && d > 0; ++i) {
            const double t = i ? w.beta[i - 1] * w.beta[i - 1] / d : 0.0;
            d = shift - w.alpha[i] - t;
            q = t * (q - 2 * p * p) / d;
            p = (1 + t * p) / d;
            first += p;
            second += p * p - q;
        }
        if (!(d > 0)) break;
        const double step = j / (first + sqrt(fmax(0.0, (j - 1) * (j * second - first * first))));
        shift -= step;
        if (step < 1e-15 * size) break;
    }
    for (int i = 0; i < j; ++i) {
        w.pivot[i] = shift + 1e-13 * size - w.alpha[i] - (i ? w.beta[i - 1] * w.beta[i - 1] / w.pivot[i - 1] : 0.0);
        w.weight[i] = i == 0;
    }
    for (int round = 0; round < 3; ++round) {
        for (int i = 1; i < j; ++i) w.weight[i] += w.beta[i - 1] / w.pivot[i - 1] * w.weight[i - 1];
        double squares = 0;
        for (int i = j - 1; i >= 0; --i) {
            w.weight[i] = (w.weight[i] + (i + 1 < j ? w.beta[i] * w.weight[i + 1] : 0.0)) / w.pivot[i];
            squares += w.weight[i] * w.weight[i];
        }
        for (int i = 0; i < j; ++i) w.weight[i] /= sqrt(squares);
    }
}

// Lanczos from basis[0]. Writes the unit eigenvector to x, its eigenvalue to `value`, and returns its residual.
__device__ inline double lanczos(const SmallGraph& g, const double* known, double size, double tolerance,
                                 double* basis, double* x, double& value, Workspace& work) {
    orthonormalize(g, basis, known, work);
    int j = 0;
    for (double beta = 0;;) {
        double *v = basis + (i64)j * g.n, *w = v + g.n;
        FOR_OWN_NODES(i) w[i] = g.row_times(i, v) - (j ? beta * v[i - g.n] : 0.0);
        const double alpha = dot(g, w, v, work);
        FOR_OWN_NODES(i) w[i] -= alpha * v[i];
        beta = orthonormalize(g, w, known, work);
        const bool due = ++j % 4 == 0 || !(beta > 1e-6 * size);
        if (threadIdx.x == 0) {
            work.alpha[j - 1] = alpha;
            work.beta[j - 1] = beta;
            if (due) top_ritz_pair(j, size, work);
        }
        __syncthreads();
        if (j == MAX_STEPS || (due && !(beta * fabs(work.weight[j - 1]) > tolerance * size))) break;
    }
    FOR_OWN_NODES(i) {
        double sum = 0;
        for (int k = 0; k < j; ++k) sum += work.weight[k] * basis[(i64)k * g.n + i];
        x[i] = sum;
    }
    orthonormalize(g, x, known, work);
    FOR_OWN_NODES(i) basis[i] = g.row_times(i, x);
    value = dot(g, basis, x, work);
    FOR_OWN_NODES(i) basis[i] -= value * x[i];
    return sqrt(dot(g, basis, basis, work));
}

// For each graph of a packed CSR, whose columns count from the graph's own first node: its facts, each
// node's sort key and first eigenvector, and its columns counted from the batch's first node.
// Launch with any number of blocks; each needs (MAX_STEPS + 4) * widest doubles of scratch.
// Invariant: a graph that is not clean leaves SOLVED at 0 and its `columns` in range, for the sweep.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
    solve_small_graphs(i64 count, const i64* offsets, const i64* indptr, const int* indices, const double* data,
                       int kind, const double* start, double tolerance, double key_steps, i64 widest,
                       double* scratch, double* facts, i64* keys, double* firsts, int* columns) {
    __shared__ Workspace work;
    double* scale = scratch + blockIdx.x * (MAX_STEPS + 4) * widest;
    double *diagonal = scale + widest, *second = diagonal + widest, *basis = second + widest;

    for (i64 graph = blockIdx.x; graph < count; graph += gridDim.x) {
        const i64 offset = offsets[graph];
        const SmallGraph g = {indptr + offset, indices, data, scale, diagonal, (int)(offsets[graph + 1] - offset)};
        double *first = firsts + offset, *fact = facts + graph * FACT_COUNT;

        double faults = 0, heaviest = 0;
        FOR_OWN_NODES(i) {
            double degree = 0;
            for (i64 e = g.indptr[i]; e < g.indptr[i + 1]; ++e) {
                const bool clean = is_clean(g.indptr, indices, data, g.n, i, e);
                columns[e] = (int)offset + (clean ? indices[e] : i);
                degree += data ? data[e] : 1.0;
                faults += !clean;
            }
            faults += !(degree > 1e-30 && degree < 1e30);
            heaviest = fmax(heaviest, degree);
            scale[i] = kind == NORMALIZED_LAPLACIAN ? 1 / sqrt(degree) : 1.0;
            diagonal[i] = kind == LAPLACIAN ? -degree : 0.0;
            first[i] = basis[i] = 1 / scale[i];
            keys[offset + i] = 0;
        }
        if (over_block<Sum>(faults, work) > 0) continue;
        heaviest = over_block<Largest>(heaviest, work);

        double size = kind == LAPLACIAN ? 2 * heaviest : 1.0, first_value = kind == NORMALIZED_LAPLACIAN;
        double residual = 0, second_value;
        if (kind == REPLICATOR) {
            residual = lanczos(g, nullptr, heaviest, tolerance / 8, basis, first, first_value, work);
            size = first_value;
        } else {
            orthonormalize(g, first, nullptr, work);
        }
        FOR_OWN_NODES(i) basis[i] = start[i];
        residual += lanczos(g, first, size, tolerance, basis, second, second_value, work);

        double mean = 0, least = infinity(), most = 0;
        FOR_OWN_NODES(i) {
            mean += first[i] * fabs(second[i]);
            least = fmin(least, first[i]);
            most = fmax(most, first[i]);
        }
        mean = over_block<Sum>(mean, work);
        least = -over_block<Largest>(-least, work);
        const double spread = least / over_block<Largest>(most, work);
        if (!(spread > 1e-9 && mean > 0)) continue;

        // The leader is the first node with a key other than 0, and its key is made negative.
        double leader = -infinity();
        FOR_OWN_NODES(i) {
            second[i] = rint(asinh(second[i] / first[i] / mean) * key_steps);
            if (second[i] != 0) leader = fmax(leader, (double)-i);
        }
        leader = over_block<Largest>(leader, work);
        const double sign = leader > -infinity() && second[(int)-leader] > 0 ? -1.0 : 1.0;
        FOR_OWN_NODES(i) keys[offset + i] = (i64)(sign * second[i]);
        if (threadIdx.x == 0) {
            fact[SOLVED] = 1;
            fact[FIRST_VALUE] = first_value;
            fact[SECOND_VALUE] = second_value;
            fact[RESIDUAL] = residual;
            fact[SIZE] = size;
            fact[SPREAD] = spread;
        }
    }
}
