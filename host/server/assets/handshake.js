// The browser's half of pairing. The terminal's is in the lpm-sync crate.

import { call } from "./api.js";
import { agree, binding, derive, deriveNumber, digest, fromBase64, toBase64, unwrap } from "./crypto.js";

const POLL_MS = 700;

/**
 * Runs one pairing, under a key that serves for no other.
 * @param {unknown} deviceLabel
 * @param {{ code: (code: string, seconds: number) => void, number: (number: string, fingerprint: string) => void }} show
 * @returns {Promise<import("./keyring.js").Kept>}
 */
export async function pair(deviceLabel, show) {
  const own = await crypto.subtle.generateKey({ name: "ECDH", namedCurve: "P-256" }, false, ["deriveBits"]);
  const ours = new Uint8Array(await crypto.subtle.exportKey("raw", own.publicKey));
  const commitment = await digest(binding("lpm/pairing-commitment/v1", ours));
  const { id, code, expiresIn } = await call("POST /api/vault/pair", { commitment, deviceLabel });
  const path = `/api/vault/pair/${code}`;
  show.code(code, expiresIn);

  // Only the first key counts: once ours is known, another could be chosen to give a matching number.
  const theirs = fromBase64((await until(path, (state) => state.cliPublicKey)).cliPublicKey);
  const secret = await agree(own.privateKey, theirs);
  const number = await deriveNumber(secret, binding("lpm/pairing-number/v1", code, ours, theirs));
  const digits = String(number % 100_000_000n).padStart(8, "0");
  show.number(`${digits.slice(0, 4)} ${digits.slice(4)}`, (await digest(ours)).slice(0, 16));
  await call(`POST ${path}/reveal`, { publicKey: toBase64(ours) });

  await until(path, (state) => state.status === "approved");
  const { generation, wrappedKey } = await call(`POST ${path}/consume`);
  const kek = await derive(secret, binding("lpm/pairing-key/v1", code, ours, theirs));
  return { id, key: await unwrap(kek, binding("lpm/pairing-wrap/v1", generation), fromBase64(wrappedKey)) };
}

/**
 * @param {string} path
 * @param {(state: { status: string, cliPublicKey: string | null }) => unknown} isReady
 */
async function until(path, isReady) {
  for (;;) {
    const state = await call(`GET ${path}`);
    if (state.status === "expired") throw new Error("the code has expired, or the terminal declined it");
    if (isReady(state)) return state;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
