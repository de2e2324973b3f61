"""The options of an encode, each declared and checked once. Flags, config keys and the resume key derive from these."""

import os
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypedDict, get_args

from perceptual_rc.base.choices import as_choice, as_choices
from perceptual_rc.base.config_files import Config, read_config
from perceptual_rc.base.deadline import NO_DEADLINE, Deadline, Flag, listener_of
from perceptual_rc.base.decode_limits import DecodeLimits, limits_in_force
from perceptual_rc.base.droppable import LOSSES, STRIPPABLE, stripped_kinds
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.numbers import as_positive, as_share, as_whole
from perceptual_rc.base.progress import Listener, ignore
from perceptual_rc.base.sizes import as_bytes, as_size
from perceptual_rc.vision.viewing import Viewing

if TYPE_CHECKING:  # it brings NumPy, which `--help` should not wait for
    from perceptual_rc.audience import Target
    from perceptual_rc.audience.profile import Audience

OnMiss = Literal["fail", "keep", "best"]
Effort = Literal["fast", "medium", "slow"]
RateControl = Literal["crf", "qp"]
Medium = Literal["still", "video"]

LIMITS = ("noticed_by", "max_jnd", "max_delta_mos", "max_level")
NOT_FOR_TRADEOFF = ("on_miss", "max_size", "private_journal")
DEFAULT_MIN_SAVING = 0.05
MOST_BITS = 2**31 - 1
_AUDIO_CODECS = ("copy", "auto", "aac", "opus", "flac")


class Audio(NamedTuple):
    codec: str = "copy"
    bits_a_second: int | None = None


COPIED_AUDIO = Audio()


class Declaration(NamedTuple):
    check: Callable[[str, Any], Any]  # takes the option's name and a value, and gives the value in one spelling
    metavar: str  # empty for a switch
    help: str
    typed_as: type = str
    medium: Medium | None = None  # that it is only for
    is_for_plans: bool = True


def _option(check: Callable[[str, Any], Any], metavar: str, help: str, default: Any = None, **more: Any) -> Any:
    return field(default=default, metadata={"declaration": Declaration(check, metavar, help, **more)})


def _choice(choices: Collection[str], help: str, default: str | None = None, **more: Any) -> Any:
    return _option(partial(as_choice, choices=choices), "|".join(choices), help, default, **more)


def _switch(help: str, **more: Any) -> Any:
    return _option(lambda _, value: bool(value), "", help, False, **more)


def is_same(format: object) -> bool:
    return isinstance(format, str) and format.strip().lower() == "same"


def _as_name(_: str, value: object) -> str:
    """Of something that each encoder has its own names for, and checks itself."""
    return str(value).strip().lower()


def _as_pairs(name: str, value: Any) -> tuple[tuple[str, Any], ...]:
    pairs = [value] if isinstance(value, str) else value
    if isinstance(pairs, list) and all(isinstance(pair, str) and "=" in pair for pair in pairs):  # as flags have them
        value = dict(pair.split("=", 1) for pair in pairs)
    if not isinstance(value, Mapping):
        raise UsageError(f"{name} must be a dictionary, not {value!r}")
    return tuple(value.items())


def _as_saving(name: str, value: Any) -> float:
    return 0.0 if value in (0, "0", "0%") else as_share(name, value)


def _as_text(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not (text := os.fsdecode(value).strip()):
        raise UsageError(f"{name} must be text that is not empty, not {value!r}")
    return text


def _as_audio(name: str, value: object) -> Audio:
    codec, has_bitrate, bitrate = str(value).partition(":")
    codec = as_choice(name, codec, _AUDIO_CODECS)
    if has_bitrate and codec in ("copy", "flac"):
        raise UsageError(f"{name} {codec} takes no bitrate")
    return Audio(codec, _as_bits(f"the bitrate of {name}", bitrate) if has_bitrate else None)


def _as_vmaf(name: str, value: Any) -> float:
    if (score := as_positive(name, value)) >= 100:
        raise UsageError(f"{name} must be under 100, not {value!r}")
    return score


_as_bits = partial(as_size, most=MOST_BITS)


@dataclass(frozen=True, kw_only=True)
class EncodeOptions:
    """All that decides a result, but for the source."""

    target: "Target"
    decode_limits: DecodeLimits
    on_miss: OnMiss = _choice(
        get_args(OnMiss), "If no setting meets the limit: deliver nothing, the source, or the nearest.", "fail"
    )
    format: Any = _option(
        lambda _, value: value,  # names or `Codec`s, which `image.format_names` looks up
        "F[,F]",
        "jpeg, webp, avif, jxl, jpeg2000, heic, png, gif, auto or same. A list takes the smallest.",
        medium="still",
    )
    codec: str | None = _choice(("h264", "hevc", "av1", "vp9"), "[default: the source's, or h264]", medium="video")
    encoder: str | None = _option(
        _as_name, "NAME", "An FFmpeg encoder, such as hevc_nvenc or libaom-av1. It implies the codec.", medium="video"
    )
    ffmpeg: str | None = _option(_as_text, "PATH", "Encode by running this program.", medium="video")
    quality_option: str | None = _option(
        _as_text,
        "NAME=CHEAPEST:BEST[:STEP]",
        "The option to search, for an encoder that is not known: such as qp=51:1.",
        medium="video",
    )
    preset: str | None = _option(_as_name, "NAME", "ultrafast to placebo.  [default: by --effort]", medium="video")
    rate_control: RateControl = _choice(get_args(RateControl), "The setting that is searched.", "crf", medium="video")
    container: str | None = _choice(
        ("mp4", "mov", "mkv", "webm"), "[default: by OUT, or the source's, or mp4]", medium="video"
    )
    pix_fmt: str | None = _option(
        _as_name, "NAME", "Such as yuv444p.  [default: 4:2:0 at the source's depth]", medium="video"
    )
    keyframe_interval: float | None = _option(
        as_positive, "SECONDS", "Start a closed GOP at each multiple.", typed_as=float, medium="video"
    )
    max_bitrate: int | None = _option(_as_bits, "3M", "Cap the video's bits a second.", medium="video")
    buffer_size: int | None = _option(_as_bits, "6M", "The cap's buffer in bits.  [default: 2 s]", medium="video")
    input_colour: str | None = _choice(
        ("bt601", "bt709", "pq", "hlg"), "For a pipe, or a video that is tagged wrongly.", medium="video"
    )
    filter: str | None = _option(
        _as_text, "GRAPH", "FFmpeg video filters. The result is judged against the filtered source.", medium="video"
    )
    audio: Audio = _option(
        _as_audio,
        "|".join(_AUDIO_CODECS) + "[:128k]",
        "With auto, only what the container can't hold is converted.  [default: copy]",
        COPIED_AUDIO,
        medium="video",
    )
    min_vmaf: float | None = _option(
        _as_vmaf, "X", "A further limit, on each shot's mean VMAF.", typed_as=float, medium="video"
    )
    width: int | None = _option(as_whole, "PX", "Shrink to fit. The reading leaves the downscale out.", typed_as=int)
    height: int | None = _option(as_whole, "PX", "The same, for the height.", typed_as=int)
    cover: bool = _switch("Fill --width × --height, and crop what is over.", medium="still")
    strip: frozenset[str] = _option(
        stripped_kinds, "KIND,...", f"What to remove, of {', '.join(STRIPPABLE)}.", frozenset(), is_for_plans=False
    )
    allow_loss: frozenset[str] = _option(
        partial(as_choices, choices=LOSSES), "KIND,...", f"What may be lost, of {', '.join(LOSSES)}.", frozenset()
    )
    min_saving: float | None = _option(
        _as_saving,
        "SHARE",
        f"Keep a source that shrinks less.  [default: {DEFAULT_MIN_SAVING:.0%}, unless a conversion is asked for]",
        is_for_plans=False,
    )
    max_size: int | None = _option(
        as_bytes, "200kB|25MB", "A ceiling. If it breaks the limit, --on-miss decides.", is_for_plans=False
    )
    encoder_option: tuple[tuple[str, Any], ...] = _option(
        _as_pairs, "KEY=VALUE", "Such as speed=8. Repeatable.", (), typed_as=dict
    )
    effort: Effort = _choice(get_args(Effort), "Time spent to save bytes.", "medium")
    uniform: bool = _switch("Keep to the stock encoder, at one setting a file.")
    exact: bool = _switch("Also prove that the next cheaper setting fails.")
    reversible: bool = _switch(
        "Only what restores the source's pixels exactly; from JPEG to JPEG XL, its bytes.", medium="still"
    )
    private_journal: bool = _switch("Keep a run's journal in your cache folder, not in OUT.", is_for_plans=False)
    named: frozenset[str] = field(default=frozenset(), compare=False)  # by the caller, and not by a config

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """A keyword that is None counts as not given."""
        given = {name: value for name, value in keywords.items() if value is not None}
        named = frozenset(name for name in given.keys() & DECLARATIONS if given[name] is not False)
        if "config" in given:
            given = _defaults_of(given.pop("config"), given) | given
        checked = {name: each.check(name, given.pop(name)) for name, each in DECLARATIONS.items() if name in given}
        if "buffer_size" in checked and "max_bitrate" not in checked:
            raise UsageError("buffer_size has no effect without max_bitrate")
        if checked.get("cover") and not {"width", "height"} <= checked.keys():
            raise UsageError("cover needs both a width and a height")
        if checked.get("reversible") and (sides := checked.keys() & {"width", "height"}):
            raise UsageError(f"reversible can't go with {min(sides)}: a smaller picture does not restore its source")
        target = resolve_target(given.pop("target", None), given)
        options = cls(target=target, decode_limits=resolve_decode_limits(given), named=named, **checked)
        if options.keeps_names and options.container:
            raise UsageError("container would change names, which the format same never does")
        return options

    @property
    def keeps_names(self) -> bool:
        """Is each source, still or video, to keep its own format and its name?"""
        return is_same(self.format)

    def without_source_file(self) -> Self:
        """Pixels and pipes can't be kept. A config that would keep them is passed over, but a caller is not."""
        on_miss = "fail" if self.on_miss == "keep" and "on_miss" not in self.named else self.on_miss
        return replace(self, on_miss=on_miss, min_saving=self.min_saving if "min_saving" in self.named else None)

    def require_effect(self, medium: Medium) -> None:
        for name in sorted(self.named - {"format"} if self.keeps_names else self.named):
            if DECLARATIONS[name].medium not in (None, medium):
                raise UsageError(f"{name} has no effect on a {medium}")


DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(EncodeOptions) if each.metadata
}


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How the work is done, which changes no result unless time runs out."""

    jobs: int = 1
    executor: Executor | None = None
    progress: Listener = ignore  # which raises once the caller has cancelled
    cancel: Flag | None = None
    deadline: Deadline = NO_DEADLINE
    dry_run: bool = False


def split_keywords(keywords: Mapping[str, Any], medium: Medium) -> tuple[EncodeOptions, RunOptions]:
    """From all the arguments of a public call, with its further keywords under `options`."""
    given = {**keywords, **keywords.get("options", {})} | dict.fromkeys(["source", "output", "overwrite", "options"])
    jobs, progress, cancel = (given.pop(name, None) for name in ("jobs", "progress", "cancel"))
    run = RunOptions(
        jobs=1 if jobs is None and medium == "still" else resolve_jobs(jobs),
        executor=given.pop("executor", None) if medium == "video" else None,
        progress=listener_of(progress, cancel),
        cancel=cancel,
        deadline=Deadline(given.pop("deadline", None)),
        dry_run=bool(given.pop("dry_run", False)),
    )
    options = EncodeOptions.of(given)
    options.require_effect(medium)
    return options, run


class DecodeLimitOptions(TypedDict, total=False):
    max_pixels: int | None
    max_frames: int | None
    max_metadata_bytes: int | None


class ViewerOptions(DecodeLimitOptions, total=False):
    task: str | None
    audience: "Audience | None"
    viewing: Viewing | str | None
    ppd: float | None
    shown_width: int | Literal["fit"] | None
    dpr: float | None
    room: str | None
    model_version: int | None


class TargetOptions(ViewerOptions, total=False):
    noticed_by: float | str | None
    max_jnd: float | None
    max_delta_mos: float | None
    max_level: int | None
    confidence: float | str | None


# What a config file may hold: what decides a result, and how a command runs.
LADDER_KEYWORDS = frozenset({"manifest", "rungs", "heights", "lowest_level", "widths", "sizes", "base_url"})
CONFIG_KEYWORDS = frozenset({*DECLARATIONS, *TargetOptions.__annotations__, *LADDER_KEYWORDS})
RUN_KEYWORDS = frozenset(
    {
        "output",
        "yes",
        "jobs",
        "max_memory",
        "timeout",
        "scheduler",
        "journal",
        "beside",
        "dry_run",
        "report",
        "csv",
        "json",
    }
)


def _defaults_of(config: object, given: Mapping[str, Any]) -> dict[str, Any]:
    """The strictest limit wins, so a config's would overrule a laxer one that is given. A target replaces more."""
    name, values = config if isinstance(config, Config) else read_config(config, CONFIG_KEYWORDS | RUN_KEYWORDS)
    if idle := values.keys() & RUN_KEYWORDS - {"json", "yes"}:
        raise UsageError(f"{name}: {min(idle)} says how a command runs, and a call takes it only as a keyword")
    replaced = set(LIMITS) if given.keys() & LIMITS else set()
    if "target" in given:
        replaced = TargetOptions.__annotations__.keys() - DecodeLimitOptions.__annotations__.keys()
    for key in sorted(values.keys() & DECLARATIONS):
        if not DECLARATIONS[key].metavar and isinstance(values[key], str):  # "false" would count as true
            raise UsageError(f"{name}: {key} must be true or false, without quotes")
    return {key: values[key] for key in (values.keys() & CONFIG_KEYWORDS) - replaced - LADDER_KEYWORDS}


def with_only_limit(target: "Target", **limit: Any) -> "Target":
    """The same viewers and screen."""
    limits: dict[str, Any] = dict.fromkeys(LIMITS) | limit
    return replace(target, **limits)


def resolve_jobs(jobs: int | None) -> int:
    """By default, the cores that this process may use."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return as_whole("jobs", jobs)


def resolve_decode_limits(options: Mapping[str, Any]) -> DecodeLimits:
    given = {name: options[name] for name in DecodeLimitOptions.__annotations__ if options.get(name) is not None}
    return replace(limits_in_force(), **given)


def resolve_target(target: "Target | None", options: Mapping[str, Any]) -> "Target":
    """Keywords replace what `target` says of viewers and screen. Limits come from one or the other."""
    from perceptual_rc.audience import Target

    if unknown := options.keys() - TargetOptions.__annotations__.keys():
        raise UsageError(f"there is no option {min(unknown)!r}")
    if target is not None and not isinstance(target, Target):
        raise UsageError(f"target must be a Target, not {target!r}")
    own = options.keys() - DecodeLimitOptions.__annotations__.keys()
    given = {name: options[name] for name in own if options[name] is not None}
    if target is not None and (limits := given.keys() & LIMITS):
        raise UsageError(f"{min(limits)} belongs inside the target, not beside it")
    if "audience" in given:
        given.setdefault("task", None)
    screen: dict[str, Any] = {name: given.pop(name) for name in ("ppd", "shown_width", "dpr", "room") if name in given}
    if "room" in screen:
        screen["ambient_lux"] = None
    resolved = Target(**given) if target is None else replace(target, **given)
    return replace(resolved, viewing=replace(resolved.viewing, **screen))
