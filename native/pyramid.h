// A Laplacian pyramid that takes one row at a time and keeps only the few rows that its filters span, so the whole
// picture passes through the cache once. Even and odd columns are kept apart: halving and doubling are then
// plain vector sums.
#pragma once

#include "batch.h"

namespace {

// One row of several planes. Each holds a vector of even columns, then one of the odd columns beside them, and so on.
struct SplitRow {
  float* first;
  Index stride;

  SplitRow operator[](int plane) const { return {first + plane * stride, stride}; }

  // The LANES pairs from pair x, which is a multiple of LANES.
  Batch<2> pairs(Index x) const { return {{load(first + 2 * x), load(first + 2 * x + LANES)}}; }
  void set(Index x, const Batch<2>& pairs) const {
    store(first + 2 * x, pairs.at[0]), store(first + 2 * x + LANES, pairs.at[1]);
  }

  float& column(unsigned x) const { return first[x / (2 * LANES) * (2 * LANES) + x % 2 * LANES + x / 2 % LANES]; }
};

inline SplitRow split(const Rows& rows, int first = 0) { return {rows[first], rows.stride()}; }

// The last few rows of a picture.
class Ring {
 public:
  Ring(int depth, int planes, int width) : depth_(depth), planes_(planes), rows_(depth * planes, width) {}

  SplitRow operator[](unsigned y) const { return split(rows_, y % depth_ * planes_); }

 private:
  const unsigned depth_, planes_;
  const Rows rows_;
};

// One row of cells in one plane. The last band keeps its mean: nothing coarser would see a shift in colour.
struct CellRow {
  SplitRow top, bottom;
  const float *above, *here, *below;  // in the next level
  bool is_last;

  // Calls visit(x, samples, mean) for LANES cells at a time: their four samples of the band, and the mean of what the
  // coarser bands hold there. Doubling has taps of 1, 8, 1 for even samples and 5, 5 for odd ones, over 10 each way.
  template <class Visit>
  ROW_LOOP void each(Span span, const Visit given) const {
    const CellRow row = *this;
    const Visit visit = given;
    const Batch<4> shares = Batch<4>{{splat(0.01f), splat(0.05f), splat(0.05f), splat(0.25f)}} * (is_last ? 0.f : 1.f);
    const auto around = [](const float* at) { return Batch<3>{{load(at - 1), load(at), load(at + 1)}}; };
    for (Index x = span.begin; x < span.end; x += LANES) {
      const Batch<3> middle = around(row.here + x), under = around(row.below + x);
      const Batch<3> upper = 8.0f * middle + (around(row.above + x) + under), lower = middle + under;
      const Batch<4> low = {{8.0f * upper.at[1] + (upper.at[0] + upper.at[2]), upper.at[1] + upper.at[2],
                             8.0f * lower.at[1] + (lower.at[0] + lower.at[2]), lower.at[1] + lower.at[2]}};
      const Batch<2> top = row.top.pairs(x), bottom = row.bottom.pairs(x);
      const Batch<4> fine = {{top.at[0], top.at[1], bottom.at[0], bottom.at[1]}};
      visit(x, fine - shares * low, 0.0025f * low.at[0] + 0.0125f * (low.at[1] + low.at[2]) + 0.0625f * low.at[3]);
    }
  }
};

// Halves five rows with taps of 1, 5, 8, 5, 1 over 20 each way. The result is written both whole and split.
ROW_LOOP void reduce_row(const float* const (&rows)[5], int columns, float* whole, const SplitRow halves) {
  const float *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3], *e = rows[4];
  const auto down = [=](Index x) {
    return load(a + x) + load(e + x) + 8.0f * load(c + x) + 5.0f * (load(b + x) + load(d + x));
  };
  V even = down(0), pair_before = splat(6 * even[0]);
  const auto across = [&](Index x) {
    const V pair = even + 5.0f * down(2 * x + LANES), even_after = down(2 * x + 2 * LANES);
    const V sum = (left_of(pair_before, pair) + pair) + (7.0f * even + right_of(even, even_after));
    even = even_after, pair_before = pair;
    return 0.0025f * sum;
  };
  for (Index x = 0; 2 * x < columns; x += LANES) {
    const V low = across(2 * x), high = across(2 * x + LANES);
    store(whole + 2 * x, low), store(whole + 2 * x + LANES, high);
    halves.set(x, {{evens(low, high), odds(low, high)}});
  }
  whole[-1] = whole[0];
  whole[columns] = whole[columns - 1];
}

// The rows of one level that a thread is to finish. It starts further up, since filters reach across the border.
struct Strip {
  int start, top, bottom;

  Strip coarser() const { return {start / 2, top / 2, halved(bottom)}; }
  bool holds(int y) const { return top <= y && y < bottom; }
};

struct Band {
  int index, columns, rows;  // of cells
  Strip strip;
};

struct Picture {
  int width, height, planes;
};

// A `Sink` is built for each band up to `end`. Its take(y, plane, cells) is called for each row of cells, top to bottom,
// and cells(row, plane) reaches look_back() rows up. What the last band leaves goes to `rest`.
template <class Sink>
class Pyramid {
 public:
  Pyramid(int band, int end, Picture fine, Strip strip, const typename Sink::Job& job, const Rows* rest)
      : size_(fine), band_{band, halved(fine.width), halved(fine.height), strip.coarser()}, pushed_(strip.start),
        reduced_(pushed_ / 2), sink_(band_, job), fine_(5 + 2 * sink_.look_back(), fine.planes, fine.width),
        coarse_(3 + sink_.look_back(), fine.planes, band_.columns), spare_(1, band_.columns), rest_(rest),
        next_(band + 1 < end ? new Pyramid(band + 1, end, {band_.columns, band_.rows, fine.planes}, band_.strip, job, rest)
                             : nullptr) {}
  ~Pyramid() { delete next_; }

  // Fill this, then call push().
  SplitRow next_row() const { return fine(pushed_); }

  void push() {
    const SplitRow row = next_row();
    for (int plane = 0, width = size_.width; plane < size_.planes; ++plane)
      row[plane].column(width) = row[plane].column(width + 1) = row[plane].column(width - 1);
    ++pushed_;
    while (reduced_ < band_.rows && (2 * reduced_ + 2 < pushed_ || pushed_ == size_.height)) descend(reduced_++);
  }

 private:
  SplitRow fine(int y) const { return fine_[clamp(y, 0, size_.height - 1)]; }
  SplitRow coarse(int y) const { return coarse_[clamp(y, 0, band_.rows - 1)]; }

  SplitRow halved_row(int y, int plane) const {
    if (next_) return next_->next_row()[plane];
    return rest_ && band_.strip.holds(y) ? split(*rest_, y * size_.planes + plane) : split(spare_);
  }

  // A plane's cells are taken right after its rows are halved, while those are in the first cache.
  void descend(int y) {
    const auto cells = [this](int row, int plane) {
      return CellRow{fine(2 * row)[plane],     fine(2 * row + 1)[plane],     coarse(row - 1)[plane].first,
                     coarse(row)[plane].first, coarse(row + 1)[plane].first, band_.index + 1 == kBands};
    };
    const SplitRow around[] = {fine(2 * y - 2), fine(2 * y - 1), fine(2 * y), fine(2 * y + 1), fine(2 * y + 2)};
    for (int plane = 0; plane < size_.planes; ++plane) {
      const float* rows[5];
      for (int i = 0; i < 5; ++i) rows[i] = around[i][plane].first;
      reduce_row(rows, band_.columns, coarse(y)[plane].first, halved_row(y, plane));
      if (y > band_.strip.start) sink_.take(y - 1, plane, cells);
    }
    if (y + 1 == band_.rows)
      for (int plane = 0; plane < size_.planes; ++plane) sink_.take(y, plane, cells);
    if (next_) next_->push();
  }

  const Picture size_;
  const Band band_;
  int pushed_, reduced_;
  Sink sink_;
  const Ring fine_, coarse_;  // the coarse rows are whole, not split
  const Rows spare_;
  const Rows* const rest_;
  Pyramid* const next_;
};

// `fill(y, row)` writes that row of the picture.
template <class Sink, class Fill>
void feed(Picture picture, const typename Sink::Job& job, const Fill& fill, int first_band = 0) {
  Pyramid<Sink> pyramid(first_band, kBands, picture, {0, 0, picture.height}, job, nullptr);
  for (int y = 0; y < picture.height; ++y) {
    fill(y, pyramid.next_row());
    pyramid.push();
  }
}

// The fine bands hold nearly all of the work and reach only a little way, so threads share them out by strips. No
// result depends on how. `open()` gives a thread its own `fill`.
template <class Sink, class Open>
void feed_in_parallel(Picture picture, const typename Sink::Job& job, int threads, Open open) {
  constexpr int kFineBands = 3, kReachPx = 64, kLeastStripPixels = 1 << 18;
  const int height = picture.height, patch_rows = (height - 1) / kPatchPx + 1;
  const int strips = clamp(Index{picture.width} * height / kLeastStripPixels, 1, clamp(threads, 1, halved(patch_rows)));
  if (strips == 1) return feed<Sink>(picture, job, open());

  const Picture coarse = {((picture.width - 1) >> kFineBands) + 1, ((height - 1) >> kFineBands) + 1, picture.planes};
  const Rows rest(coarse.height * coarse.planes, coarse.width);
  const auto work = [&](int i) {
    const auto border = [&](Index strip) { return clamp(patch_rows * strip / strips * kPatchPx, 0, height); };
    const Strip strip = {clamp(border(i) - kReachPx, 0, height), border(i), border(i + 1)};
    Pyramid<Sink> fine(0, kFineBands, picture, strip, job, &rest);
    const auto fill = open();
    for (int y = strip.start; y < strip.bottom + kReachPx && y < height; ++y) {
      fill(y, fine.next_row());
      fine.push();
    }
  };
  in_parallel(strips, [](const void* context, int i) { (*static_cast<decltype(&work)>(context))(i); }, &work);
  const auto copy = [&](int y, const SplitRow& row) {
    __builtin_memcpy(row.first, rest[y * coarse.planes], coarse.planes * row.stride * sizeof(float));
  };
  feed<Sink>(coarse, job, copy, kFineBands);
}

}  // namespace
