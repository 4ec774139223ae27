import { messageOf } from '../common/errors.ts';

export type Level = 'info' | 'warn' | 'error';

/** No line may hold a client's address. */
export type Log = (line: string, level?: Level) => void;

/** For a timer or an event's listener, where an exception would end the process. */
export function logFailures(log: Log, what: string, job: () => unknown): () => void {
  return () => {
    try {
      job();
    } catch (error) {
      log(`${what} failed: ${messageOf(error)}`, 'error');
    }
  };
}
