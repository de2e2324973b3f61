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

// ITU-R BT.1886 at a contrast of 1000, from the screen's black to its white. Within 0.15% of the light.
inline V bt1886_to_linear(V code) {
  return code * polynomial(code, {-0.14697814f, 0.4786165f, -0.68759188f, 0.82660135f, 0.48912912f, 0.039977028f});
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

// What the display makes of code values. `fetch(x, even, odd)` gives them for the LANES pairs of pixels from pair x.
class Screen {
 public:
  Screen(const Display& display, int width) : display_(display), width_(width) {}

  // They are red, green and blue.
  template <class Fetch>
  void show(Fetch fetch, const SplitRow minus, const SplitRow out) const {
    V m[kChannels][4];
    for (int i = 0; i < kChannels * 4; ++i) m[i / 4][i % 4] = splat(display_.to_opponent[i]);
    each_linear<3>(fetch, [&](int x, const V* even, const V* odd) {
      for (int c = 0; c < kChannels; ++c) {
        store(out.even[c] + x, m[c][3] + m[c][0] * even[0] + m[c][1] * even[1] + m[c][2] * even[2] - load(minus.even[c] + x));
        store(out.odd[c] + x, m[c][3] + m[c][0] * odd[0] + m[c][1] * odd[1] + m[c][2] * odd[2] - load(minus.odd[c] + x));
      }
    });
  }

  // The first one's luminance less the second's, both grey.
  template <class Fetch>
  void show_change(Fetch fetch, const SplitRow minus, const SplitRow out, int channel) const {
    const float* luminance = display_.to_opponent;
    const V white = splat(luminance[0] + luminance[1] + luminance[2]);
    const float *minus_even = minus.even[channel], *minus_odd = minus.odd[channel];
    float *out_even = out.even[channel], *out_odd = out.odd[channel];
    each_linear<2>(fetch, [=](int x, const V* even, const V* odd) {
      // No product stands right before the last subtraction: fused, it would leave equal frames a hair apart.
      store(out_even + x, white * even[0] - white * even[1] - load(minus_even + x));
      store(out_odd + x, white * odd[0] - white * odd[1] - load(minus_odd + x));
    });
  }

 private:
  template <int Count, class Fetch, class Take>
  void each_linear(Fetch fetch, Take take) const {
    if (display_.is_bt1886) return each<Count>(fetch, [](V code) { return bt1886_to_linear(code); }, take);
    if (!display_.tone_curve) return each<Count>(fetch, [](V code) { return srgb_to_linear(code); }, take);
    each<Count>(fetch, [this](V code) { return through_tone_curve(code); }, take);
  }

  template <int Count, class Fetch, class ToLinear, class Take>
  __attribute__((flatten)) void each(Fetch fetch, ToLinear to_linear, Take take) const {
    for (int x = 0, columns = halved(width_); x < columns; x += LANES) {
      V even[Count], odd[Count];
      fetch(x, even, odd);
#pragma GCC unroll 3
      for (int i = 0; i < Count; ++i) even[i] = to_linear(even[i]), odd[i] = to_linear(odd[i]);
      take(x, even, odd);
    }
  }

  V through_tone_curve(V codes) const {
    const float* curve = display_.tone_curve;
    const int last = display_.tone_points - 1;
    for (int lane = 0; lane < LANES; ++lane) {
      const float place = codes[lane] * last;
      const int below = clamp(static_cast<int>(place), 0, last - 1);
      codes[lane] = curve[below] + (place - below) * (curve[below + 1] - curve[below]);
    }
    return codes;
  }

  const Display display_;
  const int width_;
};

// Byte shuffles are quick only within 16 bytes, so whole words are moved first.
constexpr int word_of_four_pixels(int lane) { return lane / 4 * 3 + lane % 4; }
constexpr int byte_of_pixel(int byte) { return byte / 16 * 16 + byte % 16 / 4 * 3 + byte % 4; }

// A pixel a lane, red in its lowest byte. It reads 4 * LANES bytes.
inline V load_pixels(const char* from) {
  VInt words;
  __builtin_memcpy(&words, from, sizeof words);
#if defined(__x86_64__) && !defined(__SSSE3__)
  for (int lane = 0; lane < LANES; ++lane) {
    int32_t word;
    __builtin_memcpy(&word, from + 3 * lane, sizeof word);
    words[lane] = word;
  }
#else
  typedef int8_t Bytes __attribute__((vector_size(LANES * 4)));
  words = shuffle<word_of_four_pixels>(words, words);
  words = (VInt)shuffle<byte_of_pixel>((Bytes)words, (Bytes)words);
#endif
  return (V)words;
}

inline bool is_byte_rgb(const Light& light) { return light.pixels.sample == Sample::u8 && light.components == 3; }

// Code values of the LANES pairs of pixels from pair x, straight from a row of 8-bit RGB.
inline void load_byte_rgb(const Plane& pixels, int y, int x, V* even, V* odd) {
  const char* from = pixels.samples + y * pixels.row_bytes + 6 * x;
  for (int line = 0; line < 6 * LANES; line += 64) __builtin_prefetch(from + kFetchAheadBytes + line);
  char tail[7 * LANES];
  if (const int left = 3 * pixels.width - 6 * x; __builtin_expect(left < 7 * LANES, 0)) {
    __builtin_memset(tail, 0, sizeof tail);
    from = static_cast<const char*>(__builtin_memcpy(tail, from, left));
  }
  const V low = load_pixels(from), high = load_pixels(from + 3 * LANES);
  const VInt even_words = (VInt)evens(low, high), odd_words = (VInt)odds(low, high);
  for (int i = 0; i < 3; ++i) {
    const int mask = 255 << 8 * i;
    even[i] = __builtin_convertvector(even_words & mask, V) * (1.f / mask);
    odd[i] = __builtin_convertvector(odd_words & mask, V) * (1.f / mask);
  }
}

// The usual pair: both in 8-bit RGB with the sRGB curve and the same primaries.
inline bool are_alike_bytes(const Light& ref, const Light& dist) {
  return is_byte_rgb(ref) && is_byte_rgb(dist) && !ref.display.tone_curve && !dist.display.tone_curve &&
         !__builtin_memcmp(ref.display.to_opponent, dist.display.to_opponent, kChannels * 4 * sizeof(float));
}

// Such a pair's error takes one pass, and one matrix.
__attribute__((flatten)) void read_error_of_bytes(const Light& ref, const Light& dist, int y, const SplitRow out) {
  V m[kChannels][3];
  for (int i = 0; i < kChannels * 3; ++i) m[i / 3][i % 3] = splat(ref.display.to_opponent[i / 3 * 4 + i % 3]);
  const Plane source = ref.pixels, copy = dist.pixels;
  for (int x = 0, columns = halved(source.width); x < columns; x += LANES) {
    V before[2][3], after[2][3];
    load_byte_rgb(source, y, x, before[0], before[1]);
    load_byte_rgb(copy, y, x, after[0], after[1]);
#pragma GCC unroll 2
    for (int parity = 0; parity < 2; ++parity) {
      V error[3];
#pragma GCC unroll 3
      for (int i = 0; i < 3; ++i) error[i] = srgb_to_linear(after[parity][i]) - srgb_to_linear(before[parity][i]);
      for (int c = 0; c < kChannels; ++c)
        store((parity ? out.odd : out.even)[c] + x, m[c][0] * error[0] + m[c][1] * error[1] + m[c][2] * error[2]);
    }
  }
}

class LightRows {
 public:
  explicit LightRows(const Light& light) : light_(light), screen_(light.display, light.pixels.width), codes_(3, light.pixels.width) {}

  void read(int y, const SplitRow& minus, const SplitRow& out) const {
    if (is_byte_rgb(light_)) {
      const auto fetch = [pixels = light_.pixels, y](int x, V* even, V* odd) { load_byte_rgb(pixels, y, x, even, odd); };
      return screen_.show(fetch, minus, out);
    }
    const Sample sample = light_.pixels.sample;
    const float scale = sample == Sample::u8 ? 1 / 255.f : sample == Sample::u16 ? 1 / 65535.f : 1;
    with_row(light_.pixels, y, [&](const auto* row) { unpack(row, scale); });
    const float* codes[3] = {codes_[0], codes_[1], codes_[2]};
    const auto fetch = [=](int x, V* even, V* odd) {
      for (int i = 0; i < 3; ++i) {
        const V low = load(codes[i] + 2 * x), high = load(codes[i] + 2 * x + LANES);
        even[i] = evens(low, high), odd[i] = odds(low, high);
      }
    };
    screen_.show(fetch, minus, out);
  }

 private:
  template <class T>
  void unpack(const T* __restrict row, float scale) const {
    float *__restrict red = codes_[0], *__restrict green = codes_[1], *__restrict blue = codes_[2];
    const int width = light_.pixels.width;
    if (light_.components == 1)
      for (int x = 0; x < width; ++x) red[x] = green[x] = blue[x] = row[x] * scale;
    else
      for (int x = 0; x < width; ++x)
        red[x] = row[3 * x] * scale, green[x] = row[3 * x + 1] * scale, blue[x] = row[3 * x + 2] * scale;
  }

  const Light light_;
  const Screen screen_;
  Rows codes_;
};

}  // namespace
