/**
 * An extension is not told the update channel. Nightly and Beta show in the version, and so does Firefox's ESR from its
 * first update on: no other channel counts in the second place.
 */
export function channelOf(version: string, isFirefox: boolean): string {
  if (isFirefox && /esr$|^\d+\.[1-9]/.test(version)) return 'esr';
  return /a\d/.test(version) ? 'nightly' : /b\d/.test(version) ? 'beta' : 'release';
}
