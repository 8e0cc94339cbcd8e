// The account's cloud keys.

import { call } from "./api.js";
import { binding, derive, fromBase64, openJson } from "./crypto.js";
import { badge, element, find, row, startTable } from "./dom.js";
import { masked } from "./reveal.js";

/** @import { Keyring } from "./keyring.js" */

/** @typedef {{ id: string, createdAt: string, key: { body: string } | null }} Stored */

/**
 * @param {HTMLElement} _root
 * @param {Keyring} keyring
 */
export async function start(_root, keyring) {
  /** @type {{ keys: Stored[] }} */
  const { keys } = await call("GET /api/keys");
  if (keys.length === 0) {
    find("#grid").parentElement?.remove();
    find("#none").hidden = false;
    return;
  }
  const rows = keys.map(async (stored) => {
    const key = await openKey(keyring, stored).catch(() => null);
    const name = element(
      "span",
      {},
      key?.label ?? "",
      element("code", { className: "muted below" }, stored.id),
    );
    const fault = badge(stored.key ? "Does not open" : "Revoked", "bad");
    return row(name, [
      key?.provider ?? "",
      key ? masked(key.value, key.label || stored.id) : fault,
      stored.createdAt.slice(0, 10),
    ]);
  });
  startTable(find("#grid"), ["Key", "Provider", "Value", "Added"]).append(...(await Promise.all(rows)));
}

/**
 * @param {Keyring} keyring
 * @param {Stored} stored
 * @returns {Promise<{ provider: string, label: string, value: string } | null>}
 */
async function openKey(keyring, { id, key }) {
  if (!key) return null;
  const { generation, sealed } = JSON.parse(key.body);
  const sealing = await derive(
    (await keyring.wrappingKey(generation)).derives,
    binding("lpm/cloud-key-key/v1"),
  );
  return openJson(sealing, binding("lpm/cloud-key-content/v1", id), fromBase64(sealed));
}
