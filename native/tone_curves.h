// From code values to linear light. A curve takes `t = scale * code + offset`, and the light is `gain * curve(t) + bias`.
// Those two steps fold into the sums on either side, and they are chosen to leave a polynomial the fewest terms.
#pragma once

#include "batch.h"

namespace {

// Within 0.1% of the sRGB curve: a straight line, and from the knee up a polynomial on top of it.
struct SrgbCurve {
  static constexpr float scale = 1.05497342f, offset = -0.72109613f, gain = 0.07336619f, bias = 0.42495803f;

  template <int N>
  Batch<N> operator()(const Batch<N>& t) const {
    const Batch<N> bent = at_least(t, -0.67842246f);
    return (((bent * bent + 2.7317448f) * bent + 15.958956f) * bent + 16.832748f) * bent + t;
  }
};

// ITU-R BT.1886 at a contrast of 1000, from the screen's black to its white. Within 0.15% of the light.
struct Bt1886Curve {
  static constexpr float scale = 1, offset = -0.5427298f, gain = -0.14697814f, bias = 0;

  template <int N>
  Batch<N> operator()(const Batch<N>& t) const {
    return ((((t * t + 0.25985691f) * t - 1.862564f) * t - 8.12121f) * t - 6.9926518f) * t - 1.748832f;
  }
};

struct TabulatedCurve {
  static constexpr float offset = 0, gain = 1, bias = 0;
  const float* points;
  float scale;  // the last point's index

  template <int N>
  Batch<N> operator()(const Batch<N>& t) const {
    return each(t, [this](V place) {
      const VInt below = truncated(smaller(larger(place, V{}), splat(scale - 1)));
      V low = {}, high = {};
      for (int lane = 0; lane < LANES; ++lane) low[lane] = points[below[lane]], high[lane] = points[below[lane] + 1];
      return low + (place - to_float(below)) * (high - low);
    });
  }
};

// In a curve's place, where the code values themselves are wanted.
struct CodeValues {
  static constexpr float scale = 1, offset = 0;
};

template <class Work>
inline void with_curve(const Display& display, Work work) {
  if (display.is_bt1886) return work(Bt1886Curve{});
  if (!display.tone_curve) return work(SrgbCurve{});
  work(TabulatedCurve{display.tone_curve, display.tone_points - 1.0f});
}

}  // namespace
