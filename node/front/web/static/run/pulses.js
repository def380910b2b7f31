// Each pulse against its datasheet window: a band for what is allowed, a mark for each model of Pi.
import { el } from "../lib/dom.js";

function time(ns) {
  const [unit, size] = [["s", 1e9], ["ms", 1e6], ["µs", 1e4]].find(([, least]) => ns >= least) ?? ["ns", 1];
  return `${+(ns / (unit === "µs" ? 1e3 : size)).toFixed(2)}\u00a0${unit}`;
}

export function pulseRows(pulses) {
  const longest = (pulse) => Math.max(...Object.values(pulse.made_ns));
  const isLine = "line" in pulses[0].made_ns; // its times differ too much to share one axis
  return pulses.map((pulse) => {
    const span = 1.4 * (isLine ? longest(pulse) : Math.max(...pulses.map(longest)));
    const percent = (ns) => 100 * Math.min(ns / span, 1);
    const stretch = (tag, from, to) => {
      const element = el(tag);
      Object.assign(element.style, { left: `${percent(from)}%`, width: `${percent(to) - percent(from)}%` });
      return element;
    };
    const made = Object.values(pulse.made_ns);
    const sent = [...new Set([Math.min(...made), Math.max(...made)].map(time))].join(" to ");
    const { least_ns: least, most_ns: most } = pulse;
    const allowed = most ? `${time(least)} to ${time(most)}` : least ? `${time(least)} or more` : "any";
    return el(pulse.fits ? "div.pulse" : "div.pulse.warn", {},
      `${pulse.name} ${sent}; allowed ${allowed}${pulse.fits ? "" : ". It does not fit"}`,
      el("div.axis", {}, stretch("div.allowed", least, most ?? span), made.map((ns) => stretch("div.made", ns, ns))));
  });
}
