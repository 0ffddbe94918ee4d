// A query's best candidates so far, lowest score first. gpuspec/points/nearest.py is the plain statement.
#pragma once

// Keeps a candidate if it scores lower than the last of the `count`. Of equal ones the earlier comes first.
inline void offer_candidate(int point, float score, int count, int* points, float* scores) {
    int place = count - 1;
    if (!(score < scores[place])) return;
    for (; place > 0 && score < scores[place - 1]; --place) {
        scores[place] = scores[place - 1];
        points[place] = points[place - 1];
    }
    scores[place] = score;
    points[place] = point;
}
