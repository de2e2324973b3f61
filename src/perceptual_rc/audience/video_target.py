"""A target, as it applies to video."""

from perceptual_rc.audience._target import Target


class VideoTarget(Target):
    """The same limits before viewers of video, who differ more from each other."""

    _is_video = True

    @classmethod
    def of(cls, target: Target) -> "VideoTarget":
        return cls(**vars(target))
