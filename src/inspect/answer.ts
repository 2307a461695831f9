import type { Notify } from '../errors.js';
import type { Output } from '../sinks/printer.js';
import type { Store } from '../store/store.js';
import { runAdHoc } from './ad-hoc.js';
import type { Question } from './control-socket.js';
import { explain } from './explain.js';
import { show } from './show.js';
import { gatherStatus } from './status.js';
import { statusText } from './status-text.js';
import { Toolkit } from './toolkit.js';
import { verify } from './verify.js';

/** Answers a question about a state, and gives whether all is well. */
export async function answer(store: Store, question: Question, output: Output, notify: Notify): Promise<boolean> {
  const kit = await Toolkit.open(store, output, notify);
  switch (question.command) {
    case 'show':
      return show(kit, question.query);
    case 'verify':
      return verify(kit);
    case 'sql':
      await runAdHoc(kit, question.sql);
      return true;
    case 'explain':
      await explain(kit, question.query);
      return true;
    case 'status': {
      const status = await gatherStatus(kit);
      await output.write(question.json ? `${JSON.stringify(status)}\n` : statusText(status, output.screen));
      return true;
    }
  }
}
