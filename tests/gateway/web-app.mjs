// A web app uses the client module, from an allowed origin and from another.

import assert from "node:assert/strict";
import { lpm, serveFiles, storage, withBrowser } from "../browser/harness.mjs";

const { GATEWAY, SECRET } = process.env;
const token = lpm("gateway", "pair");
const port = await serveFiles({
  "/": ["text/html", "<!doctype html><title>App</title>"],
  "/copy.js": ["text/javascript", await (await fetch(`${GATEWAY}/client.js`)).text()],
});

/** Opens the app, with `client` as the module and `gateway` as an instance. */
async function open(context, host, module) {
  const page = await context.newPage();
  await page.goto(`http://${host}:${port}/`);
  await page.evaluate(
    async ([module, url]) => {
      sessionStorage.setItem("lf-gateway-url", url);
      window.client = await import(module);
      window.gateway = new client.Gateway();
      window.codeOf = (promise) => promise.then(() => "no error").catch((error) => error.code);
    },
    [module, GATEWAY],
  );
  return page;
}

await withBrowser(async (context) => {
  const app = await open(context, "localhost", `${GATEWAY}/client.js`);
  assert.equal(await app.evaluate(() => gateway.status()), "unpaired");
  assert.equal(await app.evaluate(() => codeOf(gateway.pair("not-the-right-token"))), "bad_token");
  await app.evaluate((token) => gateway.pair(` ${token}\n`), token);
  assert.equal(await app.evaluate(() => gateway.status()), "paired");
  const [{ id }] = await app.evaluate(() => gateway.list());
  assert.equal((await app.evaluate((id) => gateway.update(id, { label: "Prod" }), id)).label, "Prod");
  assert.equal(await app.evaluate((id) => gateway.resolve(id), id), SECRET);

  const session = { "lf-gateway-url": GATEWAY, "lf-gateway-bearer": token };
  assert.deepEqual(await storage(app), { session, local: {}, cookies: "", databases: [] });
  const secondTab = await open(context, "localhost", "/copy.js");
  assert.equal(await secondTab.evaluate(() => gateway.status()), "unpaired");

  const limited = await app.evaluate(async () => {
    const burst = Array.from({ length: 20 }, () => gateway.resolve("a".repeat(20)).catch((error) => error));
    return { ...(await Promise.all(burst)).find((error) => error.status === 429) };
  });
  assert.deepEqual([limited.code, limited.retryAfter], ["rate_limited", 1]);

  // Another site gets nothing, although it has a copy of the client and a valid token.
  const outsider = await open(context, "evil.test", "/copy.js");
  const attempts = await outsider.evaluate(
    async ([token, id]) => {
      const pairing = await codeOf(gateway.pair(token));
      sessionStorage.setItem("lf-gateway-bearer", token);
      return [pairing, await codeOf(gateway.resolve(id)), await codeOf(gateway.remove(id))];
    },
    [token, id],
  );
  assert.deepEqual(attempts, Array(3).fill("gateway_unreachable"));

  lpm("gateway", "revoke", "--all");
  assert.equal(await app.evaluate(() => codeOf(gateway.list())), "bad_token");
  assert.deepEqual((await storage(app)).session, { "lf-gateway-url": GATEWAY });

  // These addresses are only worked out, never called.
  for (const [page, override, expected] of [
    ["http://localhost:3000", "", "http://localhost:38080"],
    ["http://100.88.58.68:3000", "", "http://100.88.58.68:38080"],
    ["https://laptop.local", "", "https://laptop.local:38080"],
    ["https://lenserfight.com", "", "http://127.0.0.1:38080"],
    ["http://10.0.0.1.evil.test", "", "http://127.0.0.1:38080"],
    ["http://localhost", "http://my-gateway.local:38080/", "http://my-gateway.local:38080"],
    ["http://localhost", "https://gateway.test", "https://gateway.test"],
    ["http://localhost", "http://gateway.test", "insecure_url"],
  ]) {
    const address = await app.evaluate(
      ([page, override]) => {
        sessionStorage.setItem("lf-gateway-url", override);
        try {
          return client.gatewayUrl(new URL(page));
        } catch (error) {
          return error.code;
        }
      },
      [page, override],
    );
    assert.equal(address, expected);
  }
});
