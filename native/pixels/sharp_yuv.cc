#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "pixels.h"

namespace {

constexpr float kChromaRange = 224.f / 255, kLumaRange = 219.f / 255;
constexpr float kFlare = 16;  // light is taken as the square of a code plus this
constexpr float kSharpening = 0.125f;
constexpr int kLumaSteps = 2;

using Row = std::vector<float>;

inline float clamped(float value, float least, float most) { return std::fmin(std::fmax(value, least), most); }
inline uint8_t rounded(float value) { return int(clamped(value, 0, 255) + 0.5f); }

// One row of both chroma planes, with a copy of the outer sample at each end.
struct ChromaRow {
  Row planes[2];

  explicit ChromaRow(int width) : planes{Row(width + 2), Row(width + 2)} {}

  void pad() {
    for (Row& plane : planes) plane.front() = plane[1], plane.back() = plane[plane.size() - 2];
  }
};

// One row of the picture, with a copy of the last pixel at its end.
struct RgbRow {
  Row planes[3];

  explicit RgbRow(int width) : planes{Row(width + 1), Row(width + 1), Row(width + 1)} {}

  void read(const uint8_t* rgb) {
    static const auto kCodes = [] {  // a load is quicker than a scalar conversion
      std::array<float, 256> codes;
      std::iota(codes.begin(), codes.end(), 0.f);
      return codes;
    }();
    const std::size_t width = planes[0].size() - 1;
    float *red = planes[0].data(), *green = planes[1].data(), *blue = planes[2].data();
    for (std::size_t x = 0; x < width; ++x, rgb += 3) red[x] = kCodes[rgb[0]], green[x] = kCodes[rgb[1]], blue[x] = kCodes[rgb[2]];
    for (Row& plane : planes) plane[width] = plane[width - 1];
  }
};

inline float light_of(float code) { return (code + kFlare) * (code + kFlare); }

// The chroma of the mean light in each 2×2 pixels.
void mean_chroma(const RgbRow& upper, const RgbRow& lower, int columns, ChromaRow& out) {
  constexpr float kToCb[3] = {-0.168736f, -0.331264f, 0.5f}, kToCr[3] = {0.5f, -0.418688f, -0.081312f};
  for (Row& plane : out.planes) std::fill(plane.begin(), plane.end(), 0.f);
  float *cb = &out.planes[0][1], *cr = &out.planes[1][1];
  for (int c = 0; c < 3; ++c) {
    const float *above = upper.planes[c].data(), *below = lower.planes[c].data();
    for (int x = 0; x < columns; ++x) {
      const float sum = light_of(above[2 * x]) + light_of(above[2 * x + 1]) + light_of(below[2 * x]) + light_of(below[2 * x + 1]);
      const float mean = kChromaRange * std::sqrt(sum / 4);
      cb[x] += kToCb[c] * mean, cr[x] += kToCr[c] * mean;
    }
  }
  out.pad();
}

inline float sharpened(float before, float at, float after) { return at + kSharpening * (2 * at - before - after); }

void write_chroma(const uint8_t* rgb, int width, int height, uint8_t* const* planes) {
  const int columns = (width + 1) / 2, rows = (height + 1) / 2;
  const auto row_of = [&](int y) { return rgb + std::ptrdiff_t(std::min(y, height - 1)) * width * 3; };
  RgbRow upper(width), lower(width);
  std::vector<ChromaRow> means(3, ChromaRow(columns));
  for (int y = -1; y < rows; ++y) {
    if (y + 1 < rows) {
      upper.read(row_of(2 * y + 2)), lower.read(row_of(2 * y + 3));
      mean_chroma(upper, lower, columns, means[(y + 1) % 3]);
    }
    for (int c = 0; c < 2 && y >= 0; ++c) {
      const auto mean_row = [&](int row) { return means[std::clamp(row, 0, rows - 1) % 3].planes[c].data(); };
      const float *above = mean_row(y - 1), *at = mean_row(y), *below = mean_row(y + 1);
      uint8_t* __restrict out = planes[c] + std::ptrdiff_t(y) * columns;
      const auto down = [&](int x) { return sharpened(above[x], at[x], below[x]); };
      for (int x = 0; x < columns; ++x) out[x] = rounded(128 + sharpened(down(x), down(x + 1), down(x + 2)));
    }
  }
}

// As a decoder does it: three parts of the nearer sample to one of the farther.
void interpolate(const uint8_t* near, const uint8_t* far, int columns, float* __restrict blend, float* __restrict out) {
  for (int x = 0; x < columns; ++x) blend[x + 1] = (0.75f * near[x] + 0.25f * far[x] - 128) / kChromaRange;
  blend[0] = blend[1], blend[columns + 1] = blend[columns];
  for (int x = 0; x < columns; ++x) {
    out[2 * x] = 0.75f * blend[x + 1] + 0.25f * blend[x];
    out[2 * x + 1] = 0.75f * blend[x + 1] + 0.25f * blend[x + 2];
  }
}

// The luma that gives each pixel its luminance back, beside this chroma.
void match_luma(const RgbRow& source, const float* cb, const float* cr, int width, uint8_t* __restrict out) {
  constexpr float kLuminance[3] = {0.2126f, 0.7152f, 0.0722f};
  const float *red = source.planes[0].data(), *green = source.planes[1].data(), *blue = source.planes[2].data();
  for (int x = 0; x < width; ++x) {
    const float wanted[3] = {red[x], green[x], blue[x]};
    const float offsets[3] = {1.402f * cr[x], -0.344136f * cb[x] - 0.714136f * cr[x], 1.772f * cb[x]};
    float luma = 0.299f * wanted[0] + 0.587f * wanted[1] + 0.114f * wanted[2];
    for (int step = 0; step < kLumaSteps; ++step) {
      float error = 0, slope = 0;
      for (int c = 0; c < 3; ++c) {
        const float shown = clamped(luma + offsets[c], 0, 255), gain = kLuminance[c] * (shown + wanted[c] + 2 * kFlare);
        error += gain * (wanted[c] - shown), slope += gain;
      }
      luma += error / slope;
    }
    out[x] = rounded(16 + kLumaRange * luma);
  }
}

}  // namespace

void sharp_yuv(const uint8_t* rgb, int width, int height, uint8_t* luma, uint8_t* cb, uint8_t* cr) {
  uint8_t* const planes[2] = {cb, cr};
  write_chroma(rgb, width, height, planes);
  const int columns = (width + 1) / 2, rows = (height + 1) / 2;
  RgbRow source(width);
  Row blend(columns + 2), shown[2] = {Row(2 * columns), Row(2 * columns)};
  for (std::ptrdiff_t y = 0; y < height; ++y) {
    const std::ptrdiff_t far = std::clamp<std::ptrdiff_t>(y / 2 + (y % 2 ? 1 : -1), 0, rows - 1);
    for (int c = 0; c < 2; ++c)
      interpolate(planes[c] + y / 2 * columns, planes[c] + far * columns, columns, blend.data(), shown[c].data());
    source.read(rgb + y * width * 3);
    match_luma(source, shown[0].data(), shown[1].data(), width, luma + y * width);
  }
}
