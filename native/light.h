// From code values to the light that leaves the screen, in opponent channels. Each reader's read(y, minus, out) sets
// out to its row y less minus, which may be the same row.
#pragma once

#include "pyramid.h"

namespace {

// Within 0.1% of the sRGB curve.
inline V srgb_to_linear(V code) {
  const V curved = polynomial(code, {0.0958746f, -0.32766135f, 0.68324759f, 0.51440986f, 0.03329056f, 0.00090093f});
  return code > 0.04045f ? curved : code * (1 / 12.92f);
}

inline V within_unit(V code) { return at_most(at_least(code, 0), 1); }

template <class Work>
inline void with_row(const Plane& plane, int y, Work work) {
  const char* row = plane.samples + y * plane.row_bytes;
  switch (plane.sample) {
    case Sample::u8: work(reinterpret_cast<const uint8_t*>(row)); break;
    case Sample::u16: work(reinterpret_cast<const uint16_t*>(row)); break;
    case Sample::f32: work(reinterpret_cast<const float*>(row)); break;
  }
}

// Rows of code values, and what the display makes of them.
class Screen {
 public:
  Screen(const Display& display, int width) : display_(display), width_(width), codes_(3, width) {}

  float* codes(int row) const { return codes_[row]; }

  // The three rows are red, green and blue.
  void show(const SplitRow minus, const SplitRow out) const {
    V m[kChannels][4];
    for (int i = 0; i < kChannels * 4; ++i) m[i / 4][i % 4] = splat(display_.to_opponent[i]);
    each_linear<3>([&](int x, const V* even, const V* odd) {
      for (int c = 0; c < kChannels; ++c) {
        store(out.even[c] + x, m[c][3] + m[c][0] * even[0] + m[c][1] * even[1] + m[c][2] * even[2] - load(minus.even[c] + x));
        store(out.odd[c] + x, m[c][3] + m[c][0] * odd[0] + m[c][1] * odd[1] + m[c][2] * odd[2] - load(minus.odd[c] + x));
      }
    });
  }

  // The first row's luminance less the second's, both grey.
  void show_change(const SplitRow minus, const SplitRow out, int channel) const {
    const float* luminance = display_.to_opponent;
    const V white = splat(luminance[0] + luminance[1] + luminance[2]);
    const float *minus_even = minus.even[channel], *minus_odd = minus.odd[channel];
    float *out_even = out.even[channel], *out_odd = out.odd[channel];
    each_linear<2>([&](int x, const V* even, const V* odd) {
      // No product stands right before the last subtraction: fused, it would leave equal frames a hair apart.
      store(out_even + x, white * even[0] - white * even[1] - load(minus_even + x));
      store(out_odd + x, white * odd[0] - white * odd[1] - load(minus_odd + x));
    });
  }

 private:
  template <int Count, class Take>
  void each_linear(Take take) const {
    if (!display_.tone_curve) return each<Count>([](V code) { return srgb_to_linear(code); }, take);
    for (int i = 0; i < Count; ++i) apply_tone_curve(codes_[i]);
    each<Count>([](V linear) { return linear; }, take);
  }

  template <int Count, class ToLinear, class Take>
  void each(ToLinear to_linear, Take take) const {
    const float* codes[3] = {codes_[0], codes_[1], codes_[2]};
    for (int x = 0, columns = halved(width_); x < columns; x += LANES) {
      V even[Count], odd[Count];
      for (int i = 0; i < Count; ++i) {
        const V low = load(codes[i] + 2 * x), high = load(codes[i] + 2 * x + LANES);
        even[i] = to_linear(evens(low, high));
        odd[i] = to_linear(odds(low, high));
      }
      take(x, even, odd);
    }
  }

  void apply_tone_curve(float* __restrict codes) const {
    const float* __restrict curve = display_.tone_curve;
    const int last = display_.tone_points - 1;
    for (int x = 0; x < width_; ++x) {
      const float place = codes[x] * last;
      const int below = clamp(static_cast<int>(place), 0, last - 1);
      codes[x] = curve[below] + (place - below) * (curve[below + 1] - curve[below]);
    }
  }

  const Display display_;
  const int width_;
  Rows codes_;
};

class LightRows {
 public:
  explicit LightRows(const Light& light) : light_(light), screen_(light.display, light.pixels.width) {}

  void read(int y, const SplitRow& minus, const SplitRow& out) const {
    const Sample sample = light_.pixels.sample;
    const float scale = sample == Sample::u8 ? 1 / 255.f : sample == Sample::u16 ? 1 / 65535.f : 1;
    with_row(light_.pixels, y, [&](const auto* row) { unpack(row, scale); });
    screen_.show(minus, out);
  }

 private:
  template <class T>
  void unpack(const T* __restrict row, float scale) const {
    float *__restrict red = screen_.codes(0), *__restrict green = screen_.codes(1), *__restrict blue = screen_.codes(2);
    const int width = light_.pixels.width;
    if (light_.components == 1)
      for (int x = 0; x < width; ++x) red[x] = green[x] = blue[x] = row[x] * scale;
    else
      for (int x = 0; x < width; ++x)
        red[x] = row[3 * x] * scale, green[x] = row[3 * x + 1] * scale, blue[x] = row[3 * x + 2] * scale;
  }

  const Light light_;
  const Screen screen_;
};

}  // namespace
