import { SignetError } from '../../common/errors.ts';
import type { Context } from '../context.ts';
import { type ImportParts, importNewerDump } from '../dumps/import-newer.ts';
import { conditionOf } from '../local/condition.ts';
import type { LocalCopy } from '../local/copies.ts';

interface Checked {
  /** The one to build on: the stored copy unless it is corrupt, or a dump that is newer. */
  copy: LocalCopy | null;
  isSound: boolean;
}

/** The copy that a sync builds on, while it is being checked. That needs no network, so a sync runs it beside its requests. */
export interface BaseCopy {
  /** The stored copy, as soon as it is read. Nothing may rest on it until `checked` names that very object. */
  unchecked: Promise<LocalCopy | null>;
  checked: Promise<Checked>;
}

/** Starts checking a collection's local copy, and resets one that no longer verifies. */
export function prepareBaseCopy(
  parts: ImportParts & Pick<Context, 'turns'>,
  collection: string,
  onReset: (why: SignetError) => void,
): BaseCopy {
  let onRead: (copy: LocalCopy | null) => void = () => {};
  const unchecked = new Promise<LocalCopy | null>((resolve) => {
    onRead = resolve;
  });
  const checked = parts.turns.take(collection, async (): Promise<Checked> => {
    // A value can stay unreadable while the database works, as when Chrome loses the file behind a large one. If it is
    // the database that fails, the reset below says so.
    const load = (): Promise<LocalCopy | null> => parts.copies.load(collection);
    const stored = await load()
      .catch(load)
      .catch(() => 'unreadable' as const);
    let copy = stored === 'unreadable' ? null : stored;
    onRead(copy);
    if (!copy?.proof && parts.server.trustFor(collection)) parts.verifier.warmUp();
    const condition = copy && (await conditionOf(parts, collection, copy));
    if (stored === 'unreadable' || condition === 'corrupt') {
      await parts.copies.reset(collection);
      onReset(new SignetError('corrupt_copy', 'The local copy no longer verified and was reset.'));
      copy = null;
    }
    const imported = await importNewerDump(parts, collection, copy);
    return imported?.isStored ? imported : { copy, isSound: condition === 'sound' };
  });
  // Its failure is met by whoever awaits it, which may be a poll later.
  checked.catch(() => {});
  return { unchecked, checked };
}
