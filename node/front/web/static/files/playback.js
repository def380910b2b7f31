// The cards that play, stop and record, and say what plays and what is next.
import { act } from "../lib/api.js";
import { ask, el, named, pill, put, refill } from "../lib/dom.js";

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

export function playbackCard(edit) {
  const rows = el("div.stack");
  const next = el("p.dim");
  const stopAll = el("button.push", { onclick: () => act("play", { name: null }) }, "Stop all");
  let updates = [];

  // A row lasts while its state changes, so that its button keeps the focus.
  function row({ name: own, file }) {
    const [toggle, state, details, fault] = [el("button"), el("span"), el("p.dim"), el("p.bad")];
    updates.push((playback) => {
      const stop = ["playing", "starting", "failed"].includes(playback.state);
      toggle.onclick = () => act("play", { name: own, stop });
      refill(toggle, stop, () => (stop ? "Stop" : "Play"));
      refill(state, playback.state, () => pill(playback.state, "dim"));
      refill(fault, playback.error, () => playback.error);
      put(details, detailsOf(playback));
    });
    return el("div.row.item", { role: "group", ariaLabel: own },
      toggle,
      el("div", {}, el("div.row", {}, el("h3", {}, named(own)), state), details, fault),
      el("button", { onclick: () => edit({ name: own, file }) }, "Edit"));
  }

  function summary({ playbacks, next: slot, clock }) {
    if (!playbacks.length) return "No playback yet. Add one from a show file below.";
    return [
      slot && ["Next: ", named(slot.name), `, on ${dayOf(slot.at)} at ${timeOf(slot.at)}.`],
      clock === "unset" && " Schedules wait until the node's clock is set.",
      clock === "unconfirmed" && " The node's clock is not confirmed.",
    ];
  }

  function update(status) {
    const { playbacks } = status;
    refill(rows, playbacks.map((each) => each.name), () => ((updates = []), playbacks.map(row)));
    playbacks.forEach((each, at) => updates[at](each));
    stopAll.hidden = !playbacks.length;
    refill(next, [playbacks.length, status.next, status.clock], () => summary(status));
    next.hidden = !next.textContent;
  }

  const heading = el("h2", { tabIndex: -1 }, "Playback");
  return { element: el("section.card.playback", {}, el("div.row", {}, heading, stopAll), rows, next), heading, update };
}

export function recordCard() {
  const name = el("input", { ariaLabel: "Name of the recording", placeholder: "Name", required: true, maxLength: 64, size: 14, dir: "auto" });
  const button = el("button");
  const progress = el("span.dim");
  const recorder = el("form.row", {}, name, button, progress);

  function update({ recording, recordings }) {
    const isOn = ["starting", "recording"].includes(recording?.state);
    refill(button, isOn, () => (isOn ? "Stop recording" : "Record"));
    button.ariaPressed = name.disabled = isOn;
    put(progress, recording && [named(recording.name), `: ${recording.state}, ${minutes(recording.seconds)}`]);
    recorder.onsubmit = async (event) => {
      event.preventDefault();
      const wanted = name.value.trim().normalize("NFC");
      const overwrite = recordings.includes(wanted);
      if (isOn) act("record", { name: null }, "The recording is saved.");
      else if (!overwrite || (await ask(`Record over "${wanted}"?`, "Record over it"))) act("record", { name: wanted, overwrite });
    };
  }

  const about = el("p.dim", {}, "Keeps what the consoles send, to play without them.");
  return { element: el("section.card.playback", {}, el("h2", {}, "Record"), about, recorder), update };
}
