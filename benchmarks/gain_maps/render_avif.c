// Prints an AVIF's width, height and headroom in stops, then its HDR rendition as 16-bit RGB with the PQ curve.
// Needs libavif 1.2 or later. The picture's curve is taken to be sRGB's, and its primaries are left as they are.
#include <avif/avif.h>
#include <stdio.h>
#include <stdlib.h>

static void require(avifResult result, const avifDecoder* decoder) {
  if (result == AVIF_RESULT_OK) return;
  fprintf(stderr, "%s: %s\n", avifResultToString(result), decoder->diag.error);
  exit(1);
}

int main(int count, char** arguments) {
  if (count != 2) return 2;
  avifDecoder* decoder = avifDecoderCreate();
  avifImage* image = avifImageCreateEmpty();
  decoder->imageContentToDecode = AVIF_IMAGE_CONTENT_ALL;
  require(avifDecoderReadFile(decoder, image, arguments[1]), decoder);
  require(image->gainMap && image->gainMap->image ? AVIF_RESULT_OK : AVIF_RESULT_NO_CONTENT, decoder);

  avifRGBImage base, hdr;
  avifRGBImageSetDefaults(&base, image);
  base.format = AVIF_RGB_FORMAT_RGB;
  base.depth = 16;
  hdr = base;
  require(avifRGBImageAllocatePixels(&base), decoder);
  require(avifImageYUVToRGB(image, &base), decoder);

  const avifUnsignedFraction headroom = image->gainMap->alternateHdrHeadroom;
  const float stops = (float)headroom.n / headroom.d;
  const avifColorPrimaries same = AVIF_COLOR_PRIMARIES_BT709;
  require(avifRGBImageApplyGainMap(&base, same, AVIF_TRANSFER_CHARACTERISTICS_SRGB, image->gainMap, stops, same,
                                   AVIF_TRANSFER_CHARACTERISTICS_PQ, &hdr, NULL, &decoder->diag),
          decoder);
  printf("%u %u %f\n", hdr.width, hdr.height, stops);
  return fwrite(hdr.pixels, hdr.rowBytes, hdr.height, stdout) != hdr.height;
}
