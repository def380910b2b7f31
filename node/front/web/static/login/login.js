// The node answers a refused log-in with a word after the #.
const REFUSALS = {
  "#wrong": "That is not the password.",
  "#wait": "Too many wrong passwords. Wait half a minute.",
};
const { password, show } = document.forms[0].elements;
const said = document.getElementById("said");

if (REFUSALS[location.hash]) {
  said.hidden = false;
  said.textContent = REFUSALS[location.hash];
  password.setAttribute("aria-invalid", "true");
  history.replaceState(null, "", "/login");
} else if (location.hash) {
  sessionStorage.view = location.hash === "#out" ? "" : location.hash;
}
// A browser carries the hash through the node's redirect, and so returns to the view that was asked for.
document.forms[0].action = `/login${sessionStorage.view ?? ""}`;
show.onchange = () => (password.type = show.checked ? "text" : "password");
password.focus();
