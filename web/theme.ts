/** The light and the dark theme. Their colours are in style/base.css, except for those of series, which are here. */

import { useLayoutEffect, useState } from 'preact/hooks';

export type Theme = 'light' | 'dark';

/** These come from Okabe and Ito's palette and Paul Tol's, and stay apart under common kinds of colour blindness. */
const PALETTES: Record<Theme, string[]> = {
  light: ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#332288', '#b8860b', '#3b9bd1', '#882255'],
  dark: ['#56b4e9', '#e69f00', '#2fc79b', '#e58fc0', '#a9a0ff', '#f0e442', '#99ddff', '#ee8866'],
};

const STORAGE_KEY = 'theme';

/** Returns the colour for the series or the state with this index. The colours repeat when they run out. */
export function colourAt(theme: Theme, index: number): string {
  const palette = PALETTES[theme];
  return palette[index % palette.length];
}

/** Returns one of the style sheet's variables, which a canvas cannot refer to by name. */
export function cssValue(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function oppositeOf(theme: Theme): Theme {
  return theme === 'dark' ? 'light' : 'dark';
}

/** Returns the theme and a function that switches it. The system's theme holds until the user chooses one for good. */
export function useTheme(): [Theme, () => void] {
  const prefersDark = matchMedia('(prefers-color-scheme: dark)');
  // The document gets its theme before the render, in which the charts read their colours from the style sheet.
  const applyTheme = (): Theme => {
    const chosen = localStorage.getItem(STORAGE_KEY) as Theme | null;
    const wanted = chosen ?? (prefersDark.matches ? 'dark' : 'light');
    document.documentElement.dataset.theme = wanted;
    return wanted;
  };
  const [theme, setTheme] = useState(applyTheme);
  useLayoutEffect(() => prefersDark.addEventListener('change', () => setTheme(applyTheme())), []);
  const toggle = (): void => {
    localStorage.setItem(STORAGE_KEY, oppositeOf(theme));
    setTheme(applyTheme());
  };
  return [theme, toggle];
}
