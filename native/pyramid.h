// A Laplacian pyramid that takes one row at a time and keeps only the few rows that its filters span, so the whole
// picture passes through the cache once. Rows are split into even and odd columns: halving and doubling are then
// plain vector sums.
#pragma once

#include "simd.h"

namespace {

struct SplitRow {
  float* even[kMovingChannels];
  float* odd[kMovingChannels];
};

// LANES cells of one channel.
struct Cells {
  V band[4];
  V mean;  // of what the coarser bands hold there
};

// One row of cells in one channel. The last band keeps its mean: nothing coarser would see a shift in colour.
template <bool IsLast>
struct CellRow {
  const float *top_even, *top_odd, *bottom_even, *bottom_odd;
  const float *upper, *lower;  // the next level, doubled in height

  Cells at(int x) const {
    const V upper_here = load(upper + x), upper_next = load(upper + x + 1);
    const V lower_here = load(lower + x), lower_next = load(lower + x + 1);
    const V low[4] = {0.8f * upper_here + 0.1f * (load(upper + x - 1) + upper_next), 0.5f * (upper_here + upper_next),
                      0.8f * lower_here + 0.1f * (load(lower + x - 1) + lower_next), 0.5f * (lower_here + lower_next)};
    Cells cells = {{load(top_even + x), load(top_odd + x), load(bottom_even + x), load(bottom_odd + x)},
                   0.25f * (low[0] + low[1] + low[2] + low[3])};
    if constexpr (!IsLast)
      for (int i = 0; i < 4; ++i) cells.band[i] -= low[i];
    return cells;
  }
};

// `Sink` is built for each band and gets its rows of cells, top to bottom.
template <class Sink, int Band = 0>
class Pyramid {
 public:
  Pyramid(int width, int height, const typename Sink::Job& job)
      : width_(width), height_(height), columns_(halved(width)), rows_(halved(height)),
        fine_(kFineRows * kPlanes * 2, columns_), coarse_(kCoarseRows * kPlanes, columns_), scratch_(4, columns_),
        sink_(Band, columns_, rows_, job), next_(columns_, rows_, job) {}

  // Fill this, then call push().
  SplitRow next_row() const {
    SplitRow row = {};
    for (int c = 0; c < kPlanes; ++c) row.even[c] = fine(pushed_, c, 0), row.odd[c] = fine(pushed_, c, 1);
    return row;
  }

  void push() {
    if (width_ % 2)
      for (int c = 0; c < kPlanes; ++c) fine(pushed_, c, 1)[columns_ - 1] = fine(pushed_, c, 0)[columns_ - 1];
    ++pushed_;
    while (reduced_ < rows_ && (2 * reduced_ + 2 < pushed_ || pushed_ == height_)) {
      reduce(reduced_++);
      while (emitted_ < rows_ && (emitted_ + 1 < reduced_ || reduced_ == rows_)) emit(emitted_++);
    }
  }

 private:
  static constexpr int kPlanes = Sink::kPlanes, kFineRows = 5, kCoarseRows = 3;

  float* fine(int y, int channel, int parity) const {
    return fine_[(clamp(y, 0, height_ - 1) % kFineRows * kPlanes + channel) * 2 + parity];
  }
  float* coarse(int y, int channel) const { return coarse_[clamp(y, 0, rows_ - 1) % kCoarseRows * kPlanes + channel]; }

  static V smooth(V a, V b, V c, V d, V e) { return 0.05f * (a + e) + 0.25f * (b + d) + 0.4f * c; }

  void reduce(int y) {
    const int columns = columns_;
    for (int c = 0; c < kPlanes; ++c) {
      for (int parity = 0; parity < 2; ++parity) {
        const float* in[5];
        for (int i = 0; i < 5; ++i) in[i] = fine(2 * y - 2 + i, c, parity);
        float* out = scratch_[parity];
        for (int x = 0; x < columns; x += LANES)
          store(out + x, smooth(load(in[0] + x), load(in[1] + x), load(in[2] + x), load(in[3] + x), load(in[4] + x)));
      }
      float *even = scratch_[0], *odd = scratch_[1], *out = coarse(y, c);
      even[-1] = odd[-1] = even[0];
      even[columns] = odd[columns - 1];
      for (int x = 0; x < columns; x += LANES)
        store(out + x, smooth(load(even + x - 1), load(odd + x - 1), load(even + x), load(odd + x), load(even + x + 1)));
      out[-1] = out[0];
      out[columns] = out[columns - 1];
    }
    if constexpr (Band + 1 < kBands) {
      const SplitRow to = next_.next_row();
      for (int c = 0; c < kPlanes; ++c) {
        const float* from = coarse(y, c);
        for (int x = 0; 2 * x < columns; x += LANES) {
          const V low = load(from + 2 * x), high = load(from + 2 * x + LANES);
          store(to.even[c] + x, evens(low, high));
          store(to.odd[c] + x, odds(low, high));
        }
      }
      next_.push();
    }
  }

  void emit(int y) {
    const int columns = columns_;
    float *upper = scratch_[2], *lower = scratch_[3];
    for (int c = 0; c < kPlanes; ++c) {
      const float *above = coarse(y - 1, c), *here = coarse(y, c), *below = coarse(y + 1, c);
      for (int x = 0; x <= columns; x += LANES) {
        store(upper + x, 0.8f * load(here + x) + 0.1f * (load(above + x) + load(below + x)));
        store(lower + x, 0.5f * (load(here + x) + load(below + x)));
      }
      upper[-1] = upper[0];
      lower[-1] = lower[0];
      sink_.take(y, c, CellRow<Band + 1 == kBands>{fine(2 * y, c, 0), fine(2 * y, c, 1), fine(2 * y + 1, c, 0),
                                                   fine(2 * y + 1, c, 1), upper, lower});
    }
  }

  const int width_, height_, columns_, rows_;
  int pushed_ = 0, reduced_ = 0, emitted_ = 0;
  Rows fine_, coarse_, scratch_;
  Sink sink_;
  Pyramid<Sink, Band + 1> next_;
};

template <class Sink>
struct Pyramid<Sink, kBands> {
  Pyramid(int, int, const typename Sink::Job&) {}
};

}  // namespace
