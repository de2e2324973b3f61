// What the kernels take and give. src/perceptual_rc/vision/twins.py defines each one in plain loops.
#pragma once

#include <cstddef>

constexpr int kChannels = 3;  // luminance, red-green, yellow-violet
constexpr int kBands = 7;     // the last one is all that the others leave
constexpr int kRowAlign = 16; // rows of weights are padded with zeros to a multiple of this

enum class Sample { u8, u16, f32 };

// Rows of interleaved code values, and the display that shows them.
struct Light {
  const char* pixels;
  std::ptrdiff_t row_bytes;
  Sample sample;
  int width, height, components;  // 1 or 3 components
  const float* tone_curve;        // null for sRGB
  int tone_points;
  const float* to_opponent;  // 3x4: linear RGB and 1 -> channels, in cd/m2
};

inline constexpr float kMidLog2Nits = 5, kAdaptationStops[2] = {-6, 3};

// The fitted model at one viewing distance.
struct Tuning {
  const float* sensitivity;  // [band][channel][3]: log2 sensitivity, as a quadratic in stops from mid luminance
  const float* masking;      // [band][masked channel][masking channel]
  const float* mask_exponent;  // [channel]
};

// A cell is 2x2 samples of a band. weights[band] is [cell row][channel][padded cell column].
// energy[band] is [tile row][tile column][channel].
struct Kernels {
  void (*weigh)(const Light& ref, const Tuning&, float* const* weights);
  void (*pool)(const Light& ref, const Light& dist, const float* const* weights, float saturation, int tile_px,
               float* const* energy);
};

namespace baseline { extern const Kernels kernels; }
namespace avx2 { extern const Kernels kernels; }
namespace avx512 { extern const Kernels kernels; }
