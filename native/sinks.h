// What each kernel does with the rows of a band.
#pragma once

#include "energy.h"

namespace {

// Stores the source's weights.
class Weigher {
 public:
  struct Job {
    const Coefficients& coefficients;
    float* const* weights;
  };

  Weigher(const Band& band, const Job& job)
      : band_(band), out_(job.weights[band.index]), weights_(band, job.coefficients), finished_(band.strip.top) {}

  int look_back() const { return 0; }

  template <class Cells>
  void take(int y, int channel, const Cells& cells) {
    weights_.measure(y, channel, {0, band_.columns}, cells(y, channel));
    if (channel + 1 < kChannels) return;
    while (finished_ < band_.strip.bottom && (finished_ + kBlurReach <= y || y + 1 == band_.rows)) finish(finished_++);
  }

 private:
  void finish(int y) const {
    const int columns = band_.columns;
    weights_.mask(y, {0, columns});
    for (int channel = 0; channel < kChannels; ++channel) {
      float* out = out_ + (Index{y} * kChannels + channel) * padded(columns);
      __builtin_memcpy(out, weights_.weigh(y, channel, {0, columns}), columns * sizeof(float));
      clear_padding(out, columns);
    }
  }

  const Band band_;
  float* const out_;
  const Weights<kChannels> weights_;
  int finished_;
};

// Pools an error by stored weights.
class Pooler {
 public:
  struct Job {
    const float* const* weights;
    const Pooling& pooling;
  };

  Pooler(const Band& band, const Job& job)
      : band_(band), weights_(job.weights[band.index]), squares_(1, band.columns), sums_(band, kChannels, job.pooling) {}

  int look_back() const { return 0; }

  template <class Cells>
  void take(int y, int channel, const Cells& cells) const {
    if (!band_.strip.holds(y)) return;
    const Index stride = padded(band_.columns);
    const float* weights = weights_ + (Index{y} * kChannels + channel) * stride;
    write_squares(cells(y, channel), band_.columns, squares_[0], weights + kChannels * stride);
    sums_.add(channel, {0, band_.columns}, squares_[0], weights);
    if (channel + 1 == kChannels) sums_.end_row(y);
  }

 private:
  const Band band_;
  const float* const weights_;
  const Rows squares_;
  const TileSums sums_;
};

// Keeps a running mean of each cell's squared error in flicker. Each plane is one frame.
class FlickerGatherer {
 public:
  struct Job {
    const float* shares;
    float nits;  // of one unit in the planes
    int first_band;
    float* const* flicker;
  };

  FlickerGatherer(const Band& band, const Job& job) : band_(band), job_(job) {}

  int look_back() const { return 0; }

  template <class Cells>
  void take(int y, int frame, const Cells& cells) const {
    if (band_.index < job_.first_band) return;
    const float kept = 1 - job_.shares[frame], added = job_.shares[frame] * job_.nits * job_.nits / 4;
    const Index stride = padded(band_.columns);
    float* mean = job_.flicker[band_.index] + y * stride;
    cells(y, frame).each({0, band_.columns}, [=](Index x, const Batch<4>& band, V) {
      fetch_ahead(mean + stride + x);
      store(mean + x, kept * load(mean + x) + added * sum_of_squares(band));
    });
    clear_padding(mean, band_.columns);
  }

 private:
  const Band band_;
  const Job job_;
};

// Weighs and pools at once. Its planes are the error's three, then the source's. It takes the picture as one strip.
//
// The finest band has three quarters of all cells, and is often too faint to count. So a row of a patch is weighed only
// once the ceilings of its rows so far have used up the patch's allowance.
template <int Channels>
class Judge {
 public:
  static constexpr int kPlanes = kChannels + Channels;

  struct Job {
    const Judging& judging;
    const float* const* flicker;
  };

  Judge(const Band& band, const Job& job)
      : band_(band), allowance_(band.index == 0 ? job.judging.allowance : nullptr),
        flicker_(job.flicker ? job.flicker[band.index] : nullptr), patch_cells_(allowance_ ? kPatchPx / 2 : band.columns),
        patch_count_((band.columns - 1) / patch_cells_ + 1), squares_(kWaitingRows * kChannels, band.columns),
        weights_(band, job.judging.coefficients), ceiling_(band.index, job.judging.coefficients),
        sums_(band, Channels, job.judging.pooling), patches_(new Patch[patch_count_]) {}
  ~Judge() { delete[] patches_; }

  int look_back() const { return allowance_ ? kBlurReach : 0; }

  template <class Cells>
  void take(int y, int plane, const Cells& cells) {
    if (plane < kChannels) {
      float* out = squares_[y % kWaitingRows * kChannels + plane];
      return write_squares(cells(y, plane), band_.columns, out, flicker_ ? squares(y + 1, kFlicker) : out);
    }
    const int channel = plane - kChannels;
    if (channel == 0) choose_patches(y, cells(y, plane).here);
    for (int row = clamp(y - look_back(), 0, y); row <= y; ++row)
      each_span([&](const Patch& patch) { return patch.wanted && patch.measured < row; },
                [&](Span span) { weights_.measure(row, channel, span, cells(row, plane)); });
    if (channel + 1 < Channels) return;
    for (int i = 0; i < patch_count_; ++i)
      if (patches_[i].wanted) patches_[i].measured = y;
    if (y >= kBlurReach) finish(y - kBlurReach, kBlurReach);
    if (y + 1 == band_.rows)
      for (int age = clamp(y, 0, kBlurReach - 1); age >= 0; --age) finish(y - age, age);
  }

 private:
  static constexpr int kWaitingRows = kBlurReach + 1;

  // A column of patches.
  struct Patch {
    float allowance = 0;  // what is left of it
    unsigned wanted = 0;  // bit n: the row n above the newest is to be weighed
    int measured = -1;    // the last row whose contrast is known
  };

  const float* squares(int y, int channel) const {
    return channel == kFlicker ? flicker_ + Index{y} * padded(band_.columns)
                               : squares_[y % kWaitingRows * kChannels + channel];
  }

  Span span_of(int first, int end) const { return {first * patch_cells_, clamp(end * patch_cells_, 0, band_.columns)}; }

  // Over each run of neighbouring patches that are chosen.
  template <class IsChosen, class Work>
  void each_span(IsChosen is_chosen, Work work) const {
    for (int first = 0, end = 0; first < patch_count_; first = ++end) {
      while (end < patch_count_ && is_chosen(patches_[end])) ++end;
      if (end > first) work(span_of(first, end));
    }
  }

  ROW_LOOP void choose_patches(int y, const float* nits) {
    const float* rows[Channels];
    for (int channel = 0; channel < Channels; ++channel) rows[channel] = squares(y, channel);
    for (int i = 0; i < patch_count_; ++i) {
      Patch& patch = patches_[i];
      if (y % patch_cells_ == 0) patch.allowance = allowance_ ? allowance_[Index{y / patch_cells_} * patch_count_ + i] : 0;
      if (patch.allowance > 0) patch.allowance -= ceiling_.energy(span_of(i, i + 1), nits, rows);
      patch.wanted = (2 * patch.wanted + !(patch.allowance > 0)) % (1 << kWaitingRows);
    }
  }

  void finish(int y, int age) const {
    each_span([=](const Patch& patch) { return patch.wanted >> age & 1; },
              [&](Span span) {
                weights_.mask(y, span);
                for (int c = 0; c < Channels; ++c) sums_.add(c, span, squares(y, c), weights_.weigh(y, c, span));
              });
    sums_.end_row(y);
  }

  const Band band_;
  const float *const allowance_, *const flicker_;
  const int patch_cells_, patch_count_;  // without an allowance, a whole row is one patch
  const Rows squares_;
  const Weights<Channels> weights_;
  const Ceiling<Channels> ceiling_;
  const TileSums sums_;
  Patch* const patches_;
};

}  // namespace
