// An org's vault, page by page. The screenshot in docs/ is this scenario's `values`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  configure,
  follow,
  look,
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
  withPage,
} from "./stage.mjs";

await signUp("owner");
for (const [name, stage] of Object.entries({ default: "dev", staging: "staging", production: "live" })) {
  const own = `API_URL=https://${stage}.example.test DATABASE_URL=postgres://${stage} SESSION_SECRET=${stage}`;
  await run(
    "owner",
    `env set --env ${name} ${own} PORT=3000 LOG_LEVEL=${name === "default" ? "debug" : "info"}`,
  );
}
await run("owner", "env set STRIPE_SECRET_KEY=test MAIL_PREVIEW=true");
await run("owner", "env set --env staging STRIPE_SECRET_KEY=test SENTRY_DSN=dsn");
await run("owner", "env set --env production SENTRY_DSN=dsn");
const vars = {
  API_URL: { required: true, format: "url", description: "Where the front end finds the API" },
  LOG_LEVEL: { enum: ["debug", "info"], default: "info" },
  STRIPE_SECRET_KEY: { required: true, secret: true, description: "For taking payments" },
};
await configure("owner", { name: "storefront", envSchema: { vars } });
await run("owner", "org create acme");
await signUp("contractor", `--invite ${await run("owner", "org invite acme --env staging")}`);
await run("owner", "env share --org acme");
await signUp("=newcomer", `--invite ${await run("owner", "org invite acme")}`);
await run(
  "owner",
  "env oidc allow --provider github --repo acme/storefront --repository-id 42 --env production --branch main --branch release/* --allow-server-decryption",
);
await run(
  "owner",
  `platform connect generic --env production --url ${process.env.PLATFORM} --token-stdin`,
  "token",
);
await run("owner", "env set --env production STRIPE_SECRET_KEY=live");
await run("owner", "platform push generic --yes");

await withPage(async (page) => {
  await page.goto(`${SERVER}/dashboard/pair`);
  await signIn(page, "owner");
  await pair(page, "owner", PASSWORD);
  await look(page, "vaults");
  await follow(page, "storefront");
  await reveal(page, "LOG_LEVEL in default");
  await look(page, "values");
  await follow(page, "Compare");
  await see(page, "differences");
  await look(page, "compare");
  await follow(page, "Schema");
  await see(page, "For taking payments");
  await look(page, "schema");

  await follow(page, "Access");
  await page.getByRole("row", { name: /newcomer.*Needs share/ }).waitFor();
  await page.getByRole("row", { name: /contractor.*Read and write: staging/ }).waitFor();
  await look(page, "access");
  await follow(page, "Platforms");
  await page.getByRole("row", { name: /generic.*production.*7 added/ }).waitFor();
  await look(page, "platforms");

  await follow(page, "CI policies");
  await page.getByLabel("release/*").uncheck();
  await look(page, "policies");
  await press(page, "Keep only what is ticked");
  await page.getByLabel("release/*").waitFor({ state: "detached" });
  await page.waitForLoadState();
  await page
    .getByLabel("main", { exact: true })
    .and(page.locator("input"))
    .evaluate((box) => box.setAttribute("value", "**"));
  await press(page, "Keep only what is ticked");
  await see(page, "would admit more jobs");
  await press(page, "Delete");
  await see(page, "No CI job may pull");

  await follow(page, "acme");
  await see(page, "Needs share");
  await look(page, "org");

  await sql(`WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 600)
    INSERT INTO audit SELECT printf('%016x', 1600000000000000 + i), 'pull', NULL, 'old', id, NULL, '', '{}' FROM n, orgs`);
  await follow(page, "Audit log");
  const filter = async (rows) => {
    await Promise.all([page.waitForEvent("load"), press(page, "Filter")]);
    assert.equal(await page.locator("tbody tr").count(), rows);
  };
  await page.getByRole("combobox", { name: "Log" }).selectOption("acme");
  await filter(50);
  const [download] = await Promise.all([page.waitForEvent("download"), follow(page, "Export CSV")]);
  const csv = readFileSync(await download.path(), "utf8");
  assert.equal(csv.match(/"old"/g).length, 600);
  assert.ok(csv.includes(`"'=newcomer@example.test"`) && !/(^|,)"[=+@-]/m.test(csv));
  await follow(page, "Older");
  await page.getByRole("link", { name: "Newest" }).waitFor();
  assert.equal(await page.getByRole("cell", { name: "old", exact: true }).count(), 50);

  await page.getByLabel("From (UTC)").fill("2021-01-01T00:00");
  await Promise.all([page.waitForEvent("load"), press(page, "Filter")]);
  assert.equal(await page.getByRole("cell", { name: "old", exact: true }).count(), 0);
  await look(page, "audit");
  await page.getByLabel("Action").fill("member_added");
  await page.getByLabel("Actor").fill("contractor@example.test");
  await filter(1);
  await page.getByLabel("Until (UTC)").fill("2021-01-02T00:00");
  await filter(0);
});
