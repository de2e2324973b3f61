"""One picture, from its source to files that a page can use."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from perceptual_rc.base.deadline import stop_if_cancelled
from perceptual_rc.base.files import Destination
from perceptual_rc.base.ladders import Ladder, Rung
from perceptual_rc.batch.resume_key import resume_key
from perceptual_rc.image.format_names import check_encoder_options, named_codecs
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.read import read_bytes
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.renditions.pictures.encode import codecs_for, encode_rungs
from perceptual_rc.renditions.pictures.layout import Layout
from perceptual_rc.renditions.pictures.manifest import Manifest, manifest_path, place_of, sha256
from perceptual_rc.renditions.pictures.markup import Markup, with_unoffered_marked
from perceptual_rc.renditions.pictures.options import PictureLadderOptions
from perceptual_rc.renditions.pictures.source import SourcePicture
from perceptual_rc.renditions.pictures.widths import asked_widths, distinct_widths


class PictureJob:
    """Nothing is written until every rung is made. What an earlier run left for this source is replaced unasked."""

    def __init__(
        self,
        source: str,
        folder: Destination,
        stem: str,
        shape: PictureLadderOptions,
        options: EncodeOptions,
    ) -> None:
        self._source, self._folder, self._stem = source, folder, stem
        self._shape, self._options = shape, options
        self._codecs = named_codecs("auto" if options.format is None else options.format, None)
        check_encoder_options(self._codecs, options)
        self._json = manifest_path(folder.path, stem)
        self._html = self._json.with_suffix(".html")
        self._stored = read_bytes(source) or b""
        key = sha256(repr((resume_key(options, self._codecs), options.cover, shape.widths, shape.sizes)).encode())
        self._manifest = Manifest(place=place_of(source, folder.path), source_digest=sha256(self._stored), key=key)
        earlier = Manifest.read(self._json)
        self._earlier = earlier if earlier and earlier.is_of_same_source(self._manifest) else None
        self._intact = self._earlier.intact_files(folder.path) if self._earlier else {}

    def run(self, run: RunOptions) -> Ladder:
        for path in (self._json, self._html):
            self._destination(path.name).require_free()
        made = self._resumed() or self._encoded(run)
        stop_if_cancelled(run.cancel)
        markup = Markup(made.rungs, self._layout(made.source_width), self._shape.alt or "", self._shape.base_url)
        files = {str(rung.output): rung.data for rung in made.rungs if not rung.resumed}
        files[self._html.name] = markup.to_bytes()
        made = replace(made, digests=self._intact | {name: sha256(data) for name, data in files.items()})
        files[self._json.name] = made.to_bytes(Path(self._source).name, markup)
        for name, data in files.items():
            self._destination(name).write(data)
        return Ladder(
            source=self._source,
            warnings=(*made.warnings, *self._leftover_warnings(made.rungs)),
            manifests=(str(self._json), str(self._html)),
            rungs=tuple(
                replace(rung, source=self._source, output=str(self._folder.path / str(rung.output)), _data=None)
                for rung in made.rungs
            ),
        )

    def _resumed(self) -> Manifest | None:
        earlier, now = self._earlier, self._manifest
        if not earlier or (earlier.source_digest, earlier.key) != (now.source_digest, now.key):
            return None
        if not all(rung.output in self._intact for rung in earlier.rungs):
            return None
        return replace(earlier, place=now.place, rungs=[replace(rung, resumed=True) for rung in earlier.rungs])

    def _encoded(self, run: RunOptions) -> Manifest:
        options, source = self._options, SourcePicture(self._stored, self._options)
        codecs, warnings = codecs_for(source, self._codecs, options)
        if self._shape.widths:
            widths, too_wide = asked_widths(self._shape.widths, source.widest)
            source_width, warnings = widths[-1], warnings + too_wide
        else:
            source_width = source.widest
            widths = distinct_widths(source, self._layout(source_width), options.target, run)
        for width, codec in itertools.product(widths, codecs):
            self._destination(self._name(width, codec)).require_free()
        rungs, left_out = encode_rungs(source, widths, codecs, self._layout(source_width), options, run)
        warnings += [*left_out, *source.privacy_warnings(widths[0])]
        warnings += [warning for rung in rungs for warning in rung.warnings]
        warnings += [f"at {rung.width} px, {rung.reason}" for rung in rungs if not rung.target_met]
        codec_of = {codec.format: codec for codec in codecs}
        named = [
            replace(rung, output=self._name(rung.width, codec_of[rung.format])) for rung in with_unoffered_marked(rungs)
        ]
        return replace(self._manifest, source_width=source_width, rungs=named, warnings=list(dict.fromkeys(warnings)))

    def _layout(self, source_width: int) -> Layout:
        return Layout.of(self._shape.sizes, source_width, self._options.target.viewing)

    def _name(self, width: int, codec: Codec) -> str:
        return f"{self._stem}-{width}{codec.extensions[0]}"

    def _destination(self, name: str) -> Destination:
        path = self._folder.path / name
        is_ours = name in self._intact or (path == self._json and self._earlier is not None)
        return replace(self._folder, path=path, replaceable=[path] * is_ours)

    def _leftover_warnings(self, rungs: Sequence[Rung]) -> list[str]:
        """They are not deleted, since a page may still name them."""
        left = sorted(self._intact.keys() - {self._html.name, *(rung.output for rung in rungs)})
        more = f" and {len(left) - 1} more" * (len(left) > 1)
        return [f"{left[0]}{more} from an earlier run can be deleted once no page uses them"] if left else []
