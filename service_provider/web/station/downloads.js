// Links to the other provider's files. It takes a ticket only from this page, and not from a link
// that the browser follows, so the page fetches the file and has the browser save it.

import { HOME, current, download } from "./api.js";

/** `complain(text)` is told of a file that could not be had. */
export function fetchPartnersFiles(complain) {
  addEventListener("click", (click) => {
    const link = click.target.closest?.("a[href]");
    if (current === HOME || !link?.href.startsWith(`${current.origin}/api/`)) return;
    click.preventDefault();
    const name = link.download || link.pathname.split("/").at(-1);
    download(link.pathname + link.search, name).catch((error) => complain(`Not saved: ${error.message}`));
  });
}
