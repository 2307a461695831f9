import { FreshetError } from '../errors.js';
import { describeFailure } from '../queries/query-set.js';
import type { Toolkit } from './toolkit.js';

/** Gives whether the result is up to date. */
export async function show(kit: Toolkit, query: string): Promise<boolean> {
  const { name, build, failure } = kit.queryNamed(query);
  if (build) await kit.printer.printWhole(build.result);
  if (!failure) return true;
  const message = `${describeFailure(name, failure)} ${build ? 'This result is from before that.' : 'It has no result yet.'}`;
  if (!build && failure.kind === 'failed') throw new FreshetError('runtime', { ...failure, message });
  kit.notify({ ...failure, level: 'warning', message });
  return !build;
}
