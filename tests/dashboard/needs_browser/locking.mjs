// The ways in which pairing fails, and in which a paired browser loses its key.

import assert from "node:assert/strict";
import { createECDH } from "node:crypto";
import {
  configure,
  follow,
  getCode,
  keptKeys,
  look,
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
  sql,
  terminal,
  withPage,
} from "./stage.mjs";

await signUp("user");
const many = Array.from({ length: 250 }, (_, index) => `X_${index}`);
await run("user", `env set TOKEN=value ${many.join("=1 ")}=1`);
await configure("user", { envSchema: { vars: Object.fromEntries(many.map((name) => [name, {}])) } });
await run("user", "env push");

await withPage(async (page) => {
  await page.clock.install();
  await page.goto(`${SERVER}/dashboard/pair`);
  await signIn(page, "user");
  await press(page, "Get a code");
  await page.getByRole("dialog").waitFor();
  await look(page, "step-up");
  await page.keyboard.press("Escape");
  await getCode(page, PASSWORD);
  await sql("UPDATE pairings SET expires_at = 1");
  await see(page, "The code has expired");

  const swapped = createECDH("prime256v1").generateKeys("base64");
  await page.route("**/api/vault/pair/*", async (route) => {
    const state = await (await route.fetch()).json();
    await route.fulfill({ json: { ...state, cliPublicKey: state.cliPublicKey && swapped } });
  });
  assert.notEqual(...(await numbers(page, "user", await getCode(page))));
  await terminal.answer("vaults?", "n");
  await terminal.exits(1);
  await see(page, "the terminal declined it");
  await page.unrouteAll();
  await pair(page, "user");
  await page.locator(".vaults a").click();
  await follow(page, "Schema");
  await follow(page, "Next keys");
  await see(page, "X_99");
  await follow(page, "Values");
  await press(page, "Show more (51 left)");
  assert.equal(await page.locator("tbody tr").count(), 251);
  // The focus has moved on to the first of the new rows.
  await page.keyboard.press("Enter");
  assert.equal(await page.locator(".revealed").textContent(), "1");

  const locks = async (cause, notice) => {
    assert.equal(await reveal(page, "TOKEN in default"), "value");
    await cause();
    await see(page, notice);
    assert.deepEqual(await keptKeys(page), []);
    assert.equal(await page.locator(".value").count(), 0);
  };
  const pairAgain = async () => {
    await follow(page, "Pair this browser");
    await pair(page, "user");
  };
  const afterACheck = (words) => () => run("user", words).then(() => page.clock.fastForward("00:16"));

  await locks(() => page.clock.fastForward("16:00"), "Locked");
  assert.deepEqual(await sql("SELECT id FROM pairings WHERE status = 'consumed'"), []);
  await pairAgain();
  await locks(afterACheck("env unpair"), "Locked");
  await pairAgain();
  await locks(afterACheck("env rotate-key"), "must be paired again");
  await pairAgain();
  await locks(async () => {
    const other = await page.context().newPage();
    await other.goto(SERVER);
    await press(other, "Lock");
  }, "Locked");
});
