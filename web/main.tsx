import { type JSX, render } from 'preact';
import { useEffect } from 'preact/hooks';
import { Finder } from './find/finder.tsx';
import { HealthPage } from './health/page.tsx';
import { Icon } from './icon.tsx';
import { Inspector } from './inspect/inspector.tsx';
import { PlotPage } from './plot/page.tsx';
import { useTheme } from './theme.ts';
import { urlOf, useView, type View } from './view.ts';

function App(): JSX.Element {
  const [view, change] = useView();
  const [theme, toggleTheme] = useTheme();
  useEffect(() => {
    const subject = view.page === 'health' ? 'Health' : view.sensors.slice(0, 2).join(', ');
    document.title = subject ? `${subject} · Skylog` : 'Skylog';
  }, [view]);

  const tab = (page: View['page'], label: string): JSX.Element => {
    const follow = (event: MouseEvent): void => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      change({ page });
    };
    return (
      <a href={urlOf({ ...view, page })} aria-current={view.page === page ? 'page' : undefined} onClick={follow}>
        {label}
      </a>
    );
  };
  return (
    <>
      <header class="top">
        <h1>
          <img src="ui/icon.svg" alt="" width="24" height="24" /> Skylog
        </h1>
        <nav aria-label="Pages">
          {tab('plot', 'SensorGraph')}
          {tab('health', 'Health')}
          <a href="download/">Downloads</a>
          <a href="docs">API</a>
        </nav>
        <button class="quiet" onClick={toggleTheme} aria-label={`Use the ${theme === 'dark' ? 'light' : 'dark'} theme`}>
          <Icon name={theme === 'dark' ? 'sun' : 'moon'} />
        </button>
      </header>
      {view.page === 'health' ? (
        <HealthPage view={view} />
      ) : (
        <div class="workspace">
          <Finder view={view} change={change} />
          <PlotPage view={view} change={change} theme={theme} />
          {view.tab && view.sensors.length > 0 && <Inspector view={view} change={change} />}
        </div>
      )}
    </>
  );
}

render(<App />, document.body);
