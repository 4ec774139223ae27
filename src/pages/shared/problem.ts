import { type ErrorInfo, toErrorInfo } from '../../common/errors.ts';

/** The user said no to a permission. Whatever threw this asks again when it is run again. */
export class PermissionRefused extends Error {}

/** An error as a page shows it. */
export interface Problem extends ErrorInfo {
  /** Does again what failed. */
  retry?(): void;
  wasRefused?: boolean;
}

export function toProblem(error: unknown, retry: () => void): Problem {
  return { ...toErrorInfo(error), retry, wasRefused: error instanceof PermissionRefused };
}
