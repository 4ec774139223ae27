export type CollectionTab = 'records' | 'attachments' | 'changes' | 'signature';

export function collectionRoute(collection: string, tab: CollectionTab = 'records'): string {
  return `#/collections/${collection}/${tab}`;
}
