// Whole-picture conversions. src/perceptual_rc/image/kernels/reference.py defines each one in NumPy.
#pragma once

#include <cstddef>
#include <cstdint>

// Each output is a weighted sum of `count` neighbouring inputs.
struct Taps {
  const int32_t* firsts;  // [output], rising
  const float* weights;   // [output][count]
  int outputs, count;
};

template <typename Sample>
struct Raster {
  Sample* colours;  // [row][column][component]
  Sample* alpha;    // [row][column], or null
  int width, height, components;
};

// In linear light, with colours weighted by alpha. `light_of_code` rises, and has an entry for every code.
template <typename Sample>
void resample(const Raster<const Sample>& from, const float* light_of_code, const Taps& across, const Taps& down,
              const Raster<Sample>& to);

// 8-bit RGB to the narrow-range BT.601 4:2:0 that looks most like it, once its chroma is interpolated bilinearly.
void sharp_yuv(const uint8_t* rgb, int width, int height, uint8_t* luma, uint8_t* cb, uint8_t* cr);
