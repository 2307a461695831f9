import { describeFailure } from '../catalog/failure.js';
import { FreshetError } from '../errors.js';
import type { InspectContext } from './inspect-context.js';

/** Prints a query's whole result. Returns false if that result is out of date. */
export async function show(context: InspectContext, query: string): Promise<boolean> {
  const { name, build, failure } = context.queryNamed(query);
  if (build) await context.printer.printWhole(build.result);
  if (!failure) return true;
  const message = `${describeFailure(name, failure)} ${build ? 'This result is from before that.' : 'It has no result yet.'}`;
  if (!build && failure.kind === 'failed') throw new FreshetError('runtime', { ...failure, message });
  context.notify({ ...failure, level: 'warning', message });
  return !build;
}
