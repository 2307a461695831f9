// Runs the command that the process's arguments name, and turns its failure into a message and an exit code.
import { CommanderError } from 'commander';
import { FreshetError, messageOf } from '../errors.js';
import { checkPlatform } from './check-platform.js';
import { flagsOf } from './options.js';
import { createProgram } from './program.js';
import { Log, setCommandFlags } from './terminal.js';

// A closed standard error, as after `2>&1 | head`, must not end the process.
process.stderr.on('error', () => undefined);
try {
  await createProgram()
    .hook('preAction', (_, command) => setCommandFlags(flagsOf(command)))
    .hook('preAction', checkPlatform)
    .parseAsync();
} catch (error) {
  process.exitCode = reportAndGetExitCode(error);
}

function reportAndGetExitCode(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const unexpected = {
    message: messageOf(error),
    hint: 'This is a fault in Freshet. Run it again with --debug, and report what that prints.',
  };
  const log = new Log({ logFormat: /--log-format[ =](\w+)/.exec(process.argv.join(' '))?.[1] });
  log.report('error', error instanceof FreshetError ? error.problem : unexpected);
  if (process.argv.includes('--debug')) console.error(error);
  return error instanceof FreshetError && error.kind === 'usage' ? 2 : 1;
}
