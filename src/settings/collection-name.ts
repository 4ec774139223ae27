import * as v from 'valibot';

const ID = '[A-Za-z0-9][A-Za-z0-9_-]{0,127}';
const NAME = new RegExp(`^${ID}/${ID}$`);
const PATTERN = new RegExp(`^(\\*|${ID}/(\\*|${ID}))$`);
const PREVIEW = '-preview';

export function isCollectionName(text: string): boolean {
  return NAME.test(text);
}

export const collectionName = v.pipe(v.string(), v.trim(), v.regex(NAME, 'expected "bucket/id"'));

/** One collection, a bucket (`main/*`) or everything (`*`). */
export const followPattern = v.pipe(v.string(), v.trim(), v.regex(PATTERN, 'expected "bucket/id", "bucket/*" or "*"'));

export function splitName(collection: string): { bucket: string; id: string } {
  const slash = collection.indexOf('/');
  return { bucket: collection.slice(0, slash), id: collection.slice(slash + 1) };
}

export function isPreview(collection: string): boolean {
  return splitName(collection).bucket.endsWith(PREVIEW);
}

export function previewTwin(collection: string): string {
  return isPreview(collection) ? collection : collection.replace('/', `${PREVIEW}/`);
}

export function publishedTwin(collection: string): string {
  return collection.replace(`${PREVIEW}/`, '/');
}

/** `*` leaves out the preview buckets, which repeat the published ones. */
export function isFollowed(collection: string, patterns: readonly string[]): boolean {
  return (
    patterns.includes(collection) ||
    patterns.includes(`${splitName(collection).bucket}/*`) ||
    (patterns.includes('*') && !isPreview(collection))
  );
}

/** The collections that the patterns name outright, then those of `known` that a wildcard covers. */
export function expandPatterns(patterns: readonly string[], known: Iterable<string>): string[] {
  const covered = [...known].filter((collection) => isFollowed(collection, patterns)).sort();
  return [...new Set([...patterns.filter(isCollectionName), ...covered])];
}
