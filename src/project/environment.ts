import { type Place, usageError } from '../errors.js';

/** Matches `${NAME}`, and also `$${`, which stands for the characters `${` themselves. */
const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)\}/g;

/** The names of the variables that a text refers to. */
export function variablesIn(text: string): string[] {
  return [...text.matchAll(REFERENCE)].flatMap(([, name]) => name ?? []);
}

/** Fills in `${NAME}` in the values of one setting, and remembers what it has put in, so that messages can leave it out. */
export class Environment {
  readonly secrets: string[] = [];

  constructor(
    private readonly setting: string,
    private readonly place: Place | undefined,
  ) {}

  expand(text: string): string {
    return this.split(text)
      .map((piece) => piece.text)
      .join('');
  }

  /** Cuts a text into what the user wrote and what came from variables, for callers that read the former further. */
  split(text: string): { readonly text: string; readonly isWritten: boolean }[] {
    const pieces = [];
    let written = '';
    let end = 0;
    for (const { 0: reference, 1: name, index } of text.matchAll(REFERENCE)) {
      written += text.slice(end, index);
      end = index + reference.length;
      if (name === undefined) {
        written += '${';
        continue;
      }
      pieces.push({ text: written, isWritten: true }, { text: this.valueOfVariable(name), isWritten: false });
      written = '';
    }
    return [...pieces, { text: written + text.slice(end), isWritten: true }];
  }

  private valueOfVariable(name: string): string {
    const value = process.env[name];
    if (!value) {
      throw usageError(
        `"${this.setting}" needs the environment variable ${name}, which is ${value === undefined ? 'not set' : 'empty'}.`,
        `In a shell, run "export ${name}=…" before you start Freshet. For a service, put ${name} in its environment file.`,
        this.place,
      );
    }
    this.secrets.push(value);
    return value;
  }
}
