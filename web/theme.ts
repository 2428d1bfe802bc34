import { useLayoutEffect, useState } from 'preact/hooks';

export type Theme = 'light' | 'dark';

/** From Okabe and Ito's palette and Paul Tol's, which stay apart under the common kinds of colour blindness. */
const PALETTES: Record<Theme, string[]> = {
  light: ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#332288', '#b8860b', '#3b9bd1', '#882255'],
  dark: ['#56b4e9', '#e69f00', '#2fc79b', '#e58fc0', '#a9a0ff', '#f0e442', '#99ddff', '#ee8866'],
};

export const colourAt = (theme: Theme, place: number): string => PALETTES[theme][place % PALETTES[theme].length];

/** One of the style sheet's variables, for a canvas. */
export const cssValue = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function apply(theme: Theme): Theme {
  document.documentElement.dataset.theme = theme;
  return theme;
}

/** The system's, until the user chooses. */
export function useTheme(): [Theme, () => void] {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const wanted = (): Theme =>
    apply((localStorage.getItem('theme') as Theme | null) ?? (system.matches ? 'dark' : 'light'));
  const [theme, setTheme] = useState(wanted);
  useLayoutEffect(() => system.addEventListener('change', () => setTheme(wanted())), []);
  const toggle = (): void => {
    localStorage.setItem('theme', theme === 'dark' ? 'light' : 'dark');
    setTheme(wanted());
  };
  return [theme, toggle];
}
