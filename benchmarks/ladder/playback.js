// The browser's part of playback.py. A player loads only this far ahead, so it switches while it plays.
const BUFFER_SECONDS = 6;
const MOST_STALLED_MS = 20000;

// The rung to ask for once a segment has loaded: from the best down, up again, and so on. Players count from the
// lowest. One may take a segment or two to obey, so the tour moves on only when it has.
function tour() {
  let step = 0;
  return (loaded, rungs) => {
    const wanted = () => Math.abs(rungs - 1 - step % Math.max(1, 2 * rungs - 2));
    if (loaded === wanted()) step++;
    return wanted();
  };
}

const PLAYERS = {
  "hls.js"(video, url, seen, after) {
    const hls = new Hls({autoStartLoad: false, maxBufferLength: BUFFER_SECONDS, maxMaxBufferLength: BUFFER_SECONDS});
    hls.on(Hls.Events.MANIFEST_PARSED, () => {
      seen.rungs = hls.levels.length;
      hls.startLevel = hls.loadLevel = seen.rungs - 1;
      hls.startLoad();
    });
    hls.on(Hls.Events.FRAG_BUFFERED, (_, {frag}) => {
      if (frag.type === "main" && frag.sn !== "initSegment") hls.loadLevel = after(frag.level, seen.rungs);
    });
    hls.on(Hls.Events.FRAG_CHANGED, (_, {frag}) => seen.played.push(frag.level));
    hls.on(Hls.Events.ERROR, (_, error) => seen.errors.push(error.details));
    hls.loadSource(url);
    hls.attachMedia(video);
  },

  "dash.js"(video, url, seen, after) {
    const player = dashjs.MediaPlayer().create(), events = dashjs.MediaPlayer.events;
    const buffer = {fastSwitchEnabled: false, bufferTimeDefault: BUFFER_SECONDS, bufferTimeAtTopQuality: BUFFER_SECONDS};
    const abr = {autoSwitchBitrate: {video: false}, initialBitrate: {video: 1e9}};
    player.updateSettings({streaming: {buffer, abr}});
    player.on(events.FRAGMENT_LOADING_COMPLETED, ({request}) => {
      if (request.mediaType !== "video" || request.type !== "MediaSegment") return;
      const ids = player.getRepresentationsByType("video").map((each) => each.id);
      seen.rungs = ids.length;
      player.setRepresentationForTypeById("video", ids[after(ids.indexOf(request.representation.id), seen.rungs)]);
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
    PLAYERS[player](video, url, seen, tour());
  });
}
