// Rewrites the files that are made from the zod schema of the settings. `npm run generate` builds dist/ first.
import { writeFileSync } from 'node:fs';
import * as schemas from '../../dist/project/config-schema.js';
import { generatedFiles } from './generated-files.js';

for (const { path, text } of generatedFiles(schemas)) {
  writeFileSync(path, text);
  console.log(`Wrote ${path}`);
}
