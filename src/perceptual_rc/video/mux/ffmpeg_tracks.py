"""The tracks beside the video, as arguments that make ffmpeg carry them as we do."""

from collections.abc import Iterator

import av

from perceptual_rc.video.mux.audio_config import AudioConfig
from perceptual_rc.video.mux.audio_stream import MOST_DRIFT_SECONDS
from perceptual_rc.video.mux.channel_layouts import gains_into
from perceptual_rc.video.mux.passthrough import Tracks


def track_arguments(video_index: int, tracks: Tracks) -> Iterator[str]:
    """They map the video as the first stream, and copy it unless later arguments name its encoder."""
    for index in (video_index, *tracks.carried):
        yield from ("-map", f"0:{index}")
    yield from ("-c", "copy")
    for place, index in enumerate(tracks.carried, start=1):
        options = {"c": tracks.subtitles[index].codec} if index in tracks.subtitles else {}
        for name, value in (_audio_options(tracks.audio[index]) if index in tracks.audio else options).items():
            yield from (f"-{name}:{place}", value)
    if any(audio.codec == "flac" for audio in tracks.audio.values()):
        yield from ("-strict", "experimental")  # as FLAC in MP4 was, before FFmpeg 6


def _audio_options(audio: AudioConfig) -> dict[str, str]:
    filters = f"{_channel_filter(audio)},aresample={audio.sample_rate}:async=1:min_hard_comp={MOST_DRIFT_SECONDS}"
    depth = {"sample_fmt": audio.sample_format} if audio.codec == "flac" else {}
    return {"c": audio.encoder, "filter": filters, **depth, **audio.encoder_options}


def _channel_filter(audio: AudioConfig) -> str:
    """`pan` names channels by their order, which holds only while the layout does."""
    gains = gains_into(audio.layout, audio.survey.widest_format.channels)
    if gains is None or len({each.channels for each in audio.survey.formats}) > 1:
        return f"aformat=channel_layouts={audio.layout}"
    places = [channel.name for channel in av.AudioLayout(audio.layout).channels]
    terms = (f"{places[to]}={gains[at, to]:g}*c{at}" for at, to in zip(*gains.nonzero(), strict=True))
    return "|".join([f"pan={audio.layout}", *terms])
