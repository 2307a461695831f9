import { FreshetError } from '../errors.js';
import { describeHindrance } from '../queries/query-set.js';
import type { Toolkit } from './toolkit.js';

/** Gives whether the result is up to date. */
export async function show(kit: Toolkit, query: string): Promise<boolean> {
  const { name, build, hindrance } = kit.queryNamed(query);
  if (build) await kit.printer.printWhole(build.result);
  if (!hindrance) return true;
  const message = `${describeHindrance(name, hindrance)} ${build ? 'This result is from before that.' : 'It has no result yet.'}`;
  if (!build && hindrance.kind === 'failed') throw new FreshetError('runtime', { ...hindrance, message });
  kit.notify({ ...hindrance, level: 'warning', message });
  return !build;
}
