// The light that a guide shows, and what may keep it from the lamps.
import { post } from "../lib/api.js";

const SETTLE_MS = 400; // two frames of the longest UCS512A1 line; and a double tap is one answer
const STATUS_LAG_MS = 1500;
const FAINT = 0.02;

// In turn, also from one guide to the next, so that no ending overtakes its probe.
let queue = Promise.resolve();
const inTurn = (work) => (queue = queue.then(work));

export class Probe {
  #answer = null; // the node's, while this page has a probe on
  #answeredAt = 0;

  constructor(output) {
    this.output = output;
  }

  async show(probe) {
    await inTurn(async () => {
      if (probe) this.#answer = await post("/api/probe", { output: this.output, ...probe });
      else if (this.#answer) await post("/api/test", this.#ending());
      this.#answeredAt = performance.now();
    });
    if (probe) await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  }

  #ending() {
    this.#answer = null;
    return { pattern: "off", output: this.output };
  }

  // For a page that is being closed, and cannot wait its turn.
  abandon() {
    if (this.#answer) fetch("/api/test", { method: "POST", body: JSON.stringify(this.#ending()), keepalive: true }).catch(() => {});
  }

  // With `isDark`, the lamps cannot show the probe, and an answer would mislead.
  hindrance(status) {
    const [answer, output] = [this.#answer, status?.outputs.find(({ name }) => name === this.output)];
    const dark = (text, canRetry) => ({ text, canRetry, isDark: true });
    if (!answer) return dark("The light has ended.", true);
    if (!answer.ok) return dark(answer.error, true);
    if (status?.blackout) return dark("Blackout is on. Turn it off to go on.");
    if (output?.error) return dark(`This output has failed: ${output.error}`);
    if (!answer.level) return dark("Brightness, or a limit on current, dims this step to nothing. Raise it.", true);
    if (output?.test?.pattern !== "probe" && performance.now() - this.#answeredAt > STATUS_LAG_MS) return dark("The light has ended.", true);
    if (output?.driver === "virtual") return { text: "This output has no pin yet, so no real lamp lights. Choose one under Set up." };
    if (answer.level < FAINT) return { text: "Brightness, or a limit on current, makes this step faint. Look closely." };
    return null;
  }
}
