// The browser's part of playback.py. A player loads only this far ahead, so it switches while it plays.
const BUFFER_SECONDS = 6;
const MOST_STALLED_MS = 20000;

// From the best rung down, up again, and so on. Players count from the lowest.
function rungFor(segment, rungs) {
  return Math.abs(rungs - 1 - segment % Math.max(1, 2 * rungs - 2));
}

const PLAYERS = {
  "hls.js"(video, url, seen) {
    const hls = new Hls({autoStartLoad: false, maxBufferLength: BUFFER_SECONDS, maxMaxBufferLength: BUFFER_SECONDS});
    hls.on(Hls.Events.MANIFEST_PARSED, () => {
      seen.rungs = hls.levels.length;
      hls.startLevel = hls.loadLevel = rungFor(0, seen.rungs);
      hls.startLoad();
    });
    hls.on(Hls.Events.FRAG_LOADED, (_, {frag}) => {
      if (frag.type === "main" && frag.sn !== "initSegment") hls.loadLevel = rungFor(frag.sn + 1, seen.rungs);
    });
    hls.on(Hls.Events.FRAG_CHANGED, (_, {frag}) => seen.played.push(frag.level));
    hls.on(Hls.Events.ERROR, (_, error) => seen.errors.push(error.details));
    hls.loadSource(url);
    hls.attachMedia(video);
  },

  "dash.js"(video, url, seen) {
    const player = dashjs.MediaPlayer().create(), events = dashjs.MediaPlayer.events;
    const buffer = {fastSwitchEnabled: false, bufferTimeDefault: BUFFER_SECONDS, bufferTimeAtTopQuality: BUFFER_SECONDS};
    const abr = {autoSwitchBitrate: {video: false}, initialBitrate: {video: 1e9}};
    player.updateSettings({streaming: {buffer, abr}});
    player.on(events.FRAGMENT_LOADING_COMPLETED, ({request}) => {
      if (request.mediaType !== "video" || request.type !== "MediaSegment") return;
      seen.rungs = player.getRepresentationsByType("video").length;
      player.setRepresentationForTypeByIndex("video", rungFor(request.index + 1, seen.rungs));
    });
    player.on(events.QUALITY_CHANGE_RENDERED, (change) => {
      if (change.mediaType === "video") seen.played.push(change.newRepresentation.id);
    });
    player.on(events.ERROR, ({error}) => seen.errors.push(error.message));
    player.initialize(video, url, false);
  },
};

// A stall is any wait for data once playing has begun. A skip is a seek, by which a player gets over a gap.
function playToEnd(player, url) {
  const video = Object.assign(document.createElement("video"), {muted: true, autoplay: true});
  const seen = {rungs: 0, played: [], stalls: [], skips: [], errors: []};
  document.body.replaceChildren(video);
  video.addEventListener("playing", () => {
    video.onwaiting = () => seen.stalls.push(video.currentTime);
    video.onseeking = () => seen.skips.push(video.currentTime);
  });
  video.addEventListener("error", () => seen.errors.push(video.error.message));
  return new Promise((resolve) => {
    const finish = () => resolve({...seen, hasEnded: video.ended, seconds: video.currentTime});
    let timer = setTimeout(finish, MOST_STALLED_MS);
    video.ontimeupdate = () => {
      clearTimeout(timer);
      timer = setTimeout(finish, MOST_STALLED_MS);
    };
    video.onended = finish;
    PLAYERS[player](video, url, seen);
  });
}
