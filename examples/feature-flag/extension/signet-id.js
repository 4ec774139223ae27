// Signet's id in Firefox. In Chrome, put in the one that Signet's dashboard shows under Extensions.
export const SIGNET_ID = 'signet@signet.invalid';
