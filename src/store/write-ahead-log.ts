// Reads the framing of DuckDB's write-ahead log, in order to tell what a power cut leaves from real damage.
//
// The log starts with HEADER. Each entry then has its size and its checksum, as 8 bytes each, and that many bytes of
// content. The content always ends with FF FF, however many zeros it holds. The last entry of a transaction is COMMIT.
// DuckDB checks the checksums itself.

/** Says that the log has version 2. */
const HEADER = Buffer.from('640062650002ffff', 'hex');
/** How the header of any version begins. */
const HEADER_START = HEADER.subarray(0, 5);
const FRAME_BYTES = 16;
const END_OF_CONTENT = 0xffff;
/** The size, the checksum and the content of the entry that DuckDB calls WAL_FLUSH. */
const COMMIT = Buffer.from('0500000000000000e7fe7d722fed3d5e640064ffff', 'hex');

export type LogFinding =
  /** It is whole, or ends early as it does after a kill. DuckDB deals with that. */
  | { readonly kind: 'sound' }
  /** It ends in zeros that were never written. The first `committedBytes` hold all the whole transactions. */
  | { readonly kind: 'zero-tail'; readonly committedBytes: number }
  /** Committed transactions follow an entry that cannot be read. DuckDB may drop them without a word. */
  | { readonly kind: 'damaged'; readonly offset: number };

export function examineLog(log: Buffer): LogFinding {
  const zerosFrom = log.findLastIndex((byte) => byte !== 0) + 1;
  const hasHeader = log.subarray(0, HEADER.length).equals(HEADER);
  const isOtherVersion = !hasHeader && log.subarray(0, 5).equals(HEADER_START) && zerosFrom >= HEADER.length;
  if (isOtherVersion) return { kind: 'sound' };

  let offset = hasHeader ? HEADER.length : 0;
  let committedBytes = 0;
  let end = hasHeader ? endOfEntry(log, offset) : HEADER.length;
  while (hasHeader && end <= zerosFrom && end > offset + FRAME_BYTES && log.readUInt16LE(end - 2) === END_OF_CONTENT) {
    if (log.subarray(offset, end).equals(COMMIT)) committedBytes = end;
    offset = end;
    end = endOfEntry(log, offset);
  }
  if (offset === log.length) return { kind: 'sound' };
  if (log.includes(COMMIT, offset)) return { kind: 'damaged', offset };
  // An entry that a kill has cut short may happen to end in zeros too, but it reaches past the end of the file.
  const runsIntoZeros = zerosFrom <= offset || (zerosFrom < end && end <= log.length);
  return runsIntoZeros ? { kind: 'zero-tail', committedBytes } : { kind: 'sound' };
}

function endOfEntry(log: Buffer, offset: number): number {
  if (offset + FRAME_BYTES > log.length) return Infinity;
  return offset + FRAME_BYTES + Number(log.readBigUInt64LE(offset));
}
