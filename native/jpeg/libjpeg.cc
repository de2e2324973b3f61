#include "libjpeg.h"

#include <dlfcn.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

// Wheels ship libjpeg without its header, so these restate the parts of its version 8 interface that are used. That
// interface is frozen, and the library refuses a caller whose version or sizes differ.
namespace {

constexpr int kVersion = 80, kGrey = 1, kYCbCr = 3;

struct Common;
using BlockRows = int16_t**;

struct Errors {
  void (*fail)(Common*);
  void (*warn)(Common*, int level);
  void* unused;
  void (*describe)(Common*, char* text);
  void* rest[28];
};

struct Memory {
  void* unused[8];
  BlockRows (*block_rows)(Common*, void* array, unsigned first, unsigned count, int is_written);
};

struct Common {
  Errors* errors;
  Memory* memory;
  void* unused[3];
};

struct Output {
  char* next;
  size_t free_bytes;
  void (*start)(Common*);
  int (*flush)(Common*);
  void (*finish)(Common*);
  std::string bytes;
};

struct ComponentInfo {
  int id, index, sampling[2], table;
  int rest[19];
};

struct Compressor : Common {
  static constexpr const char* kCreate = "jpeg_CreateCompress";
  Output* output;
  int input_size[2], input_components, input_colour;
  double gamma;
  int scale[2], size[2], bits, component_count, colour;
  ComponentInfo* components;
  uint16_t* tables[4];
  char entropy_tables[128];
  int scan_count;
  const Scan* scans;
  int is_raw, is_arithmetic, optimises;
  char rest[284];
};

struct Decompressor : Common {
  static constexpr const char* kCreate = "jpeg_CreateDecompress";
  char rest[616];
};

static_assert(sizeof(Compressor) == 584 && sizeof(Decompressor) == 656, "only 64-bit systems are supported");

void fail(Common* state) {
  char text[200];
  state->errors->describe(state, text);
  throw std::runtime_error(text);
}

// Called when all of the buffer is full.
int grow(Common* state) {
  Output& output = *static_cast<Compressor*>(state)->output;
  const size_t used = output.bytes.size();
  output.bytes.resize(std::max<size_t>(2 * used, 1 << 16));
  output.next = output.bytes.data() + used, output.free_bytes = output.bytes.size() - used;
  return 1;
}

}  // namespace

int Frame::block_count(int component, int axis) const {
  int most = 1;
  for (const Component& each : components) most = std::max(most, each.sampling[axis]);
  return ((axis ? height : width) * components[component].sampling[axis] + 8 * most - 1) / (8 * most);
}

template <class Result, class... Arguments>
Result Libjpeg::call(const char* name, Arguments... arguments) const {
  void* function = dlsym(library_, name);
  if (!function) throw std::runtime_error(std::string("it has no ") + name);
  return reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...);
}

template <class State>
class Libjpeg::Session {
 public:
  explicit Session(const Libjpeg& library) : library_(library) {
    state.errors = library.call<Errors*>("jpeg_std_error", &errors_);
    errors_.fail = fail;
    errors_.warn = [](Common*, int) {};  // the reader has already refused a damaged file
    library.call(State::kCreate, &state, kVersion, sizeof state);
  }
  ~Session() { library_.call("jpeg_destroy", &state); }

  State state = {};

 private:
  const Libjpeg& library_;
  Errors errors_;
};

Libjpeg::Libjpeg(const std::string& path) : library_(dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL)) {
  if (!library_) throw std::runtime_error(dlerror());
  Session<Compressor>{*this};
}

Frame Libjpeg::read(std::string_view file, std::vector<std::vector<int16_t>>& storage) const {
  Session<Decompressor> reading(*this);
  call("jpeg_mem_src", &reading.state, file.data(), static_cast<unsigned long>(file.size()));
  call<int>("jpeg_read_header", &reading.state, 1);
  void** arrays = call<void**>("jpeg_read_coefficients", &reading.state);
  Session<Compressor> copy(*this);
  const Compressor& header = copy.state;
  call("jpeg_copy_critical_parameters", &reading.state, &copy.state);

  Frame frame = {header.input_size[0], header.input_size[1], {}};
  if (header.bits != 8 || (header.colour != kGrey && header.colour != kYCbCr)) return frame;
  for (int c = 0; c < header.component_count; ++c) {
    const ComponentInfo& info = header.components[c];
    frame.components.push_back({{info.sampling[0], info.sampling[1]}, {}, nullptr});
    std::copy_n(header.tables[info.table], 64, frame.components[c].steps.begin());
  }
  storage.resize(header.component_count);
  for (int c = 0; c < header.component_count; ++c) {
    const size_t row_size = 64 * frame.block_count(c, 0), rows = frame.block_count(c, 1);
    storage[c].reserve(rows * row_size);
    for (size_t y = 0; y < rows; ++y) {
      const int16_t* row = *reading.state.memory->block_rows(&reading.state, arrays[c], y, 1, 0);
      storage[c].insert(storage[c].end(), row, row + row_size);
    }
    frame.components[c].blocks = storage[c].data();
  }
  return frame;
}

std::string Libjpeg::write(const Frame& frame, const std::vector<Scan>& scans, bool optimises) const {
  Session<Compressor> writing(*this);
  Compressor& state = writing.state;
  const int count = frame.components.size();
  state.input_size[0] = state.size[0] = frame.width, state.input_size[1] = state.size[1] = frame.height;
  state.input_components = count, state.input_colour = count == 1 ? kGrey : kYCbCr;
  call("jpeg_set_defaults", &state);
  state.optimises = optimises;
  if (!scans.empty()) state.scan_count = scans.size(), state.scans = scans.data();

  std::vector<int16_t*> rows[3];
  void* arrays[3];
  for (int c = 0; c < count; ++c) {
    const Component& component = frame.components[c];
    ComponentInfo& info = state.components[c];
    std::copy_n(component.sampling, 2, info.sampling);
    info.table = c == 2 && component.steps == frame.components[1].steps ? 1 : c;
    call("jpeg_add_quant_table", &state, info.table, component.steps.data(), 100, 0);
    const size_t row_size = 64 * frame.block_count(c, 0);
    for (int y = 0; y < frame.block_count(c, 1); ++y) rows[c].push_back(component.blocks + y * row_size);
    arrays[c] = rows[c].data();
  }
  // The blocks are read where they lie, and not copied into the library's own arrays.
  state.memory->block_rows = [](Common*, void* array, unsigned first, unsigned, int) {
    return static_cast<BlockRows>(array) + first;
  };

  Output output = {nullptr, 0, [](Common* common) { grow(common); }, grow, [](Common*) {}, {}};
  state.output = &output;
  call("jpeg_write_coefficients", &state, arrays);
  call("jpeg_finish_compress", &state);
  output.bytes.resize(output.bytes.size() - output.free_bytes);
  return std::move(output.bytes);
}
