// A person uses the gateway's own page.

import assert from "node:assert/strict";
import { inspect, lpm, storage, withBrowser } from "../browser/harness.mjs";

const { GATEWAY, SECRET } = process.env;
const MARKUP = '<img src=x onerror="document.title=1">';
const stored = () => JSON.parse(lpm("keys", "list", "--json"));

await withBrowser(async (context) => {
  const page = await context.newPage();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const sees = (text) => page.getByText(text).waitFor();
  const pair = async (token) => {
    await page.getByLabel("Pairing token").fill(token);
    await press("Pair");
  };
  const add = async (provider, label, value) => {
    await page.getByLabel("Provider").fill(provider);
    await page.getByLabel("Label").fill(label);
    await page.getByLabel("API key").fill(value);
    await press("Add key");
    await sees(`Added “${label || provider}”`);
  };

  const response = await page.goto(GATEWAY);
  assert.match(response.headers()["content-security-policy"], /default-src 'none'.*frame-ancestors 'none'/);
  await pair("not-the-right-token");
  await sees("wrong, expired or revoked");
  await inspect(page, "gateway-unpaired");

  const token = lpm("gateway", "pair", "--origin", GATEWAY);
  await pair(token);
  await sees("No keys yet");
  await add("openai", "Production", SECRET);
  await add("ollama", "", "");
  await add("anthropic", MARKUP, "another");
  assert.equal(lpm("keys", "export", stored()[0].id, "--i-understand"), SECRET);
  assert.equal(await page.getByLabel("API key").inputValue(), "");
  await inspect(page, "gateway-keys");

  await page.reload();
  await sees("Production");
  assert.deepEqual(await page.locator("li strong").allTextContents(), ["Production", "ollama", MARKUP]);
  assert.equal(await page.locator("li img").count(), 0);
  assert.ok(!(await page.content()).includes(SECRET));
  assert.deepEqual(await storage(page), {
    session: { "lf-gateway-bearer": token },
    local: {},
    cookies: "",
    databases: [],
  });

  await press("Remove Production");
  await inspect(page, "gateway-confirm");
  await press("Keep it");
  await press("Remove ollama");
  await press("Remove key");
  await sees("Removed “ollama”");
  assert.deepEqual(
    stored().map((key) => key.label),
    ["Production", MARKUP],
  );

  await page.emulateMedia({ colorScheme: "dark" });
  await page.setViewportSize({ width: 360, height: 720 });
  await inspect(page, "gateway-phone-dark");

  const next = lpm("gateway", "pair", "--rotate");
  await page.reload();
  await sees("wrong, expired or revoked");
  await pair(next);
  await press("Unpair this tab");
  await sees("has forgotten its token");
  assert.deepEqual((await storage(page)).session, {});
});
