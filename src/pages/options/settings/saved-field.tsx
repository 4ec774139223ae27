import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type * as v from 'valibot';
import { Button } from '../../components/button.tsx';
import { Form, TextField } from '../../components/fields.tsx';
import { t } from '../../shared/i18n.ts';
import { checkField } from './check-field.ts';

interface SavedFieldProps<T> {
  name: string;
  label: string;
  hint?: string;
  value: string;
  schema: v.GenericSchema<string, T>;
  isRequired?: boolean;
  disabled?: boolean;
  /** With null for an empty field. */
  onSave(value: T | null): void;
}

/** One text setting. Its Save button appears once it is edited. */
export function SavedField<T>({ value, schema, isRequired, onSave, ...field }: SavedFieldProps<T>): JSX.Element {
  const [draft, setDraft] = useState<string>();
  const [error, setError] = useState<string>();
  const save = (): void => {
    const checked = checkField(schema, draft ?? value, { isRequired });
    setError(checked.error);
    if (checked.error) return;
    onSave(checked.value);
    setDraft(undefined);
  };
  return (
    <Form onSubmit={save}>
      <TextField {...field} value={draft ?? value} error={error} onChange={setDraft} />
      {draft !== undefined && (
        <div>
          <Button kind="primary" submit>
            {t('save')}
          </Button>
        </div>
      )}
    </Form>
  );
}
