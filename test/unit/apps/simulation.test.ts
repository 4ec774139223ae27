import { expect, test } from 'vitest';
import { compareVersions } from '../../../src/apps/merge.ts';
import { HOUR_MS } from '../../../src/common/time.ts';
import { MemoryStore } from '../../../src/storage/memory-store.ts';
import { syncWorld } from '../../support/apps-rig.ts';
import { isLongRun } from '../../support/scratch.ts';
import { mortalStore, seeded } from '../../support/seeded.ts';

const NAMES = ['a', 'b', 'c', 'd'];

/** Five devices edit and sync at once, with skewed clocks, offline spells, lost replies, and kills at any store call. */
async function runSchedule(protocol, seed, totals) {
  const random = seeded(seed);
  let [nowMs, isStormy] = [Date.UTC(2026, 0, 1), false];
  const world = await syncWorld(protocol, { now: () => nowMs, logLength: 3 });
  /** Every version that reached a device's disk, whether or not its edit was acknowledged before a kill. */
  const made = [];

  function boot(slot) {
    let onDeath;
    slot.death = new Promise((resolve) => (onDeath = resolve));
    const life = mortalStore(
      slot.disk,
      ({ kill }) => isStormy && random.chance(0.01) && onDeath(kill(), totals.kills++),
    );
    const fetch = async (...args) => {
      if (life.isDead) return new Promise(() => {});
      if (isStormy && slot.isOffline) throw new TypeError('offline');
      const response = await world.fetch(...args);
      if (isStormy && random.chance(0.1)) throw new TypeError('lost', totals.lostReplies++);
      return response;
    };
    Object.assign(slot, { life, device: world.device({ store: life.store, skewMs: slot.skewMs, fetch }) });
  }
  async function act(slot, job) {
    if (slot.life.isDead) boot(slot);
    const expected = (error) =>
      expect(['network_error', 'not_found', 'conflict'], `seed ${seed}: ${error.message}`).toContain(error.code);
    await Promise.race([job(slot.device).catch(expected), slot.death]);
  }

  const slots = Array.from({ length: 5 }, () => {
    const disk = new MemoryStore();
    const write = disk.write.bind(disk);
    disk.write = (writes) =>
      write(writes).then(
        () => void made.push(...writes.filter(({ table }) => table === 'apps').map(({ value }) => value)),
      );
    return { disk, skewMs: random.pick([0, 1, -1, 30, -30]) * HOUR_MS };
  });
  for (const slot of slots) boot(slot);
  await Promise.all(slots.map(({ device }) => device.apps.signIn(world.account)));

  isStormy = true;
  for (let step = 0; step < 6; step++) {
    nowMs += random.pick([0, 1, 1000, HOUR_MS]);
    await Promise.all(
      slots.map(async (slot, index) => {
        if (random.chance(0.2)) slot.isOffline = !slot.isOffline;
        const name = random.pick(NAMES);
        const edit = random.chance(0.7)
          ? (device) => device.install(name, { installData: `${step} ${index}` })
          : (device) => device.uninstall(name);
        await Promise.all([
          random.chance(0.5) && act(slot, edit),
          random.chance(0.35) && act(slot, (device) => device.sync()),
        ]);
      }),
    );
  }
  isStormy = false;
  for (const slot of [...slots, ...slots.slice(0, -1)]) {
    if (slot.life.isDead) boot(slot);
    await slot.device.sync();
  }

  const documents = await Promise.all(slots.map(({ device }) => device.repository.document()));
  for (const document of documents) expect(document, `seed ${seed}: converged`).toEqual(documents[0]);
  const trashed = (await Promise.all(slots.map(({ device }) => device.repository.trashed()))).flat();
  const receipts = new Set(
    [...documents[0].values(), ...trashed.map(({ entry }) => entry)].map((entry) => entry.install_data),
  );
  for (const { origin, entry } of made) {
    expect(
      compareVersions(documents[0].get(origin), entry),
      `seed ${seed}: the greatest version won`,
    ).toBeGreaterThanOrEqual(0);
    if (!entry.deleted) expect(receipts, `seed ${seed}: no receipt was lost`).toContain(entry.install_data);
  }
  world.database.close();
}

test.each(['queue', 'document'])(
  'five devices converge over the %s transport, and lose nothing',
  { timeout: isLongRun ? 0 : 400_000 },
  async (protocol) => {
    const schedules = isLongRun ? 10_000 : 200;
    const totals = { kills: 0, lostReplies: 0 };
    for (let seed = 1; seed <= schedules; seed++) await runSchedule(protocol, seed, totals);
    expect(Math.min(totals.kills, totals.lostReplies), 'the faults happened').toBeGreaterThan(schedules / 2);
  },
);
