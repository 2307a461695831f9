const MOST_BYTES = 16 * 1024;

/** The beginning of what a receiver or a command has written back. The rest is thrown away, however long it is. */
export class Echo {
  private bytes = Buffer.alloc(0);

  get isFull(): boolean {
    return this.bytes.length >= MOST_BYTES;
  }

  add(chunk: Buffer): void {
    if (!this.isFull) this.bytes = Buffer.concat([this.bytes, chunk]).subarray(0, MOST_BYTES);
  }

  /** A text that was cut off loses its last word, which could be half of a secret and would not be recognised. */
  text({ hasEnded }: { readonly hasEnded: boolean }): string {
    const text = this.bytes.toString();
    if (hasEnded && !this.isFull) return text;
    return text.slice(0, Math.max(0, text.lastIndexOf(' '), text.lastIndexOf('\n')));
  }
}
