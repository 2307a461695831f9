#!/usr/bin/env node
// Node reads a module's source map only while it loads the module, so ours are imported after this line.
if (process.argv.includes('--debug')) process.setSourceMapsEnabled(true);
await import('./run-command.js');
