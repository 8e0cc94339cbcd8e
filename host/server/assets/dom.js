// Building and finding elements. Text only ever becomes a text node.

const TOAST_MS = 4000;
let toastTimer = 0;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * An element that the page's template is known to have.
 * @template {HTMLElement} [Kind=HTMLElement]
 * @param {string} selector
 * @param {new () => Kind} [kind]
 * @param {ParentNode} [within]
 * @returns {Kind}
 */
export function find(selector, kind, within = document) {
  const found = within.querySelector(selector);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page has no ${selector}`);
  return /** @type {Kind} */ (found);
}

/**
 * @param {string} text
 * @param {string} [tone]
 */
export function badge(text, tone = "") {
  return element("span", { className: `badge ${tone}` }, text);
}

/**
 * A variable's name, which on a narrow screen breaks after an underscore.
 * @param {string} name
 */
export function keyName(name) {
  return element("code", {}, ...name.split(/(?<=_)/).flatMap((part) => [part, element("wbr")]));
}

/**
 * Replaces a table's content, and gives its body.
 * @param {HTMLElement} table
 * @param {(Node | string)[]} headings
 */
export function startTable(table, headings) {
  const cells = headings.map((heading) => element("th", { scope: "col" }, heading));
  const body = element("tbody");
  table.replaceChildren(element("thead", {}, element("tr", {}, ...cells)), body);
  return body;
}

/**
 * @param {Node | string} heading
 * @param {(Node | string)[]} cells
 */
export function row(heading, cells) {
  const rest = cells.map((cell) => element("td", {}, cell));
  return element("tr", {}, element("th", { scope: "row" }, heading), ...rest);
}

/**
 * Adds a row for each item, a few hundred at a time, so that a large vault opens as fast as a small one.
 * @template Item
 * @param {HTMLElement} body
 * @param {Item[]} items
 * @param {(item: Item) => HTMLTableRowElement} draw
 */
export function fillTable(body, items, draw) {
  const [rows, rest] = [items.slice(0, 200).map(draw), items.slice(200)];
  body.append(...rows);
  if (rest.length > 0) {
    const button = element("button", { type: "button" }, `Show more (${rest.length} left)`);
    const more = element("tr", {}, element("td", { colSpan: rows[0].cells.length }, button));
    body.append(more);
    button.onclick = () => {
      fillTable(body, rest, draw);
      more.nextElementSibling?.querySelector("button")?.focus();
      more.remove();
    };
  }
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {string} text */
export function toast(text) {
  const place = find("#toast");
  place.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => place.replaceChildren(), TOAST_MS);
}

/**
 * Shows an error in `place`, or with none, in passing.
 * @param {unknown} error
 * @param {HTMLElement | null} [place]
 */
export function complain(error, place) {
  const message = error instanceof Error ? error.message : String(error);
  const sentence = `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
  if (place) Object.assign(place, { hidden: false, textContent: sentence });
  else toast(sentence);
}

/**
 * @param {string} text
 * @param {string} what
 */
export function copy(text, what) {
  return navigator.clipboard.writeText(text).then(
    () => toast(`Copied ${what}`),
    () => toast("The browser did not allow copying."),
  );
}

/** Has each recent `time` say how long ago it was. */
export function relateTimes() {
  const words = new Intl.RelativeTimeFormat("en", { numeric: "auto" });
  for (const time of document.querySelectorAll("time")) {
    const minutes = Math.floor((Date.now() - Date.parse(time.dateTime)) / 60_000);
    const [hours, days] = [Math.floor(minutes / 60), Math.floor(minutes / 1440)];
    time.title = time.textContent ?? "";
    if (minutes < 1) time.textContent = "just now";
    else if (hours < 1) time.textContent = words.format(-minutes, "minute");
    else if (days < 1) time.textContent = words.format(-hours, "hour");
    else if (days < 30) time.textContent = words.format(-days, "day");
  }
}
