import * as webPush from 'web-push';

/** Sends what the web-push package would, over plain HTTP, which that package does not speak. */
export function sendWebPush(subscription, payload, options = {}) {
  const { endpoint, method, headers, body } = webPush.generateRequestDetails(subscription, payload, {
    TTL: 600,
    ...options,
  });
  return fetch(endpoint, { method, headers: { ...headers, Connection: 'close' }, body });
}

export const vapidDetails = () => ({ subject: 'mailto:sender@example.org', ...webPush.generateVAPIDKeys() });

export const putVersion = (endpoint, version) =>
  fetch(endpoint, { method: 'PUT', headers: { Connection: 'close' }, body: new URLSearchParams({ version }) });
