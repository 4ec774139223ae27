/** Seconds reach this in the year 5138, and milliseconds passed it in 1973. */
export const MAX_EPOCH_SECONDS = 1e11;

/** Reads a time that should be in seconds since the epoch, and that some software writes in a smaller unit. */
export function toEpochSeconds(time: number): number {
  let seconds = time > 0 && Number.isFinite(time) ? time : 0;
  while (seconds >= MAX_EPOCH_SECONDS) seconds /= 1000;
  return seconds;
}
