// Checks shapes, and runs the JPEG kernels without the GIL.
#include <pybind11/stl.h>

#include <algorithm>

#include "../arrays.h"
#include "blocks.h"

namespace {

using Blocks = py::array_t<int16_t, py::array::c_style>;

std::vector<Blocks> run_transform(const py::array_t<uint8_t, py::array::c_style>& pixels, int chroma_px) {
  require(pixels.ndim() == 3 && (pixels.shape(2) == 1 || pixels.shape(2) == 3), "pixels must be (height, width, 1 or 3)");
  require(pixels.size() > 0 && std::max(pixels.shape(0), pixels.shape(1)) < 65536, "a side must be from 1 to 65,535");
  require(chroma_px == 1 || chroma_px == 2, "chroma_px must be 1 or 2");
  const Pixels picture = {pixels.data(), int(pixels.shape(1)), int(pixels.shape(0)), int(pixels.shape(2))};
  std::vector<Blocks> blocks;
  int16_t* out[3];
  for (int c = 0; c < picture.components; ++c) {
    const int block_px = c ? 8 * chroma_px : 8;
    out[c] = blocks.emplace_back(Shape{ceil_div(picture.height, block_px), ceil_div(picture.width, block_px), 64}).mutable_data();
  }
  {
    py::gil_scoped_release released;
    transform(picture, chroma_px, out);
  }
  return blocks;
}

py::array_t<int64_t> run_quantise(const Blocks& blocks, const Floats& weights, const Floats& steps, const Floats& responses,
                                  std::array<float, 2> weight_range, const Floats& symbols, Blocks values) {
  const py::ssize_t count = blocks.size() / 64;
  require(blocks.size() == 64 * count && shape_of(values) == shape_of(blocks) && weights.size() == kBands * count,
          "the blocks, weights and values don't match");
  require(steps.size() == 64 && responses.size() == kBands * 64 && symbols.size() == 256, "a table has the wrong size");
  require(*std::min_element(steps.data(), steps.data() + 64) >= 1, "a step is under 1");
  const Costs costs = {steps.data(), responses.data(), weight_range[0], weight_range[1], symbols.data()};
  int16_t* out = values.mutable_data();
  int64_t counts[256] = {};
  {
    py::gil_scoped_release released;
    quantise(blocks.data(), weights.data(), count, costs, out, counts);
  }
  return py::array_t<int64_t>(256, counts);
}

}  // namespace

PYBIND11_MODULE(_native_jpeg, module) {
  module.def("transform", run_transform);
  module.def("quantise", run_quantise, py::arg("blocks"), py::arg("weights"), py::arg("steps"), py::arg("responses"),
             py::arg("weight_range"), py::arg("symbols"), py::arg("values").noconvert());
}
