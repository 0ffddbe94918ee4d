// One round of node moves, as gpuspec/cuts/side_moves.py states it: side_sums, then these three.
// A round reads one ledger and writes the next, so that no block sees it change. The host queues many rounds,
// and those after the last change nothing.
#include "partial_sums.cuh"
// The portable headers need the definitions above.
#include "../portable/moves.hpp"

enum SideRow { CUT, VOLUME0, VOLUME1, ONES };

// Starts the sums of the state, from the nodes' side_sums.
extern "C" __global__ void start_sides(i64 n, double* parts, const double* sums, const double* mass,
                                       const int* side) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    partial.start_sum(CUT, [=](i64 i) { return sums[i]; });
    partial.start_sum(VOLUME0, [=](i64 i) { return side[i] ? 0.0 : mass[i]; });
    partial.start_sum(VOLUME1, [=](i64 i) { return side[i] ? mass[i] : 0.0; });
    partial.start_sum(ONES, [=](i64 i) { return (double)side[i]; });
}

// Keeps the state if it is the best, and gives each node the cost of its move, or infinity. A node whose side
// differs from its `earlier` one has just moved, and rests. A ledger is a Record.
extern "C" __global__ void propose_moves(i64 n, double* parts, const double* sums, const double* mass,
                                         const int* side, const int* earlier, const int* movable,
                                         double volume0, double volume1, double ones, int formula,
                                         double whole_n, double total, double margin, double loss_allowed,
                                         u64 stream, const double* ledger, double* next_ledger,
                                         int* best_side, double* cost) {
    __shared__ double of_warp[BLOCK / WARP];
    const PartialSums partial = {{of_warp}, n, parts};
    const MoveRules rules = {formula, whole_n, total, margin, loss_allowed};
    const Sides state = {partial.sum(CUT), volume0 + partial.sum(VOLUME0), volume1 + partial.sum(VOLUME1),
                         ones + partial.sum(ONES)};
    Record record = *(const Record*)ledger;
    if (rules.smaller(state) == 0) record.since = infinity();
    const double now = rules.score(state), slope = rules.slope(state);
    const bool best =
        record.since <= MOVE_PATIENCE && record.improved_by(now, rules.smaller(state) >= margin);
    partial.each([=](i64 i) {
        if (best) best_side[i] = side[i];
        const double across = sums[i] + sums[2 * n + i];
        const bool is_free =
            record.since <= MOVE_PATIENCE && across > 0 && movable[i] && side[i] == earlier[i];
        cost[i] = is_free
                      ? rules.cost(state, now, slope, side[i], mass[i], sums[n + i], across, noise(stream, i))
                      : infinity();
    });
    if (thread_number() == 0) *(Record*)next_ledger = record;
}

// Writes the next sides: a node moves if it would still gain after every better proposal.
// If the rows are strips, `nodes` has their nodes, and it only writes each strip's part of that sum to
// `parts`. Launch with n * lanes threads.
extern "C" __global__ void confirm_moves(const i64* indptr, const int* indices, const double* data, i64 n,
                                         int lanes, const double* factor, const int* side, const double* cost,
                                         int* next_side, const int* nodes, double* parts) {
    const Csr a = {indptr, indices, data, (int)n};
    fold_rows<Sum>(
        indptr, n, lanes,
        [=](Sum& ahead, i64 row, i64 e) {
            const int node = nodes ? nodes[row] : (int)row;
            if (cost[node] < infinity()) ahead.value += weight_ahead(a, factor, side, cost, node, e);
        },
        [=](const Sum& ahead, i64 row) {
            if (nodes)
                parts[row] = ahead.value;
            else
                next_side[row] = side[row] ^ (cost[row] - 2 * factor[row] * ahead.value < 0);
        });
}
