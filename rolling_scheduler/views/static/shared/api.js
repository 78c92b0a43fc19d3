/** The HTTP client. It adds the stored bearer token to each request. */

import { readStorage, writeStorage } from "./preferences.js";
import { t } from "./text.js";

/** A request was rejected by the server or by client-side validation. `message` is shown to the user. */
export class RequestError extends Error {
  /** @param {string} message @param {number} [status] @param {Record<string, any>} [problem] The problem details from the response body. */
  constructor(message, status = 422, problem = {}) {
    super(message);
    this.status = status;
    this.problem = problem;
  }
}

/** No response was received, so the request may or may not have been processed. */
export class NetworkError extends Error {}

let token = readStorage("token");

export const hasToken = () => token !== null;

/** Stores the bearer token. Null removes it. @param {string | null} value */
export function setToken(value) {
  token = value;
  writeStorage("token", value);
}

/** @typedef {Record<string, string | number | boolean | string[] | null | undefined>} Query */

/** Appends `query` to `path`. Empty values are omitted, and an array repeats its key. @param {string} path @param {Query} query */
export function appendQuery(path, query) {
  const pairs = Object.entries(query).flatMap(([key, value]) =>
    [value].flat().flatMap((item) => (item == null || item === "" ? [] : [[key, String(item)]])),
  );
  return pairs.length ? `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(pairs)}` : path;
}

/**
 * Returns the API path of the resource `id`. Browsers normalize "." and ".." segments, so those ids go in the query.
 * @param {string} kind @param {string} id
 */
export function buildResourcePath(kind, id, suffix = "") {
  if (["-", ".", ".."].includes(id)) return appendQuery(`/api/v1/${kind}/-${suffix}`, { id });
  return `/api/v1/${kind}/${encodeURIComponent(id)}${suffix}`;
}

/** Removes the sentences that name an API route, which are meant for programmers, from a server `message`. @param {string} message */
export function removeRouteHints(message) {
  const sentences = String(message).split(". ");
  const remaining = sentences.filter((sentence) => !/\b(GET|POST|PUT|PATCH|DELETE) \//.test(sentence));
  if (remaining.length === sentences.length) return message;
  return remaining.length ? remaining.join(". ").replace(/\.?$/, ".") : t("requestRejected");
}

/**
 * Returns the response body, or throws RequestError or NetworkError. A Blob `body` is sent raw, any other as JSON.
 * @param {string} method @param {string} path @param {unknown} body @param {number} timeoutSeconds
 */
async function fetchBody(method, path, body, timeoutSeconds) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = new Headers(isJson ? { "content-type": "application/json" } : {});
  if (token) headers.set("authorization", `Bearer ${token}`);
  const requestBody = isJson ? JSON.stringify(body) : /** @type {Blob | undefined} */ (body);
  const controller = new AbortController(); // old tablets lack AbortSignal.timeout
  const timer = setTimeout(() => controller.abort(), timeoutSeconds * 1000);
  let problem;
  try {
    const response = await fetch(path, {
      method,
      headers,
      body: requestBody,
      signal: controller.signal,
    });
    if (response.ok) return await response.arrayBuffer();
    const isFromProxy = response.status === 413 && !response.headers.get("content-type")?.includes("json");
    problem = isFromProxy ? { status: 413, detail: t("proxyBodyLimit") } : await response.json();
  } catch (cause) {
    throw new NetworkError(t("noAnswer"), { cause });
  } finally {
    clearTimeout(timer);
  }
  throw new RequestError(removeRouteHints(problem.detail), problem.status, problem);
}

/**
 * Sends a request, and returns the parsed JSON response.
 * @param {string} method @param {string} path @param {unknown} [body] @returns {Promise<any>}
 */
export async function sendRequest(method, path, body, timeoutSeconds = 60) {
  const text = new TextDecoder().decode(await fetchBody(method, path, body, timeoutSeconds));
  return text ? JSON.parse(text) : null;
}

/** Sends a GET request, and returns the parsed JSON response. @param {string} path */
export const getJson = (path, timeoutSeconds = 30) => sendRequest("GET", path, undefined, timeoutSeconds);

/** Saves the response from `path` as the file `name`. A plain link could not send the token. @param {string} path @param {string} name */
export async function downloadFile(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([await fetchBody("GET", path, undefined, 120)]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** Returns the user-facing message of a request error, and rethrows any other `error`. @param {unknown} error */
export function getErrorMessage(error) {
  if (error instanceof RequestError || error instanceof NetworkError) return error.message;
  throw error;
}
