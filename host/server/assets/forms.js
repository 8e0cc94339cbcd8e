// Forms that send their fields to a JSON route.

import { call, isRefusal } from "./api.js";
import { complain, element, find } from "./dom.js";

const RULE_LISTS = ["allowedBranches", "allowedTags", "allowedEvents", "allowedWorkflows"];

/**
 * Runs `action` in place of submitting, one at a time, and shows its failure in the form.
 * @param {HTMLFormElement} form
 * @param {(fields: Record<string, unknown>, button: HTMLElement | null) => Promise<void>} action
 */
export function onSubmit(form, action) {
  const problem = /** @type {HTMLElement | null} */ (form.querySelector("[data-problem]"));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    if (problem) problem.hidden = true;
    try {
      await action(fieldsOf(form, event.submitter), event.submitter);
    } catch (error) {
      complain(error, problem);
    } finally {
      form.ariaBusy = null;
    }
  });
}

/**
 * Brings to life the forms that need no script of their own. On the form or its button, `data-send`
 * is the route, `data-confirm` a question to ask first, and `data-done` or `data-next` what follows.
 */
export function wireForms() {
  for (const form of [...document.forms].filter((form) => form.dataset.send)) {
    onSubmit(form, async (fields, button) => {
      const { send = "", confirm: question, done, next } = { ...form.dataset, ...button?.dataset };
      if (question && !confirm(question)) return;
      try {
        await call(send, send.startsWith("POST") ? fields : undefined);
      } catch (error) {
        if (!isRefusal(error, "totp_required")) throw error;
        Object.assign(find("[data-second-factor]"), { hidden: false, disabled: false });
        return find("[name=totpCode]").focus();
      }
      if (done) form.replaceChildren(element("p", { className: "notice good", role: "alert" }, done));
      else if (next) location.assign(next);
      else location.reload();
    });
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 * @returns {Record<string, unknown>}
 */
function fieldsOf(form, button) {
  const data = new FormData(form);
  if ("rules" in form.dataset) {
    const lists = RULE_LISTS.map((name) => [name, data.getAll(name)]);
    return { ...Object.fromEntries(lists), allowForks: data.has("allowForks") };
  }
  const choice =
    button instanceof HTMLButtonElement && button.name ? { [button.name]: button.value === "true" } : {};
  return { ...Object.fromEntries(data), ...choice };
}
