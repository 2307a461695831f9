// The configuration of `npm run dev`, which rebuilds and reruns the tests whenever a file is saved.
import { resolve, sep } from 'node:path';
import base from '../../vitest.config.ts';

export default {
  ...base,
  test: {
    ...base.test,
    globalSetup: 'scripts/dev/rebuild.js',
    // Vitest finds the tests that a file affects by their imports, so it would miss those that spawn the built command.
    forceRerunTriggers: [`${resolve('src').replaceAll(sep, '/')}/**`],
  },
};
