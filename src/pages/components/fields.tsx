import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';

interface FieldProps<T> {
  name: string;
  label: string;
  value: T;
  onChange(value: T): void;
  hint?: string;
  disabled?: boolean;
}

interface TextFieldProps extends FieldProps<string> {
  error?: string;
  placeholder?: string;
  rows?: number;
  suggestions?: string[];
}

export function TextField({
  name,
  label,
  value,
  onChange,
  hint,
  error,
  placeholder,
  disabled,
  rows,
  suggestions,
}: TextFieldProps): JSX.Element {
  const id = useId();
  const shared = {
    id,
    name,
    value,
    placeholder,
    disabled,
    spellcheck: false,
    autocomplete: 'off',
    'aria-invalid': error ? true : undefined,
    'aria-describedby': error || hint ? `${id}-note` : undefined,
    onInput: (event: Event): void => onChange((event.currentTarget as HTMLInputElement).value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? (
        <textarea {...shared} rows={rows} />
      ) : (
        <input {...shared} type="text" list={suggestions && `${id}-list`} />
      )}
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((each) => (
            <option key={each} value={each} />
          ))}
        </datalist>
      )}
      {(error || hint) && (
        <small id={`${id}-note`} class={error ? 'problem' : 'muted'} role={error ? 'alert' : undefined}>
          {error || hint}
        </small>
      )}
    </div>
  );
}

export function Select<T extends string>(props: FieldProps<T> & { choices: [value: T, label: string][] }): JSX.Element {
  const { name, label, value, onChange, hint, disabled, choices } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select
        id={id}
        name={name}
        value={value}
        disabled={disabled}
        onChange={(event) => onChange(event.currentTarget.value as T)}
      >
        {choices.map(([choice, text]) => (
          <option key={choice} value={choice}>
            {text}
          </option>
        ))}
      </select>
      {hint && <small class="muted">{hint}</small>}
    </div>
  );
}

export function Checkbox({ name, label, value, onChange, hint, disabled }: FieldProps<boolean>): JSX.Element {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        name={name}
        checked={value}
        disabled={disabled}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      <span>
        {label}
        {hint && <small class="muted">{hint}</small>}
      </span>
    </label>
  );
}

export function Search({
  label,
  value,
  onChange,
}: Pick<FieldProps<string>, 'label' | 'value' | 'onChange'>): JSX.Element {
  return (
    <input
      class="search"
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

export function Form({ onSubmit, children }: { onSubmit(): void; children: ComponentChildren }): JSX.Element {
  const submit = (event: Event): void => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <form class="stack" onSubmit={submit}>
      {children}
    </form>
  );
}
