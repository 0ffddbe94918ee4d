// One pass of a formula of element-wise operations, sums and maxima. gpuspec/backends/cuda/fusion.py writes
// the programs. CuPy would launch a kernel for each operation, and compile it on first use.
#include "block.cuh"

// clang-format off
enum Operation {
    CONSTANT, SCALAR, SUMMED, MAXIMIZED, SUM, MAX, POSITION, LOAD, STORE, ADD, SUBTRACT, MULTIPLY, DIVIDE,
    MAXIMUM, MINIMUM, LESS, LESS_EQUAL, EQUAL, WHERE, ABS, SIGN, FLOOR, RINT, SQRT, EXP, EXP2, LOG, ARCSINH
};
// clang-format on
enum Dtype { FLOAT64, BOOL, INT32, INT64 };
constexpr int MOST_STEPS = 64;

// A step's result goes to the slot of its own number. Its operands are the slots of earlier steps.
struct Step {
    double operation, first, second, third;
    double detail;  // a constant, or the number of a scalar, an array or a row of partial results
    double dtype;
};

// As in NumPy, a NaN wins.
struct Greatest {
    double value = -infinity();
    __device__ static double of(double a, double b) { return a > b || a != a ? a : b; }
    __device__ void absorb_lane(int step) { value = of(value, __shfl_down_sync(WHOLE_WARP, value, step)); }
};

__device__ inline double computed(int operation, double a, double b, double c) {
    // clang-format off
    switch (operation) {
        case ADD: return a + b;
        case SUBTRACT: return a - b;
        case MULTIPLY: return a * b;
        case DIVIDE: return a / b;
        case MAXIMUM: return Greatest::of(a, b);
        case MINIMUM: return -Greatest::of(-a, -b);
        case LESS: return a < b;
        case LESS_EQUAL: return a <= b;
        case EQUAL: return a == b;
        case WHERE: return a != 0 ? b : c;
        case ABS: return fabs(a);
        case SIGN: return a > 0 ? 1.0 : a < 0 ? -1.0 : fabs(a);
        case FLOOR: return floor(a);
        case RINT: return rint(a);
        case SQRT: return sqrt(a);
        case EXP: return exp(a);
        case EXP2: return exp2(a);
        case LOG: return log(a);
        default: return asinh(a);
    }
    // clang-format on
}

__device__ inline double load(const void* array, int dtype, i64 at) {
    if (dtype == FLOAT64) return ((const double*)array)[at];
    if (dtype == BOOL) return ((const unsigned char*)array)[at] != 0;
    return dtype == INT32 ? (double)((const int*)array)[at] : (double)((const i64*)array)[at];
}

__device__ inline void store(void* array, int dtype, i64 at, double value) {
    if (dtype == FLOAT64) ((double*)array)[at] = value;
    if (dtype == BOOL) ((unsigned char*)array)[at] = value != 0;
    if (dtype == INT32) ((int*)array)[at] = (int)value;
    if (dtype == INT64) ((i64*)array)[at] = (i64)value;
}

// The first `before` steps are scalars, and the others run for each of n positions. Each block writes its
// part of a sum or maximum to that row of `parts`, which has a column for each block, and a later pass joins
// them. Such a formula takes at most BLOCK blocks, the same number for each pass. Invariant: every thread
// takes the same steps, so all reach each fold.
extern "C" __global__ void evaluate(i64 n, double* parts, const double* program, int length, int before,
                                    void* a0, void* a1, void* a2, void* a3, void* a4, void* a5, void* a6,
                                    void* a7, void* a8, void* a9, double s0, double s1, double s2, double s3,
                                    double s4, double s5) {
    __shared__ double of_warp[BLOCK / WARP];
    void* const arrays[] = {a0, a1, a2, a3, a4, a5, a6, a7, a8, a9};
    const double scalars[] = {s0, s1, s2, s3, s4, s5};
    const Step* steps = (const Step*)program;
    double slots[MOST_STEPS] = {};
    const auto compute = [&](const Step& s) {
        return computed((int)s.operation, slots[(int)s.first], slots[(int)s.second], slots[(int)s.third]);
    };
    const auto fold = [&](bool adds, double own) {
        return adds ? Block::fold(Sum{own}, of_warp) : Block::fold(Greatest{own}, of_warp);
    };

    ROLLED for (int k = 0; k < length; ++k) {
        const Step& s = steps[k];
        const int operation = (int)s.operation;
        slots[k] = operation == MAX || operation == MAXIMIZED ? -infinity() : 0.0;
        if (operation == CONSTANT) slots[k] = s.detail;
        if (operation == SCALAR) slots[k] = scalars[(int)s.detail];
        if (operation == SUMMED || operation == MAXIMIZED) {
            if (threadIdx.x < gridDim.x) slots[k] = parts[(int)s.detail * gridDim.x + threadIdx.x];
            slots[k] = fold(operation == SUMMED, slots[k]);
        }
        if (operation >= ADD && k < before) slots[k] = compute(s);
    }
    for (i64 position = thread_number(); position < n; position += (i64)gridDim.x * BLOCK) {
        ROLLED for (int k = before; k < length; ++k) {
            const Step& s = steps[k];
            const int operation = (int)s.operation;
            const double first = slots[(int)s.first];
            if (operation >= ADD)
                slots[k] = compute(s);
            else if (operation == LOAD)
                slots[k] = load(arrays[(int)s.detail], (int)s.dtype, (i64)first);
            else if (operation == STORE)
                store(arrays[(int)s.detail], (int)s.dtype, (i64)first, slots[(int)s.second]);
            else if (operation == POSITION)
                slots[k] = (double)position;
            else
                slots[k] = operation == SUM ? slots[k] + first : Greatest::of(slots[k], first);
        }
    }
    ROLLED for (int k = before; k < length; ++k) {
        if (steps[k].operation != SUM && steps[k].operation != MAX) continue;
        const double total = fold(steps[k].operation == SUM, slots[k]);
        if (threadIdx.x == 0) parts[(int)steps[k].detail * gridDim.x + blockIdx.x] = total;
    }
}
