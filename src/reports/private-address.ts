const PRIVATE_SUFFIX = /\.(localhost|local|localdomain|internal|intranet|lan|home|corp|private|home\.arpa|test)$/;

function isPrivateV4([a = 0, b = 0]: number[]): boolean {
  return (
    [0, 10, 127].includes(a) ||
    (a === 100 && b >= 64 && b < 128) ||
    (a === 169 && b === 254) ||
    (a === 172 && b >= 16 && b < 32) ||
    (a === 192 && b === 168) ||
    (a === 198 && (b === 18 || b === 19)) ||
    a >= 224
  );
}

/** Whether a host is of a local network, by its address or its name. An extension cannot see what a name resolves to. */
export function isPrivateHost(url: string): boolean {
  const host = new URL(url).hostname.replace(/\.$/, '');
  // Of IPv6, only 2000::/3 is global. That also rules out IPv4 addresses written inside it.
  if (host.startsWith('[')) return !/^\[[23][0-9a-f]{3}:/.test(host);
  if (/^\d+(\.\d+){3}$/.test(host)) return isPrivateV4(host.split('.').map(Number));
  return !host.includes('.') || PRIVATE_SUFFIX.test(host);
}

export function isOoni(url: string): boolean {
  return /(^|\.)ooni\.(io|org|nu)\.?$/.test(new URL(url).hostname);
}
