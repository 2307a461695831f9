import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

// The timeouts only end a hang: no test measures speed.
const common = { testTimeout: 180_000, hookTimeout: 180_000, expect: { poll: { timeout: 60_000, interval: 20 } } };

// Each of these tests runs several processes at once. Vitest wants another group for another number of workers.
const heavy = { ...common, maxWorkers: 2, sequence: { groupOrder: 1 } };

// With no timings from an earlier run, Vitest starts with the largest files. These are short but slow, so they would
// come last and leave the other workers idle.
const SLOW_FILES = /\/test\/.*(operators|crashes|properties|spark\/queries|docs\.test)/;

class SlowFilesFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (SLOW_FILES.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    // A test often waits for the disk, a timer or another thread, so two cores are kept busy only by three workers.
    maxWorkers: 3,
    sequence: { sequencer: SlowFilesFirst },
    projects: [
      {
        test: {
          ...common,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: ['test/{data,ui,services,spark,suites,upgrade,windows}/**'],
          // A worker loads the modules once, and not again for each file.
          isolate: false,
          setupFiles: 'test/support/check-globals.ts',
          // Node reads this file of certificates at each start of the command, and these tests stay on loopback.
          env: { NODE_EXTRA_CA_CERTS: '' },
        },
      },
      { test: { ...heavy, name: 'spark', include: ['test/spark/*.test.ts'], testTimeout: 1_800_000 } },
      {
        test: {
          ...heavy,
          name: 'upgrade',
          include: ['test/upgrade/*.test.ts'],
          globalSetup: 'test/upgrade/build-releases.ts',
          testTimeout: 600_000,
        },
      },
      {
        test: {
          ...heavy,
          name: 'windows',
          include: ['test/windows/*.test.ts'],
          globalSetup: 'test/windows/start-wine.ts',
        },
      },
      { test: { ...common, name: 'suites', include: ['test/suites/*.test.ts'], testTimeout: 1_800_000 } },
      { test: { ...common, name: 'services', include: ['test/services/*.test.ts'] } },
      { test: { ...common, name: 'ui', include: ['test/ui/*.test.ts'] } },
      { test: { ...common, name: 'data', include: ['test/data/*.test.ts'], testTimeout: 1_800_000 } },
    ],
  },
});
