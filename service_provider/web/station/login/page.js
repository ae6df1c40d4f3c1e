// The page that stands in for any other while nobody is logged in.

import { loginForm } from "./form.js";

const form = loginForm(() => (location.pathname === "/login" ? location.replace("/") : location.reload()));
document.querySelector("main").append(form);
form.elements.name.focus();
