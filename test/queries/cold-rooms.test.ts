import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/command.js';
import { copyExample } from '../support/examples.js';
import { Receiver, runAndSend, setEnv } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

const HOW_TO = readFileSync(`${REPOSITORY}docs/how-to/alerts.md`, 'utf8');
const OUT = 'queries/cold-rooms/out';

/** The example, one minute after its last sample. */
function coldRooms(flags = {}) {
  let now = Date.parse('2026-01-15T09:46:00Z');
  const scenario = new Scenario({ queries: {}, clock: () => now });
  scenario.flags = { config: copyExample(scenario, 'cold-rooms'), ...flags };
  const pass = (minutes) => {
    now += minutes * 60_000;
    return scenario.readAll();
  };
  const report = (room, temperature) =>
    scenario.write(
      `watch-dir-example/cold-rooms/new-${room}-${now}.csv`,
      `room,ts,temperature\n${room},${new Date(now).toISOString()},${temperature}\n`,
    );
  const told = (query) => scenario.lines(`${OUT}/${query}.ndjson`).map(({ _op, room }) => `${_op} ${room}`);
  return { scenario, pass, report, told };
}

test('the example reports to Excel, and tells of a warm room and of silent loggers', async () => {
  const { scenario, pass, report, told } = coldRooms();
  await pass(0);
  expect([told('silent'), told('too_warm')]).toEqual([[], []]);
  expect(await scenario.result('current')).toContainEqual({
    room: 'Fish',
    temperature: 1.1,
    last_seen: '2026-01-15T09:45:00Z',
  });
  expect(readFileSync(scenario.path(`${OUT}/hourly.excel.csv`), 'utf8')).toMatch(
    /^\ufeffhour;room;lowest;average;highest;readings\r?\n2026-01-15 09:00:00;Dairy;4(,0)?;5,3;8,6;4\r?\n/,
  );
  await pass(5);
  expect([told('silent'), told('too_warm')]).toEqual([['insert Dairy', 'insert Fish', 'insert Vegetables'], []]);
  await pass(5);
  expect(told('too_warm')).toEqual(['insert Vegetables']);
  report('Vegetables', 6.5);
  await pass(1);
  expect([told('silent').slice(3), told('too_warm').slice(1)]).toEqual([['delete Vegetables'], ['delete Vegetables']]);
  expect(scenario.warnings).toEqual([]);
});

test('a logger is not silent while its files wait to be read', async () => {
  const { pass, report, told } = coldRooms({ maxFilesPerBatch: '1' });
  await pass(0);
  await pass(3);
  report('Dairy', 4);
  report('Fish', 1);
  // By the time that these two files are read, one in each batch, the samples are more than five minutes old.
  await pass(3);
  expect(told('silent')).toEqual(['insert Vegetables']);
});

const card = (text) => ({
  type: 'message',
  attachments: [
    {
      contentType: 'application/vnd.microsoft.card.adaptive',
      contentUrl: null,
      content: { type: 'AdaptiveCard', version: '1.2', body: [{ type: 'TextBlock', wrap: true, text }] },
    },
  ],
});

test.for([
  ['Slack', '/slack', (text) => ({ text, mrkdwn: false })],
  ['Teams', '/teams', card],
  ['ntfy', '/', (message) => ({ topic: 'rooms-7f3a', message })],
])('the sink on the how-to page posts to %s in its format', async ([service, path, bodyFor]) => {
  const receiver = await Receiver.start();
  const { origin } = new URL(receiver.url);
  setEnv({ CHAT_URL: `${origin}${path}`, NTFY_TOPIC: 'rooms-7f3a' });

  const { scenario, pass, report } = coldRooms();
  const edit = (file, change) =>
    scenario.write(
      `queries/cold-rooms/${file}`,
      change(readFileSync(scenario.path(`queries/cold-rooms/${file}`), 'utf8')),
    );
  const [sink] = /^ {2}chat:.*\n(?: {4}.*\n)*/m.exec(HOW_TO.slice(HOW_TO.indexOf(`**${service}**`)));
  // Whatever address the page gives, the test posts only to its own server.
  edit('freshet.yaml', (text) => text + sink.replace(/https?:\/\/[^/"]+/, origin));
  edit('too_warm.sql', (text) => text.replace(/^-- @sink .*/m, /^-- @sink .*/m.exec(HOW_TO)[0]));
  for (const query of ['current', 'hourly', 'silent']) scenario.remove(`queries/cold-rooms/${query}.sql`);

  await pass(0);
  await pass(10);
  await runAndSend(scenario);
  // Neither a restart nor another column is news to the chat.
  await scenario.stop();
  edit('too_warm.sql', (text) => text.replace('SELECT room,', 'SELECT room, count(*) AS readings,'));
  await pass(1);
  report('Vegetables', 6.5);
  await pass(1);
  await runAndSend(scenario);
  const posts = receiver.requests.map((it) => ({
    path: it.path,
    type: it.headers['content-type'],
    body: JSON.parse(it.body),
  }));
  const type = expect.stringMatching(/^application\/json/);
  expect(posts).toEqual(
    ['firing', 'resolved'].map((state) => ({ path, type, body: bodyFor(`Vegetables: too_warm is ${state}`) })),
  );
});
