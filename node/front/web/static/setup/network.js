// MQTT, and who may open the page. Passwords go to the node, and never come back.
import { el, options, pill, refill } from "../lib/dom.js";
import { KEPT } from "./draft.js";
import { live } from "./form.js";

const USUAL_LISTEN = "127.0.0.1:8080";
const ELSEWHERE = { file: "a file", variable: "an environment variable" };

export function listenOf(rig) {
  const [, host, port] = (rig.web?.listen ?? USUAL_LISTEN).match(/^(.*?)(?::([^:\]]*))?$/s);
  return { host, port };
}

function secret(form, path, value, autocomplete, set, words) {
  const input = el("input", { type: "password", value, autocomplete, placeholder: words.placeholder ?? "", oninput: () => set(input.value) });
  const field = form.labelled(path, input, words);
  const show = el("button", { ariaPressed: false, ariaLabel: `Show ${words.label.toLowerCase()}` }, "Show");
  show.onclick = () => (show.ariaPressed = (input.type = input.type === "text" ? "password" : "text") === "text");
  input.after(show);
  field.classList.add("secret");
  return field;
}

function passwordFields(form, name, help) {
  const kind = form.draft.file.secrets[name];
  const path = [name, "password"];
  if (ELSEWHERE[kind]) return el("p.note.dim", {}, `The password comes from ${ELSEWHERE[kind]} on the node, and can only be changed there.`);
  const now = form.at(path);
  const words = { label: kind ? "New password" : "Password", help, placeholder: now === KEPT ? "unchanged" : "" };
  const removal = el("input", { type: "checkbox", checked: now === undefined, onchange: () => form.reshape(() => form.draft.set(path, removal.checked ? null : KEPT)) });
  return [
    !(kind && now === undefined) && secret(form, path, now === KEPT ? "" : (now ?? ""), "new-password", (text) => form.set(path, text || (kind ? KEPT : null)), words),
    kind && form.labelled([name, "no_password"], removal, { label: "Remove the password" }),
  ];
}

const setAside = new WeakMap(); // for each draft, what was typed before MQTT was turned off or built in

export function mqttSection(form) {
  const { rig, base } = form.draft;
  const mode = !rig.mqtt ? "off" : rig.mqtt.url === "embedded" ? "embedded" : "broker";
  const choose = (now) => form.reshape(() => {
    const before = setAside.get(form.draft);
    const table = { ...(rig.mqtt ?? before), url: mode === "broker" ? rig.mqtt.url : before?.url };
    setAside.set(form.draft, table);
    if (now === "off") delete rig.mqtt;
    else rig.mqtt = { ...table, url: now === "embedded" ? now : table.url };
  });
  const state = live(el("div.row", { role: "status", id: "mqtt-state" }), (row) => {
    const { state: now, error } = form.status?.mqtt ?? {};
    refill(row, [now, error], () => now && [pill(now), error && el("span.bad", {}, error)]);
  });
  const url = { help: "Such as 192.168.1.10, broker:1883 or mqtts://broker.", parse: (text) => (text.includes(":/") ? text : `mqtt://${text}`) };
  return form.card(["mqtt"], "MQTT",
    state,
    el("div.fields", {},
      form.select(["mqtt", "mode"], options([["off", "Off"], ["broker", "On the network"], ["embedded", "Built into this node"]]), mode, choose, { label: "Broker" }),
      mode === "broker" && [
        form.field(["mqtt", "url"], url),
        form.field(["mqtt", "username"], { help: "" }),
        passwordFields(form, "mqtt", base.mqtt?.password && "Another broker or user needs it typed again."),
      ]),
    mode !== "off" && form.table(["mqtt"], ["home_assistant", "commands"], { commands: { help: "Let MQTT and Home Assistant switch, dim and test." } }, ["url", "username", "password"]));
}

export function accessSection(form) {
  const { draft, machine } = form;
  const now = () => listenOf(draft.rig);
  const setListen = (host, port) => {
    const listen = `${host}:${port}`;
    form.set(["web", "listen"], listen === USUAL_LISTEN && !draft.base.web?.listen ? null : listen);
  };
  const addresses = Object.values(machine.interfaces).flat().filter((address) => !address.startsWith("127."));
  const hosts = new Map([["127.0.0.1", "Only this machine"], ["0.0.0.0", "Phones and other devices too"]]);
  for (const host of [...addresses, listenOf(draft.base).host, now().host]) if (!hosts.has(host)) hosts.set(host, `Only at ${host}`);
  const port = el("input", { value: now().port, placeholder: 8080, inputMode: "numeric", oninput: () => setListen(now().host, port.value.trim() || 8080) });
  const reach = live(el("p"), (line) => {
    const { host, port: number } = now();
    const urls = (host === "0.0.0.0" ? addresses : addresses.filter((each) => each === host)).map((each) => `${location.protocol}//${each}:${number}/`);
    refill(line, urls, () => urls.length > 0 && `Other devices open ${urls.join(" or ")}`);
  });
  return form.card(["web"], "Access",
    el("div.fields", {},
      form.select(["web", "listen"], options([...hosts]), now().host, (host) => setListen(host, now().port), { label: "Who may open this page" }),
      passwordFields(form, "web", "Other devices need one."),
      form.labelled(["web", "port"], port, { label: "Port" }),
      draft.file.secrets.web && secret(form, ["present_password"], form.presentPassword, "current-password",
        (text) => ((form.presentPassword = text), form.view.changed()), { label: "Present password", help: "Any change here needs it." })),
    reach,
    form.table(["web"], [], {}, ["listen", "password"]));
}
