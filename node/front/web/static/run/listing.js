// Cards that list things with their states: senders, inputs, supplies, and the node's other doors.
import { amperes, counted, el, named, pill, refill, sourceName, universesText } from "../lib/dom.js";

const MOST_ROWS = 32;

// `itemsOf` picks data from the status, and `rowOf` makes [name, state, details] of each. Without items the card hides.
function listing(id, title, itemsOf, rowOf) {
  const rows = el("ul.listing");
  const element = el("section.card", { id, hidden: true }, el("h2", {}, title), rows);
  const row = ([name, state, details]) => el("li", {}, el("span", {}, name), state, el("div.dim", {}, details));

  function update(status) {
    const items = itemsOf(status);
    element.hidden = !items.length;
    refill(rows, items, () => [
      items.slice(0, MOST_ROWS).map(rowOf).map(row),
      items.length > MOST_ROWS && el("li.dim", {}, `And ${items.length - MOST_ROWS} more.`),
    ]);
  }

  return { element, update };
}

const errorOf = ({ error }) => error && el("p.bad", {}, error);

export const sendersCard = () =>
  listing("senders", "Senders", (status) => status.senders, (sender) => [
    sourceName(sender),
    pill(sender.outranked ? "outranked" : "live"),
    `${universesText(sender.universes)}, ${sender.rate_hz.toFixed(0)}\u00a0Hz, ${sender.missed}\u00a0missed`,
  ]);

const dmxRow = (input) => [
  [named(input.name), ", DMX in"],
  pill(input.state),
  [`${input.driver} on ${input.device} into universe ${input.universe}: ${counted(input.frames, "frame")}, `,
    `${input.damaged} damaged, ${input.other_start_codes} with other start codes`, errorOf(input)],
];
const ddpRow = ({ port, universes, isLive }) => [
  "DDP",
  pill(isLive ? "live" : "waiting"),
  `UDP port ${port}${universes.length ? `, into ${universesText(universes)}` : ""}`,
];

export const inputsCard = () =>
  listing("inputs", "DMX and DDP inputs",
    ({ inputs, ddp, senders }) => [...inputs, ...(ddp ? [{ ...ddp, isLive: senders.some((each) => each.protocol === "ddp") }] : [])],
    (input) => (input.port ? ddpRow(input) : dmxRow(input)));

export const suppliesCard = () =>
  listing("supplies", "Power supplies", (status) => status.supplies, ({ name, current_ma: now, limit_ma: limit, factor }) => [
    named(name),
    factor < 1 && pill(`dimmed to ${Math.round(factor * 100)}%`),
    [el("meter", { max: limit, value: now, high: 0.9 * limit, optimum: 0, ariaHidden: true }), `${amperes(now)} of ${amperes(limit)}`],
  ]);

export const onwardCard = () =>
  listing("onward", "Network outputs", (status) => status.outputs.filter((output) => output.sent_as), (output) => [
    named(output.name),
    pill(output.state),
    [`${universesText(output.universes)} as ${output.sent_as}, ${output.fps.toFixed(0)} frames/s`, errorOf(output)],
  ]);

function playbackRow({ playbacks, playing, next, recording }) {
  const isRecording = recording?.state === "recording";
  const hasFailed = playbacks.some((each) => each.state === "failed");
  return [
    el("a", { href: "#playback" }, "Playback"),
    pill(hasFailed ? "failed" : playing.length ? "playing" : isRecording ? "recording" : "idle"),
    [
      playing.length > 0 && el("p", {}, "Playing ", playing.map((name, at) => [at > 0 && ", ", named(name)])),
      isRecording && el("p", {}, "Recording ", named(recording.name)),
      next && el("p", {}, "Next: ", named(next.name), ` on ${next.at.slice(0, 10)} at ${next.at.slice(11, 16)}`),
    ],
  ];
}

// Without positions and durations, so that the link is not rebuilt every second.
const steady = ({ playbacks, playing, next, recording }) =>
  ({ playbacks: playbacks.map(({ state }) => ({ state })), playing, next, recording: recording && { name: recording.name, state: recording.state } });

export const servicesCard = () =>
  listing("services", "Playback and MQTT", (status) => [steady(status.playback), status.mqtt], (item) =>
    item.playbacks ? playbackRow(item) : [el("a", { href: "#setup/mqtt" }, "MQTT"), pill(item.state), errorOf(item)]);
