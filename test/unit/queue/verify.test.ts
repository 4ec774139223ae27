import { expect, test } from 'vitest';
import { NO_CHANGEID } from '../../../src/queue/chain.ts';
import { Cipher } from '../../../src/queue/cipher.ts';
import { applyChanges, checkHead } from '../../../src/queue/verify.ts';

// Each of these is signed with the right key, so that one check alone can refuse it.
const cipher = await Cipher.derive(new Uint8Array(20), 'apps');
const link = (previous, seqnum, payload = null, key = 'k') => cipher.link(previous, { key, seqnum, payload });
const head = await link(NO_CHANGEID, 0);
const follow = (change) => applyChanges(cipher, { head, records: new Map() }, [change], change);

test('another head at the seqnum that we know is a fork', async () => {
  await expect(checkHead(cipher, head, await link(NO_CHANGEID, 0, null, 'other'))).rejects.toThrow(/forks at change 0/);
});

test('a change that skips a seqnum, or that cannot be decrypted, is refused', async () => {
  expect((await follow(await link(head.changeid, 1))).head.seqnum).toBe(1);
  await expect(follow(await link(head.changeid, 2))).rejects.toThrow(/change 1 is missing/);
  await expect(follow(await link(head.changeid, 1, 'AAAA'))).rejects.toThrow(/cannot be decrypted/);
});
