// Video as the eye holds it: a fading mean of its frames, and the flicker of the newest frame against that mean.
#pragma once

#include "light.h"

namespace {

void follow(const Plane& frame, int shift, float rate, uint16_t* held) {
  const int32_t share = static_cast<int32_t>(rate * 32768 + 0.5f);
  const int width = frame.width;
  for (int y = 0; y < frame.height; ++y)
    with_row(frame, y, [=](const auto* __restrict row) {
      uint16_t* __restrict mean = held + std::ptrdiff_t{y} * width;
      for (int x = 0; x < width; ++x) {
        const int32_t target = static_cast<uint16_t>(static_cast<int32_t>(row[x]) << shift);
        mean[x] += ((target - mean[x]) * share + 16384) >> 15;
      }
    });
}

class AfterimageRows {
 public:
  explicit AfterimageRows(const Afterimage& video)
      : video_(video), width_(video.luma.width), screen_(video.display, width_), chroma_(1, width_) {}

  void read(int y, const SplitRow& minus, const SplitRow& out) const {
    float* codes[3] = {screen_.codes(0), screen_.codes(1), screen_.codes(2)};
    unpack(video_.held[0], y, 1, 0, codes[0]);
    for (int i = 1; i < 3; ++i) unpack_chroma(video_.held[i], y, codes[i]);
    V m[3][4];
    for (int i = 0; i < 12; ++i) m[i / 4][i % 4] = splat(video_.to_rgb[i]);
    for (int x = 0, width = width_; x < width; x += LANES) {
      const V luma = load(codes[0] + x), blue = load(codes[1] + x), red = load(codes[2] + x);
      for (int i = 0; i < 3; ++i) store(codes[i] + x, within_unit(m[i][3] + m[i][0] * luma + m[i][1] * blue + m[i][2] * red));
    }
    screen_.show(minus, out);
  }

  void read_flicker(int y, const SplitRow& minus, const SplitRow& out, int channel) const {
    const float* green = video_.to_rgb + 4;
    const float offset = (green[1] + green[2]) * 32768 + green[3];
    float* codes[2] = {screen_.codes(0), screen_.codes(1)};
    unpack(video_.luma, y, green[0] * (1 << video_.shift), offset, codes[0]);
    unpack(video_.held[0], y, green[0], offset, codes[1]);
    for (float* row : codes)
      for (int x = 0, width = width_; x < width; x += LANES) store(row + x, within_unit(load(row + x)));
    screen_.show_change(minus, out, channel);
  }

 private:
  static void unpack(const Plane& plane, int y, float scale, float offset, float* __restrict out) {
    const int width = plane.width;
    with_row(plane, y, [=](const auto* __restrict row) {
      for (int x = 0; x < width; ++x) out[x] = row[x] * scale + offset;
    });
  }

  // Bilinear. Halved chroma lies on the even columns and between the rows.
  void unpack_chroma(const Plane& plane, int y, float* __restrict out) const {
    const bool is_short = plane.height < video_.luma.height, is_narrow = plane.width < width_;
    const int near_y = is_short ? y / 2 : y, width = plane.width;
    const int far_y = is_short ? clamp(near_y + (y % 2 ? 1 : -1), 0, plane.height - 1) : y;
    const auto row = [&](int at) { return reinterpret_cast<const uint16_t*>(plane.samples + at * plane.row_bytes); };
    const uint16_t *__restrict near = row(near_y), *__restrict far = row(far_y);
    float* blended = is_narrow ? chroma_[0] : out;
    for (int x = 0; x < width; ++x) blended[x] = 0.25f * (3 * near[x] + far[x]);
    if (!is_narrow) return;
    blended[width] = blended[width - 1];
    for (int x = 0; x < width; ++x) out[2 * x] = blended[x], out[2 * x + 1] = 0.5f * (blended[x] + blended[x + 1]);
  }

  const Afterimage video_;
  const int width_;
  const Screen screen_;
  Rows chroma_;
};

}  // namespace
