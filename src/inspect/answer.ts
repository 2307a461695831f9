import { environmentOf } from '../catalog/open-state.js';
import type { Notify } from '../errors.js';
import type { Output } from '../sinks/printer.js';
import type { Store } from '../store/store.js';
import { runAdHoc } from './ad-hoc.js';
import { explain } from './explain.js';
import type { Health } from './health.js';
import { InspectContext } from './inspect-context.js';
import type { Question } from './question.js';
import { show } from './show.js';
import { gatherStatus } from './status.js';
import { statusText } from './status-text.js';
import { verify } from './verify.js';

/**
 * Answers a question about a state. Returns false if the command should exit with 1, as when `verify` finds a
 * difference. A watcher gives its `health`, for `status`.
 */
export async function answer(
  store: Store,
  question: Question,
  output: Output,
  notify: Notify,
  health?: Health,
): Promise<boolean> {
  const context = await InspectContext.open(store, output, notify);
  switch (question.command) {
    case 'show':
      return show(context, question.query);
    case 'verify':
      return verify(context);
    case 'sql':
      await runAdHoc(context, question.sql);
      return true;
    case 'explain':
      await explain(context, question.query);
      return true;
    case 'status': {
      const status = await gatherStatus(context, health);
      const { timezone } = environmentOf(store);
      await output.write(question.json ? `${JSON.stringify(status)}\n` : statusText(status, output.screen, timezone));
      return true;
    }
  }
}
