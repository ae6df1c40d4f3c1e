// The form for a name and a password.

import { HOME } from "../api.js";
import { el, setText } from "../dom.js";

/** Return a form that calls `loggedIn()` once the provider has given its cookie. */
export function loginForm(loggedIn, ...buttons) {
  const name = el("input", { name: "name", required: true, autofocus: true, autocomplete: "username", autocapitalize: "none" });
  const password = el("input", { name: "password", type: "password", required: true, autocomplete: "current-password" });
  const problem = el("p", { class: "error", role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    setText(problem, "");
    try {
      await HOME.send("POST", "/api/login", { name: name.value.trim(), password: password.value });
    } catch (error) {
      setText(problem, `Not logged in: ${error.message}`);
      password.value = "";
      return password.focus();
    }
    loggedIn();
  };
  const footer = el("footer", {}, buttons, el("button", { class: "primary" }, "Log in"));
  return el("form", { class: "login", onsubmit }, el("label", {}, "Name", name), el("label", {}, "Password", password), problem, footer);
}
