// From the error's bands to its squared visibility, summed over tiles.
#pragma once

#include "weights.h"

namespace {

inline V sum_of_squares(const Batch<4>& band) {
  return (band.at[0] * band.at[0] + band.at[1] * band.at[1]) + (band.at[2] * band.at[2] + band.at[3] * band.at[3]);
}

inline void clear_padding(float* row, int columns) {
  for (int x = columns; x < padded(columns); ++x) row[x] = 0;
}

// Each cell's sum of squares. Meanwhile the row `soon` is fetched.
inline void write_squares(const CellRow& row, int columns, float* out, const float* soon) {
  row.each({0, columns}, [=](Index x, const Batch<4>& band, V) {
    fetch_ahead(soon + x);
    store(out + x, sum_of_squares(band));
  });
  clear_padding(out, columns);
}

// Flicker comes as a cell's mean square, and the other channels as its sum.
constexpr float samples_summed(int channel) { return channel == kFlicker ? 1 : 4; }

class TileSums {
 public:
  TileSums(const Band& band, int channels, const Pooling& pooling)
      : band_(band), channels_(channels), tile_cells_(clamp(pooling.tile_px >> (band.index + 1), 1, pooling.tile_px)),
        pooling_(pooling), column_sums_(channels, band.columns) {}

  ROW_LOOP void add(int channel, Span span, const float* squares, const float* weights) const {
    const float per_saturation = 1 / pooling_.saturation, samples = samples_summed(channel);
    float* sums = column_sums_[channel];
    for (Index x = span.begin; x < span.end; x += LANES) {
      const V seen = load(squares + x) * load(weights + x) + kUnseen;
      const V saturated = seen * reciprocal(seen * per_saturation + samples);
      store(sums + x, saturated * saturated + load(sums + x));
    }
  }

  void end_row(int y) const {
    if ((y + 1) % tile_cells_ && y + 1 < band_.rows) return;
    const int tiles = (band_.columns + tile_cells_ - 1) / tile_cells_;
    for (int channel = 0; channel < channels_; ++channel) {
      float* out = pooling_.energy[band_.index] + Index{y / tile_cells_} * tiles * channels_ + channel;
      float* sums = column_sums_[channel];
      for (int tile = 0, x = 0; tile < tiles; ++tile) {
        float sum = 0;
        for (const int end = clamp(x + tile_cells_, 0, band_.columns); x < end; ++x) sum += sums[x], sums[x] = 0;
        out[Index{tile} * channels_] = sum > kLeastEnergy ? sum : 0;
      }
    }
  }

 private:
  static constexpr float kUnseen = 1e-17f;       // keeps squares from being subnormal, which is slow
  static constexpr float kLeastEnergy = 1e-24f;  // more than that adds up to

  const Band band_;
  const int channels_, tile_cells_;
  const Pooling pooling_;
  const Rows column_sums_;
};

// The energy that an error would have if nothing masked it. It takes a fraction of the work of the true weights.
template <int Channels>
class Ceiling {
 public:
  Ceiling(int band, const Coefficients& coefficients) {
    const float low = kAdaptationStops[0], high = kAdaptationStops[1];
    for (int channel = 0; channel < Channels; ++channel) {
      const int at = band * Channels + channel;
      const auto smooth = [&](float stops) {  // convex, so a chord lies above it
        const float* lines = coefficients.smooth_gain;
        return lines ? __builtin_log2f(1 + __builtin_exp2f(lines[2 * at] + lines[2 * at + 1] * stops)) : 0;
      };
      const float *curve = coefficients.sensitivity + at * 3, rise = (smooth(high) - smooth(low)) / (high - low);
      const float base = 2 * curve[0] + smooth(low) - rise * low - __builtin_log2f(samples_summed(channel));
      base_.at[channel] = splat(kOctave * (base + 3 * 127));
      slope_.at[channel] = splat(kOctave * (2 * curve[1] + rise));
      bend_.at[channel] = splat(kOctave * 2 * curve[2]);
    }
  }

  // A float's bits stand in for its logarithm here, and the other way round. Both raise the result a little.
  float energy(Span span, const float* nits, const float* const (&squares)[Channels]) const {
    V sum = {};
    for (Index x = span.begin; x < span.end; x += LANES) {
      const V log_nits = to_float((VInt)larger(load(nits + x), splat(kLeastNits)));
      const V unbounded = log_nits * (1 / kOctave) - (127 + kMidLog2Nits);
      const V stops = smaller(larger(unbounded, splat(kAdaptationStops[0])), splat(kAdaptationStops[1]));
      const Batch<Channels> log_weight = (bend_ * stops + slope_) * stops + (base_ - (log_nits + log_nits));
      V seen = splat(1e-17f);
      for (int channel = 0; channel < Channels; ++channel)
        seen += (V)truncated(log_weight.at[channel]) * load(squares[channel] + x);
      sum += seen * seen;
    }
    return total(sum);
  }

 private:
  static constexpr float kOctave = 0x1p23f;

  Batch<Channels> base_, slope_, bend_;
};

}  // namespace
