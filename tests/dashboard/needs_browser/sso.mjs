// Signing in through an OpenID Connect provider that is not ours.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import {
  follow,
  look,
  PASSWORD,
  pair,
  press,
  run,
  SERVER,
  see,
  sql,
  terminal,
  totp,
  withPage,
} from "./stage.mjs";

const { ISSUER, TOOLS } = process.env;
const { OAuth2Server } = await import(createRequire(`${TOOLS}/`).resolve("oauth2-mock-server"));
const provider = new OAuth2Server();
await provider.issuer.keys.generate("RS256");
await provider.start(Number(new URL(ISSUER).port), "127.0.0.1");
provider.issuer.url = ISSUER;

const USER = { sub: "42", email: "user@example.test", email_verified: true };
let claims, redeemed;
provider.service.on("beforeTokenSigning", ({ payload }, request) => {
  Object.assign(payload, claims);
  redeemed = request;
});

async function signInAs(page, changes) {
  claims = { ...USER, ...changes };
  await page.goto(`${SERVER}/dashboard/security`);
  await follow(page, "Continue with Acme");
}

async function scenario(page) {
  for (const [changes, refusal] of [
    [{ nonce: "another" }, "answers another request"],
    [{ aud: "another" }, "must be lpm"],
    [{ exp: 1 }, "has expired"],
    [{ email_verified: false }, "no verified email address"],
    [{ email: "user@notexample.test" }, "has not been invited"],
  ]) {
    await signInAs(page, changes);
    await see(page, refusal);
  }
  await page.reload();
  await see(page, "not begun in this browser");
  assert.deepEqual(await sql("SELECT id FROM users"), []);

  await signInAs(page, {});
  await see(page, "How user@example.test signs in");
  assert.equal(redeemed.headers.authorization, `Basic ${btoa("lpm:hush")}`);
  assert.ok(redeemed.body.code_verifier);

  await terminal.open("user", `login --server ${SERVER} --encryption-password-file ../encryption`);
  await terminal.expect("?code=");
  await page.goto((await terminal.expect("\n")).match(/http:\S+\?code=[\w-]+/)[0]);
  await press(page, "Approve");
  await terminal.exits(0);
  assert.equal((await sql("SELECT identity FROM users WHERE identity IS NOT NULL")).length, 1);

  const refusal = await page.evaluate(async () => {
    const headers = { "content-type": "application/json", "x-lpm-csrf": document.body.dataset.csrf };
    return (await fetch("/api/auth/step-up", { method: "POST", headers, body: "{}" })).json();
  });
  assert.deepEqual(
    [refusal.code, refusal.method, refusal.reason],
    ["step_up_required", "unavailable", "set_password_required"],
  );
  await follow(page, "Pair");
  await see(page, "Set a password or an authenticator first");
  await look(page, "pair-unavailable");
  await follow(page, "Open security settings");
  await page.getByRole("link", { name: "Pair" }).waitFor();
  await page.getByLabel("New sign-in password").fill(PASSWORD);
  await press(page, "Set the password");
  await see(page, "The password is set");
  const passwords = "--password-file ../password --encryption-password-file ../encryption";
  await run("user", `login --email user@example.test ${passwords}`);
  await follow(page, "Pair");
  await pair(page, "user", PASSWORD);

  const { secret } = JSON.parse(await run("user", "mfa enroll --password-file ../password --json"));
  await run("user", `mfa enroll --totp ${await totp(secret, 0)}`);
  await press(page, "Sign out");
  await page.waitForURL("**/sign-in");

  // The subject is the link: the address alone opens nothing, and may change.
  await signInAs(page, { sub: "43" });
  await see(page, "cannot be made for that address");
  await signInAs(page, { email: "renamed@example.test" });
  await see(page, "One more step");
  await look(page, "second-factor");
  assert.deepEqual(await sql("SELECT id FROM sessions WHERE kind = 'browser'"), []);
  await page.getByLabel("Authenticator code").fill(await totp(secret, 1));
  await press(page, "Sign in");
  await see(page, "How user@example.test signs in");
}

await withPage(scenario, [SERVER, ISSUER]).finally(() => provider.stop());
