// What the page calls the rig's keys. A key that is not listed gets its own words, and its unit.

const LABELS = {
  type: "Chip", pixels: "Dots", order: "Colour order", gpio: "GPIO", dma: "DMA channel",
  reverse: "Reversed", zigzag: "Zigzag, dots a row", group: "Dots a pixel", null_pixels: "Dark dots first",
  ddp_offset: "DDP offset", input_bits: "Bits from the console", white_from_rgb: "White from RGB", master: "Obey the master",
  limit_ma: "Limit (mA)", channel_ma: "Current of a channel (mA)", max_fps: "Most frames a second", mab_us: "Mark after break (µs)",
  t0h_ns: "T0H (ns)", t1h_ns: "T1H (ns)", udp_port: "UDP port", ttl: "TTL", host: "Send to", ipv6: "IPv6",
  x: "Left (x)", y: "Top (y)", start: "Wire starts", direction: "Runs along", forward: "Forwarded dots",
  segment: "Segments", fixture: "Fixtures", patch: "Soft patch", range: "Ranges", area: "Area of a canvas", dimmer: "Dimmer channel",
  mode: "Merge mode", on_loss: "When the console goes", on_start: "At the start", on_exit: "After a stop", warn_on_loss: "Warn when a console goes",
  artnet: "Art-Net", sacn: "sACN", ddp: "DDP", rdm: "RDM", mqtt: "MQTT", web: "Access", sub_net_in_swout: "Sub-Net in SwOut",
  first_address: "Port-Address of universe 1", lock: "Refuse ArtAddress", control: "Consoles may change fixtures",
  allow: "Senders to obey", bind: "Only this address", state_dir: "State folder",
  url: "Broker address", username: "User name", commands: "Obey commands", home_assistant: "Home Assistant",
  ca_file: "Authority's certificate", cert_file: "Certificate", key_file: "Certificate's key", password_env: "Password variable",
  embedded_listen: "Address of the built-in broker", listen: "Listening address", hosts: "Further host names",
};
const UNITS = { s: "s", ms: "ms", us: "µs", ns: "ns", ma: "mA", hz: "Hz" };
const CHOICES = {
  htp: "HTP: highest wins", ltp: "LTP: latest wins", true: "Yes", false: "No",
  custom: "Custom chip", dmx512: "DMX512 line", ucs512a1: "UCS512A1 line", sacn: "sACN, sent on", artnet: "Art-Net, sent on",
  spi: "SPI", ws281x: "PWM or PCM", dpi: "Display port", uart: "Serial port", enttec: "Enttec",
};

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function labelOf(key) {
  const [, words, unit] = key.match(/^(.*?)(?:_(s|ms|us|ns|ma|hz))?$/);
  return LABELS[key] ?? capital(words.replaceAll("_", " ")) + (unit ? ` (${UNITS[unit]})` : "");
}

export const choiceOf = (value) => CHOICES[value] ?? capital(`${value}`.replace("-", " "));

export const chipOf = (type) => CHOICES[type] ?? type.toUpperCase();

export const withLabels = (text) => text.replace(/`(\w+)`/g, (_, key) => labelOf(key));

// The schema's descriptions are written for the file.
export const helpOf = ({ description = "" }) =>
  capital(withLabels(description)
    .replace(/\b(spi|ws281x|dpi|uart|enttec|dmx512|ucs512a1|custom)(?=[,:])/g, choiceOf)
    .replace("as in [merge]", "as for all universes"));

// ["fixture", 1, "step"] is "Fixture 2, Step".
export const placeOf = (path) =>
  path.flatMap((part, at) => {
    if (typeof part === "number") return [];
    return typeof path[at + 1] === "number" ? `${capital(part)} ${path[at + 1] + 1}` : labelOf(part);
  }).join(", ");

export function freeName(stem, tables = []) {
  const taken = new Set(tables.map((table) => table.name));
  const [, words, digits] = stem.match(/^(.*?)(\d{0,6})$/s);
  const numbered = (number) => `${digits ? words : `${words} `}`.slice(0, 57) + `${number}`.padStart(digits.length, "0");
  let name = stem;
  for (let number = Number(digits || 1) + 1; taken.has(name); number++) name = numbered(number);
  return name;
}
