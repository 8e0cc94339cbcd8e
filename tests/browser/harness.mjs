// Headless Chromium for any test of a web page. tests/needs/browser.sh installs what this loads.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";

const require = createRequire(new URL("../.tools/browser/", import.meta.url));
const { chromium } = require("playwright-core");
const { AxeBuilder } = require("@axe-core/playwright");

const DEADLINE_MS = 90_000;

/**
 * Runs `scenario` with a fresh browser profile, and fails if any page throws.
 * `localhost` and every `.test` name lead to this machine, and no other name resolves.
 */
export async function withBrowser(scenario) {
  const browser = await chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: [
      "--host-resolver-rules=MAP *.test 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
  try {
    const context = await browser.newContext({ viewport: { width: 1000, height: 760 } });
    context.setDefaultTimeout(DEADLINE_MS);
    const errors = [];
    context.on("weberror", (thrown) => errors.push(thrown.error()));
    await scenario(context);
    assert.deepEqual(errors, []);
  } finally {
    await browser.close();
  }
}

/** Serves `{ path: [contentType, body] }` on loopback until the process ends, and gives the port. */
export async function serveFiles(files) {
  const server = createServer((request, response) => {
    const [type, body] = files[request.url] ?? [];
    response.writeHead(type ? 200 : 404, { "content-type": type ?? "text/plain" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return server.address().port;
}

/** Fails on any accessibility violation or sideways scrolling. Saves a screenshot if LPM_SCREENSHOTS names a folder. */
export async function inspect(page, name) {
  if (process.env.LPM_SCREENSHOTS) {
    await page.screenshot({ path: join(process.env.LPM_SCREENSHOTS, `${name}.png`), fullPage: true });
  }
  const { violations } = await new AxeBuilder({ page }).analyze();
  const found = violations.map(({ id, nodes }) => `${name}: ${id} at ${nodes.map((node) => node.target)}`);
  assert.deepEqual(found, []);
  assert.ok(
    await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth),
    `${name} overflows`,
  );
}

/** Everything that the page's origin has stored in the browser. */
export function storage(page) {
  return page.evaluate(async () => ({
    session: { ...sessionStorage },
    local: { ...localStorage },
    cookies: document.cookie,
    databases: await indexedDB.databases(),
  }));
}

/** Runs the binary that LPM names, and gives what it printed. */
export function lpm(...words) {
  return execFileSync(process.env.LPM, words, { encoding: "utf8", stdio: "pipe" }).trim();
}
