// Each pulse against its datasheet window: a band for what is allowed, a mark for each model of Pi.
import { contextOf } from "../lib/dom.js";

const ROW = 42;

function time(ns) {
  const [unit, size] = [["s", 1e9], ["ms", 1e6], ["µs", 1e4]].find(([, least]) => ns >= least) ?? ["ns", 1];
  return `${+(ns / (unit === "µs" ? 1e3 : size)).toFixed(2)} ${unit}`;
}

export function plotPulses(canvas, pulses) {
  const context = contextOf(canvas, pulses.length * ROW);
  const width = canvas.clientWidth;
  const longest = (pulse) => Math.max(...Object.values(pulse.made_ns));
  const isLine = "line" in pulses[0].made_ns; // its times differ too much to share one axis
  pulses.forEach((pulse, row) => {
    const span = 1.4 * (isLine ? longest(pulse) : Math.max(...pulses.map(longest)));
    const x = (ns) => Math.min(ns / span, 1) * width;
    const y = row * ROW + 20;
    const made = Object.values(pulse.made_ns);
    const sent = [...new Set([Math.min(...made), Math.max(...made)].map(time))].join(" to ");
    const { least_ns: least, most_ns: most } = pulse;
    const allowed = most ? `${time(least)} to ${time(most)}` : least ? `${time(least)} or more` : "any";
    context.fillStyle = pulse.fits ? "#c9ccd2" : "#dba544";
    context.fillText(`${pulse.name}  ${sent}; allowed ${allowed}`, 0, y - 10);
    context.fillStyle = "#0b0c0e";
    context.fillRect(0, y, width, 14);
    context.fillStyle = "#22492f";
    context.fillRect(x(least), y, x(most ?? span) - x(least), 14);
    context.fillStyle = pulse.fits ? "#8fe0ab" : "#dba544";
    for (const ns of made) context.fillRect(x(ns) - 1, y - 2, 2, 18);
  });
}
