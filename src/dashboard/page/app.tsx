import 'uplot/dist/uPlot.min.css'
import './styles/base.css'
import './styles/overview.css'
import './styles/inspector.css'
import { render } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { Overview } from '../model.js'
import { useAnswer } from './api.js'
import { clockTime } from './format.js'
import { Health } from './health.js'
import { Inspector } from './inspector.js'
import { useRoute } from './route.js'
import { Shape } from './shape.js'
import { ThemeContext, useTheme } from './theme.js'
import { type State, TopBar } from './top-bar.js'

function App() {
  const [paused, setPaused] = useState(false)
  const [theme, toggleTheme] = useTheme()
  const { vertex, ...route } = useRoute()
  const { data: overview, failure } = useAnswer<Overview>('overview', {}, { every: 1000, paused })
  const state: State = paused ? 'paused' : failure ? 'disconnected' : (overview?.status.state ?? 'connecting')
  const alarm = alarmFor(overview, failure)
  const title = [alarm && `(${state})`, overview?.job && `${overview.job} ·`, 'Tidegraph'].filter(Boolean).join(' ')
  useEffect(() => {
    document.title = title
  }, [title])

  return (
    <ThemeContext.Provider value={theme}>
      <TopBar
        overview={overview}
        state={state}
        theme={theme}
        onPause={() => setPaused(!paused)}
        onTheme={toggleTheme}
      />
      {alarm && (
        <p class="alarm" role="alert">
          {alarm}
        </p>
      )}
      <main class={failure ? 'is-stale' : undefined}>
        {overview && vertex !== undefined && (
          <Inspector key={vertex} route={{ vertex, ...route }} hasEdges={overview.servedBy === 'job'} paused={paused} />
        )}
        {overview?.summary ? (
          <>
            <Health overview={overview} summary={overview.summary} />
            <Shape overview={overview} summary={overview.summary} />
          </>
        ) : (
          <Waiting overview={overview} />
        )}
      </main>
      <footer class="note">
        {overview && (
          <span>{overview.servedBy === 'job' ? 'Served by the job' : "Read from the job's Redis sink"}</span>
        )}
        <a href="metrics">Metrics</a>
        <a href="api/summary">Last batch as JSON</a>
      </footer>
    </ThemeContext.Provider>
  )
}

function alarmFor(overview: Overview | undefined, failure: string | undefined): string | undefined {
  if (failure) {
    const shown = overview ? ` These figures are from ${clockTime(overview.now)}.` : ''
    return `${failure.replace(/\.$/, '')}.${shown} The page keeps trying.`
  }
  const state = overview?.status.state
  if (state === 'stalled') return `The job is stalled. ${overview?.status.cause ?? 'Its log says why'}.`
  if (state === 'stopped' && overview?.summary) return 'The job is not running. These are its last results.'
}

function Waiting({ overview }: { overview?: Overview }) {
  const [title, detail] = whyEmpty(overview)
  return (
    <div class="waiting">
      <h2>{title}</h2>
      <p class="note">{detail}</p>
    </div>
  )
}

function whyEmpty(overview: Overview | undefined): [title: string, detail: string] {
  switch (overview?.status.state) {
    case undefined:
      return ['Connecting', 'The server has not answered yet.']
    case 'standby':
      return ['Standing by', 'Another instance owns this job. This one takes over if it stops.']
    case 'starting':
      return ['Starting', 'The job is loading its checkpoint and reaching its sources and sinks.']
    case 'stopped':
      return ['No results', `Nothing has been written for the job "${overview.job}", and it is not running.`]
    default:
      return ['Waiting for the first batch', 'Figures appear here as soon as a record arrives.']
  }
}

render(<App />, document.getElementById('app') as HTMLElement)
