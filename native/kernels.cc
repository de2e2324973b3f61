#include "kernels.h"

#include "light.h"
#include "pyramid.h"
#include "simd.h"
#include "temporal_state.h"

namespace {

// Turns the source's bands into the weight that a squared error has in each cell.
template <int Channels>
class Weigher {
 public:
  static constexpr int kPlanes = Channels;

  struct Job {
    const Coefficients& coefficients;
    float* const* weights;
  };

  Weigher(int band, int columns, int rows, Strip strip, const Job& job)
      : band_(band), columns_(columns), rows_(rows), bottom_(strip.bottom), job_(job), finished_(strip.top),
        luminance_(kBlurRows, columns), contrast_(kBlurRows * kPlanes, columns), scratch_(2 * kPlanes, columns) {}

  template <class Row>
  void take(int y, int channel, const Row row) {
    const int columns = columns_;
    float *sharp = scratch_[0], *per_luminance = scratch_[1], *luminance = luminance_[y % kBlurRows];
    row.each(columns, [=](int x, const Cells& cells) {
      if (channel == 0) {
        const V nits = at_least(cells.mean, 0.01f);
        store(luminance + x, nits);
        store(per_luminance + x, 0.25f / nits);
      }
      const V* band = cells.band;
      const V sum = magnitude(band[0]) + magnitude(band[1]) + magnitude(band[2]) + magnitude(band[3]);
      store(sharp + x, sum * load(per_luminance + x));
    });
    sharp[-2] = sharp[-1] = sharp[0];
    sharp[columns] = sharp[columns + 1] = sharp[columns - 1];
    float* out = contrast(y, channel);
    for (int x = 0; x < columns; x += LANES) {
      const float* at = sharp + x;
      store(out + x, blur(load(at - 2), load(at - 1), load(at), load(at + 1), load(at + 2)));
    }
    if (channel + 1 < kPlanes) return;
    while (finished_ < bottom_ && (finished_ + 2 <= y || y + 1 == rows_)) finish(finished_++);
  }

 private:
  static constexpr int kBlurRows = 5;

  static V blur(V a, V b, V c, V d, V e) { return 0.125f * (a + e) + 0.25f * (b + c + d); }

  static V stops_of(V log_nits) {
    return at_most(at_least(log_nits - kMidLog2Nits, kAdaptationStops[0]), kAdaptationStops[1]);
  }

  float* contrast(int y, int channel) const {
    return contrast_[clamp(y, 0, rows_ - 1) % kBlurRows * kPlanes + channel];
  }

  // In several short loops, whose turns the processor can overlap.
  void finish(int y) const {
    const int columns = columns_, stride = padded(columns);
    float* log_nits = luminance_[y % kBlurRows];
    for (int x = 0; x < columns; x += LANES) store(log_nits + x, log2(load(log_nits + x)));
    float *log_gains[kPlanes], *masks[kPlanes];
    for (int c = 0; c < kPlanes; ++c) {
      const float* curve = job_.coefficients.sensitivity + (band_ * kPlanes + c) * 3;
      const float base = curve[0], slope = curve[1], bend = curve[2], exponent = job_.coefficients.mask_exponent[c];
      const float* in[kBlurRows];
      for (int i = 0; i < kBlurRows; ++i) in[i] = contrast(y - 2 + i, c);
      float *log_gain = log_gains[c] = scratch_[2 * c], *mask = masks[c] = scratch_[2 * c + 1];
      for (int x = 0; x < columns; x += LANES) {
        const V stops = stops_of(load(log_nits + x));
        const V log_sensitivity = base + stops * (slope + stops * bend);
        const V busy = blur(load(in[0] + x), load(in[1] + x), load(in[2] + x), load(in[3] + x), load(in[4] + x));
        store(log_gain + x, 2.0f * (log_sensitivity - load(log_nits + x)));
        store(mask + x, exponent * (log_sensitivity + log2(busy)));
      }
      for (int x = 0; x < columns; x += LANES) store(mask + x, exp2(load(mask + x)));
    }
    float* out = job_.weights[band_] + std::ptrdiff_t{y} * kPlanes * stride;
    for (int c = 0; c < kPlanes; ++c) {
      if (job_.coefficients.smooth_gain)
        write<true>(c, log_nits, log_gains[c], masks, out + c * stride);
      else
        write<false>(c, log_nits, log_gains[c], masks, out + c * stride);
      for (int x = columns; x < stride; ++x) out[c * stride + x] = 0;
    }
  }

  template <bool SeesSmooth>
  void write(int channel, const float* log_nits, const float* log_gain, float* const* masks, float* out) const {
    const int at = band_ * kPlanes + channel;
    V by[kPlanes], smooth_by[kPlanes], smooth_base, smooth_slope;
    const float* mask[kPlanes];
    for (int other = 0; other < kPlanes; ++other) {
      mask[other] = masks[other], by[other] = splat(job_.coefficients.masking[at * kPlanes + other]);
      if constexpr (SeesSmooth) smooth_by[other] = splat(job_.coefficients.smooth_masking[at * kPlanes + other]);
    }
    if constexpr (SeesSmooth)
      smooth_base = splat(job_.coefficients.smooth_gain[2 * at]), smooth_slope = splat(job_.coefficients.smooth_gain[2 * at + 1]);
    for (int x = 0, columns = columns_; x < columns; x += LANES) {
      __builtin_prefetch(out + x + kFetchAheadBytes / sizeof(float), 1);
      V masked = splat(1), textured = splat(1);
      for (int other = 0; other < kPlanes; ++other) {
        masked += by[other] * load(mask[other] + x);
        if constexpr (SeesSmooth) textured += smooth_by[other] * load(mask[other] + x);
      }
      if constexpr (SeesSmooth) {
        textured = at_most(textured, 1e6f);  // or the products below could overflow
        textured *= textured;
        const V smooth = exp2(smooth_base + smooth_slope * stops_of(load(log_nits + x)));
        store(out + x, exp2(load(log_gain + x)) * ((textured + smooth * masked) / (masked * textured)));
      } else {
        store(out + x, exp2(load(log_gain + x)) / masked);
      }
    }
  }

  const int band_, columns_, rows_, bottom_;
  const Job job_;
  int finished_;
  Rows luminance_, contrast_, scratch_;
};

inline V mean_square(const Cells& cells) {
  const V* band = cells.band;
  return 0.25f * (band[0] * band[0] + band[1] * band[1] + band[2] * band[2] + band[3] * band[3]);
}

// Keeps a running mean of each cell's squared error in flicker. It takes the whole picture as one strip.
class FlickerGatherer {
 public:
  static constexpr int kPlanes = 1;

  struct Job {
    float share;
    float* const* flicker;
  };

  FlickerGatherer(int band, int columns, int, Strip, const Job& job) : band_(band), columns_(columns), job_(job) {}

  template <class Row>
  void take(int y, int, const Row row) {
    const float share = job_.share;
    float* mean = job_.flicker[band_] + std::ptrdiff_t{y} * padded(columns_);
    row.each(columns_, [=](int x, const Cells& cells) {
      store(mean + x, (1 - share) * load(mean + x) + share * mean_square(cells));
    });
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

  Pooler(int band, int columns, int rows, Strip strip, const Job& job)
      : band_(band), columns_(columns), rows_(rows), tile_cells_(clamp(job.tile_px >> (band + 1), 1, job.tile_px)),
        strip_(strip), job_(job), column_sums_(Channels, columns) {}

  template <class Row>
  void take(int y, int channel, const Row row) {
    if (!strip_.holds(y)) return;
    const int columns = columns_;
    add(y, channel, [=](auto take) { row.each(columns, [=](int x, const Cells& cells) { take(x, mean_square(cells)); }); });
    if (Channels == kMovingChannels && channel == 0) {
      const float* flicker = job_.flicker[band_] + std::ptrdiff_t{y} * padded(columns_);
      add(y, kFlicker, [=](auto take) {
        for (int x = 0; x < columns; x += LANES) take(x, load(flicker + x));
      });
    }
  }

 private:
  template <class EachError>
  void add(int y, int channel, EachError each_error) {
    const int columns = columns_;
    const float* weights = job_.weights[band_] + (std::ptrdiff_t{y} * Channels + channel) * padded(columns);
    const float per_saturation = 1 / job_.saturation;
    float* sums = column_sums_[channel];
    each_error([=](int x, V squared_error) {
      __builtin_prefetch(weights + x + kFetchAheadBytes / sizeof(float));
      V seen = squared_error * load(weights + x);
      seen = seen > 1e-12f ? seen : V{};  // or its square would be subnormal, which is slow
      seen /= 1.0f + seen * per_saturation;
      store(sums + x, load(sums + x) + seen * seen);
    });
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
  const Strip strip_;
  const Job job_;
  Rows column_sums_;
};

// Readers take one row from another. This is the one to take from the first.
class Dark {
 public:
  explicit Dark(const Plane& picture) : zeros_(1, halved(picture.width)) {}

  operator SplitRow() const {
    float* zeros = zeros_[0];
    return {{zeros, zeros, zeros, zeros}, {zeros, zeros, zeros, zeros}};
  }

 private:
  const Rows zeros_;
};

template <class Reader, class Source>
void weigh_rows(const Plane& picture, const Source& ref, const Coefficients& coefficients, float* const* weights, int threads) {
  const Dark dark(picture);
  feed<Weigher<kChannels>>(picture.width, picture.height, {coefficients, weights}, threads, [&] {
    return [&, source = Reader(ref)](int y, const SplitRow& row) { source.read(y, dark, row); };
  });
}

void weigh(const Light& ref, const Coefficients& coefficients, float* const* weights, int threads) {
  weigh_rows<LightRows>(ref.pixels, ref, coefficients, weights, threads);
}

// The source's light is worked out again on each call: that is cheaper than reading it back as floats.
template <int Channels, class Reader, class Source>
void pool_rows(const Plane& picture, const Source& ref, const Source& dist, const Pooling& pooling, int threads) {
  const Dark dark(picture);
  feed<Pooler<Channels>>(picture.width, picture.height, pooling, threads, [&] {
    return [&, source = Reader(ref), copy = Reader(dist)](int y, const SplitRow& row) {
      source.read(y, dark, row);
      copy.read(y, row, row);
    };
  });
}

void pool(const Light& ref, const Light& dist, const Pooling& pooling, int threads) {
  if (!are_alike_bytes(ref, dist)) return pool_rows<kChannels, LightRows>(ref.pixels, ref, dist, pooling, threads);
  feed<Pooler<kChannels>>(ref.pixels.width, ref.pixels.height, pooling, threads, [&] {
    return [&](int y, const SplitRow& row) { read_error_of_bytes(ref, dist, y, row); };
  });
}

void gather_flicker(const TemporalState& ref, const TemporalState& dist, float share, float* const* flicker) {
  const Dark dark(ref.luma);
  feed<FlickerGatherer>(ref.luma.width, ref.luma.height, {share, flicker}, 1, [&] {
    return [&, source = TemporalStateRows(ref), copy = TemporalStateRows(dist)](int y, const SplitRow& row) {
      source.read_flicker(y, dark, row, 0);
      copy.read_flicker(y, row, row, 0);
    };
  });
}

void weigh_moving(const TemporalState& ref, const Coefficients& coefficients, float* const* weights) {
  const Dark dark(ref.luma);
  feed<Weigher<kMovingChannels>>(ref.luma.width, ref.luma.height, {coefficients, weights}, 1, [&] {
    return [&, source = TemporalStateRows(ref)](int y, const SplitRow& row) {
      source.read(y, dark, row);
      source.read_flicker(y, dark, row, kFlicker);
    };
  });
}

void pool_moving(const TemporalState& ref, const TemporalState& dist, const Pooling& pooling) {
  pool_rows<kMovingChannels, TemporalStateRows>(ref.luma, ref, dist, pooling, 1);
}

void weigh_frame(const TemporalState& ref, const Coefficients& coefficients, float* const* weights) {
  weigh_rows<TemporalStateRows>(ref.luma, ref, coefficients, weights, 1);
}

void pool_frame(const TemporalState& ref, const TemporalState& dist, const Pooling& pooling) {
  pool_rows<kChannels, TemporalStateRows>(ref.luma, ref, dist, pooling, 1);
}

}  // namespace

const Kernels ISA::kernels = {weigh, pool, follow, gather_flicker, weigh_moving, pool_moving, weigh_frame, pool_frame};
