// Checks the layout of the envelope in the named file, and prints its value.

import assert from "node:assert/strict";
import { createDecipheriv, scryptSync } from "node:crypto";
import { readFileSync } from "node:fs";

const text = readFileSync(process.argv[2], "utf8");
const envelope = JSON.parse(text);
assert.equal(text, JSON.stringify(envelope));
assert.deepEqual(Object.keys(envelope), ["v", "alg", "kdf", "salt", "iv", "ciphertext", "tag", "meta"]);
assert.deepEqual([envelope.v, envelope.alg, envelope.kdf], [1, "aes-256-gcm", "scrypt"]);
assert.equal(envelope.meta.createdAt, new Date(envelope.meta.createdAt).toISOString());

const [salt, iv, ciphertext, tag] = ["salt", "iv", "ciphertext", "tag"].map((member) => {
  const bytes = Buffer.from(envelope[member], "base64");
  assert.equal(bytes.toString("base64"), envelope[member]);
  return bytes;
});
assert.deepEqual([salt.length, iv.length, tag.length], [16, 12, 16]);

const key = scryptSync(process.env.LPM_KEYS_PASSPHRASE, salt, 32, {
  N: 2 ** 15,
  r: 8,
  p: 1,
  maxmem: 2 ** 26,
});
const decipher = createDecipheriv("aes-256-gcm", key, iv).setAuthTag(tag);
process.stdout.write(Buffer.concat([decipher.update(ciphertext), decipher.final()]));
