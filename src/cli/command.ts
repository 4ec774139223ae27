export interface Command {
  /** One line, for the list of commands. */
  summary: string;
  help: string;
  /** Resolves to the exit code. */
  run(args: string[]): Promise<number>;
}

/** The command was called wrongly. */
export class UsageError extends Error {}

export const TEXT = { type: 'string' } as const;
export const FLAG = { type: 'boolean', default: false } as const;

export function wholeNumber(flag: string, text: string, max: number): number {
  if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
  throw new UsageError(`--${flag} takes a whole number from 0 to ${max}, not "${text}".`);
}

/** Servers and files choose some of these words, which must not reach a terminal as control codes. */
export function print(line: string): void {
  console.log(line.replace(/[^\P{Cc}\n]/gu, ' '));
}
