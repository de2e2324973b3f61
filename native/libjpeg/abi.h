// The parts of libjpeg's version 8 interface that are used, since wheels ship the library without its header.
// tests/image/test_c_libraries.py compares every size, offset and constant with the real header.
#pragma once

#include <cstddef>
#include <cstdint>

namespace jpeg8 {

constexpr int kVersion = 80, kGrey = 1, kYCbCr = 3, kMessageSize = 200;

struct Common;
using BlockRows = int16_t**;

struct Errors {
  void (*fail)(Common*);
  void (*warn)(Common*, int level);
  void* unused;
  void (*describe)(Common*, char* text);
  void* rest[17];
};

// Only its start, since the library allocates it.
struct Memory {
  void* unused[8];
  BlockRows (*block_rows)(Common*, void* array, unsigned first, unsigned count, int is_written);
};

struct Common {
  Errors* errors;
  Memory* memory;
  void* unused[3];
};

struct Destination {
  char* next;
  size_t free_bytes;
  void (*start)(Common*);
  int (*flush)(Common*);
  void (*finish)(Common*);
};

struct ComponentInfo {
  int id, index, sampling[2], table;
  int rest[19];
};

struct Scan {
  int component_count, components[4];
  int first, last;  // in zigzag order
  int previous_shift, shift;
};

struct Compressor : Common {
  Destination* destination;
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
  char rest[616];
};

static_assert(sizeof(void*) == 8 && sizeof(long) == 8, "only 64-bit Unix systems are supported");

}  // namespace jpeg8
