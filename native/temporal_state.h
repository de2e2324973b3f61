// Video as the eye holds it: a fading mean of its frames, and the flicker of the newest frame against that mean.
#pragma once

#include <type_traits>

#include "light.h"

namespace {

void follow(const Plane& frame, int shift, float rate, uint16_t* held) {
  const int32_t share = static_cast<int32_t>(rate * 32768 + 0.5f);
  const int width = frame.width;
  for (int y = 0; y < frame.height; ++y)
    with_row(frame, y, [=](const auto* __restrict row) {
      uint16_t* __restrict mean = held + std::ptrdiff_t{y} * width;
      if (share == 32768) {
        for (int x = 0; x < width; ++x) mean[x] = static_cast<int32_t>(row[x]) << shift;
        return;
      }
      for (int x = 0; x < width; ++x) {
        const int32_t target = static_cast<uint16_t>(static_cast<int32_t>(row[x]) << shift);
        mean[x] += ((target - mean[x]) * share + 16384) >> 15;
      }
    });
}

// LANES pairs of samples from pair x, as even and odd ones. A pair is read as one little-endian number.
template <class T>
inline void load_pairs(const T* row, int x, int width, V& even, V& odd) {
  typedef uint16_t BytePairs __attribute__((vector_size(LANES * 2)));
  typedef int32_t WordPairs __attribute__((vector_size(LANES * 4)));
  std::conditional_t<sizeof(T) == 1, BytePairs, WordPairs> pairs = {};
  if (2 * (x + LANES) <= width) {
    __builtin_memcpy(&pairs, row + 2 * x, sizeof pairs);
  } else {
    T tail[2 * LANES] = {};
    for (int i = 0; 2 * x + i < width; ++i) tail[i] = row[2 * x + i];
    __builtin_memcpy(&pairs, tail, sizeof pairs);
  }
  constexpr int bits = 8 * sizeof(T), mask = (1 << bits) - 1;
  const VInt wide = __builtin_convertvector(pairs, VInt);
  even = __builtin_convertvector(wide & mask, V), odd = __builtin_convertvector(wide >> bits & mask, V);
}

class TemporalStateRows {
 public:
  explicit TemporalStateRows(const TemporalState& video)
      : video_(video), width_(video.luma.width), screen_(video.display, width_), chroma_(2, width_) {}

  void read(int y, const SplitRow& minus, const SplitRow& out) const {
    for (int i = 0; i < 2; ++i) blend_chroma_rows(video_.held[i + 1], y, chroma_[i]);
    V m[3][4];
    for (int i = 0; i < 12; ++i) m[i / 4][i % 4] = splat(video_.to_rgb[i]);
    const uint16_t* luma = held_row(video_.held[0], y);
    const float* chroma[2] = {chroma_[0], chroma_[1]};
    const bool is_narrow[2] = {video_.held[1].width < width_, video_.held[2].width < width_};
    const auto fetch = [&, width = width_](int x, V* even, V* odd) {
      V e[3], o[3];
      load_pairs(luma, x, width, e[0], o[0]);
      for (int i = 0; i < 2; ++i) {
        const float* at = chroma[i] + (is_narrow[i] ? x : 2 * x);
        if (is_narrow[i])  // halved chroma lies on the even columns
          e[i + 1] = load(at), o[i + 1] = 0.5f * (load(at) + load(at + 1));
        else
          e[i + 1] = evens(load(at), load(at + LANES)), o[i + 1] = odds(load(at), load(at + LANES));
      }
      for (int i = 0; i < 3; ++i) {
        even[i] = within_unit(m[i][3] + m[i][0] * e[0] + m[i][1] * e[1] + m[i][2] * e[2]);
        odd[i] = within_unit(m[i][3] + m[i][0] * o[0] + m[i][1] * o[1] + m[i][2] * o[2]);
      }
    };
    screen_.show(fetch, minus, out);
  }

  void read_flicker(int y, const SplitRow& minus, const SplitRow& out, int channel) const {
    const char* row = video_.luma.samples + y * video_.luma.row_bytes;
    if (video_.luma.sample == Sample::u8) return read_flicker(reinterpret_cast<const uint8_t*>(row), y, minus, out, channel);
    read_flicker(reinterpret_cast<const uint16_t*>(row), y, minus, out, channel);
  }

 private:
  static const uint16_t* held_row(const Plane& plane, int y) {
    return reinterpret_cast<const uint16_t*>(plane.samples + y * plane.row_bytes);
  }

  template <class T>
  void read_flicker(const T* now, int y, const SplitRow& minus, const SplitRow& out, int channel) const {
    const float* green = video_.to_rgb + 4;
    const float offset = (green[1] + green[2]) * 32768 + green[3], scale[2] = {green[0] * (1 << video_.shift), green[0]};
    const uint16_t* held = held_row(video_.held[0], y);
    const auto fetch = [=, width = width_](int x, V* even, V* odd) {
      load_pairs(now, x, width, even[0], odd[0]);
      load_pairs(held, x, width, even[1], odd[1]);
      for (int i = 0; i < 2; ++i)
        even[i] = within_unit(even[i] * scale[i] + offset), odd[i] = within_unit(odd[i] * scale[i] + offset);
    };
    screen_.show_change(fetch, minus, out, channel);
  }

  // Halved chroma lies between the rows.
  void blend_chroma_rows(const Plane& plane, int y, float* __restrict out) const {
    const bool is_short = plane.height < video_.luma.height;
    const int near_y = is_short ? y / 2 : y, width = plane.width;
    const int far_y = is_short ? clamp(near_y + (y % 2 ? 1 : -1), 0, plane.height - 1) : y;
    const uint16_t *__restrict near = held_row(plane, near_y), *__restrict far = held_row(plane, far_y);
    for (int x = 0; x < width; ++x) out[x] = 0.25f * (3 * near[x] + far[x]);
    out[width] = out[width - 1];
  }

  const TemporalState video_;
  const int width_;
  const Screen screen_;
  Rows chroma_;
};

}  // namespace
