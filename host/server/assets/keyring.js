// The wrapping key that pairing gave this browser, and the keys that it opens.

import { agree, binding, derive, fromBase64, fromParts, unwrap, unwrapSharingKey } from "./crypto.js";

/** @import { Bytes, Key } from "./crypto.js" */

/**
 * All that this browser stores, beside the time of its last use.
 * @typedef {{ id: string, key: Key }} Kept
 */

/**
 * What the server puts in the pages of a paired session: the pairing's id, and the account's wrapped keys.
 * @typedef {{ id: string, generation: number, earlier: string[], sharing: { public: string, wrapped: string }[] }} Paired
 */

const [DATABASE, STORE, ENTRY] = ["lpm", "keys", "wrapping"];

export class Keyring {
  /**
   * @param {Key} key
   * @param {Paired} paired
   */
  constructor(key, paired) {
    this.key = key;
    this.paired = paired;
  }

  /** @param {number} generation */
  async wrappingKey(generation) {
    if (generation === this.paired.generation) return this.key;
    const wrapped = fromBase64(this.paired.earlier[generation] ?? "");
    return unwrap(this.key.opens, binding("lpm/earlier-wrapping-key/v1", generation), wrapped);
  }

  /**
   * Opens a key that was wrapped for one of the account's sharing keys.
   * @param {Bytes} bound
   * @param {string} wrap
   */
  async unwrapShared(bound, wrap) {
    const bytes = fromParts(wrap);
    const [ephemeral, sealed] = [bytes.subarray(0, 32), bytes.subarray(32)];
    // An earlier revision may be wrapped for an earlier key.
    const attempts = this.paired.sharing.map(async (sharing) => {
      const ours = fromBase64(sharing.public);
      const own = await unwrapSharingKey(
        this.key.opens,
        binding("lpm/sharing-wrap/v1", ours),
        fromBase64(sharing.wrapped),
      );
      return unwrap(
        await derive(await agree(own, ephemeral), binding("lpm/share/v1", ephemeral, ours)),
        bound,
        sealed,
      );
    });
    return Promise.any(attempts).catch((failure) => Promise.reject(failure.errors[0]));
  }
}

/** @returns {Promise<Kept | undefined>} */
export function load() {
  return transact("readonly", (store) => store.get(ENTRY));
}

/** @param {Kept} kept */
export function keep(kept) {
  return transact("readwrite", (store) => store.put(kept, ENTRY));
}

export function forget() {
  return transact("readwrite", (store) => store.clear());
}

/**
 * @param {IDBTransactionMode} mode
 * @param {(store: IDBObjectStore) => IDBRequest} action
 * @returns {Promise<any>}
 */
function transact(mode, action) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(DATABASE);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(STORE, mode);
      const request = action(transaction.objectStore(STORE));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
      opening.result.close();
    };
  });
}
