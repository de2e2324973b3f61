"""One source's ladder, and where it goes."""

import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from perceptual_rc.base.deadline import cancelled_by
from perceptual_rc.base.files import Destination
from perceptual_rc.base.ladders import Ladder
from perceptual_rc.options import Medium, RunOptions
from perceptual_rc.renditions.options import LadderOptions
from perceptual_rc.renditions.pictures.job import PictureJob


@dataclass(frozen=True)
class Task:
    source: str
    medium: Medium
    folder: Path
    stem: str  # that the names of a picture's files start with
    neighbours: Collection[Path] = ()  # other sources, which have names that a picture's rungs might take

    def run(self, options: LadderOptions, overwrite: bool, run: RunOptions) -> Ladder:
        started, encoding = time.perf_counter(), options.encoding(self.medium)
        with encoding.decode_limits.applied(), cancelled_by(run.cancel):
            if self.medium == "still":
                folder = Destination(self.folder, overwrite, protected=[self.source, *self.neighbours])
                made = PictureJob(self.source, folder, self.stem, options.pictures, encoding).run(run)
            else:
                from perceptual_rc.renditions.video.job import video_ladder  # stills don't pay for importing PyAV

                made = video_ladder(self.source, self.folder, overwrite, options.video, encoding, run)
        return replace(made, seconds=time.perf_counter() - started)
