// From code values to the light that leaves the screen, in opponent channels.
//
// A reader's `row(y, curve)` gives a function of x: the curve's values for the LANES pairs of pixels from pair x.
#pragma once

#include "pyramid.h"
#include "tone_curves.h"

namespace {

using Pairs = Batch<6>;  // three channels in the even columns, then in the odd ones

INLINE Pairs load_pairs(const SplitRow& row, Index x) {
  return batch_of<6>([&](int i) { return row[i % 3].pairs(x).at[i / 3]; });
}

INLINE void store(const SplitRow& row, Index x, const Pairs& pairs) {
  for (int c = 0; c < kChannels; ++c) row[c].set(x, {{pairs.at[c], pairs.at[3 + c]}});
}

// From a curve's values to the channels.
class Screen {
 public:
  template <class Curve>
  Screen(const Display& display, Curve) {
    for (int c = 0; c < kChannels; ++c) {
      const float* shares = display.to_opponent + 4 * c;
      for (int colour = 0; colour < 3; ++colour) by_[colour][c] = splat(Curve::gain * shares[colour]);
      black_[c] = splat(shares[3] + Curve::bias * (shares[0] + shares[1] + shares[2]));
    }
  }

  Pairs light(const Pairs& rgb) const {
    return batch_of<6>([&](int i) { return black_[i % 3]; }) + share(rgb, 0) + share(rgb, 1) + share(rgb, 2);
  }
  Pairs change(const Pairs& rgb) const { return share(rgb, 0) + share(rgb, 1) + share(rgb, 2); }

 private:
  Pairs share(const Pairs& rgb, int colour) const {
    return batch_of<6>([&](int i) { return by_[colour][i % 3] * rgb.at[i / 3 * 3 + colour]; });
  }

  V by_[3][kChannels], black_[kChannels];
};

template <class Step>
ROW_LOOP void each_pair(int width, const Step given) {
  const Step step = given;  // a copy, which no store can change
  for (Index x = 0, columns = halved(width); x < columns; x += LANES) step(x);
}

template <class Reader>
void read_light(const Reader& picture, int y, const SplitRow out) {
  with_curve(picture.display, [&](auto curve) {
    each_pair(picture.width, [=, screen = Screen(picture.display, curve), row = picture.row(y, curve)](Index x) {
      store(out, x, screen.light(row(x)));
    });
  });
}

// The copy's light less the source's, which has been read. They may be the same row.
template <class Reader>
void read_error(const Reader& copy, int y, const SplitRow source, const SplitRow out) {
  with_curve(copy.display, [&](auto curve) {
    each_pair(copy.width, [=, screen = Screen(copy.display, curve), row = copy.row(y, curve)](Index x) {
      store(out, x, screen.light(row(x)) - load_pairs(source, x));
    });
  });
}

constexpr int kReachBytes = 8 * LANES;

// A row that vectors may read past its end. One at the very end of the plane's memory is copied to `spare`.
inline const char* padded_row(const Plane& plane, int y, float* spare, int components = 1) {
  const char* row = plane.samples + y * plane.row_bytes;
  const char* last = plane.samples + (plane.row_bytes > 0 ? plane.height - 1 : 0) * plane.row_bytes;
  if (last - row >= kReachBytes) return row;
  return static_cast<const char*>(
      __builtin_memcpy(spare, row, Index{plane.width} * components * static_cast<int>(plane.sample)));
}

// Byte shuffles are quick only within 16 bytes, so whole words are moved first.
[[maybe_unused]] constexpr int word_of_four_pixels(int lane) { return lane / 4 * 3 + lane % 4; }
[[maybe_unused]] constexpr int byte_of_pixel(int byte) { return byte / 16 * 16 + byte % 16 / 4 * 3 + byte % 4; }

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

// The usual still, in 8-bit RGB.
class ByteReader {
 public:
  static bool reads(const Light& light) { return light.pixels.sample == Sample::u8 && light.components == 3; }

  explicit ByteReader(const Light& light)
      : display(light.display), width(light.pixels.width), pixels_(light.pixels), spare_(1, width) {}

  template <class Curve>
  auto row(int y, Curve curve) const {
    return [curve, bytes = padded_row(pixels_, y, spare_[0], 3), row_bytes = pixels_.row_bytes](Index x) {
      const char* from = bytes + 6 * x;
      for (int line = 0; line < 6 * LANES; line += 64) fetch_ahead(from + row_bytes + line);
      const V low = load_pixels(from), high = load_pixels(from + 3 * LANES);
      const V words[2] = {evens(low, high), odds(low, high)};
      const auto mask = [](int i) { return 255 << 8 * (i % 3); };
      const Pairs codes = batch_of<6>([&](int i) { return to_float((VInt)words[i / 3] & mask(i)); });
      return curve(codes * batch_of<6>([&](int i) { return splat(curve.scale / mask(i)); }) + curve.offset);
    };
  }

  const Display display;
  const int width;

 private:
  const Plane pixels_;
  const Rows spare_;
};

// Any still.
class PixelReader {
 public:
  explicit PixelReader(const Light& light)
      : display(light.display), width(light.pixels.width), light_(light), codes_(3, width) {}

  template <class Curve>
  auto row(int y, Curve curve) const {
    const char* samples = light_.pixels.samples + y * light_.pixels.row_bytes;
    switch (light_.pixels.sample) {
      case Sample::u8: unpack(reinterpret_cast<const uint8_t*>(samples)); break;
      case Sample::u16: unpack(reinterpret_cast<const uint16_t*>(samples)); break;
      case Sample::f32: unpack(reinterpret_cast<const float*>(samples)); break;
    }
    const float scale = light_.pixels.sample == Sample::f32 ? curve.scale : curve.scale / 255;
    return [curve, scale, codes = codes_[0], stride = codes_.stride()](Index x) {
      const Pairs pairs = batch_of<6>([&](int i) {
        const float* at = codes + i % 3 * stride + 2 * x;
        return i < 3 ? evens(load(at), load(at + LANES)) : odds(load(at), load(at + LANES));
      });
      return curve(pairs * scale + curve.offset);
    };
  }

  const Display display;
  const int width;

 private:
  // Whole codes come out from 0 to 255, so that the same picture gives the same bits at any depth.
  template <class T>
  ROW_LOOP void unpack(const T* __restrict row) const {
    constexpr float step = sizeof(T) == 2 ? 257 : 1;
    float *__restrict red = codes_[0], *__restrict green = codes_[1], *__restrict blue = codes_[2];
    if (light_.components == 1)
      for (int x = 0; x < width; ++x) red[x] = green[x] = blue[x] = row[x] / step;
    else
      for (int x = 0; x < width; ++x)
        red[x] = row[3 * x] / step, green[x] = row[3 * x + 1] / step, blue[x] = row[3 * x + 2] / step;
  }

  const Light light_;
  const Rows codes_;
};

// A still, by the quickest reader that takes it.
class StillReader {
 public:
  explicit StillReader(const Light& light) : is_bytes(ByteReader::reads(light)), bytes(light), pixels_(light) {}

  void read(int y, const SplitRow& out) const { is_bytes ? read_light(bytes, y, out) : read_light(pixels_, y, out); }
  void read_less(int y, const SplitRow& source, const SplitRow& out) const {
    is_bytes ? read_error(bytes, y, source, out) : read_error(pixels_, y, source, out);
  }

  const bool is_bytes;
  const ByteReader bytes;

 private:
  const PixelReader pixels_;
};

// A copy's error. If it `KeepsSource`, the source's light goes to the next three planes.
class PairReader {
 public:
  PairReader(const Light& ref, const Light& dist)
      : source_(ref), copy_(dist),
        is_usual_(source_.is_bytes && copy_.is_bytes && !ref.display.tone_curve && !dist.display.tone_curve &&
                  !__builtin_memcmp(ref.display.to_opponent, dist.display.to_opponent, kChannels * 4 * sizeof(float))) {}

  template <bool KeepsSource>
  void read(int y, const SplitRow out) const {
    const SplitRow source = KeepsSource ? out[kChannels] : out;
    if (!is_usual_) return source_.read(y, source), copy_.read_less(y, source, out);
    const ByteReader &ref = source_.bytes, &dist = copy_.bytes;
    const SrgbCurve curve;
    each_pair(ref.width,
              [=, screen = Screen(ref.display, curve), before = ref.row(y, curve), after = dist.row(y, curve)](Index x) {
                const Pairs rgb = before(x);
                if constexpr (KeepsSource) store(source, x, screen.light(rgb));
                store(out, x, screen.change(after(x) - rgb));
              });
  }

 private:
  const StillReader source_, copy_;
  const bool is_usual_;  // both in 8-bit RGB with the sRGB curve and the same primaries, so that one matrix will do
};

}  // namespace
