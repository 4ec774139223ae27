// Who holds a push channel. These are stored with each channel.

export const PAGES_OWNER = 'pages';
export const APPS_OWNER = 'apps';
export const EXTENSION_OWNER_PREFIX = 'extension ';
