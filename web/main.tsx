/** The entry point of the web UI. It renders the top bar and, under that, the page that the URL names. */

import { type JSX, render } from 'preact';
import { useEffect } from 'preact/hooks';
import { nameOf } from './choices.ts';
import { Finder } from './find/finder.tsx';
import { HealthPage } from './health/page.tsx';
import { Icon } from './icon.tsx';
import { Inspector } from './inspect/inspector.tsx';
import { PlotPage } from './plot/page.tsx';
import { oppositeOf, useTheme } from './theme.ts';
import { urlOf, useView, type View, type ViewProps } from './view.ts';

function App(): JSX.Element {
  const [view, change] = useView();
  const [theme, toggleTheme] = useTheme();
  useEffect(() => {
    document.title = titleOf(view);
  }, [view]);

  return (
    <>
      <header class="top">
        <h1>
          <img src="ui/icon.svg" alt="" width="24" height="24" /> Skylog
        </h1>
        <nav aria-label="Pages">
          <PageLink view={view} change={change} page="plot" label="SensorGraph" />
          <PageLink view={view} change={change} page="health" label="Health" />
          <a href="download/">Downloads</a>
          <a href="docs">API</a>
        </nav>
        <button class="quiet" onClick={toggleTheme} aria-label={`Use the ${oppositeOf(theme)} theme`}>
          <Icon name={theme === 'dark' ? 'sun' : 'moon'} />
        </button>
      </header>
      {view.page === 'health' ? (
        <HealthPage view={view} />
      ) : (
        <div class="workspace">
          <Finder view={view} change={change} />
          <PlotPage view={view} change={change} theme={theme} />
          {view.tab && view.choices.length > 0 && <Inspector view={view} change={change} />}
        </div>
      )}
    </>
  );
}

function titleOf(view: View): string {
  const subject = view.page === 'health' ? 'Health' : view.choices.slice(0, 2).map(nameOf).join(', ');
  return subject ? `${subject} · Skylog` : 'Skylog';
}

function PageLink({ view, change, page, label }: ViewProps & { page: View['page']; label: string }): JSX.Element {
  const onClick = (event: MouseEvent): void => {
    const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (opensElsewhere) return;
    event.preventDefault();
    change({ page });
  };
  return (
    <a href={urlOf({ ...view, page })} aria-current={view.page === page ? 'page' : undefined} onClick={onClick}>
      {label}
    </a>
  );
}

render(<App />, document.body);
