"""What we restate of libjpeg, libwebp and libjxl against their real headers, and the checks made as they load.

CPATH names a folder of headers to use in place of the system's.
"""

import ctypes
import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.image.c_libraries import libjpeg, libjxl, libwebp

ROOT = Path(__file__).parents[2]

# Debian builds libjpeg-turbo for interface 62, but its header describes every interface.
JPEG_HEADERS = """
#include <cstdio>
#include <jconfig.h>
#define JCONFIG_INCLUDED
#undef JPEG_LIB_VERSION
#define JPEG_LIB_VERSION 80
#include <jpeglib.h>
"""
COMMON = "errors=err memory=mem"
JPEG_STRUCTS = {
    ("Errors", "jpeg_error_mgr"): "fail=error_exit warn=emit_message describe=format_message",
    ("Memory", "jpeg_memory_mgr"): "block_rows=access_virt_barray",
    ("Common", "jpeg_common_struct"): COMMON,
    ("Decompressor", "jpeg_decompress_struct"): COMMON,
    ("Compressor", "jpeg_compress_struct"): f"""{COMMON} destination=dest
        input_size[0]=image_width input_size[1]=image_height input_components=input_components
        input_colour=in_color_space gamma=input_gamma scale[0]=scale_num scale[1]=scale_denom
        size[0]=jpeg_width size[1]=jpeg_height bits=data_precision component_count=num_components
        colour=jpeg_color_space components=comp_info tables=quant_tbl_ptrs scan_count=num_scans scans=scan_info
        is_raw=raw_data_in is_arithmetic=arith_code optimises=optimize_coding""",
    ("Destination", "jpeg_destination_mgr"): """next=next_output_byte free_bytes=free_in_buffer
        start=init_destination flush=empty_output_buffer finish=term_destination""",
    ("ComponentInfo", "jpeg_component_info"): """id=component_id index=component_index
        sampling[0]=h_samp_factor sampling[1]=v_samp_factor table=quant_tbl_no""",
    ("Scan", "jpeg_scan_info"): """component_count=comps_in_scan components=component_index
        first=Ss last=Se previous_shift=Ah shift=Al""",
}


def assert_true_in_c(headers, claims):
    if not shutil.which("c++"):
        pytest.skip("there is no C++ compiler")

    def compiled(source, *flags):
        command = ["c++", "-std=c++17", "-w", f"-I{ROOT / 'native'}", *flags, "-xc++", "-"]
        return subprocess.run(command, input=source, capture_output=True, text=True)

    if compiled(headers, "-E").returncode:
        pytest.skip("the library's headers are not installed")
    lines = [headers, '#include "libjpeg/abi.h"', *(f'static_assert({claim}, "{claim}");' for claim in claims)]
    result = compiled("\n".join(lines), "-fsyntax-only", "-Wno-invalid-offsetof")
    assert result.returncode == 0, result.stderr


def layout_claims(struct, name, spans="", **renamed):
    """A field in `spans` covers several of the header's, so its neighbours and the whole size pin it down."""
    yield f"sizeof({name}) == {ctypes.sizeof(struct)} && alignof({name}) == {ctypes.alignment(struct)}"
    for ours, _ in struct._fields_:
        if ours not in spans.split():
            field, theirs = getattr(struct, ours), renamed.get(ours, ours)
            yield f"offsetof({name}, {theirs}) == {field.offset} && sizeof({name}::{theirs}) == {field.size}"


def test_libjpeg_is_restated_as_its_header_has_it():
    claims = [
        "jpeg8::kGrey == JCS_GRAYSCALE && jpeg8::kYCbCr == JCS_YCbCr && jpeg8::kMessageSize == JMSG_LENGTH_MAX",
        "sizeof(JBLOCK) == 64 * sizeof(int16_t) && sizeof(JDIMENSION) == sizeof(unsigned)",
        "offsetof(JQUANT_TBL, quantval) == 0 && sizeof(JQUANT_TBL::quantval) == 64 * sizeof(uint16_t)",
    ]
    for (ours, theirs), pairs in JPEG_STRUCTS.items():
        if ours != "Memory":
            claims.append(f"sizeof(jpeg8::{ours}) == sizeof({theirs})")
        for our_field, their_field in (pair.split("=") for pair in pairs.split()):
            claims.append(f"offsetof(jpeg8::{ours}, {our_field}) == offsetof({theirs}, {their_field})")
            claims.append(f"sizeof(jpeg8::{ours}::{our_field}) == sizeof({theirs}::{their_field})")
    assert_true_in_c(JPEG_HEADERS, claims)


def test_libwebp_is_restated_as_its_header_has_it():
    claims = [
        f"WEBP_ENCODER_ABI_VERSION >> 8 == {libwebp._INTERFACE >> 8} && WEBP_PRESET_DEFAULT == 0",
        *layout_claims(libwebp._Config, "WebPConfig", "unused quality_range"),
        *layout_claims(libwebp._Picture, "WebPPicture", "unused statistics rest"),
        *layout_claims(libwebp._Writer, "WebPMemoryWriter", "rest", memory="mem"),
    ]
    assert_true_in_c("#include <webp/encode.h>", claims)


def test_libjxl_is_restated_as_its_header_has_it():
    constants = {
        "JXL_ENC_NEED_MORE_OUTPUT": libjxl._NEED_MORE_OUTPUT,
        "JXL_DEC_NEED_IMAGE_OUT_BUFFER": libjxl._NEED_IMAGE_BUFFER,
        "JXL_DEC_BASIC_INFO": libjxl._BASIC_INFO,
        "JXL_DEC_COLOR_ENCODING": libjxl._COLOUR,
        "JXL_DEC_FULL_IMAGE": libjxl._FULL_IMAGE,
        "JXL_COLOR_PROFILE_TARGET_ORIGINAL": libjxl._ORIGINAL,
        "JXL_COLOR_PROFILE_TARGET_DATA": libjxl._OUTPUT,
        "JXL_ENC_FRAME_SETTING_EFFORT": libjxl._EFFORT,
        **{f"JXL_TYPE_{name.upper().removesuffix('32')}": code for name, code in libjxl._DATA_TYPES.items()},
    }
    claims = [
        *(f"{name} == {value}" for name, value in constants.items()),
        *layout_claims(libjxl.BasicInfo, "JxlBasicInfo", "tone_mapping rest", exponent_bits="exponent_bits_per_sample"),
        *layout_claims(libjxl._ColourEncoding, "JxlColorEncoding", "primaries_xy"),
        *layout_claims(libjxl._PixelFormat, "JxlPixelFormat"),
    ]
    assert_true_in_c("#include <jxl/decode.h>\n#include <jxl/encode.h>", claims)


@pytest.mark.parametrize(
    ("module", "name", "load"),
    [
        (libjpeg, "_LIBJPEG", libjpeg.libjpeg),
        (libwebp, "_LIBWEBP", libwebp._library),
        (libjxl, "_LIBJXL", libjxl._library),
    ],
    ids=["jpeg", "webp", "jxl"],
)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"known_versions": ("99.0",)}, r"99\.0 .*found \d+\.\d+\.\d+"),
        ({"extensions": ("_absent",)}, "there is no imagecodecs._absent"),
        ({"extensions": ("_zlib",)}, "jpeg_destroy|Version"),
    ],
    ids=["unknown version", "no extension", "not linked"],
)
def test_a_library_that_we_do_not_know_is_refused(module, name, load, change, reason, monkeypatch):
    monkeypatch.setattr(module, name, dataclasses.replace(getattr(module, name), **change))
    with pytest.raises(prc.Error, match=f"needs a build of imagecodecs.*({reason})"):
        load.__wrapped__()


def test_libjpeg_works_after_failing_in_the_middle_of_a_file():
    def written(value):
        component = libjpeg.Component((1, 1), [1] * 64, np.full((1, 1, 64), value, np.int16))
        return libjpeg.libjpeg().write(8, 8, [component], [], True)

    with pytest.raises(RuntimeError, match="out of range"):
        written(30_000)
    assert (libjpeg.libjpeg().read(written(3))[0][2] == 3).all()


OUT_OF_MEMORY = """
import resource
from pathlib import Path
import numpy as np
from perceptual_rc.image.c_libraries.libjpeg import Component, libjpeg

library, values = libjpeg(), np.random.default_rng(0).integers(-500, 500, (500, 500, 64), np.int16)
used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 8_000_000,) * 2)
library.write(4000, 4000, [Component((1, 1), [1] * 64, values)], [], False)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_jpeg_that_outgrows_memory_is_a_memory_error():
    result = subprocess.run([sys.executable, "-c", OUT_OF_MEMORY], capture_output=True, text=True)
    assert result.stderr.endswith("MemoryError: std::bad_alloc\n")
