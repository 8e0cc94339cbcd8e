// Opening a revision of the vault that the page is about.

import { call } from "./api.js";
import { binding, derive, fromBase64, fromParts, openJson, unwrap } from "./crypto.js";
import { find } from "./dom.js";

/** @import { Keyring } from "./keyring.js" */

/**
 * @typedef {object} Opened
 * @property {Map<string, Map<string, string>>} environments Those that this account may read, `default` first.
 * @property {string[]} withheld The names of the others.
 */

/**
 * @param {Keyring} keyring
 * @param {string} [version] The current one, unless given.
 * @returns {Promise<Opened>}
 */
export async function openVault(keyring, version) {
  const pulled = await call(`GET ${find("main").dataset.source}${version ? `?version=${version}` : ""}`);
  if (!pulled.encryptedBlob.startsWith("{")) {
    throw new Error("this vault is in the 0.6x format; `lpm env pull --migrate-legacy` converts it");
  }
  const revision = JSON.parse(pulled.encryptedBlob);
  if (revision.format !== 1) throw new Error("this vault is in a format that the dashboard does not know");
  const { place, epoch, generation } = JSON.parse(revision.access.body);
  /** @type {(label: string, ...fields: (string | number)[]) => import("./crypto.js").Bytes} */
  const bound = (label, ...fields) => binding(label, place.owner, place.vault, epoch, ...fields);

  /** @param {string} wrap */
  const projectKey = async (wrap) =>
    place.owner.startsWith("org:")
      ? keyring.unwrapShared(bound("lpm/project-wrap/v1"), wrap)
      : unwrap((await keyring.wrappingKey(generation)).opens, bound("lpm/project-wrap/v1"), fromParts(wrap));
  const project = pulled.wrappedKey ? await projectKey(pulled.wrappedKey) : null;
  const ownKeys = new Map(Object.entries(pulled.environmentKeys ?? {}));

  /** @param {string} name */
  const environmentKey = async (name) => {
    if (project) return derive(project.derives, bound("lpm/environment-key/v1", name));
    const wrap = ownKeys.get(name);
    return wrap ? (await keyring.unwrapShared(bound("lpm/environment-wrap/v1", name), wrap)).opens : null;
  };

  /** @type {Opened} */
  const opened = { environments: new Map(), withheld: [] };
  for (const name of inOrder(Object.keys(revision.sections))) {
    const { header, ciphertext } = revision.sections[name];
    const { counter, content } = JSON.parse(header.body);
    if (!content) continue;
    const key = await environmentKey(name);
    if (key) {
      const variables = await openJson(key, bound("lpm/section/v1", name, counter), fromBase64(ciphertext));
      opened.environments.set(name, new Map(Object.entries(variables)));
    } else {
      opened.withheld.push(name);
    }
  }
  return opened;
}

/**
 * Environments' names, each once.
 * @param {string[]} names
 */
export function inOrder(names) {
  return [...new Set(names)]
    .sort()
    .sort((one, other) => Number(other === "default") - Number(one === "default"));
}
