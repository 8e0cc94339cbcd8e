// The constructions of the lpm-crypto crate, on WebCrypto. No key that is made here can be exported.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

/**
 * One 256-bit key. WebCrypto ties a key to an algorithm, and ours both open and derive.
 * @typedef {{ opens: CryptoKey, derives: CryptoKey }} Key
 */

const NONCE_BYTES = 12;
/** What precedes the 32 bytes of an X25519 private key in PKCS #8. */
const X25519_PREFIX = "MC4CAQAwBQYDK2VuBCIEIA==";

/** @param {string} text */
export function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index += 1) bytes[index] = characters.charCodeAt(index);
  return bytes;
}

/** @param {Bytes} bytes */
export function toBase64(bytes) {
  return btoa(String.fromCharCode(...bytes));
}

/**
 * Bytes that are spelt as several runs of base64, with colons between them.
 * @param {string} text
 */
export function fromParts(text) {
  return join(text.split(":").map(fromBase64));
}

/**
 * A label and its fields, each preceded by its length.
 * @param {...(string | number | Bytes)} parts
 */
export function binding(...parts) {
  const fields = parts.map((part) => {
    if (typeof part === "string") return new TextEncoder().encode(part);
    return typeof part === "number" ? bigEndian(part) : part;
  });
  return join(fields.flatMap((field) => [bigEndian(field.length), field]));
}

/**
 * SHA-256, in hex.
 * @param {Bytes} bytes
 */
export async function digest(bytes) {
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * The secret that two keys agree on, to derive from.
 * @param {CryptoKey} own
 * @param {Bytes} other
 */
export async function agree(own, other) {
  const theirs = await crypto.subtle.importKey("raw", other, own.algorithm, false, []);
  const secret = await crypto.subtle.deriveBits({ name: own.algorithm.name, public: theirs }, own, 256);
  const key = await crypto.subtle.importKey("raw", secret, "HKDF", false, ["deriveKey", "deriveBits"]);
  new Uint8Array(secret).fill(0);
  return key;
}

/**
 * @param {CryptoKey} secret
 * @param {Bytes} info
 */
export function derive(secret, info) {
  return crypto.subtle.deriveKey(hkdf(info), secret, { name: "AES-GCM", length: 256 }, false, [
    "decrypt",
    "unwrapKey",
  ]);
}

/**
 * @param {CryptoKey} secret
 * @param {Bytes} info
 */
export async function deriveNumber(secret, info) {
  return new DataView(await crypto.subtle.deriveBits(hkdf(info), secret, 64)).getBigUint64(0);
}

/**
 * @param {CryptoKey} key
 * @param {Bytes} bound
 * @param {Bytes} sealed
 */
export async function open(key, bound, sealed) {
  return new Uint8Array(
    await crypto.subtle.decrypt(gcm(bound, sealed), key, sealed.subarray(NONCE_BYTES)).catch(unopenable),
  );
}

/**
 * @param {CryptoKey} key
 * @param {Bytes} bound
 * @param {Bytes} sealed
 * @returns {Promise<any>}
 */
export async function openJson(key, bound, sealed) {
  const text = new TextDecoder().decode(await open(key, bound, sealed));
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message would quote the text.
    return unopenable();
  }
}

/**
 * @param {CryptoKey} key
 * @param {Bytes} bound
 * @param {Bytes} sealed
 * @returns {Promise<Key>}
 */
export async function unwrap(key, bound, sealed) {
  /** @type {(algorithm: string, usages: KeyUsage[]) => Promise<CryptoKey>} */
  const as = (algorithm, usages) =>
    crypto.subtle
      .unwrapKey("raw", sealed.subarray(NONCE_BYTES), key, gcm(bound, sealed), algorithm, false, usages)
      .catch(unopenable);
  return { opens: await as("AES-GCM", ["decrypt", "unwrapKey"]), derives: await as("HKDF", ["deriveKey"]) };
}

/**
 * WebCrypto unwraps no bare X25519 key, so its bytes pass through here, and are wiped.
 * @param {CryptoKey} key
 * @param {Bytes} bound
 * @param {Bytes} sealed
 */
export async function unwrapSharingKey(key, bound, sealed) {
  const seed = await open(key, bound, sealed);
  const encoded = join([fromBase64(X25519_PREFIX), seed]);
  try {
    return await crypto.subtle.importKey("pkcs8", encoded, "X25519", false, ["deriveBits"]);
  } finally {
    seed.fill(0);
    encoded.fill(0);
  }
}

/** @returns {never} */
function unopenable() {
  throw new Error("this does not open: it was sealed under another key, or has been changed");
}

/** @param {Bytes} info */
function hkdf(info) {
  return { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(), info };
}

/**
 * @param {Bytes} additionalData
 * @param {Bytes} sealed
 */
function gcm(additionalData, sealed) {
  return { name: "AES-GCM", iv: sealed.subarray(0, NONCE_BYTES), additionalData };
}

/** @param {number} number */
function bigEndian(number) {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(number));
  return bytes;
}

/** @param {Bytes[]} parts */
function join(parts) {
  return Uint8Array.from(parts.flatMap((part) => [...part]));
}
