// A worker runs one test file after another in the same process. This fails the file that leaves something behind,
// which would otherwise fail some later file, and only in some runs.
import { afterAll, expect, vi } from 'vitest';

const before = { cwd: process.cwd(), env: { ...process.env } };

afterAll(() => {
  // Only the names are compared, so that a failure prints no secret.
  const names = Object.keys({ ...before.env, ...process.env });
  const changedVariables = names.filter((name) => process.env[name] !== before.env[name]);
  const left = { cwd: process.cwd(), changedVariables, hasFakeTimers: vi.isFakeTimers() };
  expect(left, 'What this file leaves for the next').toEqual({
    cwd: before.cwd,
    changedVariables: [],
    hasFakeTimers: false,
  });
});
