#include "tiles.hpp"

#include "pool.hpp"
#include "simd.hpp"

namespace {

constexpr i64 MOST_ROWS = 1 << 16, USUAL_ROWS = 64000;
constexpr int ROUNDS = 4;  // the buffer holds one round's share of the entries, and x is read once a round

// Bands with equal numbers of entries, or else of rows. Their number is a multiple of `multiple`.
std::vector<int> choose_bands(const Csr& a, i64 multiple) {
    const i64 count = multiple * ((a.n - 1) / (multiple * USUAL_ROWS) + 1);
    for (i64 attempt : {count, 2 * count}) {
        std::vector<int> bands(attempt + 1, a.n);
        bool fits = true;
        for (i64 band = attempt - 1; band >= 0; --band) {
            bands[band] =
                (int)(std::lower_bound(a.indptr, a.indptr + a.n, a.entries() / attempt * band) - a.indptr);
            fits &= bands[band + 1] - bands[band] <= MOST_ROWS;
        }
        if (fits) return bands;
    }
    std::vector<int> bands;
    for (i64 band = 0; band <= count; ++band) bands.push_back((int)(a.n * band / count));
    return bands;
}

// f(e) for each entry of a tile. Meanwhile the next tile's part of x is fetched, a cache line at a time,
// since the processor cannot foresee reads in random order.
template <class F>
void for_entries(i64 e, i64 end, Doubles next, F f) {
    constexpr int LINE = 8;
    for (i64 place = 0; place < next.size && e + LINE <= end; place += LINE) {
        prefetch(next.data + place);
        for (int k = 0; k < LINE; ++k) f(e++);
    }
    while (e < end) f(e++);
}

}  // namespace

Tiles::Tiles(const Csr& a, i64 columns, bool buffered)
    : bits_(buffered ? 15 : 13),
      tile_count_(((columns - 1) >> bits_) + 1),
      bands_(choose_bands(a, usable_threads() * (buffered ? ROUNDS : 1))),
      starts_(band_count() * (tile_count_ + 1), 0),
      rows_(a.entries()),
      columns_(a.entries()) {
    require(!(buffered && a.data), "a buffered product takes no weights");
    if (a.data) data_ = Buffer<double>(a.entries());
    if (buffered) {
        i64 room = 0;
        for (int band = 0, each = band_count() / ROUNDS; band < band_count(); band += each)
            room = std::max(room, a.indptr[bands_[band + each]] - a.indptr[bands_[band]]);
        buffer_ = Buffer<double>(room);
    }
    for_parts(band_count(), [&](i64 band) { rearrange(a, (int)band); });
}

void Tiles::rearrange(const Csr& a, int band) {
    const int lo = bands_[band], hi = bands_[band + 1], bits = bits_;
    i64* first = starts(band);
    for (i64 e = a.indptr[lo], end = a.indptr[hi]; e < end; ++e) ++first[(a.indices[e] >> bits) + 1];
    first[0] = a.indptr[lo];
    for (i64 tile = 0; tile < tile_count_; ++tile) first[tile + 1] += first[tile];
    std::vector<i64> filled(first, first + tile_count_);
    for (int i = lo; i < hi; ++i) {
        for (i64 e = a.indptr[i], end = a.indptr[i + 1]; e < end; ++e) {
            const i64 place = filled[a.indices[e] >> bits]++;
            rows_[place] = (std::uint16_t)(i - lo);
            columns_[place] = (std::uint16_t)(a.indices[e] & ((1 << bits) - 1));
            if (a.data) data_[place] = a.data[e];
        }
    }
}

void Tiles::multiply(const double* x, double* y, const Finish& finish) const {
    if (buffer_.data()) {
        for (int band = 0, each = band_count() / ROUNDS; band < band_count(); band += each)
            multiply_buffered(band, band + each, x, y, finish);
        return;
    }
    for_parts(band_count(), [&](i64 band) {
        const std::uint16_t *rows = rows_.data(), *columns = columns_.data();
        const double* data = data_.data();
        const i64* first = starts((int)band);
        double* own = y + bands_[band];
        std::fill(own, y + bands_[band + 1], 0.0);
        for (i64 tile = 0; tile < tile_count_; ++tile) {
            const double* near = x + (tile << bits_);
            const i64 lo = first[tile], hi = first[tile + 1];
            const Doubles next =
                tile + 2 < tile_count_ ? Doubles{near + (1 << bits_), 1 << bits_} : Doubles{};
            if (data)
                for_entries(lo, hi, next, [=](i64 e) { own[rows[e]] += data[e] * near[columns[e]]; });
            else
                for_entries(lo, hi, next, [=](i64 e) { own[rows[e]] += near[columns[e]]; });
        }
        finish(bands_[band], bands_[band + 1]);
    });
}

void Tiles::multiply_buffered(int first_band, int last_band, const double* x, double* y,
                              const Finish& finish) const {
    const i64 offset = starts(first_band)[0];
    double* buffer = buffer_.data();
    for_parts(tile_count_, [&](i64 tile) {
        const double* near = x + (tile << bits_);
        for (int band = first_band; band < last_band; ++band)
            for (i64 e = starts(band)[tile], end = starts(band)[tile + 1]; e < end; ++e)
                buffer[e - offset] = near[columns_[e]];
    });
    for_parts(last_band - first_band, [&](i64 part) {
        const int band = first_band + (int)part;
        double* own = y + bands_[band];
        std::fill(own, y + bands_[band + 1], 0.0);
        for (i64 e = starts(band)[0], end = starts(band)[tile_count_]; e < end; ++e)
            own[rows_[e]] += buffer[e - offset];
        finish(bands_[band], bands_[band + 1]);
    });
}

void Tiles::side_sums(const int* rank, const double* scale, double* sums) const {
    const i64 n = bands_.back();
    for_parts(band_count(), [&](i64 band) {
        const int lo = bands_[band], hi = bands_[band + 1];
        const Buffer<double> local(3LL * (hi - lo), 0.0);
        for (i64 tile = 0; tile < tile_count_; ++tile) {
            for (i64 e = starts((int)band)[tile], end = starts((int)band)[tile + 1]; e < end; ++e) {
                const i64 i = rows_[e], j = (tile << bits_) + columns_[e];
                const int side = (rank[j] >= rank[lo + i]) + (rank[j] > rank[lo + i]);
                local[3 * i + side] += (data_.data() ? data_[e] : 1.0) * (scale ? scale[j] : 1.0);
            }
        }
        for (int side = 0; side < 3; ++side)
            for (int i = lo; i < hi; ++i)
                sums[side * n + i] = local[3LL * (i - lo) + side] * (scale ? scale[i] : 1.0);
    });
}
