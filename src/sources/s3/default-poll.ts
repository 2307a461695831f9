/** How often a bucket is listed unless `poll` is set, on either engine. Each listing has a price. */
export const DEFAULT_POLL_MS = 10_000;
