// The differences between two environments, two revisions, or both at once.

import { badge, complain, count, element, fillTable, find, keyName, row, startTable } from "./dom.js";
import { masked } from "./reveal.js";
import { inOrder, openVault } from "./vault.js";

/** @import { Opened } from "./vault.js" */

/** @typedef {{ name: string, environments: string[], values: (string | undefined)[] }} Change */

const SIDES = ["from", "to"];
/** The choice that compares each environment with itself. */
const EVERY = "";

/**
 * @param {HTMLElement} _root
 * @param {import("./keyring.js").Keyring} keyring
 */
export async function start(_root, keyring) {
  const versions = SIDES.map((side) => find(`#${side}-version`, HTMLSelectElement));
  const environments = SIDES.map((side) => find(`#${side}-environment`, HTMLSelectElement));
  /** @type {Map<string, Promise<Opened>>} */
  const cache = new Map();
  /** @param {HTMLSelectElement} select */
  const opened = ({ value: version }) => {
    const opening = cache.get(version) ?? openVault(keyring, version);
    cache.set(version, opening);
    opening.catch(() => cache.delete(version));
    return opening;
  };

  const names = [...(await opened(versions[1])).environments.keys()];
  let chosen = names.length > 1 ? names.slice(0, 2) : [EVERY, EVERY];
  if (names.length < 2 && versions[0].length > 1) versions[0].selectedIndex = 1;

  const refresh = async () => {
    const asked = versions.map(({ value }) => value);
    const sides = await Promise.all(versions.map(opened));
    if (versions.some(({ value }, side) => value !== asked[side])) return;
    const withheld = sides.flatMap((side) => side.withheld);
    const known = inOrder(sides.flatMap((side) => [...side.environments.keys()])).filter(
      (name) => !withheld.includes(name),
    );
    if (!chosen.every((name) => known.includes(name))) chosen = [EVERY, EVERY];
    environments.forEach((select, side) => {
      select.replaceChildren(
        new Option("Every environment", EVERY),
        ...known.map((name) => new Option(name)),
      );
      select.value = chosen[side];
    });
    const pairs = chosen[0] === EVERY ? known.map((name) => [name, name]) : [chosen];
    draw(
      pairs.flatMap((pair) => compare(sides, pair)),
      asked,
      chosen,
    );
  };

  /** @param {unknown} error */
  const fail = (error) => {
    // What is shown must not pass for the sides that are chosen now.
    find("#changes").hidden = true;
    complain(error, find("#summary"));
  };
  find("#sides").onchange = ({ target }) => {
    const picked = environments.find((select) => select === target)?.value;
    if (picked !== undefined) {
      chosen = environments.map(({ value }) => value);
      if (chosen.includes(EVERY)) chosen = [picked, picked];
    }
    refresh().catch(fail);
  };
  // The earlier revision may be from before this account was given keys.
  await refresh().catch(fail);
}

/**
 * @param {Opened[]} sides
 * @param {string[]} environments
 * @returns {Change[]} With the keys whose values are the same.
 */
function compare(sides, environments) {
  const contents = sides.map((side, index) => side.environments.get(environments[index]) ?? new Map());
  const names = new Set(contents.flatMap((variables) => [...variables.keys()]));
  return [...names]
    .sort()
    .map((name) => ({ name, environments, values: contents.map((variables) => variables.get(name)) }));
}

/**
 * @param {Change[]} all
 * @param {string[]} versions
 * @param {string[]} chosen
 */
function draw(all, versions, chosen) {
  const changes = all.filter(({ values: [from, to] }) => from !== to);
  find("#summary").textContent =
    `${count(changes.length, "difference")} · ${all.length - changes.length} the same`;
  find("#changes").hidden = changes.length === 0;
  const headings = versions.map(
    (version, side) => `${chosen[side] ? `${chosen[side]}, version` : "Version"} ${version}`,
  );
  fillTable(
    startTable(find("#grid"), ["Key", "Change", ...headings]),
    changes,
    ({ name, environments, values }) => {
      const cells = values.map((value, side) =>
        value === undefined
          ? element("span", { className: "muted" }, "Not set")
          : masked(value, `${name} in ${environments[side]}, version ${versions[side]}`),
      );
      const where =
        chosen[0] === EVERY ? [element("span", { className: "muted below" }, environments[0])] : [];
      return row(element("span", {}, keyName(name), ...where), [kind(values), ...cells]);
    },
  );
}

/** @param {Change["values"]} values */
function kind([from, to]) {
  if (from === undefined) return badge("Added", "good");
  return to === undefined ? badge("Removed", "bad") : badge("Changed", "accent");
}
