import { charsetOf } from '../../../apps/manifest.ts';

const BYTE_ORDER_MARKS = { 'utf-8': [0xef, 0xbb, 0xbf], 'utf-16le': [0xff, 0xfe], 'utf-16be': [0xfe, 0xff] };
/** The standard looks at 1,024 bytes, and browsers look further while they are still in the head. */
const PRESCAN_BYTES = 65_536;

function decodeAs(bytes: Uint8Array, label: string | undefined, fatal = false): string | undefined {
  try {
    return label === undefined ? undefined : new TextDecoder(label, { fatal }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** As a browser does: by the byte-order mark, the header, a `meta` element, and last by what the bytes allow. */
export function decodePage(bytes: Uint8Array, contentType: string | null): string {
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([, mark]) => mark.every((byte, i) => bytes[i] === byte));
  const start = new TextDecoder('windows-1252')
    .decode(bytes.subarray(0, PRESCAN_BYTES))
    .replace(/<!--.*?(-->|$)/gs, '');
  const declared = /<(?:meta|\?xml)\s[^>]{0,500}?(?:charset|encoding)\s*=\s*["']?\s*([\w.:-]+)/i.exec(start)?.[1];
  return (
    decodeAs(bytes, marked?.[0]) ??
    decodeAs(bytes, charsetOf(contentType)) ??
    // A declaration that could be read as ASCII is not in UTF-16.
    decodeAs(bytes, declared?.replace(/^utf-16.*/i, 'utf-8')) ??
    decodeAs(bytes, 'utf-8', true) ??
    new TextDecoder('windows-1252').decode(bytes)
  );
}
