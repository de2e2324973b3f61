"""Small photos with gain maps, laid out as phones write them."""

import io
import struct

import numpy as np
import pillow_heif
from PIL import ExifTags, Image

from perceptual_rc.image.formats.heif.container import Heif, Item, Property
from perceptual_rc.image.formats.jpeg import markers as jpeg
from tests.support.pictures import noisy, photo, saved

Tag = ExifTags.Base
WIDTH, HEIGHT = 192, 128
BASE = noisy(photo(WIDTH, HEIGHT), 2)
APPLE_ROLE, DEPTH_ROLE = "urn:com:apple:photo:2020:aux:hdrgainmap", "urn:mpeg:hevc:2015:auxid:2"
MATTE_ROLE = "urn:com:apple:photo:2018:aux:portraiteffectsmatte"
APPLE_HEADROOM = 2 ** (2.303 - 0.303 * 0.5)
SECRETS = (b"serial-1234", b"Harbour", b"48,51N")

_down, _across = np.mgrid[: HEIGHT // 2, : WIDTH // 2]
# Brightest towards the top left, so that no turn or mirror image of it is the same.
MAP = np.rint(255 * np.exp(-((_across - 25) ** 2 + (_down - 18) ** 2) / 900)).astype(np.uint8)


def packet(attributes):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" '
        'xmlns:HDRGainMap="http://ns.apple.com/HDRGainMap/1.0/" xmlns:exif="http://ns.adobe.com/exif/1.0/" '
        f'xmlns:dc="http://purl.org/dc/elements/1.1/" {attributes}/></rdf:RDF></x:xmpmeta>'
    ).encode()


ULTRA_HDR = packet(
    'hdrgm:Version="1.0" hdrgm:GainMapMin="0" hdrgm:GainMapMax="2" hdrgm:HDRCapacityMin="0" hdrgm:HDRCapacityMax="2" '
    'hdrgm:OffsetSDR="0" hdrgm:OffsetHDR="0"'
)
APPLE = packet('HDRGainMap:HDRGainMapVersion="65536" exif:GPSLatitude="48,51N"')
_MAIN = 'dc:title="Harbour" exif:GPSLatitude="48,51N"'


def tags(orientation=1):
    """With Apple's maker note, which holds the headroom and something private."""
    rows = struct.pack(">H" + "HHII" * 3, 3, 17, 2, 12, 72, 33, 10, 1, 56, 48, 10, 1, 64)
    note = b"Apple iOS\0\0\x01MM" + rows + bytes(4) + struct.pack(">4i", 3, 2, 1, 2) + b"serial-1234\0"
    written = Image.Exif()
    written.update({Tag.Make: "Apple", Tag.Orientation: orientation, Tag.ExifOffset: {Tag.MakerNote: note}})
    return written.tobytes()


def gain_map_jpeg(map_packet=ULTRA_HDR, orientation=1, samples=MAP, base=BASE):
    second = saved(samples, "JPEG", quality=95, xmp=map_packet)

    def main(size, offset):
        entries = struct.pack(">3I4x3I4x", 0x030000, size, 0, 0, len(second), offset)
        table = struct.pack(">HHHI4sHHIIHHIII", 3, 0xB000, 7, 4, b"0100", 0xB001, 4, 1, 2, 0xB002, 7, 32, 50, 0)
        index = jpeg.segment(jpeg.APP2, jpeg.MPF + b"MM\0*\0\0\0\x08" + table + entries)
        claims = packet(_MAIN + ' hdrgm:Version="1.0"' * (map_packet != APPLE))
        return saved(base, "JPEG", quality=98, extra=index, xmp=claims, exif=tags(orientation))

    draft = main(0, 0)
    return main(len(draft), len(draft) - draft.index(jpeg.MPF) - 4) + second


def iphone_heic(orientation=1, quality=90):
    """With a gain map, a depth map, a matte, a thumbnail and a block of Apple's own."""

    def coded(pixels, **options):
        mode, file = "RGB" if pixels.ndim == 3 else "L", io.BytesIO()
        quick = {"preset": "ultrafast", "x265:pools": "none"}
        pillow_heif.encode(
            mode, pixels.shape[1::-1], pixels.tobytes(), file, quality=quality, enc_params=quick, **options
        )
        return Heif(file.getvalue())

    file = coded(BASE, exif=tags(orientation), xmp=packet(_MAIN))
    turns = [each for each in file.items[file.primary].properties if each.kind in (b"irot", b"imir")]
    depth = packet('xmlns:depthData="http://ns.apple.com/depthData/1.0/" depthData:Accuracy="relative"')
    for role, pixels, notes in ((APPLE_ROLE, MAP, APPLE), (DEPTH_ROLE, ~MAP, depth), (MATTE_ROLE, MAP // 2, None)):
        key = file.adopt(coded(pixels))
        file.add_properties(key, Property(b"auxC", bytes(4) + role.encode() + b"\0", True), *turns)
        file.references.append((b"auxl", key, file.primary))
        file.set_xmp(key, notes)
    file.references.append((b"thmb", file.adopt(coded(BASE[::2, ::2].copy())), file.primary))
    file.references.append((b"cdsc", file.add(Item(b"uri ", b"\0tag:apple\0", [memoryview(b"styles")])), file.primary))
    return file.to_bytes()
