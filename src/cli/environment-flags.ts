import { type Flags, parseFlags, UsageError } from './command.ts';

const SWITCH_WORDS = { on: /^(1|true|yes|on)$/i, off: /^(0|false|no|off)$/i };

/** Like `parseFlags`, and `SIGNET_PUBLIC_URL` stands in for a `--public-url` that is not given. */
export function parseFlagsOrEnvironment<O extends Flags>(
  args: string[],
  options: O,
  allowPositionals?: boolean,
): ReturnType<typeof parseFlags<O>> {
  const given: Record<string, unknown> = parseFlags(args, options, allowPositionals).values;
  const more = Object.entries(options).flatMap(([name, { type, multiple }]) => {
    const variable = `SIGNET_${name.toUpperCase().replaceAll('-', '_')}`;
    const text = process.env[variable]?.trim();
    if (!text || given[name]) return [];
    if (type === 'string')
      return (multiple ? text.split(/[\s,]+/).filter(Boolean) : [text]).map((each) => `--${name}=${each}`);
    if (SWITCH_WORDS.on.test(text)) return [`--${name}`];
    if (SWITCH_WORDS.off.test(text)) return [];
    throw new UsageError(`${variable} takes true or false, not "${text}".`);
  });
  return parseFlags([...more, ...args], options, allowPositionals);
}
