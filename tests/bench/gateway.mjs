// Measures a gateway in a scratch home, and prints the figures as JSON. Linux only.
//
//     node tests/bench/gateway.mjs target/release/lpm

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { scryptSync } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const RESOLVES = 20;
const BURST = 5;

const binary = process.argv[2];
const home = mkdtempSync(join(tmpdir(), "lpm-gateway-"));
const env = { HOME: home, XDG_RUNTIME_DIR: home };
const lpm = (words, input) => execFileSync(binary, words, { env, input, stdio: "pipe" }).toString().trim();

const id = lpm(["keys", "add", "--provider", "openai"], "sk-measure");
// A token for each burst keeps the rate limit out of the figures.
const headers = () => ({ authorization: lpm(["gateway", "pair"]) });
const calls = () =>
  Array.from({ length: RESOLVES / BURST }, headers).flatMap((each) => Array(BURST).fill(each));
const [serial, concurrent] = [calls(), calls()];

const gateway = spawn(binary, ["gateway", "serve", "--port", "0", "--json"], { env });
try {
  const { url } = JSON.parse(await once(gateway.stdout, "data"));
  const mib = (field) => {
    const status = readFileSync(`/proc/${gateway.pid}/status`, "utf8");
    return Number((status.match(`${field}:\\s+(\\d+)`)[1] / 1024).toFixed(1));
  };
  const request = async (path, options) => {
    const response = await fetch(url + path, options);
    assert.equal(response.status, 200, await response.text());
  };
  const resolve = (headers) => request(`/keys/${id}/resolve`, { method: "POST", headers });

  await request("/healthz");
  const idleMib = mib("VmRSS");
  const resolves = [];
  const scrypts = [];
  for (const headers of serial) {
    resolves.push(await time(() => resolve(headers)));
    scrypts.push(await time(() => scryptSync("passphrase", "salt", 32, { N: 2 ** 15, maxmem: 2 ** 26 })));
  }

  let busy = true;
  const load = Promise.all(concurrent.map(resolve)).finally(() => {
    busy = false;
  });
  const healths = [];
  while (busy) {
    healths.push(await time(() => request("/healthz")));
    await sleep(10);
  }
  await load;

  const figures = {
    idleMib,
    idleAfterLoadMib: mib("VmRSS"),
    peakMib: mib("VmHWM"),
    resolveMs: summary(resolves),
    nodeScryptAloneMs: summary(scrypts),
    healthzDuringResolvesMs: summary(healths),
  };
  console.log(JSON.stringify(figures, null, 2));
} finally {
  gateway.kill();
  await once(gateway, "exit");
  rmSync(home, { recursive: true });
}

async function time(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function summary(times) {
  const sorted = times.toSorted((a, b) => a - b).map((ms) => Number(ms.toFixed(1)));
  return { runs: sorted.length, median: sorted[sorted.length >> 1], max: sorted.at(-1) };
}
