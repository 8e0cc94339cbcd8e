// A masked value. It enters the document only while it is revealed, and only one is at a time.

import { copy, element } from "./dom.js";

const MASK = "••••••••";
const SHOWN_MS = 30_000;

let conceal = () => {};
document.addEventListener("visibilitychange", () => conceal());
addEventListener("keydown", (event) => event.key === "Escape" && conceal());

/**
 * @param {string} value
 * @param {string} what Such as "PORT in staging".
 * @param {...Node} before
 */
export function masked(value, what, ...before) {
  const text = element("code", { className: "masked" }, value ? MASK : "empty");
  const eye = iconButton("eye", `Reveal ${what}`);
  eye.ariaPressed = "false";
  eye.onclick = () => {
    const wasShown = eye.ariaPressed === "true";
    conceal();
    if (wasShown) return;
    const timer = setTimeout(() => conceal(), SHOWN_MS);
    Object.assign(text, { className: "revealed", textContent: value });
    eye.ariaPressed = "true";
    conceal = () => {
      clearTimeout(timer);
      Object.assign(text, { className: "masked", textContent: MASK });
      eye.ariaPressed = "false";
      conceal = () => {};
    };
  };
  const copier = iconButton("copy", `Copy ${what}`);
  copier.onclick = () => copy(value, what);
  return element("div", { className: "value" }, ...before, text, ...(value ? [eye, copier] : []));
}

/**
 * @param {string} icon
 * @param {string} label
 */
function iconButton(icon, label) {
  return element(
    "button",
    { className: "quiet", ariaLabel: label, title: label },
    element("span", { className: `icon ${icon}` }),
  );
}
