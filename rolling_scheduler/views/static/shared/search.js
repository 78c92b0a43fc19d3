/** Job search by id, part or customer. */

import { compareNames } from "./format.js";

/**
 * Returns the `jobs` that match `query`, ranked by exact id, id prefix, id substring, then part or customer.
 * @template {{ id: string, part?: string | null, customer?: string | null }} Job
 * @param {Job[]} jobs @param {string} query
 */
export function findJobs(jobs, query) {
  const normalizedQuery = query.trim().toLowerCase();
  /** @param {Job} job */
  const getRank = ({ id, part, customer }) => {
    const name = id.toLowerCase();
    const otherFields = `${part ?? ""}\n${customer ?? ""}`.toLowerCase();
    return [
      name === normalizedQuery,
      name.startsWith(normalizedQuery),
      name.includes(normalizedQuery),
      otherFields.includes(normalizedQuery),
    ].indexOf(true);
  };
  return jobs
    .map((job) => ({ order: job, rank: getRank(job) }))
    .filter(({ rank }) => rank >= 0)
    .sort((a, b) => a.rank - b.rank || compareNames(a.order.id, b.order.id))
    .map(({ order: job }) => job);
}
