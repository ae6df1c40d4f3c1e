// Links to the other provider's files. It takes a ticket only from this page, and not from a link
// that the browser follows, so the page fetches the file and has the browser save it.

import { HOME, current } from "./api.js";
import { el } from "./dom.js";

const KEPT_MS = 60_000; // for the browser to save it

/** `complain(text)` is told of a file that could not be had. */
export function fetchPartnersFiles(complain) {
  addEventListener("click", (click) => {
    const link = click.target.closest?.("a[href]");
    if (current === HOME || !link?.href.startsWith(`${current.origin}/api/`)) return;
    click.preventDefault();
    save(new URL(link.href)).catch((error) => complain(`Not saved: ${error.message}`));
  });
}

async function save({ pathname, search }) {
  const response = await current.realm.fetch(current.url(pathname + search));
  if (!response.ok) throw new Error(`the provider answered ${response.status}`);
  const named = response.headers.get("Content-Disposition")?.match(/filename="(.+?)"/)?.[1];
  const href = URL.createObjectURL(await response.blob());
  el("a", { href, download: named ?? pathname.split("/").at(-1) }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}
