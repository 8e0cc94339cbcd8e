// The grid of keys by environment.

import { badge, count, element, fillTable, find, keyName, row, startTable } from "./dom.js";
import { masked } from "./reveal.js";
import { openVault } from "./vault.js";

/**
 * @typedef {object} Line
 * @property {string} name
 * @property {(string | undefined)[]} values One for each environment.
 * @property {string[]} distinct
 * @property {boolean} isMissing
 */

const COLOURS = 4;

/**
 * @param {HTMLElement} root
 * @param {import("./keyring.js").Keyring} keyring
 */
export async function start(root, keyring) {
  const { environments, withheld } = await openVault(keyring);
  const [columns, contents] = [[...environments.keys()], [...environments.values()]];
  /** @type {Set<string>} */
  const required = new Set(JSON.parse(root.dataset.required ?? "[]"));
  const names = new Set([...required, ...contents.flatMap((variables) => [...variables.keys()])]);
  /** @type {Line[]} */
  const lines = [...names].sort().map((name) => {
    const values = contents.map((variables) => variables.get(name));
    const distinct = [...new Set(values.filter((value) => value !== undefined))];
    return { name, values, distinct, isMissing: values.includes(undefined) };
  });

  /** @param {Line} line */
  const draw = ({ name, values, distinct }) => {
    const cells = values.map((value, column) => {
      if (value === undefined)
        return required.has(name) ? badge("Missing, required", "bad") : badge("Missing", "warn");
      return masked(
        value,
        `${name} in ${columns[column]}`,
        ...(columns.length > 1 ? [letter(distinct.indexOf(value))] : []),
      );
    });
    return row(keyName(name), cells);
  };

  const [search, show] = [find("#search", HTMLInputElement), find("#show", HTMLSelectElement)];
  const refresh = () => {
    const wanted = search.value.trim().toLowerCase();
    const found = lines.filter((line) => line.name.toLowerCase().includes(wanted));
    const [missing, differs] = [
      found.filter((line) => line.isMissing),
      found.filter((line) => line.distinct.length > 1),
    ];
    const shown = { missing, differs }[show.value] ?? found;
    find("#summary").textContent =
      `${count(found.length, "key")} · ${missing.length} missing somewhere · ${differs.length} with differences`;
    const body = startTable(find("#grid"), ["Key", ...columns]);
    fillTable(body, shown, draw);
    if (shown.length === 0) {
      body.append(
        element(
          "tr",
          {},
          element("td", { className: "muted", colSpan: columns.length + 1 }, "No key matches."),
        ),
      );
    }
  };
  search.oninput = refresh;
  show.onchange = refresh;
  refresh();

  if (lines.length === 0) {
    find("#grid").parentElement?.remove();
    find("#none").hidden = false;
  }
  if (withheld.length > 0) {
    Object.assign(find("#withheld"), {
      hidden: false,
      textContent: `You hold no key to ${withheld.join(", ")}.`,
    });
  }
}

/**
 * Marks the values in a row that are equal.
 * @param {number} index
 */
function letter(index) {
  const text = index < 26 ? String.fromCharCode(65 + index) : String(index + 1);
  return element("span", { className: `letter colour-${index % COLOURS}` }, text);
}
