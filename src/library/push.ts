export { type ChannelInfo, PushClient, type PushClientOptions, type Subscription } from '../push/client.ts';
export type { PushEvent } from '../push/push-state.ts';
export { socketsFrom } from '../push/socket.ts';
