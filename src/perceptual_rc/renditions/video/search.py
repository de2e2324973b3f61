"""Search each chunk for all rungs at once, so that they share its decoding."""

import contextlib
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from perceptual_rc.base.progress import Listener
from perceptual_rc.options import RunOptions
from perceptual_rc.renditions.video.rung import ChunkPlan, RungDraft
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.ratecontrol.attempts import Attempt, PacketFile
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_search import ChunkSearch, StartingGuess
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore
from perceptual_rc.video.ratecontrol.probe import Encode, probe_together
from perceptual_rc.video.ratecontrol.schedule import ChunkWork, chunk_by_chunk

ByRung = Mapping[int, ChunkResult]
_REMEMBERED_CHUNKS = 8


def searched(
    rungs: Sequence[RungDraft], chunks: Sequence[Chunk], store: ChunkStore, run: RunOptions, progress: Listener
) -> list[RungDraft]:
    places = {chunk.key: place for place, chunk in enumerate(chunks)}

    def known(chunk: Chunk) -> dict[int, ChunkResult]:
        at = places[chunk.key]
        results = (rung.results[at] or store.load(rung.plans[at].chunk.key) for rung in rungs)
        return {number: result for number, result in enumerate(results) if result}

    def work_for(chunk: Chunk, before: Sequence[ByRung]) -> ChunkWork[ByRung]:
        at, recent = places[chunk.key], before[-_REMEMBERED_CHUNKS:]
        wanted = {
            number: (rung.plans[at], _shortfall(rung, at, [each[number] for each in recent]))
            for number, rung in enumerate(rungs)
            if number not in stored[chunk.key]
        }
        return partial(_search_together, wanted, stored[chunk.key], store)

    stored = {chunk.key: known(chunk) for chunk in chunks}
    whole: dict[str, ByRung] = {key: results for key, results in stored.items() if len(results) == len(rungs)}
    found = list(chunk_by_chunk(chunks, whole, work_for, run.executor, run.jobs, progress))
    return [replace(rung, results=[each[number] for each in found]) for number, rung in enumerate(rungs)]


def _shortfall(rung: RungDraft, at: int, before: Sequence[ChunkResult]) -> float:
    """By how much the whole chunk will read worse than its part did."""
    if rung.shortfalls:
        return rung.shortfalls[at] or 0
    return statistics.median([0.0, *(each.probe_shortfall or 0 for each in before)])


class _NotYetEncoded(Exception):
    def __init__(self, setting: float) -> None:
        self.setting = setting


class _AttemptsSoFar(dict[float, Attempt]):
    """A search is run again from its start after each pass, and stops at the first attempt that is missing."""

    def of_part(self, part: Clip, setting: float) -> float:
        raise AssertionError("the survey has probed the parts")

    def of_whole(self, setting: float, may_abandon: bool) -> Attempt:
        if setting not in self:
            raise _NotYetEncoded(setting)
        return self[setting]


def _search_together(
    wanted: Mapping[int, tuple[ChunkPlan, float]], known: ByRung, store: ChunkStore, on_frame: Callable[[], object]
) -> ByRung:
    results, attempts = dict(known), {number: _AttemptsSoFar() for number in wanted}
    with contextlib.ExitStack() as stack:
        while True:
            encodes, files = [], {}
            for number in sorted(wanted.keys() - results.keys()):
                (chunk, by_parts), shortfall = wanted[number]
                try:
                    search = ChunkSearch(chunk, attempts[number], store)
                    results[number] = search.search_from(by_parts, StartingGuess(by_parts, shortfall))
                except _NotYetEncoded as missing:
                    files[number] = PacketFile(chunk, store.scratch())
                    stack.callback(files[number].discard)
                    encodes.append(Encode(chunk.config, missing.setting, files[number].add))
            if not encodes:
                return results
            probes = probe_together(
                encodes,
                chunk.shots,
                chunk.config.reference_frames(chunk.clip, chunk.threads),
                chunk.target._conditions,
                chunk.threads,
                chunk.keyframes,
                lambda *frames: on_frame(),
            )
            for (number, file), encode, probe in zip(files.items(), encodes, probes, strict=True):
                attempts[number][encode.setting] = file.finished(probe)
