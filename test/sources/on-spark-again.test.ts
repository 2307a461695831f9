// What a later start tells Spark of the sources. No Spark runs, and no bucket is asked.
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadProject } from '../../src/project/load-project.js';
import { ExternalResults } from '../../src/spark/external-results.js';
import { inputsOf } from '../../src/spark/run.js';
import { freePort } from '../services/free-port.js';
import { Scenario } from '../support/scenario.js';

/** With an endpoint in `spark.conf`, Freshet does not sample the bucket. */
const endpoint = `http://127.0.0.1:${await freePort()}`;
const conf = { 'spark.hadoop.fs.s3a.endpoint': endpoint };

/** If it did all the same, the AWS client would stay on loopback. */
function confineAwsClient(folder) {
  const env = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_PROFILE: undefined,
    AWS_ACCESS_KEY_ID: 'made-up-key',
    AWS_SECRET_ACCESS_KEY: 'made-up-secret',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: folder.path('no-config'),
    AWS_SHARED_CREDENTIALS_FILE: folder.path('no-credentials'),
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** Does what a start does before Spark is launched. `beforeCommit` may change the journal. */
async function prepare(folder, { source, checkpoints }, beforeCommit = () => undefined) {
  confineAwsClient(folder);
  folder.configure({ sources: { events: { columns: { n: 'BIGINT' }, ...source } }, spark: { conf, checkpoints } });
  const project = await loadProject({ config: folder.path('freshet.yaml') });
  const results = await ExternalResults.open(project, folder.options.notify, undefined);
  try {
    const inputs = await inputsOf(project, results, folder.options.notify);
    beforeCommit(results.store.journal);
    await results.declare([]);
    return [inputs.sources[0].job.path, inputs.project.spark.checkpoints];
  } finally {
    await results.close({ live: false });
  }
}

const asInRelease1 = (journal) => journal.collection('external').delete('keepsS3Scheme');

test('a new state gives Spark s3a:// for s3://, at every start', async () => {
  const folder = new Scenario();
  const settings = { source: { path: 's3://plant/in' }, checkpoints: 's3://plant/kept' };
  expect(await prepare(folder, settings)).toEqual(['s3a://plant/in', 's3a://plant/kept']);
  expect(await prepare(folder, settings)).toEqual(['s3a://plant/in', 's3a://plant/kept']);
});

test.for([
  ['s3://plant/in', undefined],
  ['s3a://plant/in', 's3://plant/kept'],
])('a state of release 1 keeps the URIs by which Spark knows its files: %s and %s', async ([path, checkpoints]) => {
  const folder = new Scenario();
  await prepare(folder, { source: { path }, checkpoints }, asInRelease1);
  expect(await prepare(folder, { source: { path }, checkpoints })).toEqual([path, checkpoints]);
});

test('the user is told once that files which were excluded may stay unread', async () => {
  const folder = new Scenario();
  const warningsAfter = async (exclude) => {
    await prepare(folder, { source: { path: 'drop', exclude } });
    return folder.warnings;
  };
  expect(await warningsAfter(['raw'])).toEqual([]);
  expect(await warningsAfter(['raw', 'old'])).toEqual([]);
  expect(await warningsAfter(['old'])).toEqual([expect.stringContaining('passed over before')]);
  expect(await warningsAfter(['old'])).toHaveLength(1);
});
