// Builds and updates elements. Strings only ever become text, never markup.

/**
 * Return a new element. A prop is `class`, `style` or `dataset` (objects), `on<event>`, or else an
 * attribute. Props and children that are null, undefined or false are left out.
 */
export function el(tag, props = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(props ?? {})) {
    if (isPresent(value)) setProp(node, name, value);
  }
  node.append(...children.flat(Infinity).filter(isPresent));
  return node;
}

/** Set an element's text, and spare the browser a layout if it is the same. */
export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

/** Set `data-` attributes, touching only those that differ. */
export function setData(node, values) {
  for (const [name, value] of Object.entries(values)) {
    if (node.dataset[name] !== String(value)) node.dataset[name] = value;
  }
}

/** Give `parent` these children. Those already in place stay put, so a click on one survives. */
export function setChildren(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, i) => {
    if (parent.children[i] !== child) parent.insertBefore(child, parent.children[i] ?? null);
  });
}

/** Return a custom property of style.css, such as "--trace", for drawing on a canvas. */
export function token(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}

function setProp(node, name, value) {
  if (name === "style") Object.assign(node.style, value);
  else if (name === "dataset") Object.assign(node.dataset, value);
  else if (name.startsWith("on")) node.addEventListener(name.slice(2).toLowerCase(), value);
  else node.setAttribute(name, value === true ? "" : value);
}
