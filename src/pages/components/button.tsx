import type { ComponentChildren, JSX } from 'preact';

interface ButtonProps {
  children: ComponentChildren;
  onClick?(): void;
  kind?: 'primary' | 'danger' | 'quiet';
  /** It keeps the focus while it is busy, which a disabled button would drop. */
  isBusy?: boolean;
  disabled?: boolean;
  label?: string;
  submit?: boolean;
}

export function Button({ children, onClick, kind, isBusy, disabled, label, submit }: ButtonProps): JSX.Element {
  return (
    <button
      type={submit ? 'submit' : 'button'}
      class={`button ${kind ?? ''}`}
      disabled={disabled}
      aria-disabled={isBusy || undefined}
      aria-label={label}
      onClick={(event) => (isBusy ? event.preventDefault() : onClick?.())}
    >
      {children}
    </button>
  );
}
