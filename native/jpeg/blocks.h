// The arithmetic of a JPEG encoder.
// src/perceptual_rc/image/formats/jpeg/perceptual/reference_kernels.py defines each kernel in plain loops.
#pragma once

#include <cstddef>
#include <cstdint>

constexpr int kUnit = 8;   // coefficients are held in eighths
constexpr int kBands = 4;  // of the vision model: coarser ones hardly reach an AC coefficient

struct Pixels {
  const uint8_t* samples;  // [row][column][component]
  int width, height, components;
};

// Writes each component's blocks, as [row][column][64]. Chroma samples are means of `chroma_px` squared pixels.
void transform(const Pixels&, int chroma_px, int16_t* const* blocks);

// An error costs its weight times its square, in steps. A coefficient's weight is the sum over bands of its block's
// weight times its response, held within the range.
struct Costs {
  const float* steps;      // [64]
  const float* responses;  // [band][64]
  float least_weight, most_weight;
  const float* symbols;  // [run of zeros][size]: of the code and the bits that follow it
};

// The cheapest values for each block. `weights` is [block][band]. Adds each symbol that it takes to `counts`.
void quantise(const int16_t* blocks, const float* weights, std::ptrdiff_t count, const Costs&, int16_t* values,
              int64_t* counts);
