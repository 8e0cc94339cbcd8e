// Requests to the server's JSON routes.

/** The server said no. */
export class Refusal extends Error {
  /** @param {{ error?: string, code?: string, hint?: string }} problem */
  constructor({ error = "the server's answer could not be read", code = "", hint }) {
    super(hint ? `${error}; ${hint}` : error);
    this.code = code;
  }
}

/**
 * @param {string} route A method, a space and a path.
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(route, body) {
  const [method, path] = route.split(" ");
  const headers = { "content-type": "application/json", "x-lpm-csrf": document.body.dataset.csrf ?? "" };
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("the server cannot be reached");
  });
  if (response.ok) return response.json();
  const refusal = new Refusal(await response.json().catch(() => ({})));
  // Loaded anew, the page leads to signing in, or says that it is locked.
  if (refusal.code === "signed_out" || refusal.code === "pairing_required") location.reload();
  throw refusal;
}

/**
 * @param {unknown} error
 * @param {string} code
 */
export function isRefusal(error, code) {
  return error instanceof Refusal && error.code === code;
}
