import { readdirSync, readFileSync } from 'node:fs';

// Each fixture is headed `-- name: ways`, which lists its stateful steps in order. `!` after the name compares the order too.
const FOLDER = new URL('../fixtures/', import.meta.url);

export const FIXTURES = readdirSync(FOLDER).map((file) => {
  const [prelude, ...rest] = readFileSync(new URL(file, FOLDER), 'utf8').split(/^-- (?=\w+!?:)/m);
  const cases = rest.map((text) => {
    const [, name, ordered, ways, sql] = /^(\w+)(!?):(.*?)\n(.*)$/s.exec(text);
    return { name, ordered: ordered === '!', ways: ways.trim(), sql: sql.trim() };
  });
  return { file, prelude: /^CREATE/m.test(prelude) ? prelude : '', cases };
});
