// The page's login, at the provider that served it: keeps it alive, notices its end, and ends it.

import { HOME } from "../api.js";
import { button } from "../bed/parts.js";
import { el } from "../dom.js";
import { loginForm } from "./form.js";

const RENEWAL_MS = 60_000;
const CHECK_MS = 2000; // at least, between two
const NOBODY = "logged-out"; // as `logging_in.py` has it

export class Account {
  hasLapsed = false;
  #button;
  #listener;
  #isResting = false;
  #logins = 0;

  /** The listener has `lapsed()`, `loggedIn()` and `complain(text)`. */
  constructor(logOutButton, listener) {
    this.#button = logOutButton;
    this.#listener = listener;
    logOutButton.onclick = () => this.#offerLogOut();
    setInterval(() => this.check(), RENEWAL_MS);
    this.check();
  }

  /** Renew the login, or find that it has ended. A WebSocket does not say why it was refused. */
  async check() {
    if (this.#isResting) return;
    this.#isResting = true;
    const logins = this.#logins;
    const answer = await HOME.send("GET", "/api/session").catch((error) => error);
    setTimeout(() => (this.#isResting = false), CHECK_MS);
    if (logins !== this.#logins) return;
    if (answer.status === 401) this.#lapse();
    else if (answer.user && this.hasLapsed) this.#resume(); // in another of this browser's pages
    else if (answer.user) this.#button.hidden = !answer.logged_in;
  }

  askForLogin() {
    const loggedIn = () => {
      dialog.close();
      this.#resume();
    };
    const dialog = openDialog("Log in", loginForm(loggedIn, button("Cancel", () => dialog.close())));
  }

  #lapse() {
    if (this.hasLapsed) return;
    this.hasLapsed = this.#button.hidden = true;
    this.#listener.lapsed();
  }

  #resume() {
    this.#logins++;
    this.hasLapsed = this.#button.hidden = false;
    replaceBasic();
    this.#listener.loggedIn();
  }

  #offerLogOut() {
    const then = (act) => () => {
      dialog.close();
      act();
    };
    const dialog = openDialog(
      "Log out?",
      el("p", {}, "This screen will then show and sound no alarm. To hand it over, change the user instead."),
      el(
        "footer",
        {},
        button("Cancel", () => dialog.close(), { autofocus: true }),
        button("Change user", then(() => this.askForLogin())),
        button("Log out", then(() => this.#logOut()), { class: "danger" }),
      ),
    );
  }

  async #logOut() {
    try {
      await HOME.send("POST", "/api/logout");
    } catch (error) {
      return this.#listener.complain(`Not logged out, so close the browser: ${error.message}`);
    }
    await replaceBasic();
    location.reload();
  }
}

function openDialog(title, ...children) {
  const props = { class: "account", "aria-label": title, onclose: () => dialog.remove() };
  const dialog = el("dialog", props, el("h2", {}, title), children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Have the browser forget a password that was typed at its own prompt. `fetch` cannot do that. */
function replaceBasic() {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("POST", HOME.url("/api/logout/basic"), true, NOBODY, NOBODY);
    request.timeout = CHECK_MS;
    request.onloadend = resolve;
    request.send();
  });
}
