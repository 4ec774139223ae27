import { isoSeconds } from '../../common/time.ts';
import { failuresOf, type SignatureReport, VerificationError } from './report.ts';

function blame({ certificates, judgedAtMs }: SignatureReport, serverNowMs: number | undefined): string {
  if (serverNowMs === undefined)
    return "If that is today's date, the publisher has to sign again. If not, set it here.";
  if (certificates.some(({ notAfterMs }) => serverNowMs > notAfterMs))
    return "It has expired by the server's own date too, so its publisher has to renew it.";
  if (certificates.some(({ notBeforeMs }) => serverNowMs < notBeforeMs))
    return "It is not yet valid by the server's own date either, so its publisher has to issue another.";
  const side = judgedAtMs > serverNowMs ? 'ahead' : 'behind';
  return `It is valid at the server's time, ${isoSeconds(serverNowMs)}, so this device's clock seems to be ${side}. Check it.`;
}

/** Says whose fault a certificate's dates are. The server's time only chooses the words, and never the verdict. */
export function withClockBlamed(error: unknown, serverNowMs: number | undefined): unknown {
  const failure = error instanceof VerificationError ? failuresOf(error.report)[0] : undefined;
  if (!(error instanceof VerificationError) || failure?.step !== 'dates') return error;
  const blamed = { ...failure, detail: `${failure.detail} ${blame(error.report, serverNowMs)}` };
  const checks = error.report.checks.map((check) => (check === failure ? blamed : check));
  return new VerificationError({ ...error.report, checks }, blamed);
}
