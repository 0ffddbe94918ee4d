// The part of a step of k-means that is no matrix product.
#include "common.cuh"

// `scores` has a row of k values for each of `count` pairings of a point and a run: the point's product with
// each of the run's centres. Writes the nearest centre and its squared distance, less the point's own squared
// length, and leaves a 1 for that centre in the row, and 0 elsewhere. Launch with `count` threads.
extern "C" __global__ void assign_points(i64 count, int runs, int k, const double* squares, double* scores,
                                         int* labels, double* nearest) {
    const i64 pairing = thread_number();
    if (pairing >= count) return;
    double* row = scores + pairing * k;
    int best = 0;
    double least = infinity();
    for (int centre = 0; centre < k; ++centre) {
        const double distance = squares[pairing % runs * k + centre] - 2 * row[centre];
        if (distance < least) best = centre, least = distance;
        row[centre] = 0;
    }
    row[best] = 1;
    labels[pairing] = best;
    nearest[pairing] = least;
}
