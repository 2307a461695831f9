import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { flagsOf } from '../../src/cli/options.js';
import { createProgram } from '../../src/cli/program.js';
import { open } from '../../src/index.js';
import { fitHint, flagsIn, LIBRARY_FLAGS } from '../../src/project/fit-hint.js';
import { freshet, REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';

const COMMANDS = new Map(createProgram().commands.map((command) => [command.name(), flagsOf(command)]));
const SOURCE = join(REPOSITORY, 'src');
const COMMENT_OR_STRING = /\/\*[\s\S]*?\*\/|\/\/.*|'((?:[^'\\\n]|\\.)*)'|`([^`]*)`/g;

/** Every text of several words in the source. */
const TEXTS = readdirSync(SOURCE, { recursive: true })
  .filter((file) => file.endsWith('.ts') && !file.startsWith(join('ui', 'page') + sep))
  .flatMap((file) => [...readFileSync(join(SOURCE, file), 'utf8').matchAll(COMMENT_OR_STRING)])
  .flatMap(([, quoted, template]) => quoted ?? template ?? [])
  .filter((text) => /\w \S+ \S/.test(text));

const fit = (hint, flags) => fitHint({ message: '', hint }, flags).hint;

test('every flag that a text names exists, and a command that it quotes has the flags that it is given', () => {
  const named = new Set(TEXTS.flatMap(flagsIn));
  expect(named).toContain('--memory-limit');
  expect([...named].filter((flag) => ![...COMMANDS.values()].some((flags) => flags.has(flag)))).toEqual([]);

  const quoted = TEXTS.flatMap((text) => [...text.matchAll(/(?:^ *|"|: )freshet ([a-z]+)([^"]*)/g)]);
  expect(quoted.length).toBeGreaterThan(20);
  const isWrong = ([, name, rest]) => !COMMANDS.has(name) || flagsIn(rest).some((it) => !COMMANDS.get(name).has(it));
  expect(quoted.filter(isWrong).map(([text]) => text)).toEqual([]);
});

test.each([...COMMANDS, ['the library', new Map()]])('no text keeps a flag that %s lacks', (name, flags) => {
  const fitted = TEXTS.map((text) => fit(text, COMMANDS.has(name) ? flags : LIBRARY_FLAGS) ?? '');
  expect(fitted.filter((text) => flagsIn(text).some((flag) => !flags.has(flag)))).toEqual([]);
});

test('the advice that needs no flag stays', () => {
  const hint = 'Memory has run out. Raise --memory-limit, or free some. "freshet reset --yes" starts afresh.';
  expect(fit(hint, COMMANDS.get('run'))).toBe(hint);
  expect(fit(hint, COMMANDS.get('sql'))).toBe('Memory has run out. Free some. "freshet reset --yes" starts afresh.');
});

test('the command and the library both fit their hints', async () => {
  const folder = new Folder({ 'queries/all.sql': 'FROM events', 'drop/a.json': '{"a":1}\nbroken\n' });
  expect((await freshet(folder, 'run', 'drop', '-e', `FROM 'b.csv'`)).stderr).toContain('--source name=b.csv');
  await freshet(folder, 'run', 'drop');
  expect((await freshet(folder, 'sql', `FROM 'b.csv'`)).stderr).toContain('list it under "sources".\n');

  const hints = [];
  const options = { sources: { events: folder.path('drop') }, onNotice: ({ hint }) => hints.push(hint) };
  await (await open({ ...options, queries: { all: 'FROM events' } })).close();
  expect(hints).toContainEqual(expect.stringContaining('Give "out" to have them written down.'));
  await expect(open({ ...options, queries: folder.path('none') })).rejects.toThrow(/folder with "queries"\.$/);
});
