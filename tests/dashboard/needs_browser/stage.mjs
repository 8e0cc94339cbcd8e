// What the scenarios share: people's machines, which stage.rs keeps, and the usual steps in a page.

import assert from "node:assert/strict";
import { inspect, withBrowser } from "../../browser/harness.mjs";

export const { SERVER } = process.env;
export const PASSWORD = "sign-in-words";
export const MARKUP = `<img src=x onerror="window.hacked=1">`;

const ask =
  (action) =>
  async (...words) =>
    (
      await fetch(`${process.env.STAGE}/${action}`, {
        method: "POST",
        body: JSON.stringify(words.map(String)),
      })
    ).json();

export const [run, write, read, sql, totp] = ["run", "write", "read", "sql", "totp"].map(ask);
export const terminal = {
  open: ask("open"),
  expect: ask("expect"),
  answer: ask("answer"),
  exits: ask("exits"),
};

export function signUp(name, flags = "") {
  const passwords = "--password-file ../password --encryption-password-file ../encryption";
  return run(name, `signup --server ${SERVER} --email ${name}@example.test ${passwords} ${flags}`);
}

export async function configure(name, fields) {
  await write(name, "lpm.json", JSON.stringify({ ...JSON.parse(await read(name, "lpm.json")), ...fields }));
}

/** Fails if the page breaks its content security policy, or reaches beyond `origins`. */
export function withPage(scenario, origins = [SERVER]) {
  return withBrowser(async (context) => {
    const faults = [];
    context.on(
      "console",
      (line) => /Content Security Policy|Trusted/.test(line.text()) && faults.push(line.text()),
    );
    context.on("request", (sent) => origins.includes(new URL(sent.url()).origin) || faults.push(sent.url()));
    context.on("dialog", (dialog) => dialog.accept());
    await context.grantPermissions(["clipboard-read", "clipboard-write"]);
    const page = await context.newPage();
    await page.setViewportSize({ width: 1280, height: 760 });
    try {
      await scenario(page);
    } catch (error) {
      console.error(page.url(), await page.locator("body").innerText());
      throw error;
    }
    assert.deepEqual(faults, []);
  });
}

export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const follow = (page, name) => page.getByRole("link", { name }).first().click();
export const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();

export async function signIn(page, name) {
  await page.getByLabel("Email address").fill(`${name}@example.test`);
  await page.getByLabel("Sign-in password").fill(PASSWORD);
  await page.keyboard.press("Enter");
}

/** From the pairing page to the code, stepping up if a credential is given. */
export async function getCode(page, credential) {
  await page.locator("#begin").waitFor();
  await press(page, "Get a code");
  if (credential) {
    await page.getByRole("dialog").locator("input").fill(credential);
    await page.keyboard.press("Enter");
  }
  await page.locator("#command").waitFor();
  return (await page.locator("#command").innerText()).replace("lpm ", "");
}

/** Runs the command, and gives the number that each side then shows. */
export async function numbers(page, name, command) {
  await terminal.open(name, command);
  const screen = await terminal.expect("may it read");
  assert.ok(screen.includes(await page.locator("#fingerprint").innerText()));
  return [screen.match(/match number: (\d{4} \d{4})/)[1], await page.locator("#number").innerText()];
}

export async function pair(page, name, credential) {
  assert.equal(...(await numbers(page, name, await getCode(page, credential))));
  await approve(page);
}

export async function approve(page) {
  await terminal.answer("vaults?", "y");
  await terminal.exits(0);
  await page.waitForURL((url) => url.pathname !== "/dashboard/pair");
  await page.getByRole("button", { name: "Lock" }).waitFor();
}

export async function reveal(page, what) {
  await press(page, `Reveal ${what}`);
  return page.locator(".revealed").textContent();
}

/** Checks the page light and wide, and dark at a phone's width. */
export async function look(page, name) {
  await inspect(page, name);
  await page.emulateMedia({ colorScheme: "dark" });
  await page.setViewportSize({ width: 375, height: 700 });
  await inspect(page, `${name}-phone`);
  await page.emulateMedia({ colorScheme: "light" });
  await page.setViewportSize({ width: 1280, height: 760 });
  assert.equal(await page.locator("img[src=x]").count(), 0);
}

/** What the page keeps in IndexedDB. */
export function keptKeys(page) {
  return page.evaluate(async () => {
    const result = (request) =>
      new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
    const database = await result(indexedDB.open("lpm"));
    const entries = await result(database.transaction("keys").objectStore("keys").getAll());
    return entries.flatMap(({ key }) =>
      Object.values(key).map((it) => `${it.constructor.name} ${it.extractable}`),
    );
  });
}
