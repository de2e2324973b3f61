#include "libjpeg.h"

#include <dlfcn.h>

#include <algorithm>
#include <csetjmp>
#include <new>
#include <stdexcept>

using namespace jpeg8;

namespace {

// No exception may unwind libjpeg's C frames. A callback that fails jumps back to Context::run, which throws from
// there. The jump runs no destructors, so a callback must hold no object that has one.
struct Trap : Errors {
  std::jmp_buf caller;
  char message[kMessageSize];
};

enum { kLibraryFailed = 1, kOutOfMemory };

[[noreturn]] void fail(Common* state) noexcept {
  Trap& trap = *static_cast<Trap*>(state->errors);
  trap.describe(state, trap.message);
  std::longjmp(trap.caller, kLibraryFailed);
}

struct Output : Destination {
  std::string bytes;

  bool grow() noexcept {
    const size_t used = bytes.size();
    try {
      bytes.resize(std::max<size_t>(2 * used, 1 << 16));
    } catch (const std::bad_alloc&) {
      return false;
    }
    next = bytes.data() + used, free_bytes = bytes.size() - used;
    return true;
  }
};

// The library calls this when all of the buffer is full.
int make_room(Common* state) noexcept {
  Output& output = *static_cast<Output*>(static_cast<Compressor*>(state)->destination);
  if (!output.grow()) std::longjmp(static_cast<Trap*>(state->errors)->caller, kOutOfMemory);
  return 1;
}

// The library's state for one file, and the only way to call it.
class Context {
 public:
  explicit Context(void* library) : Context(library, find<void, Common*>(library, "jpeg_destroy")) {
    compressor.errors = decompressor.errors = call<Errors*>("jpeg_std_error", static_cast<Errors*>(&trap_));
    trap_.fail = fail;
    trap_.warn = [](Common*, int) {};  // the reader has already refused a damaged file
    call("jpeg_CreateCompress", &compressor, kVersion, sizeof compressor);
    call("jpeg_CreateDecompress", &decompressor, kVersion, sizeof decompressor);
  }
  Context(const Context&) = delete;
  ~Context() { destroy_(&compressor), destroy_(&decompressor); }

  template <class Result = void, class... Arguments>
  Result call(const char* name, Arguments... arguments) {
    return run(find<Result, Arguments...>(library_, name), arguments...);
  }

  template <class Function, class... Arguments>
  auto run(Function* function, Arguments... arguments) {
    switch (setjmp(trap_.caller)) {
      case kLibraryFailed: throw std::runtime_error(trap_.message);
      case kOutOfMemory: throw std::bad_alloc();
    }
    return function(arguments...);
  }

  Compressor compressor = {};
  Decompressor decompressor = {};

 private:
  // Once this has returned, the destructor runs even if the public constructor throws.
  Context(void* library, void (*destroy)(Common*)) : library_(library), destroy_(destroy) {}

  template <class Result, class... Arguments>
  static auto find(void* library, const char* name) -> Result (*)(Arguments...) {
    void* function = dlsym(library, name);
    if (!function) throw std::runtime_error(std::string("it has no ") + name);
    return reinterpret_cast<Result (*)(Arguments...)>(function);
  }

  void* library_;
  void (*destroy_)(Common*);
  Trap trap_;
};

}  // namespace

int Frame::block_count(int component, int axis) const {
  int most = 1;
  for (const Component& each : components) most = std::max(most, each.sampling[axis]);
  return ((axis ? height : width) * components[component].sampling[axis] + 8 * most - 1) / (8 * most);
}

Libjpeg::Libjpeg(const std::string& path) : library_(dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL)) {
  if (!library_) throw std::runtime_error(dlerror());
  Context{library_};
}

Frame Libjpeg::read(std::string_view file, std::vector<std::vector<int16_t>>& storage) const {
  Context context(library_);
  Decompressor* const source = &context.decompressor;
  context.call("jpeg_mem_src", source, file.data(), static_cast<unsigned long>(file.size()));
  context.call<int>("jpeg_read_header", source, 1);
  void** arrays = context.call<void**>("jpeg_read_coefficients", source);
  context.call("jpeg_copy_critical_parameters", source, &context.compressor);
  const Compressor& header = context.compressor;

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
      const int16_t* row = *context.run(source->memory->block_rows, source, arrays[c], y, 1, 0);
      storage[c].insert(storage[c].end(), row, row + row_size);
    }
    frame.components[c].blocks = storage[c].data();
  }
  return frame;
}

std::string Libjpeg::write(const Frame& frame, const std::vector<Scan>& scans, bool optimises) const {
  Context context(library_);
  Compressor& state = context.compressor;
  const int count = frame.components.size();
  state.input_size[0] = state.size[0] = frame.width, state.input_size[1] = state.size[1] = frame.height;
  state.input_components = count, state.input_colour = count == 1 ? kGrey : kYCbCr;
  context.call("jpeg_set_defaults", &state);
  state.optimises = optimises;
  if (!scans.empty()) state.scan_count = scans.size(), state.scans = scans.data();

  std::vector<int16_t*> rows[3];
  void* arrays[3];
  for (int c = 0; c < count; ++c) {
    const Component& component = frame.components[c];
    ComponentInfo& info = state.components[c];
    std::copy_n(component.sampling, 2, info.sampling);
    info.table = c == 2 && component.steps == frame.components[1].steps ? 1 : c;
    context.call("jpeg_add_quant_table", &state, info.table, component.steps.data(), 100, 0);
    const size_t row_size = 64 * frame.block_count(c, 0);
    for (int y = 0; y < frame.block_count(c, 1); ++y) rows[c].push_back(component.blocks + y * row_size);
    arrays[c] = rows[c].data();
  }
  // The blocks are read where they lie, and not copied into the library's own arrays.
  state.memory->block_rows = [](Common*, void* array, unsigned first, unsigned, int) {
    return static_cast<BlockRows>(array) + first;
  };

  Output output = {{nullptr, 0, [](Common* common) { make_room(common); }, make_room, [](Common*) {}}, {}};
  state.destination = &output;
  context.call("jpeg_write_coefficients", &state, arrays);
  context.call("jpeg_finish_compress", &state);
  output.bytes.resize(output.bytes.size() - output.free_bytes);
  return std::move(output.bytes);
}
