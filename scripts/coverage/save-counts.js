import { takeCoverage } from 'node:v8';
import { afterAll } from 'vitest';

// Node saves its coverage counts on a normal exit, but Vitest ends its workers with a signal.
afterAll(() => takeCoverage());
