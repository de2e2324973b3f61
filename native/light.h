// From code values to the light that leaves the screen, in opponent channels.
#pragma once

#include "pyramid.h"

namespace {

// Within 0.1% of the sRGB curve.
inline V srgb_to_linear(V code) {
  const V curved = polynomial(code, {0.0958746f, -0.32766135f, 0.68324759f, 0.51440986f, 0.03329056f, 0.00090093f});
  return code > 0.04045f ? curved : code * (1 / 12.92f);
}

class LightRows {
 public:
  explicit LightRows(const Light& light) : light_(light), codes_(3, light.width) {}

  // out = row y - minus. They may be the same row.
  void read(int y, const SplitRow& minus, const SplitRow& out) const {
    const char* row = light_.pixels + y * light_.row_bytes;
    switch (light_.sample) {
      case Sample::u8: unpack(reinterpret_cast<const uint8_t*>(row), 1 / 255.f); break;
      case Sample::u16: unpack(reinterpret_cast<const uint16_t*>(row), 1 / 65535.f); break;
      case Sample::f32: unpack(reinterpret_cast<const float*>(row), 1); break;
    }
    if (!light_.tone_curve) return mix(srgb_to_linear, minus, out);
    for (int i = 0; i < 3; ++i) apply_tone_curve(codes_[i]);
    mix([](V linear) { return linear; }, minus, out);
  }

 private:
  template <class T>
  void unpack(const T* __restrict row, float scale) const {
    float *__restrict red = codes_[0], *__restrict green = codes_[1], *__restrict blue = codes_[2];
    const int width = light_.width;
    if (light_.components == 1)
      for (int x = 0; x < width; ++x) red[x] = green[x] = blue[x] = row[x] * scale;
    else
      for (int x = 0; x < width; ++x)
        red[x] = row[3 * x] * scale, green[x] = row[3 * x + 1] * scale, blue[x] = row[3 * x + 2] * scale;
  }

  void apply_tone_curve(float* __restrict codes) const {
    const float* __restrict curve = light_.tone_curve;
    const int last = light_.tone_points - 1;
    for (int x = 0; x < light_.width; ++x) {
      const float place = codes[x] * last;
      const int below = clamp(static_cast<int>(place), 0, last - 1);
      codes[x] = curve[below] + (place - below) * (curve[below + 1] - curve[below]);
    }
  }

  template <class ToLinear>
  void mix(ToLinear to_linear, const SplitRow minus, const SplitRow out) const {
    const float* codes[3] = {codes_[0], codes_[1], codes_[2]};
    V m[kChannels][4];
    for (int i = 0; i < kChannels * 4; ++i) m[i / 4][i % 4] = splat(light_.to_opponent[i]);
    for (int x = 0, columns = halved(light_.width); x < columns; x += LANES) {
      V even[3], odd[3];
      for (int i = 0; i < 3; ++i) {
        const V low = load(codes[i] + 2 * x), high = load(codes[i] + 2 * x + LANES);
        even[i] = to_linear(evens(low, high));
        odd[i] = to_linear(odds(low, high));
      }
      for (int c = 0; c < kChannels; ++c) {
        store(out.even[c] + x, m[c][3] + m[c][0] * even[0] + m[c][1] * even[1] + m[c][2] * even[2] - load(minus.even[c] + x));
        store(out.odd[c] + x, m[c][3] + m[c][0] * odd[0] + m[c][1] * odd[1] + m[c][2] * odd[2] - load(minus.odd[c] + x));
      }
    }
  }

  const Light light_;
  Rows codes_;
};

}  // namespace
