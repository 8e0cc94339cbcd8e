// The client of the lpm gateway, for web apps. It has no dependencies, and keeps nothing but the
// pairing token, in sessionStorage.

const TOKEN_ITEM = "lf-gateway-bearer";
const URL_ITEM = "lf-gateway-url";
const DEFAULT_PORT = 38080;
const TIMEOUT_MS = 30_000;

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const LAN =
  /^((10\.\d+|192\.168|172\.(1[6-9]|2\d|3[01])|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7]))(\.\d+){2}|[^.]+\.local)$/;

/**
 * @typedef {object} KeyMeta
 * @property {string} id
 * @property {string} provider
 * @property {string} label
 * @property {string} createdAt
 */

export class GatewayError extends Error {
  /**
   * @param {string} code The gateway's error code, or `gateway_unreachable`, `not_paired` or `insecure_url`.
   * @param {{ status?: number, retryAfter?: number, cause?: unknown }} [details]
   */
  constructor(code, { status, retryAfter, cause } = {}) {
    super(`lpm gateway: ${code}`, { cause });
    this.name = "GatewayError";
    this.code = code;
    this.status = status;
    /** Seconds to wait, after `rate_limited`. */
    this.retryAfter = retryAfter;
  }
}

/**
 * Where the gateway is: the session's override, or else port 38080 on the page's host. A page from
 * the internet has no gateway on its own host, so it uses this machine's.
 *
 * @param {{ protocol: string, hostname: string }} [page]
 * @returns {string}
 */
export function gatewayUrl({ protocol, hostname } = location) {
  const override = sessionStorage.getItem(URL_ITEM);
  if (override) {
    const url = URL.canParse(override) ? new URL(override) : undefined;
    const isNear = url?.protocol === "http:" && (LOOPBACK.test(url.hostname) || LAN.test(url.hostname));
    if (url?.protocol === "https:" || isNear) return url.origin;
    throw new GatewayError("insecure_url");
  }
  if (LAN.test(hostname)) return `${protocol}//${hostname}:${DEFAULT_PORT}`;
  return `http://${hostname === "localhost" ? hostname : "127.0.0.1"}:${DEFAULT_PORT}`;
}

export class Gateway {
  /** @type {string | undefined} */
  #url;

  /** @param {{ url?: string }} [options] `url` takes the place of {@link gatewayUrl}. */
  constructor({ url } = {}) {
    this.#url = url;
  }

  /** @returns {Promise<"unreachable" | "unpaired" | "paired">} */
  async status() {
    try {
      await this.#send("GET", "/healthz");
      await this.list();
      return "paired";
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      if (error.code === "gateway_unreachable") return "unreachable";
      if (error.code === "not_paired" || error.status === 401) return "unpaired";
      throw error;
    }
  }

  /**
   * Tries a token from `lpm gateway pair`, and keeps it for this tab if it works.
   *
   * @param {string} pasted
   * @returns {Promise<void>}
   */
  async pair(pasted) {
    const token = pasted.trim();
    if (!/^[!-~]{16,}$/.test(token)) throw new GatewayError("bad_token");
    await this.#send("GET", "/keys", token);
    sessionStorage.setItem(TOKEN_ITEM, token);
  }

  /**
   * Forgets the token in this tab. It stays valid until it expires or is revoked.
   *
   * @returns {void}
   */
  unpair() {
    sessionStorage.removeItem(TOKEN_ITEM);
  }

  /** @returns {Promise<KeyMeta[]>} */
  async list() {
    return (await this.#call("GET", "/keys")).keys;
  }

  /**
   * @param {{ provider: string, label: string, rawKey: string }} key
   * @returns {Promise<KeyMeta>}
   */
  async add({ provider, label, rawKey }) {
    return (await this.#call("POST", "/keys", { provider, label, rawKey })).key;
  }

  /**
   * @param {string} id
   * @param {{ label?: string, rawKey?: string }} change
   * @returns {Promise<KeyMeta>}
   */
  async update(id, { label, rawKey }) {
    return (await this.#call("PUT", `/keys/${encodeURIComponent(id)}`, { label, rawKey })).key;
  }

  /**
   * @param {string} id
   * @returns {Promise<void>}
   */
  async remove(id) {
    await this.#call("DELETE", `/keys/${encodeURIComponent(id)}`);
  }

  /**
   * The key itself. Use it for one request, and do not store it.
   *
   * @param {string} id
   * @returns {Promise<string>}
   */
  async resolve(id) {
    return (await this.#call("POST", `/keys/${encodeURIComponent(id)}/resolve`)).key;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @returns {Promise<{ key: KeyMeta & string, keys: KeyMeta[] }>} Each route fills the member that it is read for.
   */
  async #call(method, path, body) {
    const token = sessionStorage.getItem(TOKEN_ITEM);
    if (!token) throw new GatewayError("not_paired");
    try {
      const response = await this.#send(method, path, token, body);
      return JSON.parse((await response.text()) || "{}");
    } catch (error) {
      if (error instanceof GatewayError && error.status === 401) this.unpair();
      throw error;
    }
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {string} [token]
   * @param {object} [body]
   * @returns {Promise<Response>}
   */
  async #send(method, path, token, body) {
    const headers = new Headers({ accept: "application/json" });
    if (token) headers.set("authorization", `Bearer ${token}`);
    if (body) headers.set("content-type", "application/json");
    const response = await fetch(new URL(path, this.#url ?? gatewayUrl()), {
      method,
      headers,
      body: body ? JSON.stringify(body) : null,
      cache: "no-store",
      credentials: "omit",
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((cause) => {
      // A browser does not let a page tell a refused origin from a gateway that is not running.
      throw new GatewayError("gateway_unreachable", { cause });
    });
    if (response.ok) return response;
    const { error = "io_error" } = await response.json().catch(() => ({}));
    const retryAfter = Number(response.headers.get("retry-after")) || undefined;
    throw new GatewayError(error, { status: response.status, retryAfter });
  }
}
