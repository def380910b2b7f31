// Talking to the node. A request never throws: a failure comes back as { ok: false, error }.
import { toast } from "./dom.js";
import { logInAgain } from "./session.js";

async function request(path, options) {
  try {
    const response = await fetch(path, { ...options, signal: AbortSignal.timeout(60000) });
    if (response.status !== 401) return await response.json();
    await logInAgain();
    return await request(path, options);
  } catch {
    return { ok: false, error: "The node does not answer." };
  }
}

export const get = (path) => request(path);
export const post = (path, body = {}) => request(path, { method: "POST", body: JSON.stringify(body) });
export const outputPath = (name) => `/api/outputs/${encodeURIComponent(name)}`;

export async function act(action, body, doneText) {
  const answer = await post(`/api/${action}`, body);
  if (!answer.ok || doneText) toast(answer.ok ? doneText : answer.error);
}

const SILENCE_MS = 8000;

// Asks for the next update once the last is drawn, and reconnects for ever.
export function stream(wish, onUpdate, onLost) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live`);
  let watchdog = setTimeout(lost, SILENCE_MS);

  function ask() {
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify(document.hidden ? {} : wish()));
    clearTimeout(watchdog);
    watchdog = setTimeout(lost, SILENCE_MS);
  }

  function lost() {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = null;
    socket.close();
    onLost();
    setTimeout(async () => {
      await get("/api/rig"); // asks for the password if that has changed
      stream(wish, onUpdate, onLost);
    }, 1000);
  }

  socket.onopen = ask;
  socket.onclose = lost;
  socket.onmessage = (message) => {
    onUpdate(JSON.parse(message.data));
    if (document.hidden) setTimeout(ask, 1000);
    else ask();
  };
}
