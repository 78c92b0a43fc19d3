/** The machine or operator that the URL selects. If both are null, the terminal shows the picker. */

/** @typedef {{ machine: string | null, operator: string | null }} Resource */

/** @type {Resource} */
export let resource;
/** @type {string | null} */
export let resourceName;
/** @type {string} */
export let resourceKey;

/** Returns the key under which the work and taps of a resource are stored. @param {Resource} resource */
export const getResourceKey = ({ machine, operator }) => JSON.stringify({ machine, operator });

/** Sets the current resource from the URL. */
export function readResourceFromUrl() {
  const query = new URLSearchParams(location.search);
  const machine = query.get("machine") || null;
  resource = { machine, operator: machine ? null : query.get("operator") || null };
  resourceName = resource.machine ?? resource.operator;
  resourceKey = getResourceKey(resource);
}

readResourceFromUrl();
