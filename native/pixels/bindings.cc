// Checks shapes, and runs the pixel kernels without the GIL.
#include <pybind11/stl.h>

#include <algorithm>
#include <limits>
#include <optional>

#include "../arrays.h"
#include "pixels.h"

namespace {

template <typename Sample>
using Samples = py::array_t<Sample, py::array::c_style>;
using TapArrays = std::pair<Samples<int32_t>, Floats>;

template <typename Sample>
constexpr py::ssize_t kCodes = py::ssize_t(std::numeric_limits<Sample>::max()) + 1;

Taps checked_taps(const TapArrays& arrays, py::ssize_t inputs) {
  const auto& [firsts, weights] = arrays;
  require(weights.ndim() == 2 && weights.size() > 0 && firsts.size() == weights.shape(0), "the taps don't match");
  const Taps taps = {firsts.data(), weights.data(), int(weights.shape(0)), int(weights.shape(1))};
  const int32_t* end = taps.firsts + taps.outputs;
  require(std::is_sorted(taps.firsts, end) && *taps.firsts >= 0 && end[-1] <= inputs - taps.count, "a tap lies outside");
  return taps;
}

template <typename Sample>
py::tuple run_resample(const Samples<Sample>& pixels, const std::optional<Samples<Sample>>& alpha, const Floats& light_of_code,
                       const TapArrays& across, const TapArrays& down) {
  require(pixels.ndim() == 3 && (pixels.shape(2) == 1 || pixels.shape(2) == 3), "pixels must be (height, width, 1 or 3)");
  require(!alpha || shape_of(*alpha) == Shape{pixels.shape(0), pixels.shape(1)}, "alpha has another size");
  require(light_of_code.size() == kCodes<Sample>, "the table must have every code");
  const Taps by_column = checked_taps(across, pixels.shape(1)), by_row = checked_taps(down, pixels.shape(0));
  const int width = by_column.outputs, height = by_row.outputs, components = pixels.shape(2);
  Samples<Sample> colours(Shape{height, width, components});
  std::optional<Samples<Sample>> coverage;
  if (alpha) coverage.emplace(Shape{height, width});
  const Raster<const Sample> from = {pixels.data(), alpha ? alpha->data() : nullptr, int(pixels.shape(1)), int(pixels.shape(0)),
                                     components};
  const Raster<Sample> to = {colours.mutable_data(), alpha ? coverage->mutable_data() : nullptr, width, height, components};
  {
    py::gil_scoped_release released;
    resample(from, light_of_code.data(), by_column, by_row, to);
  }
  return py::make_tuple(colours, coverage);
}

template <typename To, typename From>
Samples<To> run_look_up(const Samples<To>& table, const Samples<From>& samples) {
  require(table.size() == kCodes<From>, "the table must have every code");
  Samples<To> found(shape_of(samples));
  const To* entries = table.data();
  To* out = found.mutable_data();
  {
    py::gil_scoped_release released;
    std::transform(samples.data(), samples.data() + samples.size(), out, [entries](From code) { return entries[code]; });
  }
  return found;
}

// Tile by tile, so that a turned picture is read from the cache.
template <typename Sample>
Samples<Sample> run_contiguous(const py::array_t<Sample, 0>& rgb) {
  require(rgb.ndim() == 3 && rgb.shape(2) == 3, "pixels must be (height, width, 3)");
  constexpr py::ssize_t kTilePx = 64;
  const py::ssize_t height = rgb.shape(0), width = rgb.shape(1);
  Samples<Sample> copy(shape_of(rgb));
  Sample* const out = copy.mutable_data();
  const auto strided = rgb.template unchecked<3>();
  {
    py::gil_scoped_release released;
    const auto in = strided;  // a copy, which no store can alias
    for (py::ssize_t top = 0; top < height; top += kTilePx)
      for (py::ssize_t left = 0; left < width; left += kTilePx)
        for (py::ssize_t y = top; y < std::min(top + kTilePx, height); ++y)
          for (py::ssize_t x = left; x < std::min(left + kTilePx, width); ++x)
            for (int c = 0; c < 3; ++c) out[(y * width + x) * 3 + c] = in(y, x, c);
  }
  return copy;
}

py::tuple run_sharp_yuv(const Samples<uint8_t>& rgb) {
  require(rgb.ndim() == 3 && rgb.shape(2) == 3 && rgb.size() > 0, "pixels must be (height, width, 3)");
  const int height = rgb.shape(0), width = rgb.shape(1);
  const Shape halved = {ceil_div(height, 2), ceil_div(width, 2)};
  Samples<uint8_t> luma(Shape{height, width}), cb(halved), cr(halved);
  uint8_t* const planes[3] = {luma.mutable_data(), cb.mutable_data(), cr.mutable_data()};
  {
    py::gil_scoped_release released;
    sharp_yuv(rgb.data(), width, height, planes[0], planes[1], planes[2]);
  }
  return py::make_tuple(luma, cb, cr);
}

template <typename Sample>
void define_for(py::module_& module) {
  module.def("resample", run_resample<Sample>, py::arg("pixels").noconvert(), py::arg("alpha"), py::arg("light_of_code"),
             py::arg("across"), py::arg("down"));
  module.def("contiguous", run_contiguous<Sample>, py::arg("rgb").noconvert());
  module.def("look_up", run_look_up<uint8_t, Sample>, py::arg("table").noconvert(), py::arg("samples").noconvert());
  module.def("look_up", run_look_up<uint16_t, Sample>, py::arg("table").noconvert(), py::arg("samples").noconvert());
}

}  // namespace

PYBIND11_MODULE(_native_pixels, module) {
  define_for<uint8_t>(module);
  define_for<uint16_t>(module);
  module.def("sharp_yuv", run_sharp_yuv);
}
