// Coefficients into and out of JPEG files, by a libjpeg-turbo that is already installed as a shared library.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "abi.h"

struct Component {
  int sampling[2];                // across and down, as in the frame header
  std::array<unsigned, 64> steps; // in natural order, like the blocks
  int16_t* blocks;                // [row][column][64]
};

struct Frame {
  int width, height;
  std::vector<Component> components;  // Y, or Y, Cb and Cr

  // Of a component, across (0) or down (1).
  int block_count(int component, int axis) const;
};

// Its failures throw std::runtime_error or std::bad_alloc.
class Libjpeg {
 public:
  // The library refuses if its interface version or its struct sizes are not ours.
  explicit Libjpeg(const std::string& path);

  // The blocks lie in `storage`. A file that is not 8-bit grey or YCbCr has no components.
  Frame read(std::string_view file, std::vector<std::vector<int16_t>>& storage) const;

  // Without scans it is sequential.
  std::string write(const Frame&, const std::vector<jpeg8::Scan>&, bool optimises) const;

 private:
  void* library_;
};
