import { randomUUID } from 'node:crypto';
import { fold } from '../sql/text.js';
import type { Collection, Journal } from '../store/journal.js';
import type { FileRules } from './file-selection.js';
import type { StreamPosition } from './job.js';
import type { SourceShape } from './sources.js';

const KIND = 'external';

/** The id that a query was given, and the `identity` that it had at that time. */
interface DeclaredQuery {
  readonly identity: string;
  readonly id: number;
}

/** The streams that Spark reports on: a query's result, its late rows, and one file format of a source. */
type StreamKind = 'rows' | 'late' | `input ${string}`;

/**
 * What the journal stores about a project on Spark. All records share one journal collection, and the first word of a
 * key says what type its value has. The keys and values are part of the state format.
 */
export class ExternalState {
  /** A random id that keeps this state's checkpoints apart from those of other states in a shared folder. */
  readonly identity: string;
  /**
   * Whether paths that begin with s3:// go to Spark as they are, and not as s3a://. Release 1 passed them on so, which
   * works on some clusters. Spark knows a file by its whole URI, so under another scheme it would read every file again.
   */
  readonly keepsS3Scheme: boolean;
  private readonly shapes: Collection<SourceShape>;
  private readonly fileRules: Collection<FileRules>;
  private readonly pivots: Collection<readonly string[]>;
  private readonly queries: Collection<DeclaredQuery>;
  private readonly positions: Collection<Omit<StreamPosition, 'name'>>;

  /** `pathsInUse` are those of the sources that the state has already, and of their checkpoints. */
  constructor(journal: Journal, pathsInUse: readonly string[]) {
    this.shapes = journal.collection(KIND);
    this.fileRules = journal.collection(KIND);
    this.pivots = journal.collection(KIND);
    this.queries = journal.collection(KIND);
    this.positions = journal.collection(KIND);
    const identities = journal.collection<string>(KIND);
    this.identity = identities.get('identity') ?? randomUUID();
    identities.set('identity', this.identity);
    const schemes = journal.collection<boolean>(KIND);
    this.keepsS3Scheme = schemes.get('keepsS3Scheme') ?? pathsInUse.some((path) => path.startsWith('s3://'));
    schemes.set('keepsS3Scheme', this.keepsS3Scheme);
  }

  shape(sourceId: number): SourceShape | undefined {
    return this.shapes.get(`shape ${sourceId}`);
  }

  setShape(sourceId: number, shape: SourceShape): void {
    this.shapes.set(`shape ${sourceId}`, shape);
  }

  /** Stores a source's rules, and gives those of the last start. */
  replaceFileRules(source: string, { pattern, exclude }: FileRules): FileRules | undefined {
    const key = `rules ${fold(source)}`;
    const before = this.fileRules.get(key);
    this.fileRules.set(key, { pattern, exclude });
    return before;
  }

  pivotValues(key: string): readonly string[] {
    return this.pivots.get(`pivot ${key}`) ?? [];
  }

  setPivotValues(key: string, values: readonly string[]): void {
    this.pivots.set(`pivot ${key}`, values);
  }

  query(name: string): DeclaredQuery | undefined {
    return this.queries.get(`query ${fold(name)}`);
  }

  setQuery(name: string, query: DeclaredQuery): void {
    this.queries.set(`query ${fold(name)}`, query);
  }

  /**
   * Records that a stream has reached a batch. Returns `repeated` if that batch has been applied already, which happens
   * when Spark replays it after a crash, and `first` if it is the first batch of a new run.
   */
  advance(stream: StreamKind, { name, run, batch }: StreamPosition): 'first' | 'next' | 'repeated' {
    const key = `${stream} ${name}`;
    const last = this.positions.get(key);
    if (last?.run === run && batch <= last.batch) return 'repeated';
    this.positions.set(key, { run, batch });
    return last?.run === run ? 'next' : 'first';
  }
}
