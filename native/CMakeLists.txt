cmake_minimum_required(VERSION 3.20)
project(perceptual_rc LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
pybind11_add_module(_native NO_EXTRAS bindings.cc)
find_package(Threads REQUIRED)
target_link_libraries(_native PRIVATE Threads::Threads)

# One source, built once for each instruction set, into a namespace of that name.
function(add_kernels isa lanes)
  add_library(kernels_${isa} OBJECT kernels.cc)
  target_compile_definitions(kernels_${isa} PRIVATE ISA=${isa} LANES=${lanes})
  target_compile_options(kernels_${isa} PRIVATE -O3 -Wall -Wextra -fno-math-errno -ffp-contract=fast ${ARGN})
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)  # which else runs out of registers in the long loops
    target_compile_options(kernels_${isa} PRIVATE -fschedule-insns -fsched-pressure)
  endif()
  target_link_libraries(_native PRIVATE kernels_${isa})
endfunction()

# The compiler is asked because a Mac can build for another processor than CMAKE_SYSTEM_PROCESSOR.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef TARGET_IS_X86_64)

add_kernels(baseline 4)  # SSE2 on x86-64, NEON on Arm
if(TARGET_IS_X86_64)
  add_kernels(avx2 8 -mavx2 -mfma)
  add_kernels(avx512 16 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  target_compile_definitions(_native PRIVATE WITH_X86_KERNELS)
endif()

# Built once, so that every processor writes the same bytes. Its time goes into branches, not arithmetic.
pybind11_add_module(_native_jpeg NO_EXTRAS jpeg/bindings.cc jpeg/transform.cc jpeg/trellis.cc)
target_compile_options(_native_jpeg PRIVATE -Wall -Wextra -fno-math-errno -ffp-contract=off)

pybind11_add_module(_native_libjpeg NO_EXTRAS libjpeg/bindings.cc libjpeg/libjpeg.cc)
target_compile_options(_native_libjpeg PRIVATE -Wall -Wextra)
target_link_libraries(_native_libjpeg PRIVATE ${CMAKE_DL_LIBS})

# Built once too, and for the same reason.
pybind11_add_module(_native_pixels NO_EXTRAS pixels/bindings.cc pixels/resample.cc pixels/sharp_yuv.cc)
target_compile_options(_native_pixels PRIVATE -O3 -Wall -Wextra -fno-math-errno -ffp-contract=off
  -fno-trapping-math -ffinite-math-only -fno-signed-zeros)  # so that clamps become vector instructions

install(TARGETS _native_pixels DESTINATION perceptual_rc/image/kernels)
install(TARGETS _native DESTINATION perceptual_rc/vision)
install(TARGETS _native_jpeg DESTINATION perceptual_rc/image/formats/jpeg/perceptual)
install(TARGETS _native_libjpeg DESTINATION perceptual_rc/image/c_libraries)
