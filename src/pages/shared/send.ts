import browser from 'webextension-polyfill';
import type { Handler, Reply } from '../../background/message.ts';
import type { Messages } from '../../background/services.ts';
import { fromErrorInfo } from '../../common/errors.ts';
import { t } from './i18n.ts';

export type MessageType = keyof Messages;
export type InputOf<T extends MessageType> = Messages[T] extends Handler<infer Input, unknown> ? Input : never;
export type ValueOf<T extends MessageType> = Awaited<ReturnType<Messages[T]['handle']>>;

export class WorkerStopped extends Error {}

/** Sends a message to the background, and throws its error. */
export async function send<T extends MessageType>(type: T, input: InputOf<T>): Promise<ValueOf<T>> {
  const reply = (await browser.runtime
    .sendMessage({ ...(input as object), type, asJson: true })
    .catch(() => undefined)) as Reply<string> | undefined;
  if (!reply) throw new WorkerStopped(t('workerStopped'));
  if (!reply.ok) throw fromErrorInfo(reply.error);
  return JSON.parse(reply.value);
}
