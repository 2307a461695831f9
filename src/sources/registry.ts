import { usageError } from '../errors.js';
import type { SourceConfig } from '../project/types.js';
import { openFolderSource } from './folder/folder-source.js';
import { openS3Source } from './s3/open-s3-source.js';
import type { Source, SourceContext, SourceKind } from './source.js';
import { openStreamSource } from './stream/stream-source.js';

/** The first kind that accepts a source opens it. */
const SOURCE_KINDS: readonly SourceKind[] = [openStreamSource, openS3Source, openFolderSource];

export async function openSource(config: SourceConfig, id: number, context: SourceContext): Promise<Source> {
  for (const open of SOURCE_KINDS) {
    const source = await open(config, id, context);
    if (source) return source;
  }
  throw usageError(
    `${config.path} is a kind of URI that only Spark can read.`,
    'Give a folder or an s3:// path, or use --engine spark.',
  );
}
