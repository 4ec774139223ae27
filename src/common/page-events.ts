/** The port over which the background tells its pages what changed. */
export const EVENTS_PORT = 'events';

/** What a page may have to read again. */
export type Topic = 'status' | 'records' | 'attachments' | 'config' | 'apps' | 'reports' | 'extensions';

export type Progress =
  | { kind: 'sync'; done: number; total: number }
  | { kind: 'attachment'; collection: string; id: string; receivedBytes: number; sizeBytes: number }
  | { kind: 'cache'; collection: string; done: number; total: number };

export interface PageEvent {
  topics: Topic[];
  /** The latest of each kind. */
  progress: Progress[];
}
