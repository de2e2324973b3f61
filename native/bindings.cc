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

using Bands = std::vector<Floats>;
using LightArrays = std::tuple<py::array, std::optional<Floats>, Floats>;
using FrameArrays = std::tuple<std::array<py::array, 3>, int, Floats, std::optional<Floats>, Floats, bool>;
using FollowingArrays = std::tuple<FrameArrays, std::vector<FrameArrays>>;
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

void require_same_size(const Plane& one, const Plane& other) {
  require(one.width == other.width && one.height == other.height, "the pictures differ in size");
}

Frame frame_of(const FrameArrays& arrays) {
  const auto& [planes, shift, to_rgb, tone_curve, to_opponent, is_bt1886] = arrays;
  require(shape_of(to_rgb) == Shape{3, 4}, "to_rgb must be 3x4");
  require(shift >= 0 && shift <= 8, "shift must be from 0 to 8");
  Frame frame = {{}, shift, to_rgb.data(), display_of(tone_curve, to_opponent, is_bt1886)};
  for (int i = 0; i < 3; ++i) {
    require(planes[i].ndim() == 2 && sample_of(planes[i]) != Sample::f32, "a frame's plane is rows of uint8 or uint16");
    frame.planes[i] = plane_of(planes[i]);
    for (int axis = 0; axis < 2; ++axis) {
      const py::ssize_t side = planes[i].shape(axis), whole = planes[0].shape(axis);
      require(side == whole || side == ceil_div(whole, 2), "a chroma plane has the wrong size");
    }
  }
  return frame;
}

Following following_of(const FollowingArrays& arrays, std::size_t count) {
  const auto& [held, frames] = arrays;
  require(frames.size() == count && count >= 1 && count <= kMostFrames, "the number of frames is wrong");
  Following video = {frame_of(held), {}};
  for (const py::array& plane : std::get<0>(held))
    require(plane.writeable() && sample_of(plane) == Sample::u16, "a held plane must be writable, in uint16");
  for (std::size_t n = 0; n < count; ++n) {
    video.frames[n] = frame_of(frames[n]);
    for (int i = 0; i < 3; ++i) require_same_size(video.held.planes[i], video.frames[n].planes[i]);
  }
  return video;
}

Coefficients coefficients_of(const CoefficientArrays& arrays, int channels) {
  const auto& [sensitivity, masking, mask_exponent, smooth_gain, smooth_masking] = arrays;
  const Shape between_channels = {kBands, channels, channels};
  require(shape_of(sensitivity) == Shape{kBands, channels, 3} && shape_of(masking) == between_channels &&
              shape_of(mask_exponent) == Shape{channels},
          "the coefficients have the wrong shape");
  if (!smooth_gain) return {sensitivity.data(), masking.data(), mask_exponent.data(), nullptr, nullptr};
  require(shape_of(*smooth_gain) == Shape{kBands, channels, 2} && smooth_masking &&
              shape_of(*smooth_masking) == between_channels,
          "the coefficients of smooth areas have the wrong shape");
  return {sensitivity.data(), masking.data(), mask_exponent.data(), smooth_gain->data(), smooth_masking->data()};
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

// Calls run(pooling), and returns the energy that it wrote.
template <class Run>
Bands pooled(const Plane& ref, const Plane& dist, int channels, float saturation, int tile_px, Run run) {
  require_same_size(ref, dist);
  require(tile_px > 0 && kPatchPx % tile_px == 0, "tile_px must be a power of two, up to 128");
  Bands energy;
  float* out[kBands];
  for (int band = 0; band < kBands; ++band) {
    const int side = std::max(tile_px, 2 << band);
    out[band] = energy.emplace_back(Shape{ceil_div(ref.height, side), ceil_div(ref.width, side), channels}).mutable_data();
  }
  {
    py::gil_scoped_release released;
    run(Pooling{saturation, tile_px, out});
  }
  return energy;
}

const float* allowance_of(const std::optional<Floats>& allowance, const Plane& picture) {
  if (!allowance) return nullptr;
  require(shape_of(*allowance) == Shape{ceil_div(picture.height, kPatchPx), ceil_div(picture.width, kPatchPx)},
          "the allowance is of another picture");
  return allowance->data();
}

Bands weigh(const Kernels& kernels, const LightArrays& ref_arrays, const CoefficientArrays& arrays, int threads) {
  const Light ref = light_of(ref_arrays);
  const Coefficients coefficients = coefficients_of(arrays, kChannels);
  Bands weights;
  for (int band = 0; band < kBands; ++band) weights.emplace_back(cells_shape(ref.pixels, band, kChannels));
  const auto out = cells_of(weights, ref.pixels, kChannels);
  {
    py::gil_scoped_release released;
    kernels.weigh(ref, coefficients, out.data(), threads);
  }
  return weights;
}

Bands pool(const Kernels& kernels, const LightArrays& ref_arrays, const LightArrays& dist_arrays, Bands weights,
           float saturation, int tile_px, int threads) {
  const Light ref = light_of(ref_arrays), dist = light_of(dist_arrays);
  const auto cells = cells_of(weights, ref.pixels, kChannels);
  return pooled(ref.pixels, dist.pixels, kChannels, saturation, tile_px,
                [&](const Pooling& pooling) { kernels.pool(ref, dist, cells.data(), pooling, threads); });
}

Bands judge(const Kernels& kernels, const LightArrays& ref_arrays, const LightArrays& dist_arrays,
            const CoefficientArrays& arrays, float saturation, int tile_px) {
  const Light ref = light_of(ref_arrays), dist = light_of(dist_arrays);
  const Coefficients coefficients = coefficients_of(arrays, kChannels);
  return pooled(ref.pixels, dist.pixels, kChannels, saturation, tile_px,
                [&](const Pooling& pooling) { kernels.judge(ref, dist, {coefficients, pooling, nullptr}); });
}

void follow(const Kernels& kernels, const FollowingArrays& ref_arrays, const FollowingArrays& dist_arrays,
            const Floats& rates, const Floats& shares, int first_band, Bands flicker) {
  const Following ref = following_of(ref_arrays, shares.size()), dist = following_of(dist_arrays, shares.size());
  require_same_size(ref.held.planes[0], dist.held.planes[0]);
  require(shape_of(rates) == Shape{shares.size(), 3}, "each plane of each frame needs a rate");
  const auto is_share = [](float rate) { return rate >= 0 && rate <= 1; };
  require(std::all_of(rates.data(), rates.data() + rates.size(), is_share), "a rate must be from 0 to 1");
  const auto out = cells_of(flicker, ref.held.planes[0], 1);
  const Pace pace = {static_cast<int>(shares.size()), rates.data(), shares.data()};
  py::gil_scoped_release released;
  kernels.follow(ref, dist, pace, first_band, out.data());
}

Bands judge_frames(const Kernels& kernels, const FrameArrays& ref_arrays, const FrameArrays& dist_arrays,
                   const CoefficientArrays& arrays, float saturation, const std::optional<Floats>& allowance) {
  const Frame ref = frame_of(ref_arrays), dist = frame_of(dist_arrays);
  const Coefficients coefficients = coefficients_of(arrays, kChannels);
  const float* allowed = allowance_of(allowance, ref.planes[0]);
  return pooled(ref.planes[0], dist.planes[0], kChannels, saturation, kPatchPx,
                [&](const Pooling& pooling) { kernels.judge_frames(ref, dist, {coefficients, pooling, allowed}); });
}

Bands judge_held(const Kernels& kernels, const FrameArrays& ref_arrays, const FrameArrays& dist_arrays,
                 const FrameArrays& newest_arrays, Bands flicker, const CoefficientArrays& arrays, float saturation,
                 const std::optional<Floats>& allowance) {
  const Frame ref = frame_of(ref_arrays), dist = frame_of(dist_arrays), newest = frame_of(newest_arrays);
  require_same_size(ref.planes[0], newest.planes[0]);
  const Coefficients coefficients = coefficients_of(arrays, kMovingChannels);
  const auto squares = cells_of(flicker, ref.planes[0], 1);
  const float* allowed = allowance_of(allowance, ref.planes[0]);
  return pooled(ref.planes[0], dist.planes[0], kMovingChannels, saturation, kPatchPx, [&](const Pooling& pooling) {
    kernels.judge_held(ref, dist, newest, squares.data(), {coefficients, pooling, allowed});
  });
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
      .def("judge", judge)
      .def("follow", follow, "ref"_a, "dist"_a, "rates"_a, "shares"_a, "first_band"_a, "flicker"_a.noconvert())
      .def("judge_frames", judge_frames)
      .def("judge_held", judge_held);
  module.def("supported_kernels", supported_kernels);
}
