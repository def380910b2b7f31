// The card that plays, stops and records, and says what plays and what is next.
import { act } from "../lib/api.js";
import { el, named, put, refill } from "../lib/dom.js";

const TONES = { playing: "good", failed: "bad" };

const minutes = (seconds) => `${Math.floor(seconds / 60)}:${`${Math.floor(seconds % 60)}`.padStart(2, "0")}`;

// As the node's clock has it, wherever the browser is.
const timeOf = (iso) => iso.slice(11, 16);
const dayOf = (iso) =>
  new Date(iso.slice(0, 10)).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

function detailsOf({ position_s: at, length_s: length, until, next_at: next }) {
  return [
    at !== null && `${minutes(at)}${length ? ` of ${minutes(length)}` : ""}`,
    at !== null && until && `until ${timeOf(until)}`,
    next && `next on ${dayOf(next)} at ${timeOf(next)}`,
  ].filter(Boolean).join(" · ");
}

export function playbackCard() {
  const rows = el("div.stack");
  const name = el("input", { ariaLabel: "Name of the recording", placeholder: "Name", maxLength: 64, size: 14, dir: "auto" });
  const button = el("button");
  const progress = el("span.dim");
  const stopAll = el("button.push", { onclick: () => act("play", { name: null }) }, "Stop all");
  const recordings = el("select", { ariaLabel: "Recording to play" });
  const chooser = el("div.row", {}, recordings, el("button", { onclick: () => act("play", { name: recordings.value }) }, "Play recording"));
  let details = [];

  function row(playback) {
    const stop = ["playing", "starting", "failed"].includes(playback.state);
    details.push(el("span.dim"));
    return el("div.row", {},
      el("button", { onclick: () => act("play", { name: playback.name, stop }) }, stop ? "Stop" : "Play"),
      el("h3", {}, named(playback.name)),
      el(`span.pill.${TONES[playback.state] ?? "dim"}`, {}, playback.state),
      details.at(-1));
  }

  function update(status) {
    const { playbacks, recording } = status;
    refill(rows, playbacks.map((each) => [each.name, each.state]), () => ((details = []), playbacks.map(row)));
    playbacks.forEach((each, at) => put(details[at], detailsOf(each)));
    stopAll.hidden = !playbacks.length;
    refill(recordings, status.recordings, () => status.recordings.map((each) => el("option", { value: each }, each)));
    chooser.hidden = !status.recordings.length;

    const isOn = ["starting", "recording"].includes(recording?.state);
    refill(button, isOn, () => (isOn ? "Stop recording" : "Record"));
    button.ariaPressed = name.disabled = isOn;
    put(progress, recording && [named(recording.name), `: ${recording.state}, ${minutes(recording.seconds)}`]);
    button.onclick = () => {
      const wanted = name.value.trim();
      const overwrite = status.recordings.includes(wanted);
      if (isOn) act("record", { name: null }, "The recording is saved.");
      else if (!wanted) name.focus();
      else if (!overwrite || confirm("Record over the recording of that name?")) act("record", { name: wanted, overwrite });
    };
  }

  const heading = el("div.row", {}, el("h2", {}, "Playback"), stopAll);
  return { element: el("section.card.playback", {}, heading, rows, chooser, el("div.row", {}, name, button, progress)), update };
}
