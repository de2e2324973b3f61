// Checks shapes, and runs libjpeg without the GIL.
#include <pybind11/stl.h>

#include <algorithm>
#include <tuple>

#include "../arrays.h"
#include "libjpeg.h"

namespace {

using Blocks = py::array_t<int16_t, py::array::c_style>;
using ComponentArrays = std::tuple<std::array<int, 2>, std::array<unsigned, 64>, Blocks>;
using ScanFields = std::tuple<std::vector<int>, int, int, int, int>;

Shape blocks_shape(const Frame& frame, int component) {
  return {frame.block_count(component, 1), frame.block_count(component, 0), 64};
}

std::vector<ComponentArrays> read_components(const Libjpeg& library, std::string_view file) {
  std::vector<std::vector<int16_t>> storage;
  Frame frame;
  {
    py::gil_scoped_release released;
    frame = library.read(file, storage);
  }
  std::vector<ComponentArrays> components;
  for (size_t c = 0; c < frame.components.size(); ++c) {
    const Component& each = frame.components[c];
    const py::capsule owner(new std::vector<int16_t>(std::move(storage[c])),
                            [](void* held) { delete static_cast<std::vector<int16_t>*>(held); });
    components.push_back({{each.sampling[0], each.sampling[1]}, each.steps, Blocks(blocks_shape(frame, c), each.blocks, owner)});
  }
  return components;
}

py::bytes write_components(const Libjpeg& library, int width, int height, std::vector<ComponentArrays> components,
                           const std::vector<ScanFields>& scan_fields, bool optimises) {
  require(components.size() == 1 || components.size() == 3, "there must be one component or three");
  Frame frame = {width, height, {}};
  for (auto& [sampling, steps, blocks] : components)
    frame.components.push_back({{sampling[0], sampling[1]}, steps, blocks.mutable_data()});
  for (size_t c = 0; c < components.size(); ++c)
    require(shape_of(std::get<Blocks>(components[c])) == blocks_shape(frame, c), "the blocks are of another picture");
  std::vector<jpeg8::Scan> scans;
  for (const auto& [members, first, last, previous_shift, shift] : scan_fields) {
    require(members.size() <= 3, "a scan has up to three components");
    scans.push_back({int(members.size()), {}, first, last, previous_shift, shift});
    std::copy(members.begin(), members.end(), scans.back().components);
  }
  std::string file;
  {
    py::gil_scoped_release released;
    file = library.write(frame, scans, optimises);
  }
  return file;
}

}  // namespace

PYBIND11_MODULE(_native_libjpeg, module) {
  py::class_<Libjpeg>(module, "Libjpeg").def(py::init<std::string>()).def("read", read_components).def("write", write_components);
}
