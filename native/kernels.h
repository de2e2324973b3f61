// What the kernels take and give. src/perceptual_rc/vision/reference_kernels.py defines each one in plain loops.
#pragma once

#include <cstddef>
#include <cstdint>

constexpr int kChannels = 3;        // luminance, red-green, yellow-violet
constexpr int kMovingChannels = 4;  // and flicker
constexpr int kFlicker = 3;
constexpr int kBands = 7;      // the last one is all that the others leave
constexpr int kRowAlign = 16;  // rows of cells are padded to a multiple of this

enum class Sample { u8, u16, f32 };

struct Plane {
  const char* samples;
  std::ptrdiff_t row_bytes;
  Sample sample;
  int width, height;
};

struct Display {
  const float* tone_curve;  // null for sRGB
  int tone_points;
  const float* to_opponent;  // 3x4: linear RGB and 1 -> channels, in cd/m2
  bool is_bt1886;            // in place of sRGB
};

// A still: rows of interleaved code values.
struct Light {
  Plane pixels;
  int components;  // 1 or 3
  Display display;
};

// A video at one instant: the newest frame's luma, and the fading mean of all frames so far.
struct TemporalState {
  Plane luma;
  int shift;            // brings `luma` to 16 bits
  Plane held[3];        // Y, Cb, Cr in 16 bits; chroma may be halved either way
  const float* to_rgb;  // 3x4: held values and 1 -> code values from 0 to 1
  Display display;
};

inline constexpr float kMidLog2Nits = 5, kAdaptationStops[2] = {-6, 3};

// The fitted model at one viewing distance.
struct Coefficients {
  const float* sensitivity;     // [band][channel][3]: log2 sensitivity, as a quadratic in stops from mid luminance
  const float* masking;         // [band][masked channel][masking channel]
  const float* mask_exponent;   // [channel]
  const float* smooth_gain;     // [band][channel][2]: log2 of the further weight in smooth areas, linear in stops; or null
  const float* smooth_masking;  // like `masking`, for that weight
};

// A cell is 2x2 samples of a band. weights[band] is [cell row][channel][padded cell column].
// flicker[band] is [cell row][padded cell column]. energy[band] is [tile row][tile column][channel].
struct Pooling {
  const float* const* weights;
  const float* const* flicker;  // for video only
  float saturation;
  int tile_px;
  float* const* energy;
};

// Calls task(context, i) for each i under `count`, all at once. It is in bindings.cc, which may use the standard library.
void in_parallel(int count, void (*task)(const void* context, int i), const void* context);

struct Kernels {
  void (*weigh)(const Light& ref, const Coefficients&, float* const* weights, int threads);
  void (*pool)(const Light& ref, const Light& dist, const Pooling&, int threads);
  void (*follow)(const Plane& frame, int shift, float rate, uint16_t* held);
  void (*gather_flicker)(const TemporalState& ref, const TemporalState& dist, float share, float* const* flicker);
  void (*weigh_moving)(const TemporalState& ref, const Coefficients&, float* const* weights);
  void (*pool_moving)(const TemporalState& ref, const TemporalState& dist, const Pooling&);
  void (*weigh_frame)(const TemporalState& ref, const Coefficients&, float* const* weights);
  void (*pool_frame)(const TemporalState& ref, const TemporalState& dist, const Pooling&);
};

namespace baseline { extern const Kernels kernels; }
namespace avx2 { extern const Kernels kernels; }
namespace avx512 { extern const Kernels kernels; }
