// An account that begins in the browser: sign-up, device approval, TOTP, and signing out everywhere.

import assert from "node:assert/strict";
import {
  follow,
  look,
  PASSWORD,
  pair,
  press,
  SERVER,
  see,
  signIn,
  sql,
  terminal,
  totp,
  withPage,
} from "./stage.mjs";

async function askToSignIn(page) {
  await terminal.open("user", `login --server ${SERVER} --encryption-password-file ../encryption`);
  await terminal.expect("?code=");
  await page.goto((await terminal.expect("\n")).match(/http:\S+\?code=[\w-]+/)[0]);
}

await withPage(async (page) => {
  await page.goto(SERVER);
  await signIn(page, "user");
  await see(page, "the password is wrong");
  await look(page, "sign-in");
  await follow(page, "Make an account");
  await page.getByLabel("Invitation code").fill(process.env.INVITE);
  await look(page, "sign-up");
  await signIn(page, "user");
  await see(page, `lpm login --server ${SERVER}`);

  await askToSignIn(page);
  await press(page, "Deny");
  assert.match(await terminal.exits(1), /denied/);
  await askToSignIn(page);
  await see(page, "127.0.0.1");
  await look(page, "device");
  await press(page, "Approve");
  await terminal.exits(0);
  await follow(page, "Vaults");
  await see(page, "lpm env push");
  await look(page, "vaults-empty");

  await follow(page, "Security");
  await page.getByRole("link", { name: "Pair" }).waitFor();
  await page.locator("#enroll input").fill(PASSWORD);
  await press(page, "Set up");
  await page.locator("#qr").waitFor();
  const secret = await page.locator("#secret").innerText();
  await look(page, "security-enrolling");
  await page.getByLabel("Authenticator code").fill(await totp(secret, 0));
  await press(page, "Turn on");
  await see(page, "backup codes");
  const [backupCode] = (await page.locator("#backup-codes").innerText()).split("\n");

  await press(page, "Sign out");
  await signIn(page, "user");
  await page.getByLabel("Authenticator code").fill(backupCode);
  await page.keyboard.press("Enter");
  await follow(page, "Pair");
  await pair(page, "user", await totp(secret, 1));
  await follow(page, "Security");
  await page.getByRole("button", { name: "Lock" }).waitFor();
  await look(page, "security");
  await press(page, "Sign out everywhere");
  await page.waitForURL("**/sign-in");
  assert.deepEqual(await sql("SELECT id FROM sessions UNION SELECT id FROM pairings"), []);

  await page.goto(`${SERVER}/dashboard/nowhere`);
  await look(page, "not-found");
});
