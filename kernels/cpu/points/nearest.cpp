// The inner loops of a search for neighbours. Each call runs on one thread, beside others.
// gpuspec/points/nearest.py is the plain statement.
#include "../backends/nodes.hpp"
#include "../backends/simd.hpp"
#include "../core.hpp"

// Keeps a candidate if it scores lower than the last of the `count`. Of equal ones the earlier comes first.
static void offer_candidate(int point, float score, int count, int* points, float* scores) {
    int place = count - 1;
    if (!(score < scores[place])) return;
    for (; place > 0 && score < scores[place - 1]; --place) {
        scores[place] = scores[place - 1];
        points[place] = points[place - 1];
    }
    scores[place] = score;
    points[place] = point;
}

void keep_nearest(Floats products, Floats halves, int first, Span<const int> queries, int count,
                  Span<int> points, Span<float> scores) {
    constexpr int RUN = 16;  // candidates that are tested at once, since nearly all are too far
    const i64 width = halves.size;
    require(count > 0 && products.holds(queries.size * width) && points.size % count == 0 &&
            scores.holds(points.size) && are_within(queries, (int)(points.size / count)));
    vectorized([=] {
        for (i64 i = 0; i < queries.size; ++i) {
            const float* row = products.data + i * width;
            int* own_points = &points[(i64)queries[i] * count];
            float* own_scores = &scores[(i64)queries[i] * count];
            if (i + 1 < queries.size) prefetch(&scores[(i64)queries[i + 1] * count + count - 1]);
            // The nearer ones are listed first, without a branch that the processor would have to guess.
            const auto offer = [=](i64 start, i64 end) {
                const float worst = own_scores[count - 1];
                int nearer[RUN], found = 0;
                for (i64 j = start; j < end; ++j) {
                    nearer[found] = (int)j;
                    found += halves[j] - row[j] < worst;
                }
                for (const int* j = nearer; j < nearer + found; ++j)
                    offer_candidate(first + *j, halves[*j] - row[*j], count, own_points, own_scores);
            };
            i64 start = 0;
            for (; start + RUN <= width; start += RUN) {
                const float worst = own_scores[count - 1];
                int nearer = 0;
                ROLLED_FOR_VECTORS
                for (int j = 0; j < RUN; ++j) nearer += halves[start + j] - row[start + j] < worst;
                if (nearer) offer(start, start + RUN);
            }
            offer(start, width);
        }
    });
}
EXPORT(keep_nearest);

template <class T>
void measured_distances(int width, Span<const T> queries, Span<const T> points, Span<const int> chosen,
                        Span<double> distances) {
    constexpr int AHEAD = 4, LINE = 64 / sizeof(T);
    require(width > 0 && queries.size >= width && queries.size % width == 0 && points.size % width == 0);
    const i64 count = chosen.size / (queries.size / width);
    require(chosen.holds(count * (queries.size / width)) && distances.holds(chosen.size) &&
            are_within(chosen, (int)(points.size / width)));
    vectorized([=] {
        for (i64 pair = 0; pair < chosen.size; ++pair) {
            if (pair + AHEAD < chosen.size)
                for (int c = 0; c < width; c += LINE)
                    prefetch(&points[(i64)chosen[pair + AHEAD] * width + c]);
            const T *x = &queries[pair / count * width], *y = &points[(i64)chosen[pair] * width];
            distances[pair] = sqrt(sum_in(0, width, [=](int c) {
                const double difference = (double)x[c] - (double)y[c];
                return difference * difference;
            }));
        }
    });
}
EXPORT_BOTH_PRECISIONS(measured_distances);
