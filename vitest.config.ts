import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

// The timeouts only end a hang: no test measures speed.
const common = { testTimeout: 180_000, hookTimeout: 180_000, expect: { poll: { timeout: 60_000, interval: 20 } } };

// With no timings from an earlier run, Vitest starts with the largest files. The tests of the operators are short but
// slow, so they would come last and leave a worker idle.
class OperatorsFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (moduleId.includes('/test/operators/') ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    maxWorkers: 2,
    sequence: { sequencer: OperatorsFirst },
    projects: [
      {
        test: {
          ...common,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: ['test/{data,ui,services,spark,suites,upgrade,windows}/**'],
        },
      },
      { test: { ...common, name: 'spark', include: ['test/spark/*.test.ts'], testTimeout: 1_800_000 } },
      {
        test: {
          ...common,
          name: 'upgrade',
          include: ['test/upgrade/*.test.ts'],
          globalSetup: 'test/upgrade/build-releases.ts',
          testTimeout: 600_000,
        },
      },
      {
        test: {
          ...common,
          name: 'windows',
          include: ['test/windows/*.test.ts'],
          globalSetup: 'test/windows/start-wine.ts',
        },
      },
      { test: { ...common, name: 'suites', include: ['test/suites/*.test.ts'], testTimeout: 900_000 } },
      { test: { ...common, name: 'services', include: ['test/services/*.test.ts'] } },
      { test: { ...common, name: 'ui', include: ['test/ui/*.test.ts'] } },
      { test: { ...common, name: 'data', include: ['test/data/*.test.ts'] } },
    ],
  },
});
