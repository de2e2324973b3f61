"""TIFF. libtiff reads grey and RGB at their full depth; Pillow reads the other layouts."""

import io

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, TiffImagePlugin

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.image.arrays import code_values, opened_strictly, pillow_channels
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble, full_range, unpremultiplied
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import exif, photoshop
from perceptual_rc.metadata.icc import adobe_rgb_profile
from perceptual_rc.metadata.ifd import ORIENTATION, Directory

Tag = ExifTags.Base

_WHITE_IS_ZERO, _GREY, _RGB, _SENSOR_MOSAIC, _LINEAR_RAW = 0, 1, 2, 32803, 34892
_COLOUR_SAMPLES = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3}
_LAB_OR_LUV = (8, 9, 10, 32844, 32845)
_PHOTOSHOP_LAYERS = 37724
_CMYK = 5
_JPEG_COMPRESSIONS = (6, 7)
_DESCRIPTIVE = (Tag.ImageDescription, Tag.Make, Tag.Model, Tag.Software, Tag.DateTime, Tag.Artist, Tag.Copyright)


def read(data: bytes) -> Picture:
    tags = Directory(data)
    if _is_raw(data, tags):
        raise SkippedError("it is a camera RAW file", "raw")
    if not tags.is_whole or Tag.ImageWidth not in tags:
        raise ValueError("the directory is cut short")
    check_size(tags.number(Tag.ImageWidth), tags.number(Tag.ImageLength))
    if tags.number(Tag.PhotometricInterpretation) in _LAB_OR_LUV:
        raise InputError("pictures in Lab or Luv colour can't be read", "unsupported")
    is_jpeg = tags.number(Tag.Compression) in _JPEG_COMPRESSIONS
    if tags.number(Tag.PhotometricInterpretation) in _COLOUR_SAMPLES and not is_jpeg:
        channels, orientation = _decode(data, tags), tags.number(ORIENTATION, 1)
    else:
        channels = pillow_channels(opened_strictly(TiffImagePlugin.TiffImageFile, data))
        orientation = 1  # Pillow turns it
    iptc, is_colour = tags.raw(Tag.IPTCNAA), np.atleast_3d(channels).shape[2] > 2
    is_converted = tags.number(Tag.PhotometricInterpretation) == _CMYK or tags.number(Tag.BitsPerSample) > 16
    return assemble(
        channels,
        "tiff",
        icc=tags.raw(Tag.InterColorProfile) or (adobe_rgb_profile() if is_colour and exif.is_adobe_rgb(data) else None),
        dpi=exif.resolution_of(data),
        exif=_exif(data, tags),
        xmp=tags.raw(Tag.XMLPacket),
        iptc=iptc and photoshop.around(iptc),
        extras=["animation"] * bool(tags.next_at) + ["layers"] * (_PHOTOSHOP_LAYERS in tags),
        orientation=orientation,
        passthrough=Passthrough(is_converted=is_converted),
    )


def _is_raw(data: bytes, tags: Directory) -> bool:
    """Most makers put a preview first and the sensor's data in a sub-directory; Canon marks the header."""
    is_preview = tags.number(Tag.NewSubfileType) & 1 or Tag.ImageWidth not in tags
    return (
        Tag.DNGVersion in tags
        or 0xC634 in tags  # the maker's private data
        or data[8:11] == b"CR\x02"
        or tags.number(Tag.PhotometricInterpretation) in (_SENSOR_MOSAIC, _LINEAR_RAW)
        or bool(is_preview and (Tag.SubIFDs in tags or Tag.Make in tags))
    )


def _decode(data: bytes, tags: Directory) -> np.ndarray:
    samples = imagecodecs.tiff_decode(data, index=0)
    if tags.number(Tag.PlanarConfiguration) == 2 and samples.ndim == 3:
        samples = np.moveaxis(samples, 0, 2)
    samples = samples.reshape(tags.number(Tag.ImageLength), tags.number(Tag.ImageWidth), -1)
    if samples.dtype.kind == "u" and samples.itemsize <= 2:
        samples = full_range(samples, tags.number(Tag.BitsPerSample, 1))
    photometric, extra = tags.number(Tag.PhotometricInterpretation), tags.number(Tag.ExtraSamples, 2)
    count = _COLOUR_SAMPLES[photometric]
    samples = code_values(samples[..., : count + (extra in (1, 2))])
    if extra == 1 and samples.shape[2] > count:
        samples = unpremultiplied(samples)
    if photometric == _WHITE_IS_ZERO:
        return np.dstack([~samples[..., :1], samples[..., 1:]])
    return samples


def _exif(data: bytes, tags: Directory) -> bytes | None:
    """The tags that describe the photograph, without those that describe this file's layout."""
    directories = [tag for tag in (Tag.ExifOffset, Tag.GPSInfo) if tag in tags]
    if not directories and not any(tag in tags for tag in _DESCRIPTIVE):
        return None
    source, kept = Image.Exif(), Image.Exif()
    source.bigtiff = b"+" in data[2:4]
    source.load_from_fp(io.BytesIO(data))
    kept.update({tag: source[tag] for tag in _DESCRIPTIVE if tag in source})
    for tag in directories:
        kept[tag] = {key: value for key, value in source.get_ifd(tag).items() if key != Tag.ExifInteroperabilityOffset}
    return kept.tobytes()


READER = Reader("TIFF", rb"II[*+]\0|MM\0[*+]", read)
