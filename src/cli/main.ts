#!/usr/bin/env node
import { CommanderError } from 'commander';

// Node reads a module's source map only while it loads the module, so ours are imported after this line.
if (process.argv.includes('--debug')) process.setSourceMapsEnabled(true);
const { FreshetError, messageOf } = await import('../errors.js');
const { createProgram } = await import('./program.js');
const { checkPlatform } = await import('./check-platform.js');
const { flagsOf } = await import('./options.js');
const { Log, setCommandFlags } = await import('./terminal.js');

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
