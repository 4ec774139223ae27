import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { t } from '../shared/i18n.ts';
import { Button } from './button.tsx';

interface DialogProps {
  title: string;
  onClose(): void;
  /** The button that goes ahead. Without one, the dialog only shows something. */
  confirm?: { label: string; isDangerous?: boolean; onConfirm(): void };
  children: ComponentChildren;
}

/** Modal for as long as it is rendered. */
export function Dialog({ title, onClose, confirm, children }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  // Closing through the element gives the focus back to what had it.
  const close = (): void => dialog.current?.close();
  const goAhead = (): void => {
    confirm?.onConfirm();
    close();
  };
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <div class="stack">
        <h2 id={id}>{title}</h2>
        {children}
        <div class="row end">
          <Button onClick={close}>{confirm ? t('cancel') : t('close')}</Button>
          {confirm && (
            <Button kind={confirm.isDangerous ? 'danger' : 'primary'} onClick={goAhead}>
              {confirm.label}
            </Button>
          )}
        </div>
      </div>
    </dialog>
  );
}

interface ConfirmButtonProps {
  label: string;
  question: string;
  consequence: string;
  onConfirm(): void;
  isBusy?: boolean;
  disabled?: boolean;
}

/** A button for what cannot be taken back. It asks first. */
export function ConfirmButton({
  label,
  question,
  consequence,
  onConfirm,
  isBusy,
  disabled,
}: ConfirmButtonProps): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  return (
    <>
      <Button isBusy={isBusy} disabled={disabled} onClick={() => setAsking(true)}>
        {label}…
      </Button>
      {isAsking && (
        <Dialog title={question} onClose={() => setAsking(false)} confirm={{ label, isDangerous: true, onConfirm }}>
          <p>{consequence}</p>
        </Dialog>
      )}
    </>
  );
}
