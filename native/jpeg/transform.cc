#include <algorithm>
#include <cmath>
#include <vector>

#include "blocks.h"

namespace {

struct Cosines {
  float at[8][4];  // [frequency][sample]; the other four samples mirror these

  Cosines() {
    for (int k = 0; k < 8; ++k)
      for (int i = 0; i < 4; ++i) at[k][i] = (k ? 0.5 : std::sqrt(0.125)) * std::cos((2 * i + 1) * k * M_PI / 16);
  }
} const kCosines;

// Down each column.
inline void transform_columns(const float* __restrict in, std::ptrdiff_t stride, float (*__restrict out)[8]) {
  float folded[2][4][8];
  for (int i = 0; i < 4; ++i)
    for (int x = 0; x < 8; ++x) {
      const float upper = in[i * stride + x], lower = in[(7 - i) * stride + x];
      folded[0][i][x] = upper + lower, folded[1][i][x] = upper - lower;
    }
  for (int k = 0; k < 8; ++k) {
    const auto& half = folded[k % 2];
    const float* by = kCosines.at[k];
    for (int x = 0; x < 8; ++x)
      out[k][x] = by[0] * half[0][x] + by[1] * half[1][x] + by[2] * half[2][x] + by[3] * half[3][x];
  }
}

void transform_block(const float* samples, std::ptrdiff_t stride, int16_t* __restrict block) {
  float first[8][8], turned[8][8], second[8][8];
  transform_columns(samples, stride, first);
  for (int i = 0; i < 64; ++i) turned[i / 8][i % 8] = first[i % 8][i / 8];
  transform_columns(turned[0], 8, second);
  for (int i = 0; i < 64; ++i) turned[i / 8][i % 8] = second[i % 8][i / 8];
  // The offset makes truncation round.
  for (int i = 0; i < 64; ++i) block[i] = static_cast<int>(turned[i / 8][i % 8] * kUnit + 16384.5f) - 16384;
}

void convert_row(const Pixels& pixels, int y, int padded_width, float* const* out) {
  const uint8_t* __restrict row = pixels.samples + std::ptrdiff_t{y} * pixels.width * pixels.components;
  if (pixels.components == 1) {
    for (int x = 0; x < pixels.width; ++x) out[0][x] = row[x] - 128.f;
  } else {
    float *__restrict luma = out[0], *__restrict blue = out[1], *__restrict red = out[2];
    for (int x = 0; x < pixels.width; ++x) {
      const float r = row[3 * x], g = row[3 * x + 1], b = row[3 * x + 2], sum = 0.299f * r + 0.587f * g + 0.114f * b;
      luma[x] = sum - 128, blue[x] = (b - sum) * (1 / 1.772f), red[x] = (r - sum) * (1 / 1.402f);
    }
  }
  for (int c = 0; c < pixels.components; ++c)
    std::fill(out[c] + pixels.width, out[c] + padded_width, out[c][pixels.width - 1]);
}

// Into the top left of the same rows.
void halve(float* plane, int width) {
  for (int y = 0; y < 8; ++y) {
    const float *upper = plane + 2 * y * width, *lower = upper + width;
    for (int x = 0; x < width / 2; ++x)
      plane[y * width + x] = 0.25f * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]);
  }
}

}  // namespace

void transform(const Pixels& pixels, int chroma_px, int16_t* const* blocks) {
  const int strip_px = 8 * chroma_px, width = (pixels.width + strip_px - 1) / strip_px * strip_px;
  std::vector<float> strip(3 * strip_px * width);
  const auto row = [&](int component, int y) { return &strip[(component * strip_px + y) * width]; };
  for (int top = 0; top < pixels.height; top += strip_px) {
    for (int y = 0; y < strip_px; ++y) {
      float* const out[3] = {row(0, y), row(1, y), row(2, y)};
      convert_row(pixels, std::min(top + y, pixels.height - 1), width, out);
    }
    for (int c = 0; c < pixels.components; ++c) {
      const int block_px = c ? strip_px : 8;
      const std::ptrdiff_t columns = (pixels.width + block_px - 1) / block_px;
      if (block_px > 8) halve(row(c, 0), width);
      for (int y = 0; y < strip_px && top + y < pixels.height; y += block_px)
        for (int x = 0; x < columns; ++x)
          transform_block(row(c, y) + 8 * x, width, blocks[c] + 64 * ((top + y) / block_px * columns + x));
    }
  }
}
