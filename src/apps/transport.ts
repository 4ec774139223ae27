import type { Http } from '../net/http.ts';
import type { AppDocument } from './document.ts';

/** One way to keep the document on a server. Calls do not overlap. */
export interface Transport {
  logIn(http: Http): Promise<void>;
  /** The server's whole document, whatever part of it had to travel. */
  pull(http: Http): Promise<AppDocument>;
  /** Tries to store `document`, of which the last pull lacked `keys`. Only the next pull tells whether it did. */
  push(http: Http, document: AppDocument, keys: string[]): Promise<void>;
  repair?(http: Http): Promise<void>;
}
