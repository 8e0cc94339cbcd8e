// Sign in, step up, pair, and read what the CLI stored.

import assert from "node:assert/strict";
import { storage } from "../../browser/harness.mjs";
import {
  approve,
  configure,
  follow,
  getCode,
  keptKeys,
  look,
  MARKUP,
  numbers,
  PASSWORD,
  pair,
  press,
  reveal,
  run,
  SERVER,
  see,
  signIn,
  signUp,
  withPage,
} from "./stage.mjs";

await signUp("owner");
await run("owner", "env set CANARY_URL=canary-one SAME=canary-same");
await run("owner", "env set --env production CANARY_URL=canary-production SAME=canary-same");
await run("owner", "env set HTML --stdin", `${MARKUP}\ncanary ✓`);
await configure("owner", {
  name: `shop ${MARKUP}`,
  envSchema: { vars: { ABSENT: { required: true, description: MARKUP } } },
});
await run("owner", "env push");
await run("owner", "env set CANARY_URL=canary-two");
await run("owner", "env push");
const cloudKey = await run("owner", "keys add --cloud --provider openai --label <b>work</b>", "sk-canary");
// What came before now lies under an earlier wrapping key.
await run("owner", "env rotate-key");
await run("owner", "org create acme");
await run("owner", "env share --org acme");
await signUp("limited", `--invite ${await run("owner", "org invite acme --env default")}`);
await run("owner", "env share --org acme");

await withPage(async (page) => {
  await page.goto(SERVER);
  await signIn(page, "owner");
  await follow(page, `shop ${MARKUP}`);
  await see(page, "Locked");
  await look(page, "locked");
  await follow(page, "Pair this browser");
  await page.getByLabel("A name for this browser").fill(MARKUP);
  const command = await getCode(page, PASSWORD);
  await look(page, "pair-code");
  assert.equal(...(await numbers(page, "owner", command)));
  await look(page, "pair-number");
  await approve(page);

  await see(page, "4 keys · 2 missing somewhere · 1 with differences");
  await see(page, "Missing, required");
  assert.ok(!(await page.content()).includes("canary"));
  assert.equal(await reveal(page, "CANARY_URL in default"), "canary-two");
  assert.equal(await reveal(page, "HTML in default"), `${MARKUP}\ncanary ✓`);
  assert.ok(!(await page.content()).includes("canary-two"));
  await look(page, "values-markup");
  await press(page, "Copy CANARY_URL in production");
  await see(page, "Copied");
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), "canary-production");
  const shown = () => page.getByRole("rowheader").allInnerTexts();
  await page.getByLabel("Show").selectOption("missing");
  assert.deepEqual(await shown(), ["ABSENT", "HTML"]);
  await page.getByLabel("Show").selectOption("all");
  await page.getByLabel("Search the keys").fill("canary");
  await page.keyboard.press("Enter");
  assert.deepEqual(await shown(), ["CANARY_URL"]);

  assert.deepEqual(await keptKeys(page), ["CryptoKey false", "CryptoKey false"]);
  const { session, local, cookies } = await storage(page);
  assert.deepEqual([session, Object.keys(local), cookies], [{}, ["lpm-last-used"], ""]);

  await follow(page, "Compare");
  await see(page, "2 differences · 1 the same");
  await page.getByLabel("From environment").selectOption("");
  await page.getByLabel("From version").selectOption("1");
  await see(page, "1 difference · 4 the same");
  assert.equal(await reveal(page, "CANARY_URL in default, version 1"), "canary-one");
  await follow(page, "Schema");
  await page.getByRole("cell", { name: MARKUP }).waitFor();

  await follow(page, "Cloud keys");
  await see(page, cloudKey);
  assert.equal(await reveal(page, "<b>work</b>"), "sk-canary");
  await look(page, "cloud-keys");
  await follow(page, "Security");
  await see(page, MARKUP);

  await follow(page, "Vaults");
  await page.locator("a[href*='values?org=acme']").click();
  assert.equal(await reveal(page, "CANARY_URL in production"), "canary-production");
  const shared = page.url();
  await press(page, "Sign out");
  await page.waitForURL("**/sign-in");
  assert.deepEqual(await keptKeys(page), []);

  await page.goto(shared);
  await signIn(page, "limited");
  await follow(page, "Pair this browser");
  await pair(page, "limited", PASSWORD);
  await see(page, "You hold no key to production.");
  assert.equal(await reveal(page, "CANARY_URL in default"), "canary-two");
});
