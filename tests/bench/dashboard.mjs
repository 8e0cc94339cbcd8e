// Measures how soon the dashboard shows a vault of 1,000 keys in each of three environments, and what
// each page weighs with nothing cached and nothing compressed. It needs tests/needs/browser.sh.
//
//     node tests/bench/dashboard.mjs target/release

import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { withBrowser } from "../browser/harness.mjs";

const NAMES = Array.from({ length: 1000 }, (_, index) => `SERVICE_${index}_TOKEN`);
const RUNS = 9;
const [EMAIL, PASSWORD] = ["bench@example.test", "sign-in-words"];

const binaries = resolve(process.argv[2]);
const home = mkdtempSync(join(tmpdir(), "lpm-dashboard-"));
const options = { cwd: home, env: { HOME: home, XDG_RUNTIME_DIR: home } };
const lpm = (words) => execFileSync(join(binaries, "lpm"), words.split(" "), { ...options, stdio: "pipe" });
const write = (name, text) => writeFileSync(join(home, name), text);

const flags = "serve --listen 127.0.0.1:0 --signup open --log warn".split(" ");
const server = spawn(join(binaries, "lpm-server"), flags, {
  ...options,
  stdio: ["ignore", "pipe", "inherit"],
});
try {
  const [line] = await once(createInterface(server.stdout), "line");
  const url = line.replace("listening on ", "");
  const vault = fill(url);
  await withBrowser(async (context) =>
    console.log(JSON.stringify(await measure(context, url, vault), null, 2)),
  );
} finally {
  server.kill();
  await once(server, "exit");
  rmSync(home, { recursive: true });
}

function fill(url) {
  write("password", PASSWORD);
  write("encryption", "encryption-words");
  lpm(
    `signup --server ${url} --email ${EMAIL} --password-file password --encryption-password-file encryption`,
  );
  const vars = Object.fromEntries(NAMES.map((name) => [name, { required: true, secret: true }]));
  write("lpm.json", JSON.stringify({ envSchema: { vars } }));
  for (const environment of ["default", "staging", "production"]) {
    write("values", NAMES.map((name) => `${name}=${randomBytes(20).toString("hex")}\n`).join(""));
    lpm(`env import values --env ${environment}`);
  }
  lpm("org create acme");
  lpm("env share --org acme");
  return JSON.parse(readFileSync(join(home, "lpm.json"))).vault;
}

async function measure(context, url, vault) {
  const page = await context.newPage();
  await page.goto(`${url}/dashboard/pair`);
  await page.getByLabel("Email address").fill(EMAIL);
  await page.getByLabel("Sign-in password").fill(PASSWORD);
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Get a code" }).click();
  await page.getByRole("dialog").getByLabel("Sign-in password").fill(PASSWORD);
  await page.keyboard.press("Enter");
  await page.locator("#command").waitFor();
  lpm(`${(await page.locator("#command").innerText()).replace("lpm ", "")} --yes`);
  await page.waitForURL(`${url}/dashboard`);

  const devtools = await context.newCDPSession(page);
  await devtools.send("Network.enable");
  await devtools.send("Network.setCacheDisabled", { cacheDisabled: true });
  // From the start of the navigation to the first frame after the grid is shown.
  await page.addInitScript(() => {
    window.opened = new Promise((done) => {
      const watch = () =>
        document.querySelector("[data-script]:not([hidden]) .value")
          ? requestAnimationFrame(() => done(performance.now()))
          : requestAnimationFrame(watch);
      watch();
    });
  });
  const ofVault = (tab) => `/vaults/${vault}/${tab}?org=acme`;
  const times = [];
  for (let run = 0; run < RUNS; run += 1) {
    await page.goto(`${url}/dashboard${ofVault("values")}`);
    times.push(Math.round(await page.evaluate(() => window.opened)));
  }
  times.sort((one, other) => one - other);
  const ciphertextKb = await kilobytes(page, true);

  const tabs = ["values", "compare", "schema", "access", "ci", "platforms"].map((tab) => [tab, ofVault(tab)]);
  const others = ["keys", "audit", "security", "orgs/acme", "pair", "sign-in"].map((name) => [
    name,
    `/${name}`,
  ]);
  const pageKb = {};
  for (const [name, path] of [["vaults", ""], ...tabs, ...others]) {
    await page.goto(`${url}/dashboard${path}`, { waitUntil: "networkidle" });
    pageKb[name] = await kilobytes(page, false);
  }
  return { openMs: { median: times[RUNS >> 1], slowest: times.at(-1) }, pageKb, ciphertextKb };
}

/** What the page fetched from the API, or all else. */
function kilobytes(page, fromApi) {
  return page.evaluate((fromApi) => {
    const entries = ["navigation", "resource"].flatMap((type) => performance.getEntriesByType(type));
    const counted = entries.filter((entry) => entry.name.includes("/api/") === fromApi);
    return Math.round(counted.reduce((sum, entry) => sum + entry.transferSize, 0) / 1000);
  }, fromApi);
}
