// A large matrix rearranged into tiles, so that a product finds both vectors in cache.
//
// Row by row, a large irregular graph waits on memory for every x_j, and mispredicts the end of every short
// row. A tile is a band of rows by a range of columns, held as flat runs of 16-bit rows and columns. A row's
// terms are added tile by tile, whatever the bands and the number of threads.
//
// Each band reads all of x. Once there are too many bands for that, a buffered product takes two passes: one
// copies each entry's x_j to a buffer, tile by tile, and one adds the buffer up, band by band.
#pragma once

#include <functional>
#include <vector>

#include "arrays.hpp"

// Called with each range of rows as soon as it is complete, while it is still in cache.
using Finish = std::function<void(int, int)>;

class Tiles {
public:
    Tiles(const Csr& a, i64 columns, bool buffered);

    void multiply(const double* x, double* y, const Finish& finish) const;
    // As side_sums in cuts/sweep.cpp, with `sums` in three rows of n.
    void side_sums(const int* rank, const double* scale, double* sums) const;

private:
    int band_count() const { return (int)bands_.size() - 1; }
    i64* starts(int band) const { return starts_.data() + band * (tile_count_ + 1); }
    void rearrange(const Csr& a, int band);
    void multiply_buffered(int first_band, int last_band, const double* x, double* y,
                           const Finish& finish) const;

    int bits_;  // a tile is 2^bits columns wide
    i64 tile_count_;
    std::vector<int> bands_;  // the first row of each
    Buffer<i64> starts_;      // per band and tile, its first entry
    Buffer<std::uint16_t> rows_, columns_;
    Buffer<double> data_, buffer_;
};
