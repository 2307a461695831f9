import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { runAndSend, setEnv, variable } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

/** A project whose query goes to a script in Node, which has `fs` at hand. */
function withScript(code, settings = {}) {
  const script = { type: 'command', run: [process.execPath, 'notify.cjs', '$(id); *'], ...settings };
  const files = { 'notify.cjs': `const fs = require('node:fs');\n${code}`, 'drop/a.json': '{"n":"`x`"}\n' };
  return new Scenario({
    queries: { all: '-- @sink script, ndjson\nFROM events' },
    config: { sinks: { script } },
    files,
  });
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test('a command gets each batch’s lines, in the project’s folder and with no shell, until it accepts them', async () => {
  setEnv({ INHERITED: 'inherited-SECRET', GIVEN: 'SECRET' });
  const code = `
    const { FRESHET_QUERY: query, FRESHET_BATCH: batch, FRESHET_MESSAGE_ID: id, INHERITED, TOKEN } = process.env;
    const isFirst = !fs.existsSync('calls.ndjson');
    fs.appendFileSync('calls.ndjson', JSON.stringify({ query, batch, id, arg: process.argv[2], token: TOKEN }) + '\\n');
    console.error('no luck with', INHERITED, TOKEN);
    if (isFirst) process.exit(3);
    fs.appendFileSync('got.ndjson', fs.readFileSync(0));`;
  const scenario = withScript(code, { env: { TOKEN: variable('GIVEN') } });
  await scenario.readAll();
  scenario.write('drop/b.json', '{"n":"y"}\n');
  await runAndSend(scenario);
  expect(scenario.read('got.ndjson')).toBe(scenario.read('out/all.ndjson'));
  const [first, repeat, second] = scenario.lines('calls.ndjson');
  expect(first).toMatchObject({ query: 'all', batch: '1', arg: '$(id); *', token: 'SECRET' });
  expect(repeat).toEqual(first);
  expect(second.id).not.toBe(first.id);
  expect(scenario.warnings[0]).toContain('the command exited with 3 (no luck with *** ***)');
});

test('a command may refuse a large batch without reading it', async () => {
  const scenario = withScript('process.exit(65)');
  scenario.write('drop/a.json', ndjson(Array.from({ length: 5000 }, (_, n) => ({ n }))));
  await runAndSend(scenario);
  expect(scenario.lines('out/_refused.ndjson').flatMap(({ changes }) => changes)).toHaveLength(5000);
  expect(scenario.engine.verdict).toBeUndefined();
});

test('a command that hangs is ended with its children, and is run again', async () => {
  const code = `
    if (fs.existsSync('pids')) process.exit(0);
    const child = require('node:child_process').spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)']);
    fs.writeFileSync('pids', JSON.stringify([process.pid, child.pid]));`;
  const scenario = await runAndSend(withScript(code, { timeout: '1s' }));
  expect(scenario.warnings[0]).toContain('the command was ended after 1 s');
  await expect.poll(() => JSON.parse(scenario.read('pids')).filter(isRunning)).toEqual([]);
  expect(scenario.engine.verdict).toBeUndefined();
});

test('a command that cannot be started is reported, and a variable in an argument is refused', async () => {
  const missing = await withScript('', { run: ['./missing.sh'] }).readAll();
  await expect.poll(async () => (await missing.readAll()).warnings[0]).toContain('cannot be started (ENOENT)');
  const exposed = withScript('', { run: ['./notify.sh', variable('PATH')] });
  await expect(exposed.readAll()).rejects.toThrow('where the process list would show it');
});
