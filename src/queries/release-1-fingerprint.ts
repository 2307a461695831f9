import type { Planning } from '../catalog/build.js';
import { digest } from '../compiler/digest.js';

const RELEASE_1_KINDS: Readonly<Record<string, string>> = {
  'late-row-filter': 'gate',
  'window-finalizer': 'seal',
  'incremental-aggregate': 'merge',
  'recomputed-aggregate': 'regroup',
  'session-aggregate': 'session-merge',
};

/** The hash that release 1 would have stored for a plan. If a state has this hash, its tables belong to this plan. */
export function release1Fingerprint({ plan, basis }: Planning): string {
  const steps = plan.steps.map((step) => ({ ...step, note: undefined }));
  const identities = basis.inputs.map(({ identity }) => identity);
  return digest([inRelease1Spelling({ ...plan, steps, revises: undefined }), basis.callees, identities]);
}

function inRelease1Spelling(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inRelease1Spelling);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => {
      if (name === 'kind') return [name, RELEASE_1_KINDS[field] ?? field];
      return [name === 'windowId' ? 'site' : name, inRelease1Spelling(field)];
    }),
  );
}
