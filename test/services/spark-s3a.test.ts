import { execFileSync } from 'node:child_process';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { loadProject } from '../../src/project/load-project.js';
import { explainOnSpark } from '../../src/spark/run.js';
import { onSpark, resultsOf } from '../spark/spark.js';
import { freshet, REPOSITORY } from '../support/command.js';
import { copyExample } from '../support/examples.js';
import { Folder } from '../support/folder.js';
import { useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();

/** With this provider alone, Hadoop takes the made-up keys that Spark copies from the environment, or none. */
const ONLY_GIVEN_KEYS = {
  'spark.hadoop.fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
};
const QUERIES = ['top_20', 'top_20_with_stop_words', 'lengths', 'totals', 'lines'];

/** Makes a bucket, and a folder with a project that counts the rows of its source `events`. */
async function projectOn(bucket, objects, source, conf = {}) {
  await s3.server.createBucket(bucket);
  for (const [key, content] of Object.entries(objects)) await s3.server.put(bucket, key, content);
  return new Folder({
    'freshet.yaml': stringify({ sources: { events: source }, spark: { conf: { ...ONLY_GIVEN_KEYS, ...conf } } }),
    'queries/all.sql': 'FROM events',
  });
}

async function explain(folder) {
  const said = { sql: '', warnings: [] };
  const write = async (text) => {
    said.sql += text;
  };
  const project = await loadProject({ config: folder.path('freshet.yaml') });
  await explainOnSpark(project, undefined, { write }, ({ message }) => said.warnings.push(message));
  return said;
}

// The first run on a machine fetches the jars.
test('one freshet.yaml gives the same words from a bucket on both engines', { timeout: 1_800_000 }, async () => {
  const jars = execFileSync(`${REPOSITORY}scripts/fetch-spark-jars.sh`, { encoding: 'utf8' }).trim();
  const { server } = s3;
  const folder = new Folder();
  const config = copyExample(folder, 'words');
  await server.createBucket('words');
  const put = (key, content) => server.put('words', key, content);
  for (const key of ['books/river.txt', 'songs/songs.csv', 'stop-words.csv'])
    await put(key, folder.read(`watch-dir-example/words/${key}`));
  await put('books/more/tale [1] 50%+ü.txt', 'heron heron heron heron heron heron\n');
  for (const key of ['books/.notes.txt', 'books/next.txt.part', 'books/drafts/a.txt', 'songs/other.tsv'])
    await put(key, `lyrics\n${'unwanted '.repeat(50)}\n`);

  const project = parse(folder.read('queries/words/freshet.yaml'));
  Object.assign(project.sources.books, { path: 's3a://words/books', exclude: 'drafts' });
  project.sources.songs.path = 's3://words/songs/**/*.csv';
  project.sources.stop_words = 's3://words/stop-words.csv';
  project.spark = {
    checkpoints: 's3://words/checkpoints',
    conf: { 'spark.driver.extraClassPath': jars, ...ONLY_GIVEN_KEYS },
  };
  folder.write('queries/words/freshet.yaml', stringify(project));
  // The example's own queries run as batch jobs. This one is a stream, so its counts are in the checkpoints.
  folder.write(
    'queries/words/lines.sql',
    'SELECT length(line) > 40 AS is_long, count(*) AS n FROM books GROUP BY ALL ORDER BY ALL',
  );

  const flags = (engine) => ['-c', config, '--state', engine, '--out', `${engine}-out`];
  const runBoth = async () => {
    const spark = await onSpark(folder, 'run', ...flags('spark')).exited;
    expect(spark.code, spark.stderr).toBe(0);
    expect(await freshet(folder, 'run', '--engine', 'embedded', ...flags('embedded'))).toMatchObject({ code: 0 });
    const results = await resultsOf(folder.path('spark'), QUERIES);
    expect(results).toEqual(await resultsOf(folder.path('embedded'), QUERIES));
    expect(folder.read('spark/spark/spark.log') + spark.stderr).not.toContain(server.env.AWS_SECRET_ACCESS_KEY);
    return { stderr: spark.stderr, counts: Object.fromEntries(results.top_20.rows.map(({ word, n }) => [word, n])) };
  };

  const first = await runBoth();
  expect(first.counts.heron).toBe(6);
  expect(first.counts).not.toHaveProperty('unwanted');
  const { Contents } = await server.client.send(new ListObjectsV2Command({ Bucket: 'words', Prefix: 'checkpoints/' }));
  const checkpoints = Contents.map(({ Key }) => Key).join('\n');
  expect(checkpoints).toMatch(/sources\/books\/text\/commits\/0$/m);
  expect(checkpoints).toMatch(/queries\/lines\/.*\/state\/.*1\.delta$/m);
  expect(folder.has('spark/spark/checkpoints')).toBe(false);

  // From here on, Spark can have the first herons only from its history in the bucket.
  await server.delete('words', 'books/more/tale [1] 50%+ü.txt');
  await put('books/sequel.txt', 'heron heron\n');
  await put('stop-words.csv', 'word\nriver\n');
  const second = await runBoth();
  expect(second.stderr).toContain('Spark has read 1 row of books.');
  expect(second.stderr).not.toContain('of songs');
  expect(second.counts.heron).toBe(8);
  expect(second.counts).not.toHaveProperty('river');
});

test('without the connector, the message says how to get it', async () => {
  const folder = await projectOn('no-jars', { 'in/a.csv': 'n,unit\n1,kg\n' }, 's3://no-jars/in');
  const { code, stderr } = await onSpark(folder, 'run').exited;
  expect(code, stderr).toBe(2);
  expect(stderr).toMatch(
    /lacks the class .*S3AFileSystem.*spark\.jars\.packages=org\.apache\.hadoop:hadoop-aws:3\.4\.1/s,
  );
  expect(stderr).not.toMatch(/\sat org\.|Traceback/);
});

test('a bucket is sampled, so it needs no columns, and one object is a look-up table', async () => {
  const folder = await projectOn(
    'sampled',
    { 'rooms.dat': 'n,unit\n1,kg\n' },
    { path: 's3://sampled/rooms.dat', format: 'csv' },
  );
  expect((await explain(folder)).sql).toMatch(/whenever its look-up files change.* AS c1 /s);
});

test.for([
  ['in/_day/a.csv', 'n,unit\n1,kg\n', 'in', 'would pass over'],
  ['in/a.csv', 'n;unit\n1,5;kg\n', 'in', 'decimal commas'],
  ['in[1]/a.csv', 'n,unit\n1,kg\n', 'in[1]', 'for a glob'],
])('the object %s with %j is refused', async ([key, content, prefix, message]) => {
  const bucket = message.replaceAll(' ', '-');
  const folder = await projectOn(bucket, { [key]: content }, `s3://${bucket}/${prefix}`);
  await expect(explain(folder)).rejects.toThrow(message);
});

test('a bucket that cannot be sampled has its declared columns, or else its error', async () => {
  const declared = await projectOn('declared', {}, { path: 's3://absent/in', columns: { n: 'BIGINT' } });
  expect((await explain(declared)).warnings).toEqual([expect.stringContaining('only its declared columns')]);
  await expect(explain(await projectOn('undeclared', {}, 's3://absent/in'))).rejects.toThrow('has no such bucket');
});

test('a bucket whose endpoint is in spark.conf is not sampled', async () => {
  const conf = { 'spark.hadoop.fs.s3a.endpoint': s3.server.endpoint };
  const folder = await projectOn('own-endpoint', { 'in/a.csv': 'n,unit\n1,kg\n' }, 's3a://own-endpoint/in', conf);
  await expect(explain(folder)).rejects.toThrow('must be known at the start');
});
