import { get } from "./api.js";
import { mount } from "./bed/view.js";

const id = decodeURIComponent(location.hash.split("/")[2]);
const view = mount(document.getElementById("view"), id, { session: await get("/api/session") });
setInterval(async () => view.update((await get("/api/beds")).find((bed) => String(bed.id) === id)), 500);
