export { FileStore } from '../storage/file-store.ts';
