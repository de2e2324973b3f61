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
  const float *above, *here, *below;  // in the next level

  // Calls visit(x, cells) along the row.
  template <class Visit>
  __attribute__((always_inline)) void each(int columns, Visit visit) const {
    const auto doubled = [*this](int x, V* rows) {
      const V middle = load(here + x), under = load(below + x);
      rows[0] = 0.8f * middle + 0.1f * (load(above + x) + under), rows[1] = 0.5f * (middle + under);
    };
    V before[2], now[2], after[2];
    doubled(-LANES, before);
    doubled(0, now);
    for (int x = 0; x < columns; x += LANES) {
      doubled(x + LANES, after);
      V low[4];
      for (int i = 0; i < 2; ++i) {
        const V left = left_of(before[i], now[i]), right = right_of(now[i], after[i]);
        low[2 * i] = 0.8f * now[i] + 0.1f * (left + right), low[2 * i + 1] = 0.5f * (now[i] + right);
        before[i] = now[i], now[i] = after[i];
      }
      Cells cells = {{load(top_even + x), load(top_odd + x), load(bottom_even + x), load(bottom_odd + x)},
                     0.25f * (low[0] + low[1] + low[2] + low[3])};
      if constexpr (!IsLast)
        for (int i = 0; i < 4; ++i) cells.band[i] -= low[i];
      visit(x, cells);
    }
  }
};

// The rows of one level that a thread is to finish. It starts further up, since filters reach across the border.
struct Strip {
  int start, top, bottom;

  Strip coarser() const { return {start / 2, top / 2, halved(bottom)}; }
  bool holds(int y) const { return top <= y && y < bottom; }
};

// `Sink` is built for each band before `End`, and gets its rows of cells, top to bottom. What is left goes to `rest`.
template <class Sink, int Band, int End>
class Pyramid {
 public:
  Pyramid(int width, int height, Strip strip, const typename Sink::Job& job, const Rows* rest)
      : width_(width), height_(height), columns_(halved(width)), rows_(halved(height)), pushed_(strip.start),
        reduced_(pushed_ / 2), emitted_(reduced_), fine_(kFineRows * kPlanes * 2, columns_),
        coarse_(kCoarseRows * kPlanes, columns_),
        sink_(Band, columns_, rows_, strip.coarser(), job), next_(columns_, rows_, strip.coarser(), job, rest) {}

  // Fill this, then call push().
  SplitRow next_row() const {
    SplitRow row = {};
    for (int c = 0; c < kPlanes; ++c) row.even[c] = fine(pushed_, c, 0), row.odd[c] = fine(pushed_, c, 1);
    return row;
  }

  void push() {
    for (int c = 0; c < kPlanes; ++c) {
      float *even = fine(pushed_, c, 0), *odd = fine(pushed_, c, 1);
      if (width_ % 2) odd[columns_ - 1] = even[columns_ - 1];
      even[columns_] = odd[columns_ - 1];
    }
    ++pushed_;
    while (reduced_ < rows_ && (2 * reduced_ + 2 < pushed_ || pushed_ == height_)) {
      reduce(reduced_++);
      while (emitted_ < rows_ && (emitted_ + 1 < reduced_ || reduced_ == rows_)) emit(emitted_++);
    }
  }

  // The same, from whole rows.
  void push(const float* const* planes) {
    const SplitRow to = next_row();
    for (int c = 0; c < kPlanes; ++c) {
      const float* from = planes[c];
      for (int x = 0, columns = columns_; x < columns; x += LANES) {
        const V low = load(from + 2 * x), high = load(from + 2 * x + LANES);
        store(to.even[c] + x, evens(low, high));
        store(to.odd[c] + x, odds(low, high));
      }
    }
    push();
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
      const float* in[2][5];
      for (int i = 0; i < 10; ++i) in[i / 5][i % 5] = fine(2 * y - 2 + i % 5, c, i / 5);
      const auto down = [=](int parity, int x) {
        const float* const* at = in[parity];
        return smooth(load(at[0] + x), load(at[1] + x), load(at[2] + x), load(at[3] + x), load(at[4] + x));
      };
      float* out = coarse(y, c);
      V even = down(0, 0), even_before = splat(even[0]), odd_before = even_before;
      for (int x = 0; x < columns; x += LANES) {
        const V odd = down(1, x), even_after = down(0, x + LANES);
        store(out + x, smooth(left_of(even_before, even), left_of(odd_before, odd), even, odd, right_of(even, even_after)));
        even_before = even, odd_before = odd, even = even_after;
      }
      out[-1] = out[0];
      out[columns] = out[columns - 1];
    }
    const float* planes[kPlanes];
    for (int c = 0; c < kPlanes; ++c) planes[c] = coarse(y, c);
    next_.push(planes);
  }

  void emit(int y) {
    for (int c = 0; c < kPlanes; ++c)
      sink_.take(y, c, CellRow<Band + 1 == kBands>{fine(2 * y, c, 0), fine(2 * y, c, 1), fine(2 * y + 1, c, 0),
                                                   fine(2 * y + 1, c, 1), coarse(y - 1, c), coarse(y, c), coarse(y + 1, c)});
  }

  const int width_, height_, columns_, rows_;
  int pushed_, reduced_, emitted_;
  Rows fine_, coarse_;
  Sink sink_;
  Pyramid<Sink, Band + 1, End> next_;
};

template <class Sink, int End>
class Pyramid<Sink, End, End> {
 public:
  Pyramid(int width, int, Strip strip, const typename Sink::Job&, const Rows* rest)
      : width_(width), strip_(strip), rest_(rest), pushed_(strip.start) {}

  void push(const float* const* planes) {
    if (rest_ && strip_.holds(pushed_))
      for (int c = 0; c < Sink::kPlanes; ++c)
        __builtin_memcpy((*rest_)[pushed_ * Sink::kPlanes + c], planes[c], width_ * sizeof(float));
    ++pushed_;
  }

 private:
  const int width_;
  const Strip strip_;
  const Rows* const rest_;
  int pushed_;
};

// The fine bands hold nearly all of the work and reach only a little way, so threads share them out by strips. No
// result depends on how. `open()` gives a thread its own `fill(y, row)`, which writes that row of the picture.
template <class Sink, class Open>
void feed(int width, int height, const typename Sink::Job& job, int threads, Open open) {
  constexpr int kFineBands = 3, kReachPx = 64, kPatchPx = 128, kLeastStripPixels = 1 << 18;
  const int rest_width = ((width - 1) >> kFineBands) + 1, rest_height = ((height - 1) >> kFineBands) + 1;
  const Rows rest(rest_height * Sink::kPlanes, rest_width);
  const int patch_rows = (height - 1) / kPatchPx + 1;
  const int strips = clamp(std::ptrdiff_t{width} * height / kLeastStripPixels, 1, clamp(threads, 1, halved(patch_rows)));
  const auto work = [&](int i) {
    const auto border = [&](std::ptrdiff_t strip) { return clamp(patch_rows * strip / strips * kPatchPx, 0, height); };
    const Strip strip = {clamp(border(i) - kReachPx, 0, height), border(i), border(i + 1)};
    Pyramid<Sink, 0, kFineBands> fine(width, height, strip, job, &rest);
    const auto fill = open();
    for (int y = strip.start; y < strip.bottom + kReachPx && y < height; ++y) {
      fill(y, fine.next_row());
      fine.push();
    }
  };
  in_parallel(strips, [](const void* context, int i) { (*static_cast<decltype(&work)>(context))(i); }, &work);

  Pyramid<Sink, kFineBands, kBands> coarse(rest_width, rest_height, {0, 0, rest_height}, job, nullptr);
  for (int y = 0; y < rest_height; ++y) {
    const float* planes[Sink::kPlanes];
    for (int c = 0; c < Sink::kPlanes; ++c) planes[c] = rest[y * Sink::kPlanes + c];
    coarse.push(planes);
  }
}

}  // namespace
