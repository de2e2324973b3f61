// From the source's bands to the weight that a squared error has in each cell.
#pragma once

#include "pyramid.h"

namespace {

constexpr float kLeastNits = 0.01f;
constexpr int kBlurReach = 2;  // in cells: how far a pattern masks its neighbours

INLINE Run stops_of(const Run& log_nits) {
  return at_most(at_least(log_nits - kMidLog2Nits, kAdaptationStops[0]), kAdaptationStops[1]);
}

// To weigh a row, measure() each channel of the rows within the blur's reach, luminance first. Then call mask() once,
// and weigh() for each channel. The work is in several short loops, whose turns the processor can overlap.
template <int Channels>
class Weights {
 public:
  Weights(const Band& band, const Coefficients& coefficients)
      : band_(band), coefficients_(coefficients), per_nits_(kBlurRows, band.columns),
        contrast_(kBlurRows * Channels, band.columns), masks_(Channels, band.columns), scratch_(2, band.columns) {}

  void measure(int y, int channel, Span span, const CellRow& row) const {
    constexpr float kLeastContrast = 4e-6f;  // masks nothing, and keeps its powers normal numbers
    const int columns = band_.columns;
    const Span wider = {clamp(span.begin - LANES, 0, columns), clamp(span.end + kBlurReach, 0, columns)};
    float *sharp = scratch_[0], *per_nits = per_nits_[y % kBlurRows];
    const auto magnitudes = [](const Batch<4>& band) {
      return (magnitude(band.at[0]) + magnitude(band.at[1])) + (magnitude(band.at[2]) + magnitude(band.at[3]));
    };
    if (channel == 0)
      row.each(wider, [=](Index x, const Batch<4>& band, V mean) {
        const V inverse = reciprocal(larger(mean, splat(kLeastNits)));
        store(per_nits + x, inverse);
        store(sharp + x, magnitudes(band) * inverse + kLeastContrast);
      });
    else
      row.each(wider, [=](Index x, const Batch<4>& band, V) {
        store(sharp + x, magnitudes(band) * load(per_nits + x) + kLeastContrast);
      });
    sharp[-2] = sharp[-1] = sharp[0];
    sharp[columns] = sharp[columns + 1] = sharp[columns - 1];
    along(span, contrast(y, channel), [=](Index x) {
      return blurred({sharp - 2, sharp - 1, sharp, sharp + 1, sharp + 2}, x);
    });
  }

  void mask(int y, Span span) const {
    const float* per_nits = per_nits_[y % kBlurRows];
    along(span, scratch_[0], [=](Index x) { return stops_of(0.f - log2(load_run(per_nits + x))); });
    for (int channel = 0; channel < Channels; ++channel) mask(y, channel, span);
  }

  // The row that it returns is written over by the next call.
  const float* weigh(int y, int channel, Span span) const {
    const int at = band_.index * Channels + channel;
    const float *curve = coefficients_.sensitivity + at * 3, *stops = scratch_[0], *per_nits = per_nits_[y % kBlurRows];
    float* out = scratch_[1];
    along(span, out, [=, base = 2 * curve[0], slope = 2 * curve[1], bend = 2 * curve[2]](Index x) {
      const Run stop = load_run(stops + x), inverse = load_run(per_nits + x);
      return exp2((stop * bend + slope) * stop + base) * (inverse * inverse);
    });
    const Masking masking = masking_by(coefficients_.masking + at * Channels);
    if (!coefficients_.smooth_gain) {
      along(span, out, [=](Index x) { return load_run(out + x) * each(masking(x), reciprocal); });
      return out;
    }
    const Masking texture = masking_by(coefficients_.smooth_masking + at * Channels);
    along(span, out, [=, smooth_gain = SmoothGain(coefficients_.smooth_gain + at * 2)](Index x) {
      const Run untextured = each(texture(x), reciprocal);
      return (smooth_gain(load_run(stops + x)) * untextured * untextured + each(masking(x), reciprocal)) * load_run(out + x);
    });
    return out;
  }

 private:
  static constexpr int kBlurRows = 2 * kBlurReach + 1;

  // 1, and what each channel's mask adds.
  struct Masking {
    const float* masks;
    Index stride;
    Batch<Channels> by;

    Run operator()(Index x) const {
      Run sum = load_run(masks + x) * by.at[0] + 1.0f;
      for (int other = 1; other < Channels; ++other) sum = sum + load_run(masks + other * stride + x) * by.at[other];
      return sum;
    }
  };

  // 2 to the power of a gentle line, by its series: within 0.2% for slopes up to 0.15 a stop.
  struct SmoothGain {
    float terms[4];

    explicit SmoothGain(const float* line) {
      const float middle = (kAdaptationStops[0] + kAdaptationStops[1]) / 2, rate = 0.693147f * line[1];
      const float gain = __builtin_exp2f(line[0] + line[1] * middle), z = -rate * middle;
      terms[0] = gain * (1 + z * (1 + z * (0.5f + z / 6))), terms[1] = gain * rate * (1 + z * (1 + z / 2));
      terms[2] = gain * rate * rate * (1 + z) / 2, terms[3] = gain * rate * rate * rate / 6;
    }

    Run operator()(const Run& stops) const { return ((stops * terms[3] + terms[2]) * stops + terms[1]) * stops + terms[0]; }
  };

  static Run blurred(const float* const (&in)[kBlurRows], Index x) {
    const Run inner = load_run(in[1] + x) + load_run(in[2] + x) + load_run(in[3] + x);
    return load_run(in[0] + x) + load_run(in[4] + x) + 2.0f * inner;
  }

  float* contrast(int y, int channel) const { return contrast_[clamp(y, 0, band_.rows - 1) % kBlurRows * Channels + channel]; }

  Masking masking_by(const float* strengths) const {
    return {masks_[0], masks_.stride(), batch_of<Channels>([=](int i) { return splat(strengths[i]); })};
  }

  void mask(int y, int channel, Span span) const {
    constexpr float kLog2Gain = 8;  // of the sum over a cell, and of both blurs
    constexpr float kMostLog2Mask = 40;
    const float *curve = coefficients_.sensitivity + (band_.index * Channels + channel) * 3, *stops = scratch_[0];
    const float exponent = coefficients_.mask_exponent[channel];
    const float base = exponent * (curve[0] - kLog2Gain), slope = exponent * curve[1], bend = exponent * curve[2];
    const float* in[kBlurRows];
    for (int i = 0; i < kBlurRows; ++i) in[i] = contrast(y - kBlurReach + i, channel);
    float* out = masks_[channel];
    along(span, out, [=](Index x) { return log2(blurred(in, x)); });
    along(span, out, [=](Index x) {
      const Run stop = load_run(stops + x);
      return exp2(at_most((stop * bend + slope) * stop + (load_run(out + x) * exponent + base), kMostLog2Mask));
    });
  }

  const Band band_;
  const Coefficients coefficients_;
  const Rows per_nits_, contrast_, masks_, scratch_;
};

}  // namespace
