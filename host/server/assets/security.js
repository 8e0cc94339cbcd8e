// Enrolling an authenticator, and signing out everywhere.

import { call } from "./api.js";
import { complain, find } from "./dom.js";
import { onSubmit } from "./forms.js";
import { signOut } from "./lock.js";

export function start() {
  find("#sign-out-everywhere").onclick = () =>
    confirm("End every session and pairing, in browsers and terminals, this one included?") &&
    signOut(true).catch(complain);
  if (!document.getElementById("enroll")) return;

  const [enroll, activate] = [find("#enroll", HTMLFormElement), find("#activate", HTMLFormElement)];
  onSubmit(enroll, async (fields) => {
    const { secret, svg } = await call("POST /api/auth/browser/mfa", fields);
    find("#qr", HTMLImageElement).src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
    find("#secret").textContent = secret;
    enroll.remove();
    activate.hidden = false;
    find("input", HTMLInputElement, activate).focus();
  });
  onSubmit(activate, async (fields) => {
    const { backupCodes } = await call("POST /api/auth/mfa/confirm", fields);
    find("#backup-codes").textContent = backupCodes.join("\n");
    activate.remove();
    find("#off").remove();
    // That form would now need a code too.
    find("[aria-labelledby=password]").remove();
    Object.assign(find("#backup"), { hidden: false }).focus();
  });
}
