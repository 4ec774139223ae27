import type { SignetError } from '../common/errors.ts';
import type { Http } from '../net/http.ts';
import type { AppDocument } from './document.ts';
import type { Reading } from './set-aside.ts';

export interface Pushed {
  /** The entries that cannot travel this way. They hold no other back. */
  heldBack: Map<string, SignetError>;
  /** The server said that another device wrote first. */
  wasOvertaken: boolean;
}

/** One way to keep the document on a server. Calls do not overlap. */
export interface Transport {
  /** Whether a push learns at once that another device wrote first. */
  readonly hasPreconditions: boolean;
  logIn(http: Http): Promise<void>;
  /** The server's whole document, whatever part of it had to travel. */
  pull(http: Http): Promise<Reading>;
  /** Tries to store `document`, of which the last pull lacked `keys`. Only the next pull tells whether it did. */
  push(http: Http, document: AppDocument, keys: string[]): Promise<Pushed>;
  repair?(http: Http): Promise<void>;
}
