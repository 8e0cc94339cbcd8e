// The page on which a browser is paired.

import { call, isRefusal } from "./api.js";
import { copy, find } from "./dom.js";
import { onSubmit } from "./forms.js";
import { pair } from "./handshake.js";
import { remember } from "./lock.js";

/** @param {HTMLElement} root */
export function start(root) {
  const [begin, dialog] = [find("#begin", HTMLFormElement), find("#step-up", HTMLDialogElement)];
  const credentials = find("form", HTMLFormElement, dialog);
  const steps = [begin, find("#code-step"), find("#number-step")];
  let ticking = 0;

  /** @param {number} index */
  const goTo = (index) => {
    clearInterval(ticking);
    for (const step of steps) step.hidden = step !== steps[index];
    steps[index].focus();
  };

  /** @type {Parameters<typeof pair>[1]} */
  const show = {
    code(code, seconds) {
      const [command, end] = [`lpm env pair ${code}`, Date.now() + seconds * 1000];
      const tick = () => {
        const left = new Date(Math.max(0, end - Date.now()));
        find("#remaining").textContent = `The code lasts another ${left.toISOString().slice(15, 19)}`;
      };
      find("#command").textContent = command;
      find("#copy-command").onclick = () => copy(command, "the command");
      goTo(1);
      tick();
      ticking = setInterval(tick, 1000);
    },
    number(number, fingerprint) {
      find("#number").textContent = number;
      find("#fingerprint").textContent = fingerprint;
      goTo(2);
    },
  };

  onSubmit(begin, async ({ deviceLabel }) => {
    if (!isSecureContext) throw new Error("a browser does cryptography only on a page that came over HTTPS");
    try {
      await remember(await pair(deviceLabel, show));
      location.assign(root.dataset.next ?? "/dashboard");
    } catch (error) {
      goTo(0);
      if (!isRefusal(error, "step_up_required")) throw error;
      dialog.showModal();
    }
  });

  onSubmit(credentials, async (fields) => {
    await call("POST /api/auth/step-up", fields);
    dialog.close();
    begin.requestSubmit();
  });
  dialog.onclose = () => credentials.reset();
  find("#cancel").onclick = () => dialog.close();
}
