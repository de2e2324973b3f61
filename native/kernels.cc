#include "kernels.h"

#include "afterimage.h"
#include "light.h"
#include "pyramid.h"
#include "simd.h"

namespace {

// Turns the source's bands into the weight that a squared error has in each cell.
template <int Channels>
class Weigher {
 public:
  static constexpr int kPlanes = Channels;

  struct Job {
    const Tuning& tuning;
    float* const* weights;
  };

  Weigher(int band, int columns, int rows, const Job& job)
      : band_(band), columns_(columns), rows_(rows), job_(job), luminance_(kBlurRows, columns),
        contrast_(kBlurRows * kPlanes, columns), scratch_(2, columns) {}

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
    if (channel + 1 < kPlanes) return;
    while (finished_ < rows_ && (finished_ + 2 <= y || y + 1 == rows_)) finish(finished_++);
  }

 private:
  static constexpr int kBlurRows = 5;

  static V blur(V a, V b, V c, V d, V e) { return 0.125f * (a + e) + 0.25f * (b + c + d); }

  float* contrast(int y, int channel) const {
    return contrast_[clamp(y, 0, rows_ - 1) % kBlurRows * kPlanes + channel];
  }

  void finish(int y) const {
    const int columns = columns_, stride = padded(columns);
    const float* sensitivity = job_.tuning.sensitivity + band_ * kPlanes * 3;
    const float* masking = job_.tuning.masking + band_ * kPlanes * kPlanes;
    const float *mask_exponent = job_.tuning.mask_exponent, *luminance = luminance_[y % kBlurRows];
    const float* in[kPlanes][kBlurRows];
    for (int c = 0; c < kPlanes; ++c)
      for (int i = 0; i < kBlurRows; ++i) in[c][i] = contrast(y - 2 + i, c);
    float* out = job_.weights[band_] + std::ptrdiff_t{y} * kPlanes * stride;

    for (int x = 0; x < columns; x += LANES) {
      const V log_nits = log2(load(luminance + x));
      const V stops = at_most(at_least(log_nits - kMidLog2Nits, kAdaptationStops[0]), kAdaptationStops[1]);
      V gain[kPlanes], mask[kPlanes];
      for (int c = 0; c < kPlanes; ++c) {
        const float* curve = sensitivity + 3 * c;
        const V log_sensitivity = curve[0] + stops * (curve[1] + stops * curve[2]);
        const V busy = blur(load(in[c][0] + x), load(in[c][1] + x), load(in[c][2] + x), load(in[c][3] + x),
                            load(in[c][4] + x));
        gain[c] = exp2(2.0f * (log_sensitivity - log_nits));
        mask[c] = exp2(mask_exponent[c] * (log_sensitivity + log2(busy)));
      }
      for (int c = 0; c < kPlanes; ++c) {
        const float* by = masking + kPlanes * c;
        V masked = splat(1);
        for (int other = 0; other < kPlanes; ++other) masked += by[other] * mask[other];
        store(out + c * stride + x, gain[c] / masked);
      }
    }
    for (int c = 0; c < kPlanes; ++c)
      for (int x = columns; x < stride; ++x) out[c * stride + x] = 0;
  }

  const int band_, columns_, rows_;
  const Job job_;
  int finished_ = 0;
  Rows luminance_, contrast_, scratch_;
};

inline V mean_square(const Cells& cells) {
  const V* band = cells.band;
  return 0.25f * (band[0] * band[0] + band[1] * band[1] + band[2] * band[2] + band[3] * band[3]);
}

// Keeps a running mean of each cell's squared error in flicker.
class FlickerGatherer {
 public:
  static constexpr int kPlanes = 1;

  struct Job {
    float share;
    float* const* flicker;
  };

  FlickerGatherer(int band, int columns, int, const Job& job) : band_(band), columns_(columns), job_(job) {}

  template <class Row>
  void take(int y, int, const Row row) {
    const int columns = columns_;
    const float share = job_.share;
    float* mean = job_.flicker[band_] + std::ptrdiff_t{y} * padded(columns);
    for (int x = 0; x < columns; x += LANES) store(mean + x, (1 - share) * load(mean + x) + share * mean_square(row.at(x)));
  }

 private:
  const int band_, columns_;
  const Job job_;
};

// Sums the squared visibility of the error's cells over each tile.
template <int Channels>
class Pooler {
 public:
  static constexpr int kPlanes = kChannels;

  using Job = Pooling;

  Pooler(int band, int columns, int rows, const Job& job)
      : band_(band), columns_(columns), rows_(rows), tile_cells_(clamp(job.tile_px >> (band + 1), 1, job.tile_px)),
        job_(job), column_sums_(Channels, columns) {}

  template <class Row>
  void take(int y, int channel, const Row row) {
    add(y, channel, [row](int x) { return mean_square(row.at(x)); });
    if (Channels == kMovingChannels && channel == 0) {
      const float* flicker = job_.flicker[band_] + std::ptrdiff_t{y} * padded(columns_);
      add(y, kFlicker, [flicker](int x) { return load(flicker + x); });
    }
  }

 private:
  template <class SquaredError>
  void add(int y, int channel, SquaredError squared_error) {
    const int columns = columns_;
    const float* weights = job_.weights[band_] + (std::ptrdiff_t{y} * Channels + channel) * padded(columns);
    const float per_saturation = 1 / job_.saturation;
    float* sums = column_sums_[channel];
    for (int x = 0; x < columns; x += LANES) {
      V seen = squared_error(x) * load(weights + x);
      seen = seen > 1e-12f ? seen : V{};  // or its square would be subnormal, which is slow
      seen /= 1.0f + seen * per_saturation;
      store(sums + x, load(sums + x) + seen * seen);
    }
    if ((y + 1) % tile_cells_ == 0 || y + 1 == rows_) flush(y / tile_cells_, channel);
  }

  void flush(int tile_row, int channel) const {
    const int tiles = (columns_ + tile_cells_ - 1) / tile_cells_;
    float* out = job_.energy[band_] + std::ptrdiff_t{tile_row} * tiles * Channels + channel;
    float* sums = column_sums_[channel];
    for (int tile = 0, x = 0; tile < tiles; ++tile) {
      float sum = 0;
      for (const int end = clamp(x + tile_cells_, 0, columns_); x < end; ++x) sum += sums[x], sums[x] = 0;
      out[tile * Channels] = sum;
    }
  }

  const int band_, columns_, rows_, tile_cells_;
  const Job job_;
  Rows column_sums_;
};

// `fill(y, dark, row)` writes each row of the picture. `dark` is a row of zeros.
template <class Sink, class Fill>
void feed(const Plane& picture, const typename Sink::Job& job, Fill fill) {
  const Rows storage(1, halved(picture.width));
  float* zeros = storage[0];
  const SplitRow dark = {{zeros, zeros, zeros, zeros}, {zeros, zeros, zeros, zeros}};
  Pyramid<Sink> pyramid(picture.width, picture.height, job);
  for (int y = 0; y < picture.height; ++y) {
    fill(y, dark, pyramid.next_row());
    pyramid.push();
  }
}

template <class Reader>
void weigh_rows(const Plane& picture, const Reader& source, const Tuning& tuning, float* const* weights) {
  feed<Weigher<kChannels>>(picture, {tuning, weights},
                           [&](int y, const SplitRow& dark, const SplitRow& row) { source.read(y, dark, row); });
}

void weigh(const Light& ref, const Tuning& tuning, float* const* weights) {
  weigh_rows(ref.pixels, LightRows(ref), tuning, weights);
}

// The source's light is worked out again on each call: that is cheaper than reading it back as floats.
template <int Channels, class Reader>
void pool_rows(const Plane& picture, const Reader& source, const Reader& copy, const Pooling& pooling) {
  feed<Pooler<Channels>>(picture, pooling, [&](int y, const SplitRow& dark, const SplitRow& row) {
    source.read(y, dark, row);
    copy.read(y, row, row);
  });
}

void pool(const Light& ref, const Light& dist, const Pooling& pooling) {
  pool_rows<kChannels>(ref.pixels, LightRows(ref), LightRows(dist), pooling);
}

void gather_flicker(const Afterimage& ref, const Afterimage& dist, float share, float* const* flicker) {
  const AfterimageRows source(ref), copy(dist);
  feed<FlickerGatherer>(ref.luma, {share, flicker}, [&](int y, const SplitRow& dark, const SplitRow& row) {
    source.read_flicker(y, dark, row, 0);
    copy.read_flicker(y, row, row, 0);
  });
}

void weigh_moving(const Afterimage& ref, const Tuning& tuning, float* const* weights) {
  const AfterimageRows source(ref);
  feed<Weigher<kMovingChannels>>(ref.luma, {tuning, weights}, [&](int y, const SplitRow& dark, const SplitRow& row) {
    source.read(y, dark, row);
    source.read_flicker(y, dark, row, kFlicker);
  });
}

void pool_moving(const Afterimage& ref, const Afterimage& dist, const Pooling& pooling) {
  pool_rows<kMovingChannels>(ref.luma, AfterimageRows(ref), AfterimageRows(dist), pooling);
}

void weigh_frame(const Afterimage& ref, const Tuning& tuning, float* const* weights) {
  weigh_rows(ref.luma, AfterimageRows(ref), tuning, weights);
}

void pool_frame(const Afterimage& ref, const Afterimage& dist, const Pooling& pooling) {
  pool_rows<kChannels>(ref.luma, AfterimageRows(ref), AfterimageRows(dist), pooling);
}

}  // namespace

const Kernels ISA::kernels = {weigh, pool, follow, gather_flicker, weigh_moving, pool_moving, weigh_frame, pool_frame};
