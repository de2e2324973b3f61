// What both sets of bindings ask of NumPy's arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <vector>

namespace py = pybind11;

using Floats = py::array_t<float, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;

inline void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

inline py::ssize_t ceil_div(py::ssize_t size, py::ssize_t step) { return (size + step - 1) / step; }

inline Shape shape_of(const py::array& array) { return {array.shape(), array.shape() + array.ndim()}; }
