/** The page's icons, and the button that shows only an icon. */

import type { JSX } from 'preact';

/** Each icon is one SVG path, stroked on a grid of 16 by 16. */
const PATHS = {
  back: 'M6 3L2.5 6.5 6 10M3 6.5h6.5a3.5 3.5 0 010 7H7',
  left: 'M10 3L5 8l5 5',
  right: 'M6 3l5 5-5 5',
  down: 'M3 6l5 5 5-5',
  out: 'M7 2a5 5 0 100 10A5 5 0 007 2zM11 11l3.5 3.5M4.8 7h4.4',
  search: 'M7 2a5 5 0 100 10A5 5 0 007 2zM11 11l3.5 3.5',
  close: 'M4 4l8 8M12 4l-8 8',
  plus: 'M8 3v10M3 8h10',
  check: 'M3 8.5l3.5 3.5L13 4.5',
  info: 'M8 1.5a6.5 6.5 0 100 13 6.5 6.5 0 000-13zM8 7.5V11M8 5v.01',
  refresh: 'M13.5 8a5.5 5.5 0 11-1.8-4.1M12.3 1.5v3h-3',
  share: 'M8 10V2M5 5l3-3 3 3M3 9v4.5h10V9',
  sun: 'M8 5a3 3 0 100 6 3 3 0 000-6zM8 1v1M8 14v1M1 8h1M14 8h1M3 3l.8.8M12.2 12.2l.8.8M3 13l.8-.8M12.2 3.8l.8-.8',
  moon: 'M13.5 9.5A6 6 0 016.5 2.5a6 6 0 107 7z',
};

type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  icon: IconName;
  /** This is the tooltip, and what a screen reader says. */
  label: string;
  onClick: () => void;
  /** A quiet button has no border and no background. */
  quiet?: boolean;
  disabled?: boolean;
}

export function IconButton({ icon, label, quiet, ...rest }: IconButtonProps): JSX.Element {
  return (
    <button type="button" class={quiet ? 'quiet' : undefined} aria-label={label} title={label} {...rest}>
      <Icon name={icon} />
    </button>
  );
}
