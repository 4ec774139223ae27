/** A small seeded generator (a Weyl sequence, mixed), so that a failing schedule can be run again. */
export function seeded(seed) {
  let state = seed >>> 0;
  const next = () => {
    state = (state + 0x9e3779b9) >>> 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    const again = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((again ^ (again >>> 16)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(next() * limit);
  return { next, below, chance: (share) => next() < share, pick: (items) => items[below(items.length)] };
}

/** One life of a worker over a lasting store. After `kill`, nothing that it still does has any effect. */
export function mortalStore(store, onCall = () => {}) {
  const life = { isDead: false, kill: () => (life.isDead = true) };
  const guarded =
    (name) =>
    async (...args) => {
      onCall(life, name);
      const result = life.isDead ? undefined : await store[name](...args);
      return life.isDead ? new Promise(() => {}) : result;
    };
  life.store = Object.fromEntries(['get', 'keys', 'values', 'write'].map((name) => [name, guarded(name)]));
  return life;
}
