// The gateway's own page. Everything that comes from the store is written with textContent.

import { Gateway, GatewayError } from "./client.js";

/** @typedef {import("./client.js").KeyMeta} KeyMeta */

/** @type {Record<string, string>} */
const EXPLANATIONS = {
  bad_token: "That token is wrong, expired or revoked. Run “lpm gateway pair” for a new one.",
  body_too_large: "That key is too large for a browser to send. Add it with “lpm keys add”.",
  decryption_failed: "The master passphrase does not open the stored keys. Run “lpm keys doctor”.",
  forbidden_origin: "That token was made for another site.",
  forbidden_scope: "This token is limited to named keys, so it cannot add or remove any.",
  gateway_unreachable: "The gateway does not answer. Is “lpm gateway serve” still running?",
  invalid_provider: "The provider, the label or the key is not valid.",
  key_not_found: "That key is already gone.",
  passphrase_missing: "The gateway cannot reach the master passphrase. Run “lpm keys doctor”.",
  rate_limited: "Too many attempts. Wait a few seconds, then try again.",
};

const gateway = new Gateway({ url: location.origin });
const pairForm = find("#pair", HTMLFormElement);
const addForm = find("#add", HTMLFormElement);
const token = find("[name=token]", HTMLInputElement);
const provider = find("[name=provider]", HTMLInputElement);
const label = find("[name=label]", HTMLInputElement);
const rawKey = find("[name=rawKey]", HTMLInputElement);
const confirmation = find("#confirm", HTMLDialogElement);
const keysTitle = find("#keys-title", HTMLElement);

onSubmit(pairForm, async () => {
  await gateway.pair(token.value);
  return "Paired.";
});

onSubmit(addForm, async () => {
  const key = await gateway.add({
    provider: provider.value,
    label: label.value.trim() || provider.value,
    rawKey: rawKey.value.trim(),
  });
  return `Added “${key.label}”.`;
});

provider.addEventListener("input", () => {
  rawKey.required = provider.value !== "ollama";
});

find("#unpair", HTMLElement).addEventListener("click", async () => {
  gateway.unpair();
  await perform(async () => "This tab has forgotten its token. “lpm gateway revoke” ends the token itself.");
  token.focus();
});

await perform(async () => "");

/**
 * Runs an action, shows the keys as they then are, and reports how it went.
 *
 * @param {() => Promise<string>} action
 * @returns {Promise<boolean>} Whether the action succeeded.
 */
async function perform(action) {
  const [outcome] = await Promise.allSettled([action()]);
  const [listing] = await Promise.allSettled([refresh()]);
  const failure = [outcome, listing].find((result) => result.status === "rejected");
  find("#notice", HTMLElement).textContent = outcome.status === "fulfilled" ? outcome.value : "";
  find("#problem", HTMLElement).textContent = failure ? explain(failure.reason) : "";
  return outcome.status === "fulfilled";
}

/** @returns {Promise<void>} */
async function refresh() {
  try {
    show(await gateway.list());
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    if (error.code !== "gateway_unreachable") show(undefined);
    if (error.code !== "not_paired") throw error;
  }
}

/**
 * @param {KeyMeta[] | undefined} keys Undefined when the tab is not paired.
 * @returns {void}
 */
function show(keys) {
  find("#unpaired", HTMLElement).hidden = keys !== undefined;
  find("#paired", HTMLElement).hidden = keys === undefined;
  find("#unpair", HTMLElement).hidden = keys === undefined;
  find("#empty", HTMLElement).hidden = keys?.length !== 0;
  find("#keys", HTMLElement).replaceChildren(...(keys ?? []).map(row));
}

/**
 * @param {KeyMeta} key
 * @returns {DocumentFragment}
 */
function row(key) {
  const item = document.importNode(find("#key", HTMLTemplateElement).content, true);
  const added = `added ${new Date(key.createdAt).toLocaleDateString(undefined, { dateStyle: "medium" })}`;
  for (const [field, text] of Object.entries({
    label: key.label,
    provider: key.provider,
    id: key.id,
    added,
  })) {
    find(`[data-field=${field}]`, HTMLElement, item).textContent = text;
  }
  const button = find("button", HTMLButtonElement, item);
  button.ariaLabel = `Remove ${key.label}`;
  button.addEventListener("click", () => remove(key));
  return item;
}

/**
 * @param {KeyMeta} key
 * @returns {Promise<void>}
 */
async function remove(key) {
  find("#doomed", HTMLElement).textContent = key.label;
  confirmation.returnValue = "";
  confirmation.showModal();
  await new Promise((closed) => confirmation.addEventListener("close", closed, { once: true }));
  if (confirmation.returnValue !== "remove") return;
  await perform(async () => {
    await gateway.remove(key.id);
    return `Removed “${key.label}”.`;
  });
  keysTitle.focus();
}

/**
 * @param {HTMLFormElement} form
 * @param {() => Promise<string>} action
 * @returns {void}
 */
function onSubmit(form, action) {
  const button = find("button", HTMLButtonElement, form);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    if (await perform(action)) {
      form.reset();
      rawKey.required = true;
      keysTitle.focus();
    }
    button.disabled = false;
  });
}

/**
 * @param {unknown} error
 * @returns {string}
 */
function explain(error) {
  const code = error instanceof GatewayError ? error.code : String(error);
  return EXPLANATIONS[code] ?? `Something went wrong (${code}). Run “lpm keys doctor”.`;
}

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} [within]
 * @returns {T}
 */
function find(selector, kind, within = document) {
  const element = within.querySelector(selector);
  if (element instanceof kind) return element;
  throw new TypeError(`the page has no ${selector}`);
}
