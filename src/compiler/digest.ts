import { createHash } from 'node:crypto';

/** A short hash of some JSON values. States keep these, so the way in which it is made must not change. */
export function digest(...parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 22);
}
