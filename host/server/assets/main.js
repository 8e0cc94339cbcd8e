// Every page starts here. An element's `data-script` names the module that fills it.

import { complain, find, relateTimes } from "./dom.js";
import { wireForms } from "./forms.js";
import { forget } from "./keyring.js";
import { lock, signOut, unlock } from "./lock.js";

wireForms();
relateTimes();
// A page that the back button brings out of memory may have been locked since.
addEventListener("pageshow", (event) => event.persisted && location.reload());

if (document.body.dataset.csrf) {
  start().catch((error) => complain(error, document.getElementById("failure")));
} else if (location.pathname === "/dashboard/sign-in") {
  // This is where a session that was ended from elsewhere arrives.
  forget().catch(() => {});
}

async function start() {
  find("#sign-out").onclick = () => signOut(false).catch(complain);
  find("#lock").onclick = lock;
  if (location.pathname !== "/dashboard/pair") {
    for (const link of document.querySelectorAll("a[data-pair]")) {
      link.setAttribute(
        "href",
        `/dashboard/pair?next=${encodeURIComponent(location.pathname + location.search)}`,
      );
    }
  }

  const root = /** @type {HTMLElement | null} */ (document.querySelector("[data-script]"));
  // A browser that allows no storage cannot be paired, and can do everything else.
  const [keyring, script] = await Promise.all([
    unlock().catch(() => null),
    root && import(`./${root.dataset.script}.js`),
  ]);
  find(keyring ? "#lock" : "#unlock").hidden = false;
  const locked = document.getElementById("locked");
  if (locked && !keyring) {
    locked.hidden = false;
  } else if (root) {
    await script.start(root, keyring);
    root.hidden = false;
  }
}
