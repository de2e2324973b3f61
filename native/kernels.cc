#include "kernels.h"

#include "light.h"
#include "pyramid.h"
#include "simd.h"

namespace {

// Turns the source's bands into the weight that a squared error has in each cell.
class Weigher {
 public:
  struct Job {
    const Tuning& tuning;
    float* const* weights;
  };

  Weigher(int band, int columns, int rows, const Job& job)
      : band_(band), columns_(columns), rows_(rows), job_(job), luminance_(kBlurRows, columns),
        contrast_(kBlurRows * kChannels, columns), scratch_(2, columns) {}

  template <class Row>
  void take(int y, int channel, const Row row) {
    const int columns = columns_;
    float *sharp = scratch_[0], *per_luminance = scratch_[1], *luminance = luminance_[y % kBlurRows];
    for (int x = 0; x < columns; x += LANES) {
      const Cells cells = row.at(x);
      if (channel == 0) {
        const V nits = at_least(cells.mean, 0.01f);
        store(luminance + x, nits);
        store(per_luminance + x, 0.25f / nits);
      }
      const V* band = cells.band;
      const V sum = magnitude(band[0]) + magnitude(band[1]) + magnitude(band[2]) + magnitude(band[3]);
      store(sharp + x, sum * load(per_luminance + x));
    }
    sharp[-2] = sharp[-1] = sharp[0];
    sharp[columns] = sharp[columns + 1] = sharp[columns - 1];
    float* out = contrast(y, channel);
    for (int x = 0; x < columns; x += LANES) {
      const float* at = sharp + x;
      store(out + x, blur(load(at - 2), load(at - 1), load(at), load(at + 1), load(at + 2)));
    }
    if (channel + 1 < kChannels) return;
    while (finished_ < rows_ && (finished_ + 2 <= y || y + 1 == rows_)) finish(finished_++);
  }

 private:
  static constexpr int kBlurRows = 5;

  static V blur(V a, V b, V c, V d, V e) { return 0.125f * (a + e) + 0.25f * (b + c + d); }

  float* contrast(int y, int channel) const {
    return contrast_[clamp(y, 0, rows_ - 1) % kBlurRows * kChannels + channel];
  }

  void finish(int y) const {
    const int columns = columns_, stride = padded(columns);
    const float* sensitivity = job_.tuning.sensitivity + band_ * kChannels * 3;
    const float* masking = job_.tuning.masking + band_ * kChannels * kChannels;
    const float *mask_exponent = job_.tuning.mask_exponent, *luminance = luminance_[y % kBlurRows];
    const float* in[kChannels][kBlurRows];
    for (int c = 0; c < kChannels; ++c)
      for (int i = 0; i < kBlurRows; ++i) in[c][i] = contrast(y - 2 + i, c);
    float* out = job_.weights[band_] + std::ptrdiff_t{y} * kChannels * stride;

    for (int x = 0; x < columns; x += LANES) {
      const V log_nits = log2(load(luminance + x));
      const V stops = at_most(at_least(log_nits - kMidLog2Nits, kAdaptationStops[0]), kAdaptationStops[1]);
      V gain[kChannels], mask[kChannels];
      for (int c = 0; c < kChannels; ++c) {
        const float* curve = sensitivity + 3 * c;
        const V log_sensitivity = curve[0] + stops * (curve[1] + stops * curve[2]);
        const V busy = blur(load(in[c][0] + x), load(in[c][1] + x), load(in[c][2] + x), load(in[c][3] + x),
                            load(in[c][4] + x));
        gain[c] = exp2(2.0f * (log_sensitivity - log_nits));
        mask[c] = exp2(mask_exponent[c] * (log_sensitivity + log2(busy)));
      }
      for (int c = 0; c < kChannels; ++c) {
        const float* by = masking + kChannels * c;
        store(out + c * stride + x, gain[c] / (1.0f + by[0] * mask[0] + by[1] * mask[1] + by[2] * mask[2]));
      }
    }
    for (int c = 0; c < kChannels; ++c)
      for (int x = columns; x < stride; ++x) out[c * stride + x] = 0;
  }

  const int band_, columns_, rows_;
  const Job job_;
  int finished_ = 0;
  Rows luminance_, contrast_, scratch_;
};

// Sums the squared visibility of the error's cells over each tile.
class Pooler {
 public:
  struct Job {
    const float* const* weights;
    float saturation;
    int tile_px;
    float* const* energy;
  };

  Pooler(int band, int columns, int rows, const Job& job)
      : band_(band), columns_(columns), rows_(rows), tile_cells_(clamp(job.tile_px >> (band + 1), 1, job.tile_px)),
        job_(job), column_sums_(kChannels, columns) {}

  template <class Row>
  void take(int y, int channel, const Row row) {
    const int columns = columns_;
    const float* weights = job_.weights[band_] + (std::ptrdiff_t{y} * kChannels + channel) * padded(columns);
    const float per_saturation = 1 / job_.saturation;
    float* sums = column_sums_[channel];
    for (int x = 0; x < columns; x += LANES) {
      const Cells cells = row.at(x);
      const V* error = cells.band;
      const V squares = error[0] * error[0] + error[1] * error[1] + error[2] * error[2] + error[3] * error[3];
      V seen = 0.25f * squares * load(weights + x);
      seen = seen > 1e-12f ? seen : V{};  // or its square would be subnormal, which is slow
      seen /= 1.0f + seen * per_saturation;
      store(sums + x, load(sums + x) + seen * seen);
    }
    if ((y + 1) % tile_cells_ == 0 || y + 1 == rows_) flush(y / tile_cells_, channel);
  }

 private:
  void flush(int tile_row, int channel) const {
    const int tiles = (columns_ + tile_cells_ - 1) / tile_cells_;
    float* out = job_.energy[band_] + std::ptrdiff_t{tile_row} * tiles * kChannels + channel;
    float* sums = column_sums_[channel];
    for (int tile = 0, x = 0; tile < tiles; ++tile) {
      float sum = 0;
      for (const int end = clamp(x + tile_cells_, 0, columns_); x < end; ++x) sum += sums[x], sums[x] = 0;
      out[tile * kChannels] = sum;
    }
  }

  const int band_, columns_, rows_, tile_cells_;
  const Job job_;
  Rows column_sums_;
};

class DarkRow : Rows {
 public:
  explicit DarkRow(int width) : Rows(1, halved(width)) {}
  operator SplitRow() const {
    float* zeros = (*this)[0];
    return {{zeros, zeros, zeros}, {zeros, zeros, zeros}};
  }
};

void weigh(const Light& ref, const Tuning& tuning, float* const* weights) {
  const LightRows source(ref);
  const DarkRow dark(ref.width);
  Pyramid<Weigher> pyramid(ref.width, ref.height, {tuning, weights});
  for (int y = 0; y < ref.height; ++y) {
    source.read(y, dark, pyramid.next_row());
    pyramid.push();
  }
}

// The source's light is worked out again on each call: that is cheaper than reading it back as floats.
void pool(const Light& ref, const Light& dist, const float* const* weights, float saturation, int tile_px,
          float* const* energy) {
  const LightRows source(ref), copy(dist);
  const DarkRow dark(ref.width);
  Pyramid<Pooler> pyramid(ref.width, ref.height, {weights, saturation, tile_px, energy});
  for (int y = 0; y < ref.height; ++y) {
    const SplitRow row = pyramid.next_row();
    source.read(y, dark, row);
    copy.read(y, row, row);
    pyramid.push();
  }
}

}  // namespace

const Kernels ISA::kernels = {weigh, pool};
