import * as v from 'valibot';
import { t } from '../../shared/i18n.ts';

export interface Checked<T> {
  /** Null for an empty field, or one that is wrong. */
  value: T | null;
  error?: string;
}

/** Checks a field with the schema that the background will use, so that both forgive and refuse the same. */
export function checkField<I, T>(schema: v.GenericSchema<I, T>, input: I, { isRequired = false } = {}): Checked<T> {
  if (String(input).trim() === '') return { value: null, error: isRequired ? t('required') : undefined };
  const result = v.safeParse(schema, input);
  if (result.success) return { value: result.output };
  const { message } = result.issues[0];
  return { value: null, error: `${message.charAt(0).toUpperCase()}${message.slice(1)}.` };
}
