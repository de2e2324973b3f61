// What the kernels take and give. src/perceptual_rc/vision/reference_kernels.py defines each one in plain loops.
#pragma once

#include <cstddef>
#include <cstdint>

constexpr int kChannels = 3;        // luminance, red-green, yellow-violet
constexpr int kMovingChannels = 4;  // and flicker
constexpr int kFlicker = 3;
constexpr int kBands = 7;      // the last one is all that the others leave
constexpr int kRowAlign = 16;  // rows of cells are padded to a multiple of this
constexpr int kPatchPx = 128;

enum class Sample { u8 = 1, u16 = 2, f32 = 4 };  // in bytes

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

// A frame of video, or the fading mean of many.
struct Frame {
  Plane planes[3];      // Y, Cb, Cr; chroma may be halved either way
  int shift;            // brings samples to 16 bits
  const float* to_rgb;  // 3x4: samples in 16 bits and 1 -> code values from 0 to 1
  Display display;
};

constexpr int kMostFrames = 8;

// A few frames of one video, and their fading mean, which is in 16 bits and is written to.
struct Following {
  Frame held;
  Frame frames[kMostFrames];
};

struct Pace {
  int frames;
  const float* rates;   // [frame][plane]: how far the mean moves towards the frame
  const float* shares;  // [frame]: its part in the mean of the flicker so far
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

// A cell is 2x2 samples of a band. Weights are [band][cell row][channel][padded cell column], and flicker has one channel.
struct Pooling {
  float saturation;
  int tile_px;
  float* const* energy;  // [band][tile row][tile column][channel]
};

// Weighs and pools in one pass.
struct Judging {
  Coefficients coefficients;
  Pooling pooling;
  const float* allowance;  // [tile row][tile column]: the energy that may be left out of the finest band; or null
};

// Calls task(context, i) for each i under `count`, all at once. It is in bindings.cc, which may use the standard library.
void in_parallel(int count, void (*task)(const void* context, int i), const void* context);

struct Kernels {
  void (*weigh)(const Light& ref, const Coefficients&, float* const* weights, int threads);
  void (*pool)(const Light& ref, const Light& dist, const float* const* weights, const Pooling&, int threads);
  void (*judge)(const Light& ref, const Light& dist, const Judging&);
  void (*follow)(const Following& ref, const Following& dist, const Pace&, int first_band, float* const* flicker);
  void (*judge_frames)(const Frame& ref, const Frame& dist, const Judging&);
  void (*judge_held)(const Frame& ref, const Frame& dist, const Frame& newest, const float* const* flicker, const Judging&);
};

namespace baseline { extern const Kernels kernels; }
namespace avx2 { extern const Kernels kernels; }
namespace avx512 { extern const Kernels kernels; }
