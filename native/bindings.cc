// Checks shapes, allocates results, and runs a kernel without the GIL.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <tuple>
#include <vector>

#include "kernels.h"

namespace py = pybind11;

namespace {

using Floats = py::array_t<float, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;
using LightArrays = std::tuple<py::array, std::optional<Floats>, Floats>;

void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

py::ssize_t ceil_div(py::ssize_t size, py::ssize_t step) { return (size + step - 1) / step; }

Shape shape_of(const py::array& array) { return {array.shape(), array.shape() + array.ndim()}; }

Sample sample_of(const py::array& pixels) {
  if (py::isinstance<py::array_t<uint8_t>>(pixels)) return Sample::u8;
  if (py::isinstance<py::array_t<uint16_t>>(pixels)) return Sample::u16;
  require(py::isinstance<py::array_t<float>>(pixels), "pixels must be uint8, uint16 or float32");
  return Sample::f32;
}

Light light_of(const LightArrays& arrays) {
  const auto& [pixels, tone_curve, to_opponent] = arrays;
  require(pixels.ndim() == 3 && pixels.size() > 0 && (pixels.shape(2) == 1 || pixels.shape(2) == 3),
          "pixels must be (height, width, 1 or 3)");
  require(std::max(pixels.shape(0), pixels.shape(1)) < (1 << 28), "a side is too long");
  require(pixels.flags() & py::array::c_style, "pixels must be contiguous");
  require(!tone_curve || tone_curve->size() >= 2, "a tone curve needs two points");
  require(shape_of(to_opponent) == Shape{kChannels, 4}, "to_opponent must be 3x4");
  return {static_cast<const char*>(pixels.data()),
          pixels.nbytes() / pixels.shape(0),
          sample_of(pixels),
          static_cast<int>(pixels.shape(1)),
          static_cast<int>(pixels.shape(0)),
          static_cast<int>(pixels.shape(2)),
          tone_curve ? tone_curve->data() : nullptr,
          tone_curve ? static_cast<int>(tone_curve->size()) : 0,
          to_opponent.data()};
}

Shape weights_shape(const Light& light, int band) {
  return {ceil_div(light.height, 2 << band), kChannels, ceil_div(light.width, (2 << band) * kRowAlign) * kRowAlign};
}

std::vector<Floats> weigh(const Kernels& kernels, const LightArrays& ref_arrays, const Floats& sensitivity,
                          const Floats& masking, const Floats& mask_exponent) {
  const Light ref = light_of(ref_arrays);
  require(shape_of(sensitivity) == Shape{kBands, kChannels, 3} &&
              shape_of(masking) == Shape{kBands, kChannels, kChannels} && shape_of(mask_exponent) == Shape{kChannels},
          "the tuning has the wrong shape");
  std::vector<Floats> weights;
  float* out[kBands];
  for (int band = 0; band < kBands; ++band) out[band] = weights.emplace_back(weights_shape(ref, band)).mutable_data();
  const Tuning tuning = {sensitivity.data(), masking.data(), mask_exponent.data()};
  {
    py::gil_scoped_release released;
    kernels.weigh(ref, tuning, out);
  }
  return weights;
}

std::vector<Floats> pool(const Kernels& kernels, const LightArrays& ref_arrays, const LightArrays& dist_arrays,
                         const std::vector<Floats>& weights, float saturation, int tile_px) {
  const Light ref = light_of(ref_arrays), dist = light_of(dist_arrays);
  require(ref.width == dist.width && ref.height == dist.height, "the pictures differ in size");
  require(tile_px > 0 && (tile_px & (tile_px - 1)) == 0, "tile_px must be a power of two");
  require(weights.size() == kBands, "each band needs weights");
  std::vector<Floats> energy;
  const float* in[kBands];
  float* out[kBands];
  for (int band = 0; band < kBands; ++band) {
    require(shape_of(weights[band]) == weights_shape(ref, band), "the weights are of another picture");
    const int side = std::max(tile_px, 2 << band);
    in[band] = weights[band].data();
    out[band] = energy.emplace_back(Shape{ceil_div(ref.height, side), ceil_div(ref.width, side), kChannels}).mutable_data();
  }
  {
    py::gil_scoped_release released;
    kernels.pool(ref, dist, in, saturation, tile_px, out);
  }
  return energy;
}

// Slowest first.
py::dict supported_kernels() {
  py::dict found;
  found["baseline"] = baseline::kernels;
#ifdef WITH_X86_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) found["avx2"] = avx2::kernels;
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    found["avx512"] = avx512::kernels;
#endif
  return found;
}

}  // namespace

PYBIND11_MODULE(_native, module) {
  py::class_<Kernels>(module, "Kernels").def("weigh", weigh).def("pool", pool);
  module.def("supported_kernels", supported_kernels);
}
