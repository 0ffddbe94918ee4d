// The inner loops of the Leiden method. gpuspec/moves/steps.py says the same in NumPy.
//
// Weights and masses are whole numbers with a total under 2^53. So every sum is exact, in any order.
#pragma once

#include "team.hpp"

#ifndef UNFUSED_PRODUCT
#define UNFUSED_PRODUCT(a, b) ((a) * (b))  // the host's compiler is told to fuse nothing
#endif

// What a node sees of the groups. It stays frozen while the nodes of one sub-round choose.
struct Groups {
    const int* labels;   // of each node
    const i64* volumes;  // of each group: the sum of its nodes' masses
    const i64* room;     // of each group: the size that it may still take in. Null for no limit
    const int* bounds;   // a group, named for a node, takes only nodes with that node's bound. Null for none
    int first_new;       // a node that leaves for a new group takes this label plus its own number
    double least_gain;   // of a group that is worth joining: 0, or -infinity if any will do
};

struct Mover {
    int node;
    double cost;  // the objective's penalty for each unit of a group's volume
    i64 mass, size;
};

// The best of some groups for one node, and the worth of the second best. Of equals the lowest wins.
// Which is best cannot be predicted, so these are kept as integers that sort as the doubles do, with no
// branch.
struct Candidates {
    i64 worth, second;
    int group;

    PORTABLE void consider(i64 its_worth, int other) {
        const i64 lesser = its_worth < worth ? its_worth : worth;
        second = lesser > second ? lesser : second;
        group ^= (group ^ other) & -(int)(its_worth + (other < group) > worth);
        worth = its_worth > worth ? its_worth : worth;
    }

    PORTABLE void merge(const Candidates& other) {
        consider(other.worth, other.group);
        second = other.second > second ? other.second : second;
    }
};

PORTABLE i64 flip_negative(i64 bits) { return bits ^ (i64)((u64)(bits >> 63) >> 1); }
PORTABLE i64 ordered(double value) { return flip_negative(__double_as_longlong(value)); }
PORTABLE double from_ordered(i64 key) { return __longlong_as_double(flip_negative(key)); }

struct Decision {
    int target;
    double gain;
    i64 margin;  // by which the target beats the next best. Until neighbours use that up, it stays the best
};

constexpr int NO_GROUP = 0x7fffffff;

// `tally` is the team that shares this node's row:
//
//   tally.add_row(a, node, labels, own)   adds up the row's weights by label, but returns that of `own`
//   tally.fold(start, values, f)          f(candidates, label, weight) for each label, which will read
//   values[label].
//                                         It returns the merged candidates. A label may come again with no
//                                         weight
template <class Tally, class Graph>
PORTABLE Decision best_group(Tally& tally, const Graph& a, const Groups& groups, const Mover& mover) {
    const int own = groups.labels[mover.node], bound = groups.bounds ? groups.bounds[mover.node] : 0;
    const double inside = (double)tally.add_row(a, mover.node, groups.labels, own);
    const double staying = inside - UNFUSED_PRODUCT(mover.cost, (double)(groups.volumes[own] - mover.mass));
    const i64 least = ordered(groups.least_gain), closed = ordered(-infinity()) - 2;
    const Candidates found = tally.fold(
        Candidates{least, least, NO_GROUP}, groups.volumes, [&](Candidates& so_far, int group, auto weight) {
            bool is_open = weight > 0;
            if (groups.room) is_open &= groups.room[group] >= mover.size;
            if (groups.bounds) is_open &= groups.bounds[group] == bound;
            const i64 worth =
                ordered((double)weight - UNFUSED_PRODUCT(mover.cost, (double)groups.volumes[group]));
            so_far.consider(closed ^ ((closed ^ worth) & -(i64)is_open), group);
        });
    const double best = from_ordered(found.worth), second = from_ordered(found.second);
    int target = found.group == NO_GROUP ? own : found.group;
    if (groups.least_gain < 0) return {target, best, 0};

    const int fresh = groups.first_new + mover.node;
    if (staying < 0 && target == own && groups.volumes[fresh] == 0) target = fresh;
    const bool moves = (best > staying) & (target != own);
    const double margin = moves ? best - (staying > second ? staying : second) : staying - best;
    return {moves ? target : own, moves ? best - staying : 0.0,
            (i64)(margin < 0        ? 0.0
                  : margin < 0x1p52 ? margin
                                    : 0x1p52)};
}

// How much of its margin a node in `group` may lose when a neighbour moves.
PORTABLE i64 lost_margin(int group, int from, int to, i64 weight) {
    return weight > 0 ? ((group != to) + (group == from)) * weight
                      : ((group != from) + (group == to)) * -weight;
}
