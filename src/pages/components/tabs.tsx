import type { JSX } from 'preact';

export function Tabs({
  label,
  tabs,
  current,
}: {
  label: string;
  tabs: [route: string, text: string][];
  current: string;
}): JSX.Element {
  return (
    <nav class="tabs" aria-label={label}>
      {tabs.map(([route, text]) => (
        <a key={route} href={route} aria-current={route === current ? 'page' : undefined}>
          {text}
        </a>
      ))}
    </nav>
  );
}
