"""The gain map, depth maps and mattes of a HEIF file: take them out as files of their own, and put such files in."""

import contextlib
import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from perceptual_rc.image.formats.heif import transforms
from perceptual_rc.image.formats.heif.container import Heif, Item, Property
from perceptual_rc.image.gain_map import Coded, GainMap, damaged
from perceptual_rc.image.picture import DepthMaps, Picture
from perceptual_rc.metadata import exif, icc, xmp
from perceptual_rc.metadata.apple import GAIN_MAP_ROLE, AppleGain
from perceptual_rc.metadata.gain_map import IsoGain
from perceptual_rc.metadata.orientation import upright
from perceptual_rc.vision import code_points

_ALPHA_ROLES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
_TONE_MAP_VERSION = b"\0"
_UNSPECIFIED, _BT601_MATRIX, _FULL_RANGE = 2, 6, 0x80
_USUAL_PRIMARIES = (1, 12, 9)


def kind_of(file: Heif, key: int) -> str | None:
    """Which attachment an item is, as `--allow-loss` names it."""
    role = dict(file.properties(key)).get(b"auxC", b"")
    if file.items[key].kind == b"tmap" or b"hdrgainmap" in role:
        return "gain-map"
    return "depth" if role and not any(alpha in role for alpha in _ALPHA_ROLES) else None


def depth_maps_of(file: Heif) -> DepthMaps | None:
    keys = [key for key in file.sources(b"auxl", file.primary) if kind_of(file, key) == "depth"]
    files = tuple(file.extracted(key).to_bytes() for key in keys)
    return DepthMaps(files, transforms.orientation_of(file.properties(file.primary))) if files else None


def gain_map_of(file: Heif, format: str, tags: bytes | None, decode: Callable[[bytes], np.ndarray]) -> GainMap | None:
    """`decode` gives the channels of a file in this format. Recent phones describe one map in two ways."""
    key = next((key for key in file.sources(b"auxl", file.primary) if kind_of(file, key) == "gain-map"), None)
    iso = apple = hdr_icc = None
    if key is not None and GAIN_MAP_ROLE in dict(file.properties(key))[b"auxC"]:
        apple = AppleGain.of(file.xmp(key) or b"", tags)
    elif key is not None:  # Samsung's has the XMP of Ultra HDR
        with contextlib.suppress(*xmp.DAMAGE):
            iso = IsoGain.from_xmp(file.xmp(key) or b"")
    for tone_map in (each for each in file.sources(b"dimg", file.primary) if file.items[each].kind == b"tmap"):
        with contextlib.suppress(ValueError, KeyError):
            (base, map_key), data = file.targets(b"dimg", tone_map), file.items[tone_map].data
            if base == file.primary and map_key in file.items and data.startswith(_TONE_MAP_VERSION):
                found = IsoGain.from_block(data[1:])
                hdr_icc = None if found.uses_base_primaries else _profile_of(file, tone_map)
                iso, apple, key = found, apple if map_key == key else None, map_key
    if key is None or not (iso or apple):
        return None

    alone, properties = file.extracted(key, with_notes=False), file.properties(file.primary)
    orientation = transforms.orientation_of(properties)
    # libavif crops the map as it crops the picture. To libheif, each has a clean aperture of its own.
    part = transforms.aperture_part(dict(properties)) if format == "avif" else None
    alone.remove_properties(alone.primary, (b"irot", b"imir", b"auxC", *[b"clap"] * (format == "avif")))
    coded = Coded(format, orientation, alone.to_bytes())
    return GainMap(partial(_samples, decode, coded, part), iso, apple, hdr_icc, None if part else coded)


def _samples(decode: Callable[[bytes], np.ndarray], coded: Coded, part: tuple[float, ...] | None) -> np.ndarray:
    try:
        samples = Picture.from_channels(decode(coded.data)).pixels
    except (ValueError, RuntimeError, LookupError, EOFError, SyntaxError, struct.error) as error:
        raise damaged() from error
    if part:
        left, top, right, bottom = np.rint(np.multiply(part, samples.shape[1::-1] * 2)).astype(int)
        samples = samples[top : max(bottom, top + 1), left : max(right, left + 1)]
    if samples.ndim == 3 and (samples == samples[..., :1]).all():
        samples = samples[..., 0]
    return np.ascontiguousarray(upright(samples, coded.orientation))


def _profile_of(file: Heif, key: int) -> bytes | None:
    colours = file.colours(key)
    if profile := colours.get(b"prof") or colours.get(b"rICC"):
        return profile
    primaries = int.from_bytes(colours.get(b"nclx", b"")[:2]) or _UNSPECIFIED
    return None if primaries == _UNSPECIFIED else icc.matrix_profile(code_points.PRIMARIES[primaries])


def attach(file: Heif, picture: Picture) -> None:
    """`file` holds the picture's pixels, stored as `picture.passthrough.orientation` says."""
    passthrough, turns = picture.passthrough, transforms.properties_for(picture.passthrough.orientation)
    for key in (file.primary, *file.sources(b"auxl", file.primary)):
        file.add_properties(key, *turns)
    for data in passthrough.depth_maps.files if passthrough.depth_maps else ():
        file.references.append((b"auxl", file.adopt(Heif(data)), file.primary))
    set_metadata(file, picture)
    if not (gain_map := passthrough.gain_map):
        return
    assert gain_map.coded
    key = file.adopt(Heif(gain_map.coded.data))
    for each in (key, *file.targets(b"dimg", key)):
        _drop_colour_space(file, each)
    file.add_properties(key, *turns)
    if gain_map.apple:
        file.add_properties(key, Property(b"auxC", bytes(4) + GAIN_MAP_ROLE + b"\0", True))
        file.references.append((b"auxl", key, file.primary))
        file.set_xmp(key, gain_map.apple.packet)
    if gain_map.iso:
        _add_tone_map(file, key, gain_map.iso, picture, gain_map.hdr_icc or picture.icc)


def set_metadata(file: Heif, picture: Picture) -> None:
    """The primary picture gets this one's EXIF and XMP, which repeat the orientation in which it is stored."""
    tags, packet, orientation = picture.exif_to_write, picture.xmp, picture.passthrough.orientation
    if orientation != 1:
        tags = tags and exif.with_orientation(tags, orientation)
        packet = packet and xmp.with_orientation(packet, orientation)
    file.set_exif(file.primary, tags)
    file.set_xmp(file.primary, packet)


def _drop_colour_space(file: Heif, key: int) -> None:
    """A gain map's samples are no colours, so only their matrix and range may be stated."""
    coding = file.colours(key).get(b"nclx")
    file.remove_properties(key, (b"colr",))
    if coding:
        file.add_properties(key, Property(b"colr", b"nclx" + struct.pack(">HH", *[_UNSPECIFIED] * 2) + coding[4:]))


def _add_tone_map(file: Heif, map_key: int, iso: IsoGain, picture: Picture, profile: bytes | None) -> None:
    """A derived picture, which is the HDR rendition. Readers that know its kind prefer it to the primary one."""
    key = file.add(Item(b"tmap", b"\0", [memoryview(_TONE_MAP_VERSION + iso.block())]))
    file.references += [(b"dimg", key, file.primary), (b"dimg", key, map_key)]
    primaries = _primaries_of(profile)
    colour = b"nclx" + struct.pack(">3HB", primaries, code_points.PQ, _BT601_MATRIX, _FULL_RANGE)
    file.add_properties(
        key,
        Property(b"ispe", struct.pack(">4xII", picture.width, picture.height)),
        Property(b"colr", b"prof" + profile if profile and primaries == _UNSPECIFIED else colour),
        Property(b"pixi", struct.pack(">4x4B", 3, 10, 10, 10)),
    )
    file.add_group(b"altr", [key, file.primary])
    file.brands.append(b"tmap")


def _primaries_of(profile: bytes | None) -> int:
    space = icc.colour_space(profile)
    for primaries in _USUAL_PRIMARIES if space else ():
        if space and np.allclose(space.to_srgb, code_points.colour_space(primaries, code_points.PQ).to_srgb, atol=0.01):
            return primaries
    return _UNSPECIFIED
