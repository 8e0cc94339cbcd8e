// When this browser gives up its key: left idle, signed out, unpaired, or asked to.

import { call, isRefusal } from "./api.js";
import { forget, Keyring, keep, load } from "./keyring.js";

const IDLE_MS = 15 * 60_000;
const CHECK_MS = 15_000;
/** In local storage, so that work in one tab counts for all. */
const LAST_USED = "lpm-last-used";

/** @type {import("./keyring.js").Paired | null} */
const paired = JSON.parse(document.body.dataset.paired ?? "null");
const tabs = new BroadcastChannel("lpm-locked");

/** @param {import("./keyring.js").Kept} kept */
export async function remember(kept) {
  noteUse();
  await keep(kept);
}

/** The keys, if this browser is paired and has not been left idle. */
export async function unlock() {
  const kept = await load();
  if (!paired || kept?.id !== paired.id || isIdle()) {
    if (kept || paired) await giveUpKey();
    return null;
  }
  noteUse();
  // The first touch after the machine has slept must lock, and not count as use.
  const onUse = () => (isIdle() ? lock() : noteUse());
  for (const type of ["pointerdown", "keydown", "wheel"])
    addEventListener(type, onUse, { capture: true, passive: true });
  const check = async () => {
    if (isIdle()) return lock();
    const answer = await call(`GET /api/vault/pairings/${paired.id}`).catch((error) => error);
    // The next page drops the key, unless another tab has paired anew and it is a newer one.
    if (isRefusal(answer, "not_found")) leave();
  };
  setInterval(check, CHECK_MS);
  document.addEventListener("visibilitychange", () => document.hidden || check());
  tabs.onmessage = leave;
  return new Keyring(kept.key, paired);
}

export async function lock() {
  await giveUpKey();
  leave();
}

/** @param {boolean} everywhere */
export async function signOut(everywhere) {
  await forget().catch(() => {});
  tabs.postMessage(null);
  if (everywhere) await call("DELETE /api/auth/sessions");
  await call("POST /api/auth/logout");
  location.assign("/dashboard/sign-in");
}

async function giveUpKey() {
  await forget();
  tabs.postMessage(null);
  // The key is gone whether or not the server hears of it.
  if (paired) await call(`DELETE /api/vault/pairings/${paired.id}`).catch(() => {});
}

/** Only a new page is sure to hold no plaintext. */
function leave() {
  document.querySelector("main")?.replaceChildren();
  location.reload();
}

function isIdle() {
  return Date.now() - Number(localStorage.getItem(LAST_USED)) > IDLE_MS;
}

function noteUse() {
  localStorage.setItem(LAST_USED, String(Date.now()));
}
