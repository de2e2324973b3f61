// Checks shapes, allocates results, and runs a kernel without the GIL.
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <future>
#include <optional>
#include <tuple>
#include <vector>

#include "arrays.h"
#include "kernels.h"

namespace {

using Held = py::array_t<uint16_t, py::array::c_style>;
using Bands = std::vector<Floats>;
using LightArrays = std::tuple<py::array, std::optional<Floats>, Floats>;
using TemporalStateArrays = std::tuple<py::array, int, std::array<Held, 3>, Floats, std::optional<Floats>, Floats, bool>;
using CoefficientArrays = std::tuple<Floats, Floats, Floats, std::optional<Floats>, std::optional<Floats>>;

Sample sample_of(const py::array& pixels) {
  if (py::isinstance<py::array_t<uint8_t>>(pixels)) return Sample::u8;
  if (py::isinstance<py::array_t<uint16_t>>(pixels)) return Sample::u16;
  require(py::isinstance<py::array_t<float>>(pixels), "pixels must be uint8, uint16 or float32");
  return Sample::f32;
}

// Rows may lie any distance apart.
Plane plane_of(const py::array& samples) {
  require(samples.ndim() >= 2 && samples.size() > 0, "a plane needs rows and columns");
  require(std::max(samples.shape(0), samples.shape(1)) < (1 << 28), "a side is too long");
  const bool is_packed = samples.ndim() == 2 && samples.strides(1) == samples.itemsize();
  require(is_packed || (samples.flags() & py::array::c_style), "a row must be contiguous");
  return {static_cast<const char*>(samples.data()), samples.strides(0), sample_of(samples),
          static_cast<int>(samples.shape(1)), static_cast<int>(samples.shape(0))};
}

Plane frame_plane_of(const py::array& samples, int shift) {
  require(samples.ndim() == 2 && sample_of(samples) != Sample::f32, "a frame's plane is rows of uint8 or uint16");
  require(shift >= 0 && shift <= 8, "shift must be from 0 to 8");
  return plane_of(samples);
}

Display display_of(const std::optional<Floats>& tone_curve, const Floats& to_opponent, bool is_bt1886 = false) {
  require(!tone_curve || tone_curve->size() >= 2, "a tone curve needs two points");
  require(shape_of(to_opponent) == Shape{kChannels, 4}, "to_opponent must be 3x4");
  return {tone_curve ? tone_curve->data() : nullptr, tone_curve ? static_cast<int>(tone_curve->size()) : 0,
          to_opponent.data(), is_bt1886};
}

Light light_of(const LightArrays& arrays) {
  const auto& [pixels, tone_curve, to_opponent] = arrays;
  require(pixels.ndim() == 3 && (pixels.shape(2) == 1 || pixels.shape(2) == 3), "pixels must be (height, width, 1 or 3)");
  return {plane_of(pixels), static_cast<int>(pixels.shape(2)), display_of(tone_curve, to_opponent)};
}

TemporalState temporal_state_of(const TemporalStateArrays& arrays) {
  const auto& [luma, shift, held, to_rgb, tone_curve, to_opponent, is_bt1886] = arrays;
  require(shape_of(to_rgb) == Shape{3, 4}, "to_rgb must be 3x4");
  TemporalState video = {frame_plane_of(luma, shift), shift, {}, to_rgb.data(),
                         display_of(tone_curve, to_opponent, is_bt1886)};
  for (int i = 0; i < 3; ++i) {
    video.held[i] = frame_plane_of(held[i], 0);
    for (int axis = 0; axis < 2; ++axis)
      require(held[i].shape(axis) == luma.shape(axis) || (i > 0 && held[i].shape(axis) == ceil_div(luma.shape(axis), 2)),
              "a held plane has the wrong size");
  }
  return video;
}

Coefficients coefficients_of(const CoefficientArrays& arrays, int channels) {
  const auto& [sensitivity, masking, mask_exponent, smooth_gain, smooth_masking] = arrays;
  const Shape between_channels = {kBands, channels, channels};
  require(shape_of(sensitivity) == Shape{kBands, channels, 3} && shape_of(masking) == between_channels &&
              shape_of(mask_exponent) == Shape{channels},
          "the coefficients has the wrong shape");
  if (!smooth_gain) return {sensitivity.data(), masking.data(), mask_exponent.data(), nullptr, nullptr};
  require(shape_of(*smooth_gain) == Shape{kBands, channels, 2} && smooth_masking &&
              shape_of(*smooth_masking) == between_channels,
          "the coefficients of smooth areas has the wrong shape");
  return {sensitivity.data(), masking.data(), mask_exponent.data(), smooth_gain->data(), smooth_masking->data()};
}

const Plane& picture_of(const Light& light) { return light.pixels; }
const Plane& picture_of(const TemporalState& video) { return video.luma; }

void require_same_size(const Plane& ref, const Plane& dist) {
  require(ref.width == dist.width && ref.height == dist.height, "the pictures differ in size");
}

Shape cells_shape(const Plane& picture, int band, int channels) {
  return {ceil_div(picture.height, 2 << band), channels, ceil_div(picture.width, (2 << band) * kRowAlign) * kRowAlign};
}

std::array<float*, kBands> cells_of(Bands& bands, const Plane& picture, int channels) {
  require(bands.size() == kBands, "each band needs its cells");
  std::array<float*, kBands> cells;
  for (int band = 0; band < kBands; ++band) {
    require(shape_of(bands[band]) == cells_shape(picture, band, channels), "the cells are of another picture");
    cells[band] = bands[band].mutable_data();
  }
  return cells;
}

template <class Kernel, class Source, class... Threads>
Bands run_weigh(Kernel kernel, int channels, const Source& ref, const CoefficientArrays& arrays, Threads... threads) {
  const Coefficients coefficients = coefficients_of(arrays, channels);
  Bands weights;
  for (int band = 0; band < kBands; ++band) weights.emplace_back(cells_shape(picture_of(ref), band, channels));
  const auto out = cells_of(weights, picture_of(ref), channels);
  {
    py::gil_scoped_release released;
    kernel(ref, coefficients, out.data(), threads...);
  }
  return weights;
}

template <class Kernel, class Source, class... Threads>
Bands run_pool(Kernel kernel, int channels, const Source& ref, const Source& dist, Bands& weights,
               const float* const* flicker, float saturation, int tile_px, Threads... threads) {
  const Plane& picture = picture_of(ref);
  require_same_size(picture, picture_of(dist));
  require(tile_px > 0 && 128 % tile_px == 0, "tile_px must be a power of two, up to 128");
  const auto in = cells_of(weights, picture, channels);
  Bands energy;
  float* out[kBands];
  for (int band = 0; band < kBands; ++band) {
    const int side = std::max(tile_px, 2 << band);
    out[band] = energy.emplace_back(Shape{ceil_div(picture.height, side), ceil_div(picture.width, side), channels}).mutable_data();
  }
  {
    py::gil_scoped_release released;
    kernel(ref, dist, {in.data(), flicker, saturation, tile_px, out}, threads...);
  }
  return energy;
}

Bands weigh(const Kernels& kernels, const LightArrays& ref, const CoefficientArrays& coefficients, int threads) {
  return run_weigh(kernels.weigh, kChannels, light_of(ref), coefficients, threads);
}

Bands pool(const Kernels& kernels, const LightArrays& ref, const LightArrays& dist, Bands weights, float saturation,
           int tile_px, int threads) {
  return run_pool(kernels.pool, kChannels, light_of(ref), light_of(dist), weights, nullptr, saturation, tile_px, threads);
}

void follow(const Kernels& kernels, const py::array& samples, int shift, float rate, Held held) {
  const Plane frame = frame_plane_of(samples, shift);
  require(shape_of(held) == shape_of(samples), "the held plane has the wrong size");
  require(rate >= 0 && rate <= 1, "rate must be from 0 to 1");
  uint16_t* out = held.mutable_data();
  py::gil_scoped_release released;
  kernels.follow(frame, shift, rate, out);
}

void gather_flicker(const Kernels& kernels, const TemporalStateArrays& ref_arrays, const TemporalStateArrays& dist_arrays,
                    float share, Bands flicker) {
  const TemporalState ref = temporal_state_of(ref_arrays), dist = temporal_state_of(dist_arrays);
  require_same_size(ref.luma, dist.luma);
  const auto out = cells_of(flicker, ref.luma, 1);
  py::gil_scoped_release released;
  kernels.gather_flicker(ref, dist, share, out.data());
}

Bands weigh_moving(const Kernels& kernels, const TemporalStateArrays& ref, const CoefficientArrays& coefficients) {
  return run_weigh(kernels.weigh_moving, kMovingChannels, temporal_state_of(ref), coefficients);
}

Bands pool_moving(const Kernels& kernels, const TemporalStateArrays& ref_arrays, const TemporalStateArrays& dist_arrays,
                  Bands weights, Bands flicker, float saturation, int tile_px) {
  const TemporalState ref = temporal_state_of(ref_arrays), dist = temporal_state_of(dist_arrays);
  const auto squares = cells_of(flicker, ref.luma, 1);
  return run_pool(kernels.pool_moving, kMovingChannels, ref, dist, weights, squares.data(), saturation, tile_px);
}

Bands weigh_frame(const Kernels& kernels, const TemporalStateArrays& ref, const CoefficientArrays& coefficients) {
  return run_weigh(kernels.weigh_frame, kChannels, temporal_state_of(ref), coefficients);
}

Bands pool_frame(const Kernels& kernels, const TemporalStateArrays& ref, const TemporalStateArrays& dist, Bands weights,
                 float saturation, int tile_px) {
  return run_pool(kernels.pool_frame, kChannels, temporal_state_of(ref), temporal_state_of(dist), weights, nullptr,
                  saturation, tile_px);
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

void in_parallel(int count, void (*task)(const void* context, int i), const void* context) {
  std::vector<std::future<void>> others;
  for (int i = 1; i < count; ++i) others.push_back(std::async(std::launch::async, task, context, i));
  task(context, 0);
  for (auto& other : others) other.get();
}

PYBIND11_MODULE(_native, module) {
  using namespace py::literals;
  py::class_<Kernels>(module, "Kernels")
      .def("weigh", weigh, "ref"_a, "coefficients"_a, "threads"_a = 1)
      .def("pool", pool, "ref"_a, "dist"_a, "weights"_a, "saturation"_a, "tile_px"_a, "threads"_a = 1)
      .def("follow", follow, "samples"_a, "shift"_a, "rate"_a, "held"_a.noconvert())
      .def("gather_flicker", gather_flicker, "ref"_a, "dist"_a, "share"_a, "flicker"_a.noconvert())
      .def("weigh_moving", weigh_moving)
      .def("pool_moving", pool_moving)
      .def("weigh_frame", weigh_frame)
      .def("pool_frame", pool_frame);
  module.def("supported_kernels", supported_kernels);
}
