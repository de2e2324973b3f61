"""Encode one source. Every command, call and hook that delivers a file comes through here."""

import os
import time
from dataclasses import replace
from typing import Any

from perceptual_rc.animation.job import job_for_picture
from perceptual_rc.animation.read import read_animation_file
from perceptual_rc.base.deadline import cancelled_by
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.base.files import Destination, path_text
from perceptual_rc.base.results import Result
from perceptual_rc.options import EncodeOptions, Medium, RunOptions
from perceptual_rc.pipeline.policy import deliver, keep

_WOULD_BE_RENAMED = "its format is not one that is written, and another would change its name", "would-be-renamed"


def encode(
    source: Any, destination: Destination | None, medium: Medium, options: EncodeOptions, run: RunOptions
) -> Result:
    """A still is anything that `read_picture` takes. A video is a path or a stream of Y4M, and needs a destination."""
    started = time.perf_counter()
    if destination and destination.is_named and options.keeps_names and "format" not in options.named:
        options = replace(options, format=None)  # a config yields to OUT's extension
    with options.decode_limits.applied(), cancelled_by(run.cancel):
        if medium == "still":
            job = job_for_picture(source, destination, options, run)
            options = options if job.kept_bytes else options.without_source_file()
            result = keep(job, options, *_WOULD_BE_RENAMED) if job.is_unwritable else deliver(job, options)
        elif options.reversible:  # which a run over stills and videos gives to both
            raise SkippedError("only a still can be encoded reversibly", "irreversible")
        else:
            assert destination
            result = _encode_video(source, destination, options, run)
    return replace(result, source=path_text(source), dry_run=run.dry_run, seconds=time.perf_counter() - started)


def _encode_video(source: Any, destination: Destination, options: EncodeOptions, run: RunOptions) -> Result:
    from perceptual_rc.animation.to_video import job_for_video  # stills don't pay for importing PyAV
    from perceptual_rc.video.choose_encoder import with_container_of
    from perceptual_rc.video.containers import container_of_extension
    from perceptual_rc.video.job import VideoJob
    from perceptual_rc.video.y4m_pipe import encode_piped

    if options.keeps_names and not destination.is_named:
        if (container := container_of_extension(destination.path.suffix)) is None:
            return keep(VideoJob(source, destination, options, run), options, *_WOULD_BE_RENAMED)
        options = replace(options, container=container)
    options = with_container_of(destination.path if destination.is_named else None, options)
    if animation := read_animation_file(source):
        with job_for_video(source, animation, destination, options, run) as job:
            return deliver(job, options)
    if isinstance(source, str | os.PathLike):
        return deliver(VideoJob(source, destination, options, run), options)
    return encode_piped(source, destination, options.without_source_file(), run)
